"""A new method is one class and one line."""

import numpy as np
import pytest
import xarray as xr
from samples import as_curves

from xpofd import PofdError
from xpofd._methods import METHODS
from xpofd._methods.options import count_option
from xpofd._methods.protocol import Filled, Method
from xpofd.cli import main


class Constant(Method):
    name = "constant"
    options = {"fill_level": count_option("the value of every fill")}  # noqa: RUF012
    lists_donors = False

    def __init__(self, *, top, seed, fill_level=1):
        super().__init__(top=top, seed=seed)
        self.level = fill_level

    def prepare(self, sample):
        return None

    def fit(self, evidence):
        return None

    def fill(self, pool, fit, rows, wanted):
        return Filled(np.full(wanted.shape, float(self.level)))

    def cpu_seconds(self, focal, curves, points, years):
        return 0


@pytest.fixture
def curves(monkeypatch):
    monkeypatch.setitem(METHODS, "constant", f"{__name__}:Constant")
    return as_curves([[1, 2, 3], [4, np.nan, 6]])


def test_its_option_reaches_reconstruct_validate_and_the_command(curves, tmp_path):
    assert curves.pofd.reconstruct("x", method="constant", fill_level=7).v[1, 1] == 7
    scores = curves.pofd.validate("x", methods="constant", fill_level=7, hide=curves == 2)
    assert scores.v_bias.sel(method_name="constant") == 5
    curves.to_netcdf(tmp_path / "in.nc")
    paths = [str(tmp_path / name) for name in ("in.nc", "out.nc")]
    assert main(["fill", *paths, "--dim", "x", "--method", "constant", "--fill-level", "7"]) == 0
    assert xr.load_dataset(paths[1]).v[1, 1] == 7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "constant", "fill_level": 0.5}, "fill_level must be a whole number"),
        ({"fill_level": 7}, "It is for: constant"),
        ({"fill_levle": 7}, "check the spelling"),
    ],
)
def test_its_checks_follow_from_the_declaration(curves, options, message):
    with pytest.raises(PofdError, match=message):
        curves.pofd.reconstruct("x", **options)
