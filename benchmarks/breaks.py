"""Scores of `homogenize`.

python benchmarks/breaks.py generated    # networks of several kinds, with and without breaks
python benchmarks/breaks.py daily        # generated days of temperature and of rain
python benchmarks/breaks.py pha          # NOAA's test case; needs XPOFD_DATA_DIR
python benchmarks/breaks.py real         # what it finds in real archives; needs it too
python benchmarks/breaks.py growth       # ten times the stations, with a radius
"""

import os
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from broken_networks import KINDS, Kind, centred_squares, matched, network

import xpofd
from xpofd._synthetic import station_network

SERIES = 120  # of each kind
FIRST_SEED = 1000  # the constants were chosen on seeds below this


def scores(pairs: list[tuple[xr.Dataset, xr.Dataset]], steps_a_month: float = 1) -> str:
    """The raw and the remaining RMSE, the share of breaks found, and that of false finds."""
    errors = [
        np.concatenate([centred_squares(p[side].value.values, p[0].truth.values) for p in pairs])
        for side in (0, 1)
    ]
    found = [out.value_break.values > 0 for _, out in pairs]
    real = [np.nan_to_num(ds.break_size.values) != 0 for ds, _ in pairs]
    hits = sum(matched(*marks, steps_a_month) for marks in zip(found, real, strict=True))
    count = [sum(map(np.sum, marks)) for marks in (real, found)]
    raw, left = (np.sqrt(squares.mean()) for squares in errors)
    return f"{raw:.3f} | {left:.3f} | {hits / count[0]:.1%} | {1 - hits / count[1]:.1%}"


def trend(ds: xr.Dataset) -> float:
    """Of the mean of the stations, in a century."""
    slopes = ds.value.assign_coords(time=np.arange(ds.sizes["time"]) / 1200).polyfit("time", 1)
    return float(slopes.polyfit_coefficients.sel(degree=1).mean())


def run_all(kind: Kind, first_seed: int) -> list[tuple[xr.Dataset, xr.Dataset]]:
    given = [network(kind, first_seed + seed) for seed in range(SERIES // kind.stations)]
    return [(ds, xpofd.homogenize(ds, variables="value")) for ds in given]


def generated() -> None:
    print("| kind | raw RMSE | RMSE | found | false | series broken in error | trend changed by |")
    for name, kind in KINDS.items():
        line = f"| {name} | {scores(run_all(kind, FIRST_SEED))} |"
        if not (kind.clustered or kind.cycle or kind.local_trends or kind.size != Kind.size):
            clean = run_all(replace(kind, years_between=np.inf), 2 * FIRST_SEED)
            broken = np.mean([out.value_break.any("time") for _, out in clean])
            line += f" {broken:.1%} | {np.mean([trend(b) - trend(a) for a, b in clean]):+.3f} |"
        print(line, flush=True)


def daily() -> None:
    """Errors are in °C, and for rain in the logarithm of each wet day's amount."""
    print("| variable | raw RMSE | RMSE | found | false | series broken in error |")
    networks = [station_network(FIRST_SEED + n, stations=20, years=40)[0] for n in range(3)]
    for name, size in (("tmax", Kind.size), ("prcp", 0.25)):
        pairs, broken, is_rain = [], [], name == "prcp"
        for seed, ds in enumerate(networks):
            truth, rng = ds[name].rename("value"), np.random.default_rng(FIRST_SEED + seed)
            is_break = rng.random(truth.shape) < 1 / (365.25 * Kind.years_between)
            sizes = rng.normal(0, size, truth.shape) * is_break
            error = sizes.cumsum(axis=1)
            value = truth.copy(data=truth * np.exp(error) if is_rain else truth + error)
            out = xpofd.homogenize(value)
            broken.append(xpofd.homogenize(truth).value_break.any("time"))
            if is_rain:
                truth, value, out["value"] = (
                    np.log(rain.where(truth > 0)) for rain in (truth, value, out.value)
                )
            given = xr.Dataset({"value": value, "truth": truth, "break_size": (truth.dims, sizes)})
            pairs.append((given, out))
        print(f"| {name} | {scores(pairs, steps_a_month=30.44)} | {np.mean(broken):.1%} |")


def pha() -> None:
    ds = xr.load_dataset(Path(os.environ["XPOFD_DATA_DIR"], "networks", "pha_breaks.nc"))
    print("raw RMSE | RMSE | found | false")
    print(scores([(ds, xpofd.homogenize(ds[["value"]], by="network"))]))


def real() -> None:
    print("| data | variable | tested | breaks | years to a break | median size | CPU s |")
    for file in ("aemet/aemet_daily", "networks/colorado_monthly", "networks/knmi_daily"):
        ds = xr.load_dataset(Path(os.environ["XPOFD_DATA_DIR"], f"{file}.nc"))
        steps_a_year = ds.sizes["time"] / len(np.unique(ds.time.dt.year))
        for name in ("tmax", "tmin", "prcp"):
            start = time.process_time()
            with warnings.catch_warnings(action="ignore"):
                out = xpofd.homogenize(ds[[name]])
            seconds, breaks = time.process_time() - start, int((out[f"{name}_break"] > 0).sum())
            years = int(out[f"{name}_departure"].count()) / steps_a_year
            sizes = out[f"{name}_break_size"]
            between = f"{years / breaks:.0f}" if breaks else "-"
            size = np.exp(abs(np.log(sizes)).median()) if name == "prcp" else abs(sizes).median()
            tested = f"{int((out[f'{name}_homogenized'] > 0).sum())} of {ds.sizes['station']}"
            print(
                f"| {Path(file).name} | {name} | {tested} | {breaks} | "
                f"{between} | {float(size):.2f} | {seconds:.0f} |",
                flush=True,
            )


def growth() -> None:
    """The larger network covers ten times the area, so that the stations are as dense."""
    xpofd.homogenize(network(Kind(stations=5, years=10), 0), variables="value")  # compiles
    seconds = []
    for stations, repeats in ((150, 5), (1500, 1)):  # one short run is too unsteady to divide by
        kind = Kind(stations, years=40, spread=np.sqrt(stations / 60))
        given = [network(kind, FIRST_SEED + seed)[["value"]] for seed in range(repeats)]
        start = time.process_time()
        for ds in given:
            xpofd.homogenize(ds, radius_km=250)
        seconds.append((time.process_time() - start) / repeats)
        print(f"{stations} stations: {seconds[-1]:.1f} CPU s")
    print(f"ten times the stations cost {seconds[1] / seconds[0]:.1f} times as much")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["generated"]:
        {run.__name__: run for run in (generated, daily, pha, real, growth)}[part]()
