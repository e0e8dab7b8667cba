"""--bounds, --transform and --quantity, and what the summary says of them."""

import numpy as np
import pytest
import xarray as xr
from samples import as_curves

from xpofd.cli import main


@pytest.fixture
def paths(tmp_path):
    curves = as_curves([[10, 350], [20, np.nan], [30, 30]])
    xr.Dataset(dict.fromkeys(["a", "b", "dd", "ww"], curves)).to_netcdf(tmp_path / "in.nc")
    return [str(tmp_path / "in.nc"), str(tmp_path / "out.nc"), "--dim", "x"]


def test_each_flag_can_name_a_variable(paths, capsys):
    flags = ["--bounds", "a=-5", "100", "--transform", "b=log", "--quantity", "dd=direction"]
    assert main(["fill", *flags, *paths]) == 0
    fills = xr.load_dataset(paths[1])[["a", "b", "dd", "ww"]].isel(curve=1, x=1).to_dataarray()
    np.testing.assert_allclose(fills, [100, np.sqrt(350 * 30), 10, np.nan], rtol=0.5)
    assert fills[0] == 100
    said = capsys.readouterr().out
    for words in ("from -5 to 100", "logarithm", "direction: filled through", "as they are: ww"):
        assert words in said


def test_the_summary_says_what_the_data_decided(paths, capsys):
    noise = np.random.default_rng(0).normal(size=(4, 200))
    noise[0, 5] = np.nan
    columns = {"a": 30 * noise % 360, "b": np.clip(noise, 0, None) ** 2, "c": noise}
    xr.Dataset({name: as_curves(v) for name, v in columns.items()}).to_netcdf(paths[0])
    assert main(["fill", *paths]) == 0
    said = [line for line in capsys.readouterr().out.splitlines() if "judged by" in line]
    for line, words in zip(said, ("sine and cosine", "wet or dry", "plain"), strict=True):
        assert words in line


def test_without_a_name_they_hold_for_all_and_may_come_first(paths):
    assert main(["fill", "--bounds", "-1", "50", "--transform", "log", *paths]) == 0
    out = xr.load_dataset(paths[1])
    assert out.a[1, 1] == out.b[1, 1] == 50
    assert out.dd_flag.pofd_transform == "log"


@pytest.mark.parametrize(
    "flags", ["--bounds a 0", "--transform sqrt", "--bounds 0 1 --bounds a=0 1"]
)
def test_a_wrong_spelling_is_refused(paths, flags, capsys):
    with pytest.raises(SystemExit):
        main(["fill", *paths, *flags.split()])
    assert flags.split()[0] in capsys.readouterr().err
