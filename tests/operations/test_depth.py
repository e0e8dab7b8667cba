from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import as_curves, refuse_to_compute, stations

import xpofd

REFERENCE = Path(__file__).parents[1] / "reference"


@pytest.mark.parametrize("sample", ["fragments", "scattered_with_ties"])
def test_depths_agree_with_the_authors_package(sample):
    curves = as_curves(np.loadtxt(REFERENCE / f"{sample}.csv", delimiter=","))
    theirs = pd.read_csv(REFERENCE / f"{sample}_depths.csv")
    expected = {
        "mbd": theirs.mbd,
        "fraiman-muniz": (theirs.fmd + 1) / 2,
        "half-region": theirs.half_region,
    }
    for kind, depths in expected.items():
        np.testing.assert_allclose(curves.pofd.depth("x", kind=kind), depths, rtol=0, atol=1e-9)


def test_halfspace_counts_ties_on_both_sides():
    depths = as_curves([[1.0], [2], [2], [3], [np.nan]]).pofd.depth("x", kind="halfspace")
    np.testing.assert_array_equal(depths, [0.25, 0.75, 0.75, 0.25, np.nan])


def test_depth_folds_years_stays_lazy_and_keeps_to_groups():
    ds = stations(xr.date_range("2001-01-01", "2003-12-31"))
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = ds.chunk(station=1).pofd.depth("time", by="year")
    assert lazy.tmax.dims == ("station", "year")
    one_year = ds.tmax.sel(time="2002").pofd.depth("time")
    np.testing.assert_allclose(lazy.tmax.sel(year=2002), one_year)


def test_an_unknown_kind_lists_the_known():
    with pytest.raises(xpofd.PofdError, match="mbd, fraiman-muniz"):
        as_curves([[1.0]]).pofd.depth("x", kind="band")
