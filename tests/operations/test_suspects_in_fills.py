import dask
import numpy as np
import pytest
import xarray as xr
from samples import refuse_to_compute, stations

import xpofd
from xpofd import Flag
from xpofd._labels.earlier_fills import filled_variables

pytestmark = pytest.mark.filterwarnings("ignore::xpofd.errors.PoorFillWarning")

DAYS = xr.date_range("2001-01-01", "2003-12-31")
TYPO, GAP = (2, 200), (1, 200)


@pytest.fixture
def truth():
    return stations(DAYS, 5)


@pytest.fixture
def ds(truth):
    """A sign is lost on the day that the next station lacks."""
    ds = truth.copy(deep=True)
    ds.tmax[TYPO] *= -1
    ds.tmax[GAP] = np.nan
    return ds


def error(out, truth, at=GAP):
    return abs(out.tmax[at] - truth.tmax[at]).item()


def positions(mask):
    return [tuple(at) for at in np.argwhere(mask.values).tolist()]


@pytest.mark.parametrize(
    "method", ["kriging", "network", pytest.param("auto", marks=pytest.mark.end_to_end)]
)
def test_a_gross_error_stays_and_its_size_changes_no_fill(ds, truth, method, brief_auto):
    out = ds.pofd.reconstruct(method=method)
    assert error(out, truth) < 1
    assert out.tmax[TYPO] == ds.tmax[TYPO]
    assert out.tmax_flag[TYPO] == Flag.OBSERVED
    assert positions(out.tmax_set_aside) == [TYPO]
    if method != "auto":
        assert error(ds.pofd.reconstruct(method=method, screen="off"), truth) > 1.5
        ds.tmax[TYPO] -= 20
        assert ds.pofd.reconstruct(method=method).tmax[GAP] == out.tmax[GAP]


def test_a_shared_extreme_lends(truth):
    truth.tmax[:, 200] = 48
    truth.tmax[GAP] = np.nan
    out = truth.pofd.reconstruct(method="network")
    assert not out.tmax_set_aside.any()
    assert out.tmax[GAP] == pytest.approx(48, abs=1.5)


@pytest.mark.parametrize("is_outside", [False, True])
def test_a_gross_error_in_a_predictor_does_not_lend(is_outside):
    rng = np.random.default_rng(0)
    truth = stations(DAYS, 5)
    local = rng.normal(0, 1, truth.tmax.shape)
    model = (truth.tmax + local).to_dataset(name="model")
    truth["tmax"] = truth.tmax + local + rng.normal(0, 0.1, local.shape)
    ds = truth.copy(deep=True)
    ds.tmax[GAP] = np.nan
    model.model[GAP] -= 40
    ds, options = (ds, {"predictors": model}) if is_outside else (ds.merge(model), {})
    robust, plain = (
        ds.pofd.reconstruct(method="network", variables="tmax", screen=screen, **options)
        for screen in (False, "off")
    )
    assert error(robust, truth) < 2.5
    assert error(plain, truth) > 4


def test_the_envelope_sets_nothing_aside_unless_asked(ds, truth):
    plain, screened = (ds.pofd.reconstruct(screen=screen) for screen in (False, True))
    assert "tmax_set_aside" not in plain
    assert error(plain, truth) > 2
    assert error(screened, truth) < 1
    assert screened.tmax[TYPO] == ds.tmax[TYPO]
    assert screened.tmax_flag[TYPO] == Flag.OBSERVED
    assert positions(screened.tmax_qc) == positions(screened.tmax_set_aside) == [TYPO]


@pytest.mark.parametrize("method", ["envelope", "network"])
def test_replacing_keeps_every_observation(ds, truth, method):
    out = ds.pofd.reconstruct(method=method, screen="replace")
    assert positions(out.tmax_flag == Flag.REPLACED) == [TYPO]
    assert error(out, truth, TYPO) < 1
    np.testing.assert_array_equal(out.tmax_original, ds.tmax)
    assert not out.tmax_set_aside.any()


