"""The CPU that `network` takes as installed, against that with BLAS limited from outside.

Other processes keep every core busy. BLAS threads that wait for a core spin, so a task that
lets BLAS start them takes several times the CPU. It fails if the ratio is above the limit.
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
import timeit
from contextlib import ExitStack

MOST_RATIO = 1.3
STATIONS, YEARS, REPEATS = 30, 8, 3
# It ends by itself if this script is killed.
SPIN = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: sum(range(100_000))"


def fill():
    """Print the median CPU seconds of a fill, after a small one has loaded everything."""
    import numpy as np
    import xarray as xr

    import xpofd

    rng = np.random.default_rng(0)
    dates = xr.date_range("2001-01-01", f"{2000 + YEARS}-12-31")
    season = -9 * np.cos(2 * np.pi * np.arange(len(dates)) / 365.25)
    weather = rng.random((STATIONS, 4)) @ rng.normal(0, 3, (4, len(dates)))
    values = season + weather + rng.normal(size=weather.shape)
    for row in values:
        for start in rng.integers(len(dates), size=YEARS):
            row[start : start + rng.choice([1, 7, 30])] = np.nan
    tmax = xr.DataArray(values, {"time": dates}, ("station", "time"), "tmax")
    xpofd.reconstruct(tmax[:3, :1100], method="network")
    times = timeit.repeat(
        lambda: xpofd.reconstruct(tmax, method="network"),
        timer=time.process_time,
        repeat=REPEATS,
        number=1,
    )
    print(statistics.median(times))


def cpu_seconds(**limits):
    env = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    return float(subprocess.check_output([sys.executable, __file__, "--fill"], env=env | limits))


def main():
    with ExitStack() as stack:
        for _ in range(os.cpu_count()):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", SPIN])).kill)
        installed, limited = cpu_seconds(), cpu_seconds(OPENBLAS_NUM_THREADS="1")
    print(f"{STATIONS} stations, {YEARS} years, {os.cpu_count()} busy cores")
    print(f"as installed: {installed:.2f} CPU s")
    print(f"OPENBLAS_NUM_THREADS=1: {limited:.2f} CPU s")
    print(f"ratio: {installed / limited:.2f}; the limit is {MOST_RATIO}")
    sys.exit(installed > MOST_RATIO * limited)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fill", action="store_true", help="time the fill in this process")
    fill() if parser.parse_args().fill else main()
