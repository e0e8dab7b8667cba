"""Fill generated archives from Zarr to Zarr on worker processes, and print time and memory.

Stations stand one to 1,000 km², so a radius of 100 km holds about 31. A fifth of the
station-years have a gap. The time and memory are those of the whole `xpofd fill` command.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask.array
import numpy as np
import psutil
import xarray as xr

import xpofd

WAVES = 48
REGION_KM = 400


def generate(path, stations, years, shuffled):
    rng = np.random.default_rng(0)
    km = (rng.random((stations, 2)) - 0.5) * np.sqrt(1000 * stations)
    if not shuffled:  # as ids that begin with a country or a state
        km = km[np.lexsort((km // REGION_KM).T)]
    dates = xr.date_range("1971-01-01", f"{1970 + years}-12-31")
    day, year = xr.DataArray(dates).dt.dayofyear.values, np.asarray(dates.year) - 1971
    directions = rng.normal(0, 1 / 400, (2, WAVES))
    weather = rng.standard_normal((2 * WAVES, len(dates)), np.float32) * (3 / WAVES**0.5)

    def block(places, block_id):
        own, count = np.random.default_rng(block_id), len(places)
        phase = places @ directions
        values = np.hstack([np.cos(phase), np.sin(phase)]).astype(np.float32) @ weather
        values += own.normal(18, 1.5, (count, 1)) - 10 * np.cos(2 * np.pi * day / 365.25)
        values += own.standard_normal(values.shape, np.float32) * 0.7
        start = own.integers(1, 330, (count, years))
        stop = start + own.geometric(0.05, start.shape) * (own.random(start.shape) < 0.2)
        values[(day >= start[:, year]) & (day < stop[:, year])] = np.nan
        return values.round(1)

    places = dask.array.from_array(km, (100, -1))
    chunks = (places.chunks[0], (len(dates),))
    tmax = places.map_blocks(block, chunks=chunks, meta=np.empty((0, 0), np.float32))
    lat = 40 + km[:, 0] / 111.2
    coords = {
        "station": [f"G{number:06d}" for number in range(stations)],
        "time": dates,
        "lat": ("station", lat),
        "lon": ("station", km[:, 1] / 111.2 / np.cos(np.radians(lat))),
    }
    xpofd.write(xr.Dataset({"tmax": (("station", "time"), tmax, {"units": "degC"})}, coords), path)


def watch(command):
    """Wall seconds, CPU seconds of all processes, and the largest peak memory of a child."""
    start, cpu, peaks = time.perf_counter(), {}, {}
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            for member in [process, *process.children(recursive=True)]:
                cpu[member.pid] = sum(member.cpu_times()[:2])
                peaks[member.pid] = max(peaks.get(member.pid, 0), member.memory_info().rss)
        time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"xpofd fill ended with {process.returncode}")
    own = peaks.pop(process.pid)
    return time.perf_counter() - start, sum(cpu.values()), max(peaks.values()), own


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", nargs="+", type=int, default=[1000, 10_000])
    parser.add_argument("--years", type=int, default=50)
    parser.add_argument("--method", default="envelope")
    parser.add_argument("--shuffled", action="store_true", help="stations in no spatial order")
    parser.add_argument("--output", default="out.zarr", choices=["out.zarr", "out.nc"])
    args = parser.parse_args()
    print("| stations | wall s | CPU s | worker's peak MB | command's peak MB |")
    print("| --- | --- | --- | --- | --- |")
    for stations in args.stations:
        with tempfile.TemporaryDirectory() as folder:
            source, output = Path(folder, "in.zarr"), Path(folder, args.output)
            generate(source, stations, args.years, args.shuffled)
            options = f"--method {args.method} --radius-km 100 --workers 2 --memory-limit 2GB"
            command = [sys.executable, "-m", "xpofd", "fill", source, output, *options.split()]
            wall, cpu, worker, own = watch(command)
            with xr.open_dataset(output, chunks={}) as out:
                left = int(out.tmax.isnull().sum())
            cells = f"{stations:,} | {wall:.0f} | {cpu:.0f} | {worker / 1e6:.0f} | {own / 1e6:.0f}"
            print(f"| {cells} |" + (f" {left:,} values left" if left else ""), flush=True)


if __name__ == "__main__":
    main()
