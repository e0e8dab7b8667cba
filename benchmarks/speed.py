"""The exact envelope on AEMET tmax, against peers on the same matrix in the same run.

Needs XPOFD_DATA_DIR and the `benchmarks` extra. Times are the best of five.
"""

import hashlib
import os
import resource
import subprocess
import sys
import tempfile
import time

import dask
import numpy as np
import xarray as xr
from hidden_gaps import data_dir

import xpofd

FIRST_CALL = """
import time, xarray, xpofd
curves = xarray.DataArray([[1, 1], [2, float("nan")], [3, 3]], dims=("id", "x"))
start = time.process_time()
xpofd.reconstruct(curves, "x")
print(time.process_time() - start)
"""


def matrix():
    """Station-years with an observation, without 29 February."""
    with xr.open_dataset(data_dir() / "aemet" / "aemet_daily.nc") as ds:
        values = xpofd.fold(ds.tmax).drop_sel(day=60).values.reshape(-1, 365)
    return xr.DataArray(values[~np.isnan(values).all(axis=1)], dims=("curve", "day"))


def best_of_five(work):
    """CPU and wall seconds."""
    times = []
    for _ in range(5):
        cpu, wall = time.process_time(), time.perf_counter()
        work()
        times.append((time.process_time() - cpu, time.perf_counter() - wall))
    return np.min(times, axis=0)


def on_threads(count, curves):
    with dask.config.set(num_workers=count):
        return best_of_five(lambda: xpofd.reconstruct(curves, "day"))


def machine_gain():
    """What a second thread gives to work that shares nothing; under 2 on a busy host."""
    block = bytes(20_000_000)
    work = [dask.delayed(lambda: hashlib.md5(block).digest())() for _ in range(32)]
    one, two = (best_of_five(lambda n=n: dask.compute(work, num_workers=n))[1] for n in (1, 2))
    return one / two


def distance_products(values):
    seen, zeroed = ~np.isnan(values) * 1.0, np.nan_to_num(values)
    focal = np.isnan(values).any(axis=1)
    ours, our_seen, squares = zeroed[focal], seen[focal], zeroed**2
    return best_of_five(lambda: (ours @ zeroed.T, ours**2 @ seen.T, our_seen @ squares.T))[0]


def first_calls():
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", FIRST_CALL]
        return [float(subprocess.check_output(command, env=env)) for _ in range(2)]


def main():
    curves = matrix()
    print(f"{len(curves):,} curves, {int(curves.isnull().any('day').sum())} incomplete")
    (cpu, one), (_, two) = on_threads(1, curves), on_threads(2, curves)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )

    from sklearn.impute import KNNImputer  # after the peak is read

    knn = best_of_five(lambda: KNNImputer(weights="distance").fit_transform(curves.values))[0]
    products = distance_products(curves.values)
    print(f"envelope: {cpu:.2f} CPU s")
    print(f"KNNImputer: {knn:.2f} CPU s, {knn / cpu:.1f} times the envelope's")
    print(
        f"distance products: {products:.2f} CPU s; the envelope is {cpu / products:.1f} times that"
    )
    print(f"two threads: {two:.2f} s against {one:.2f} s, {one / two:.2f} times as fast")
    print(f"hashing on two threads: {machine_gain():.2f} times as fast")
    print(f"peak memory of the process: {peak:.0f} MB")
    print("first call: {:.1f} s to compile, {:.1f} s from the cache".format(*first_calls()))


if __name__ == "__main__":
    main()
