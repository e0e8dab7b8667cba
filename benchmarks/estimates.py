"""Print the estimate that refuses large jobs ÷ the measured CPU time, on several shapes of data.

It fails if a ratio is beyond a factor of three, or if a job is refused that ends within
--most-seconds. A job is stopped after that long. The last shapes need XPOFD_DATA_DIR, and are
left out without it.
"""

import argparse
import math
import os
import signal
import threading
import time
import warnings
from contextlib import suppress
from unittest import mock

import numpy as np
import xarray as xr
from hidden_gaps import aemet, draw_gaps, network_file

import xpofd
from xpofd._engine import limits
from xpofd._methods import METHODS
from xpofd._synthetic import station_network

FACTOR = 3
SHORTEST_SECONDS = 0.2  # to time
MOST_BYTES = 8e9  # of a job that is run


def walks(curves, points, incomplete):
    """Random walks. A share of them have one gap, of up to a third of the axis."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(curves, 1)) * 3 + rng.normal(size=(curves, points)).cumsum(axis=1)
    for row in np.flatnonzero(rng.random(curves) < incomplete):
        start = rng.integers(points)
        values[row, start : start + rng.integers(1, points // 3)] = np.nan
    return xr.DataArray(values, dims=("curve", "x"), name="v"), {"dim": "x"}


def cloudy_grid():
    """Sixteen days of a smooth field. Half of the cells are land, and clouds hide a tenth."""
    rng = np.random.default_rng(0)
    lat, lon = np.linspace(35, 38, 60), np.linspace(-6, 0, 100)
    waves = rng.normal(size=(3, 16, 1, 1))
    values = 18 + np.sin(waves[0] * lat[:, None] + waves[1] * lon) + waves[2]
    values += rng.normal(0, 0.1, values.shape)
    values[rng.random(values.shape) < 0.1] = values[:, :30] = np.nan
    coords = {"time": xr.date_range("2020-06-01", periods=16), "lat": lat, "lon": lon}
    return xr.DataArray(values, coords, name="sst"), {}


def stations(count, years, variable="tmax", **options):
    return station_network(stations=count, years=years)[0][variable], options


def aemet_with_gaps():
    values = aemet()
    return values.where(draw_gaps(values, 0) == 0), {}


SHAPES = {
    "many-short": lambda: walks(8000, 12, 0.2),
    "few-long": lambda: walks(60, 1000, 0.2),
    "many-long": lambda: walks(4000, 500, 0.02),
    "grid": cloudy_grid,
    "stations": lambda: stations(40, 10),
    "rain": lambda: stations(30, 8, "prcp"),
    "radius": lambda: stations(100, 3, radius_km=80),
    "colorado": lambda: (network_file("colorado_monthly").tmax, {}),
    "flux-tower": lambda: (network_file("tharandt_flux").NEE, {}),
    "flux-tower-all": lambda: (network_file("tharandt_flux"), {"variables": "NEE"}),
    "aemet": aemet_with_gaps,
    "alboran": lambda: (network_file("alboran_sst").SST, {}),
}
GENERATED = list(SHAPES)[:7]


class Estimated(Exception):
    """Ends a call once its estimate is known."""


def estimate(data, **options):
    """The seconds for all variables, the most bytes, and whether the job is refused."""
    seconds, sizes, refusals = [], [], []

    def note(job, read):
        seconds.append(limits.cpu_seconds(job, limits.Census.of(job, read())))
        sizes.append(limits.working_bytes(job))
        try:
            limits.refuse_infeasible(job, read)
        except xpofd.PofdError as error:
            refusals.append(error)

    with (
        mock.patch("xpofd._operations.reconstruct.refuse_infeasible", note),
        mock.patch("xpofd._operations.reconstruct.progress_of", side_effect=Estimated),
        suppress(Estimated),
    ):
        xpofd.reconstruct(data, **options)
    return sum(seconds), max(sizes), bool(refusals)


def measure(data, most_seconds, **options):
    """CPU seconds; infinite if it had to be stopped."""
    start, was_stopped = time.process_time(), threading.Event()

    def stop(*_):
        was_stopped.set()
        raise KeyboardInterrupt

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, most_seconds)
    try:
        xpofd.reconstruct(data, force=True, **options)
    except KeyboardInterrupt:
        if not was_stopped.is_set():
            raise
        return math.inf
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return time.process_time() - start


def compared(data, most_seconds, **options):
    """The cells of a row, and whether the estimate holds."""
    expected, size, is_refused = estimate(data, **options)
    cell = f"{expected:.2f}" + ", refused" * is_refused
    if size > MOST_BYTES:  # every shape fits the methods that are meant for stations
        is_excused = options["method"] not in ("envelope", "network", "auto")
        return [cell, f"not run: {size / 1e9:.0f} GB", "–"], is_excused
    try:
        seconds = measure(data, most_seconds, **options)
    except xpofd.PofdError:
        return [cell, "the method cannot fill it", "–"], True
    if seconds == math.inf:
        return [cell, f"over {most_seconds:g}", "–"], expected * FACTOR >= most_seconds
    if max(seconds, expected) < SHORTEST_SECONDS:
        return [cell, f"{seconds:.2f}", "–"], not is_refused
    holds = 1 / FACTOR <= expected / seconds <= FACTOR and not is_refused
    return [cell, f"{seconds:.2f}", f"{expected / seconds:.2f}"], holds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    shapes = list(SHAPES) if os.environ.get("XPOFD_DATA_DIR") else GENERATED
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=shapes)
    parser.add_argument("--most-seconds", type=float, default=120)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| method | shape | estimate, s | measured, CPU s | estimate ÷ measured |")
    print("| --- | --- | --- | --- | --- |")
    missed = []
    for method in args.methods:
        for data, options in (stations(8, 3), walks(12, 600, 0.2)):  # compile and import first
            with suppress(xpofd.PofdError):
                xpofd.reconstruct(data, method=method, **options)
        for shape in args.shapes:
            data, options = SHAPES[shape]()
            cells, holds = compared(data, args.most_seconds, method=method, **options)
            print(f"| {' | '.join([method, shape, *cells])} |", flush=True)
            if not holds:
                missed.append(f"{method} on {shape}")
    if missed:
        raise SystemExit(f"The estimate does not hold for: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
