"""Screen and fill generated archives from Zarr to Zarr on two workers of 2 GB.

Stations stand one to 1,000 km², so a radius of 100 km holds about 31. A fifth of the
station-years have a gap. `tmax` is screened and then filled, with `tmin` as a predictor where
the method takes one. The workers are those of `xpofd fill --workers 2`. They first run a tiny
archive, which is not timed.

It fails if the CPU time grows 1.2 times as fast as the stations, if a worker's peak memory
doubles, or if the smallest archive's result is not that of one thread, with or without the loss
of a worker.
"""

import argparse
import contextlib
import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import dask.array
import numpy as np
import psutil
import xarray as xr
from distributed import Client

import xpofd
from xpofd._methods import METHODS, method_class
from xpofd.cli.cluster import local_workers

WAVES = 48
REGION_KM = 400
RADIUS_KM = 100
MOST_CPU_A_STATION, MOST_MEMORY = 1.2, 2  # the largest archive's ÷ the smallest's
ORDERS = ("sorted", "shuffled")


class Cost(NamedTuple):
    wall: float
    cpu: float  # of the workers, the scheduler and the client
    worker_mb: float


def generate(path, stations, years, order):
    rng = np.random.default_rng(0)
    km = (rng.random((stations, 2)) - 0.5) * np.sqrt(1000 * stations)
    if order == "sorted":  # as ids that begin with a country or a state
        km = km[np.lexsort((km // REGION_KM).T)]
    dates = xr.date_range("1971-01-01", f"{1970 + years}-12-31")
    day, year = xr.DataArray(dates).dt.dayofyear.values, np.asarray(dates.year) - 1971
    directions = rng.normal(0, 1 / 400, (2, WAVES))
    weather = rng.standard_normal((2 * WAVES, len(dates)), np.float32) * (3 / WAVES**0.5)

    def block(places, block_id, mean):
        shared, own = np.random.default_rng(block_id), np.random.default_rng([mean, *block_id])
        phase, count = places @ directions, len(places)
        values = np.hstack([np.cos(phase), np.sin(phase)]).astype(np.float32) @ weather
        values += shared.normal(mean, 1.5, (count, 1)) - 10 * np.cos(2 * np.pi * day / 365.25)
        for source in (shared, own):  # so a station's tmin knows what its neighbours do not
            values += source.standard_normal(values.shape, np.float32) * 0.5
        start = own.integers(1, 330, (count, years))
        stop = start + own.geometric(0.05, start.shape) * (own.random(start.shape) < 0.2)
        values[(day >= start[:, year]) & (day < stop[:, year])] = np.nan
        return values.round(1)

    places = dask.array.from_array(km, (100, -1))
    like = {"chunks": (places.chunks[0], (len(dates),)), "meta": np.empty((0, 0), np.float32)}
    variables = {
        name: (("station", "time"), places.map_blocks(block, mean=mean, **like), {"units": "degC"})
        for name, mean in (("tmax", 18), ("tmin", 8))
    }
    lat = 40 + km[:, 0] / 111.2
    coords = {
        "station": [f"G{number:06d}" for number in range(stations)],
        "time": dates,
        "lat": ("station", lat),
        "lon": ("station", km[:, 1] / 111.2 / np.cos(np.radians(lat))),
    }
    xpofd.write(xr.Dataset(variables, coords), path)
    return path


def process(source, output, args):
    ds, shared = xr.open_zarr(source), {"variables": "tmax", "radius_km": RADIUS_KM}
    if args.screen:
        ds = ds.pofd.screen(**shared)
    predictors = ["tmin"] if method_class(args.method).takes_predictors else None
    out = ds.pofd.reconstruct(
        method=args.method, predictors=predictors, screen=args.screen, **shared
    )
    xpofd.write(out, output)


@contextlib.contextmanager
def two_workers(folder, args):
    """A Client whose workers have imported and compiled all that they need."""
    tiny = generate(folder / "tiny.zarr", 16, 2, "sorted")
    with local_workers(2, "2GB") as cluster, Client(cluster) as client:
        process(tiny, folder / "tiny_out.zarr", args)
        yield client


def measured(source, output, args):
    with two_workers(output.parent, args) as client, ThreadPoolExecutor(1) as thread:
        members = [psutil.Process(), *map(psutil.Process, client.run(os.getpid).values())]

        def clocks():
            return np.array([time.perf_counter(), sum(sum(m.cpu_times()[:2]) for m in members)])

        start, peak, run = clocks(), 0, thread.submit(process, source, output, args)
        while not run.done():  # a worker that runs out of memory is ended, and raises here
            peak = max(peak, *(worker.memory_info().rss for worker in members[1:]))
            time.sleep(0.05)
        run.result()
        return Cost(*(clocks() - start), peak / 1e6)


def with_a_worker_ended(source, output, args):
    """One of the workers is killed once it holds a filled tile."""

    def holds_a_fill(dask_worker):
        return os.getpid() * any("pofd-fill" in str(key) for key in list(dask_worker.data))

    with two_workers(output.parent, args) as client, ThreadPoolExecutor(1) as thread:
        while any(client.run(holds_a_fill).values()):  # of the tiny archive
            time.sleep(0.05)
        run = thread.submit(process, source, output, args)
        while not (victim := max(client.run(holds_a_fill).values())):
            if run.done():
                run.result()
                raise SystemExit("The job was over before a worker could be ended.")
            time.sleep(0.05)
        psutil.Process(victim).kill()
        run.result()


def equalities(source, output, args):
    """Whether the result at `output`, and one that lost a worker, are those of one thread."""
    alone, lost = output.with_name("alone.zarr"), output.with_name("lost.zarr")
    with dask.config.set(scheduler="synchronous"):
        process(source, alone, args)
    with_a_worker_ended(source, lost, args)
    return {
        f"{label}, the result equals one thread's": xr.open_zarr(path).equals(xr.open_zarr(alone))
        for label, path in (("on two workers", output), ("with a worker ended", lost))
    }


def run_sizes(order, args):
    """Print a row for each size, and return whether each of the checks holds."""
    costs, checks, sizes = [], {}, sorted(args.stations)
    for stations in sizes:
        with tempfile.TemporaryDirectory() as folder:
            source, output = Path(folder, "in.zarr"), Path(folder, "out.zarr")
            costs.append(measured(generate(source, stations, args.years, order), output, args))
            left = int(xr.open_zarr(output).tmax.isnull().sum())
            cells = " | ".join(f"{value:,.0f}" for value in (stations, *costs[-1], left))
            print(f"| {order} | {cells} |", flush=True)
            if order in args.compare and stations == sizes[0]:
                checks |= equalities(source, output, args)
    if len(sizes) > 1:
        growth, ratios = sizes[-1] / sizes[0], Cost(*np.divide(costs[-1], costs[0]))
        for ratio, limit, what in (
            (ratios.cpu, MOST_CPU_A_STATION * growth, "the CPU"),
            (ratios.worker_mb, MOST_MEMORY, "a worker's peak memory"),
        ):
            claim = f"{growth:g} times the stations take {ratio:.2f} times {what}"
            checks[f"{claim}, which is at most {limit:g}"] = ratio <= limit
    return {f"{order}: {claim}": holds for claim, holds in checks.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--stations", nargs="+", type=int, default=[200, 2000])
    add("--years", type=int, default=30)
    add("--method", default="auto", choices=METHODS)
    add("--screen", action=argparse.BooleanOptionalAction, default=True)
    add("--orders", nargs="+", choices=ORDERS, default=ORDERS, help="of the stations in storage")
    add("--compare", nargs="*", choices=ORDERS, default=ORDERS, help="orders to run on one thread")
    args = parser.parse_args()
    print("| order | stations | wall s | CPU s | worker's peak MB | unfilled |")
    print("| --- " * 6 + "|")
    checks = {}
    for order in args.orders:
        checks |= run_sizes(order, args)
    print()
    for claim, holds in checks.items():
        print(f"{claim}: {'yes' if holds else 'NO'}")
    sys.exit(not all(checks.values()))


if __name__ == "__main__":
    main()
