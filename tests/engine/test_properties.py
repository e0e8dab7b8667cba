import subprocess
import sys

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from samples import as_curves, refuse_to_compute, rough_samples

import xpofd
from xpofd import Flag
from xpofd._engine import blocks
from xpofd._synthetic import station_network


@given(rough_samples(), st.sampled_from([np.float32, np.float64]))
def test_observed_values_never_change_and_flags_tell(values, dtype):
    curves = as_curves(values.astype(dtype))
    before = curves.copy(deep=True)
    out = curves.pofd.reconstruct("x")
    observed = ~np.isnan(values)
    xr.testing.assert_identical(curves, before)
    assert out.v.dtype == dtype
    assert out.v.values[observed].tobytes() == curves.values[observed].tobytes()
    np.testing.assert_array_equal(out.v_flag == Flag.OBSERVED, observed)
    np.testing.assert_array_equal(out.v_flag == Flag.FILLED, ~observed & out.v.notnull())


@given(rough_samples())
def test_a_fill_lies_within_its_donors_range(values):
    out = as_curves(values).pofd.reconstruct("x", top=len(values))
    for curve, point in np.argwhere(out.v_flag.values == Flag.FILLED):
        donors = out.v_envelope_curve[curve].dropna("rank").values.astype(int)
        lent = values[donors, point]
        assert np.nanmin(lent) <= out.v.values[curve, point] <= np.nanmax(lent)


@given(rough_samples(most_curves=60), st.integers(1, 9), st.integers(1, 9), st.integers(1, 4))
def test_chunks_and_threads_do_not_change_the_result(values, rows, columns, threads):
    curves = as_curves(values)
    with dask.config.set(scheduler="synchronous"):
        expected = curves.pofd.reconstruct("x")
    lazy = curves.chunk(curve=rows, x=columns * 3).pofd.reconstruct("x")
    xr.testing.assert_identical(lazy.compute(num_workers=threads), expected)


@pytest.fixture(scope="module")
def network():
    return station_network(stations=6, years=3)[0]


def test_chunked_input_computes_nothing(network):
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = network.chunk(station=2, time=400).pofd.reconstruct("time", max_gap=40)
        again = lazy.pofd.reconstruct("time")
        folded = network.pofd.fold("time").chunk(year=1).pofd.reconstruct("day")
    for out in (lazy, again, folded):
        assert all(variable.chunks for variable in out.data_vars.values())
    xr.testing.assert_identical(lazy.compute(), network.pofd.reconstruct("time", max_gap=40))


@pytest.mark.parametrize("name", ["out.nc", "out.zarr", "plain.nc"])
def test_writing_fills_each_block_once(network, tmp_path, monkeypatch, name):
    filled, fill = [], blocks.fill

    def counted(job, region, sites, fits):
        filled.extend(sites)
        return fill(job, region, sites, fits)

    monkeypatch.setattr(blocks, "fill", counted)
    write = xr.Dataset.to_netcdf if name == "plain.nc" else xpofd.write
    write(network[["tmax"]].chunk().pofd.reconstruct(), tmp_path / name)
    assert sorted(filled) == list(range(6))


def test_thousands_of_tiny_chunks_leave_a_small_graph(network):
    tiny = network.tmax.chunk(station=1, time=2)
    out = tiny.pofd.reconstruct("time")
    assert out.tmax.data.npartitions == 1
    assert len(out.__dask_graph__()) - len(tiny.__dask_graph__()) < 200
    np.testing.assert_array_equal(out.tmax, network.tmax.pofd.reconstruct("time").tmax)


def test_import_is_light():
    code = "import sys, xpofd; print(*{'numba', 'matplotlib', 'cartopy'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_kernels_compile_where_no_cache_can_be_written():
    from xpofd._kernels.jit import kernel

    nowhere = {}
    exec("def double(x): return 2 * x", nowhere)  # numba finds no cache folder for this either
    assert kernel(nowhere["double"])(4) == 8
