"""What `validate` hides, and what the methods are given."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from xpofd._kernels.runs import gap_lengths
from xpofd._methods import method_class
from xpofd._operations import validate as module
from xpofd._operations.reconstruct import reconstruct
from xpofd._operations.validate import validate
from xpofd._operations.validation.drawing import draw
from xpofd.errors import PofdError

pytestmark = pytest.mark.filterwarnings("ignore:.*too few gaps")


def weather(stations=5, years=6):
    time = pd.date_range("2001", f"{2000 + years}-12-31")
    noise = np.random.default_rng(0).normal(size=(1 + stations, len(time)))
    shared, *own = lfilter([1], [1, -0.9], noise)
    return xr.DataArray(shared + 0.2 * np.array(own), {"time": time}, ("station", "time"), "a")


def hidden_in(data, **options):
    return validate(data, methods=[], keep_fills=True, **options).a_hidden


def by_year(mask):
    return mask[:, (mask.time.dt.month != 2) | (mask.time.dt.day != 29)].values.reshape(
        len(mask), -1, 365
    )


@pytest.fixture
def given(monkeypatch):
    """The data, variable and predictors of each call to `reconstruct`."""
    calls = []

    def spy(obj, dim, *, variables, method, period, seed, missing_values, predictors=None):
        calls.append((obj.compute(), variables, predictors))
        return obj.fillna(0)

    monkeypatch.setattr(module, "reconstruct", spy)
    return calls


def test_an_outage_stays_one_also_where_a_longer_gap_covers_it():
    data = weather()
    data[:, 20::37] = np.nan
    lost = hidden_in(data).sum("station")
    assert set(np.unique(lost)) == {0, 5}
    for start in range(100, 2000, 200):
        data[0, start : start + 60] = np.nan
    hidden = hidden_in(data)
    outages = hidden[1:].all("station")
    assert outages.sum() > 20
    assert (hidden[0] | data[0].isnull())[outages].all()


def test_regular_gaps_are_not_put_beside_the_real_ones():
    gaps = np.zeros((1, 1, 1, 3000), bool)
    gaps[..., ::10] = True
    for seed in range(20):
        hidden = draw(gaps, ~gaps, 0.1, seed, along_time=True)
        assert hidden.sum() > 100
        assert gap_lengths((hidden | gaps)[0, 0]).max() == 1


def test_gaps_keep_their_station_length_and_season():
    data = weather(years=20)
    for year in (2003, 2008, 2015):
        data.loc[1, f"{year}-07-10" : f"{year}-07-14"] = np.nan
    hidden = hidden_in(data, hide=0.02).values
    assert hidden.sum() == hidden[1].sum() > 80
    assert np.median(gap_lengths(hidden)[hidden]) == 5
    assert np.mean(np.isin(data.time.dt.month[hidden[1]], [5, 6, 7, 8, 9])) > 0.9


def test_very_gappy_data_gets_neither_longer_gaps_nor_a_larger_error():
    truth = weather()
    data = truth.where(np.random.default_rng(1).random(truth.shape) > 0.4)
    scores = validate(data, methods=[], keep_fills=True)
    real = abs(data.interpolate_na("time") - truth).where(data.isnull()).mean()
    assert scores.a_mae.sel(method_name="linear").item() == pytest.approx(real.item(), rel=0.08)
    share = hidden_in(data, hide=0.5).sum() / data.count()
    assert share.item() == pytest.approx(0.5 * 0.4, rel=0.2)


@pytest.mark.parametrize(("stations", "years"), [(1, 10), (5, 4)])
def test_a_small_complete_record_gets_enough_gaps_to_rank_on(stations, years):
    scores = validate(weather(stations, years), methods=[], keep_fills=True)
    assert scores.a_gap_count.min() > 30
    assert scores.a_is_worse.values.tolist() == [False, True]
    assert 0.3 < by_year(scores.a_hidden).any(axis=2).mean() <= 0.5


def test_a_lone_gap_is_copied_often_and_half_the_complete_curves_stay_so():
    data = weather(1, 30)
    data[0, 5000] = np.nan
    hidden = hidden_in(data)
    assert hidden.sum() >= 80
    assert by_year(hidden | data.isnull()).any(axis=2).sum() <= 16


def test_a_missing_year_moves_as_a_whole_year():
    data = weather(years=12)
    data.loc[0, "2005"] = data[1, 400::300] = np.nan
    shares = by_year(hidden_in(data))[0].mean(axis=1)
    assert set(np.unique(shares)) == {0, 1}


@pytest.mark.parametrize("chunks", [None, {"station": 2}])
def test_other_variables_lose_what_they_lacked_in_the_same_gaps(given, chunks):
    a = weather()
    ds = xr.Dataset({"a": a, "logger": a.T + 1, "own": a + 2, "deep": a.expand_dims(depth=2) + 3})
    for name in ("a", "logger", "deep"):
        ds[name][{"station": 0, "time": slice(20, None, 37)}] = np.nan
    ds.own[1, ::3] = np.nan
    data = ds.chunk(chunks) if chunks else ds
    hidden = validate(data, methods="network", variables="a", keep_fills=True).a_hidden
    ((visible, filled, _),) = given
    assert filled == "a"
    assert hidden.sum() > 50
    xr.testing.assert_equal(visible.drop_vars("own"), ds.drop_vars("own").where(~hidden))
    xr.testing.assert_equal(visible.own, ds.own)


def test_a_mask_hides_in_all_scored_variables_and_in_no_other(given):
    a = weather()
    ds, mask = xr.Dataset({"a": a, "b": a + 1, "c": a + 2}), a.time.dt.day == 9
    validate(ds, methods="network", variables=["a", "b"], hide=mask)
    assert len(given) == 2
    for visible, *_ in given:
        xr.testing.assert_equal(visible, ds.where(~mask).assign(c=ds.c))


def test_another_variables_earlier_fills_are_gaps_again(given):
    ds = xr.Dataset({"a": weather(), "b": weather() + 1})
    ds.b[0, 50:60] = np.nan
    validate(reconstruct(ds, top=0), methods="network", variables="a")
    assert set(given[0][0]) == {"a", "b"}
    xr.testing.assert_equal(given[0][0].b, ds.b)


def test_outside_predictors_go_whole_to_the_methods_that_take_them(given, monkeypatch):
    monkeypatch.setattr(method_class("network"), "takes_predictors", True)
    ds = weather().to_dataset()
    outside = (ds + 1).assign(b=ds.a * 2)
    scores = validate(ds, methods=["network", "envelope"], predictors=outside)
    assert given[0][2] is outside
    assert given[1][2] is None
    assert "\n" not in scores.history
    with pytest.raises(PofdError, match="holds 'a' itself"):
        validate(ds, methods="network", predictors=["a", ds.rename(a="copy")])


def test_values_outside_the_valid_range_are_no_truth():
    data = weather().assign_attrs(valid_range=[-60.0, 60.0])
    data[:, ::5] = 255
    hidden = hidden_in(data)
    assert hidden.any()
    assert not hidden[:, ::5].any()
