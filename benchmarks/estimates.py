"""Print the estimate that refuses large jobs ÷ the measured CPU time, on several shapes of data.

It fails if a ratio is beyond a factor of three. Jobs that are too short to time, or estimated to
take longer than --most-seconds, are left out. The last shapes need XPOFD_DATA_DIR.
"""

import argparse
import time
import warnings
from unittest import mock

import numpy as np
import xarray as xr
from hidden_gaps import aemet, draw_gaps, network_file

import xpofd
from xpofd._engine import limits
from xpofd._methods import METHODS
from xpofd._synthetic import station_network

FACTOR = 3
SHORTEST_SECONDS = 0.2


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
    "aemet": aemet_with_gaps,
    "alboran": lambda: (network_file("alboran_sst").SST, {}),
}
GENERATED = list(SHAPES)[:7]


class Estimated(Exception):
    """Ends a call once its estimate is known."""


def estimate(data, **options):
    def stop(job, read):
        raise Estimated(limits.cpu_seconds(job, limits.Census.of(job, read())))

    with mock.patch("xpofd._operations.reconstruct.refuse_infeasible", stop):
        try:
            xpofd.reconstruct(data, **options)
        except Estimated as estimated:
            return estimated.args[0]


def measure(data, **options):
    start = time.process_time()
    xpofd.reconstruct(data, force=True, **options)
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=GENERATED)
    parser.add_argument("--most-seconds", type=float, default=120)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| method | shape | estimate, s | measured, CPU s | estimate ÷ measured |")
    print("| --- | --- | --- | --- | --- |")
    missed = []
    for method in args.methods:
        measure(stations(8, 3)[0], method=method)  # compile and import first
        for shape in args.shapes:
            data, options = SHAPES[shape]()
            expected = estimate(data, method=method, **options)
            cells = "not run | –"
            if expected <= args.most_seconds:
                try:
                    seconds = measure(data, method=method, **options)
                except xpofd.PofdError:
                    cells = "the method cannot fill it | –"
                else:
                    is_timed = max(seconds, expected) >= SHORTEST_SECONDS
                    cells = f"{seconds:.2f} | " + (f"{expected / seconds:.2f}" if is_timed else "–")
                    if is_timed and not 1 / FACTOR <= expected / seconds <= FACTOR:
                        missed.append(f"{method} on {shape}")
            print(f"| {method} | {shape} | {expected:.2f} | {cells} |", flush=True)
    if missed:
        raise SystemExit(f"Beyond a factor of {FACTOR}: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