def test_a_suspect_that_cannot_be_filled_stays(ds):
    out = ds.pofd.reconstruct(screen="replace", max_gap=0)
    assert out.tmax[TYPO] == ds.tmax[TYPO]
    assert out.tmax_flag[TYPO] == Flag.OBSERVED
    assert positions(out.tmax_set_aside) == [TYPO]


@pytest.mark.parametrize(
    ("screen", "between"),
    [
        (False, "nothing"),
        (True, "screen"),
        ("replace", "screen"),
        ("replace", "rename"),
        ("replace", "netcdf"),
        ("replace", "csv"),
    ],
)
def test_filling_again_loses_no_observation(ds, screen, between, tmp_path):
    first = out = ds.pofd.reconstruct(screen="replace", top=0)
    name = "tx" if between == "rename" else "tmax"
    if between == "screen":
        out = out.pofd.screen()
    elif between == "rename":
        out = out.rename(tmax=name)
    elif between != "nothing":
        xpofd.write(out, path := tmp_path / f"out.{'nc' if between == 'netcdf' else 'csv'}")
        out = xpofd.read(path)
    again = out.pofd.reconstruct(screen=screen, top=0)
    assert filled_variables(again) == [name]
    np.testing.assert_allclose(again[name], first.tmax)
    np.testing.assert_array_equal(again[f"{name}_flag"], first.tmax_flag)
    np.testing.assert_allclose(again[f"{name}_original"], ds.tmax)
    for suffix in ("qc", "expected"):
        np.testing.assert_allclose(again[f"tmax_{suffix}"][TYPO], first[f"tmax_{suffix}"][TYPO])


def test_values_that_are_appended_join_the_originals(ds):
    first = ds.isel(time=slice(800)).pofd.reconstruct(screen="replace", top=0)
    first.tmax_qc[4, 10] = 1  # a person's verdict stands
    later = ds.isel(time=slice(800, None)).copy(deep=True)
    later.tmax[3, 100] += 30
    both = xr.concat([first, later], "time", data_vars="minimal", coords="minimal")
    out = both.pofd.reconstruct(screen="replace", top=0)
    assert positions(out.tmax_flag == Flag.REPLACED) == [TYPO, (3, 900), (4, 10)]
    np.testing.assert_array_equal(
        out.tmax_original, xr.concat([ds.tmax[:, :800], later.tmax], "time")
    )


def test_a_person_can_overrule_the_flags(ds):
    checked = ds.pofd.screen()
    checked.tmax_qc[TYPO], checked.tmax_qc[0, 10] = 0, 1
    out = checked.pofd.reconstruct(method="network", screen="replace")
    assert positions(out.tmax_flag == Flag.REPLACED) == [(0, 10)]
    assert not out.tmax_set_aside.any()


def test_flags_of_the_source_are_not_taken_for_ours(ds):
    ds["tmax_qc"] = xr.ones_like(ds.tmax, np.int8).drop_attrs()
    out = ds.pofd.reconstruct(screen="replace")
    assert positions(out.tmax_flag == Flag.REPLACED) == [TYPO]
    assert out.tmax_source_qc.all()


@pytest.mark.parametrize("options", [{"method": "network"}, {"screen": "replace"}])
def test_a_lazy_fill_is_the_same(ds, options):
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = ds.chunk(station=2, time=400).pofd.reconstruct(**options)
    xr.testing.assert_identical(lazy.compute(), ds.pofd.reconstruct(**options))


@pytest.mark.parametrize("screen", ["yes", 2, ["replace"]])
def test_screen_must_be_one_of_its_values(ds, screen):
    with pytest.raises(xpofd.PofdError, match="screen must be True, False, 'replace' or 'off'"):
        ds.pofd.reconstruct(screen=screen)


@pytest.mark.end_to_end
def test_real_showers_lend_however_rain_is_filled(data_dir):
    rain = xr.open_dataset(data_dir / "aemet" / "aemet_daily.nc").prcp[-20:, -1500:].load()
    usual, plain = (xpofd.reconstruct(rain, method="kriging", rain=r) for r in (None, False))
    assert positions(plain.prcp_set_aside) == positions(usual.prcp_set_aside)
