"""The speed targets, each as a ratio within one run. It fails if one is missed.

Needs XPOFD_DATA_DIR. Each row runs in a process of its own with no limit on threads, and again
without AVX-512 where the processor has it. Nothing but `demo` is timed while it compiles.

CPU time flatters us beside a peer whose idle BLAS threads spin, and wall time beside one that
uses a single core. So a peer is timed as installed and with one BLAS thread, and its lowest CPU
time and its lowest wall time count. Both ratios must meet the target, so keep the machine quiet.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import numpy as np
import xarray as xr
from hidden_gaps import aemet, data_dir, draw_gaps, network_file
from threadpoolctl import threadpool_limits

import xpofd


class Target(NamedTuple):
    what: str
    required: float
    aim: float

    def is_met(self, figure):
        return figure >= self.required if self.aim > self.required else figure <= self.required


TARGETS = {
    "network": Target("IterativeImputer ÷ network, AEMET benchmark", 2, 5),
    "auto": Target("auto ÷ IterativeImputer, AEMET benchmark", 3, 1),
    "envelope": Target("KNNImputer ÷ envelope, AEMET tmax", 3, 5),
    "demo": Target("first ÷ second xpofd demo", 2, 1.2),
    "alboran": Target("seconds of auto on alboran_sst.nc", 60, 20),
}


def timed(work, repeats=1):
    """The lowest CPU seconds, with those of child processes, and the lowest wall seconds."""

    def clocks():
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return np.array([time.process_time() + sum(children[:2]), time.perf_counter()])

    def once():
        start = clocks()
        work()
        return clocks() - start

    return np.min([once() for _ in range(repeats)], axis=0)


def timed_peer(work, repeats):
    with threadpool_limits(1):
        limited = timed(work, repeats)
    return np.minimum(limited, timed(work, repeats))


def beside_iterative_imputer(method, args):
    from accuracy import FILLERS

    truth = aemet(first=2005)[:12] if args.smoke else aemet()
    gappy = truth.where(draw_gaps(truth, 0) == 0)
    ours, peer = FILLERS[method], FILLERS["IterativeImputer"]
    for fill in (ours, peer):  # compile and import first
        fill(gappy[:6, -1500:].dropna("station", how="all"))
    return timed(lambda: ours(gappy), args.repeats), timed_peer(lambda: peer(gappy), args.repeats)


def network(args):
    return beside_iterative_imputer("network", args)[::-1]


def auto(args):
    return beside_iterative_imputer("auto", args)


def envelope(args):
    """On the station-years with an observation, without 29 February."""
    from sklearn.impute import KNNImputer

    with xr.open_dataset(data_dir() / "aemet" / "aemet_daily.nc") as ds:
        values = xpofd.fold(ds.tmax).drop_sel(day=60).values.reshape(-1, 365)
    values = values[~np.isnan(values).all(axis=1)][:: 10 if args.smoke else 1]
    curves = xr.DataArray(values, dims=("curve", "day"))
    xpofd.reconstruct(curves[:300], "day")
    return (
        timed_peer(lambda: KNNImputer(weights="distance").fit_transform(values), args.repeats),
        timed(lambda: xpofd.reconstruct(curves, "day"), args.repeats),
    )


def demo(args):
    """The first has an empty cache of kernels."""
    with tempfile.TemporaryDirectory() as folder:
        command, env = [sys.executable, "-m", "xpofd", "demo"], {"NUMBA_CACHE_DIR": folder}
        where = {"cwd": folder, "env": os.environ | env, "check": True, "capture_output": True}
        return [timed(lambda: subprocess.run(command, **where)) for _ in range(2)]


def alboran(args):
    sst = network_file("alboran_sst").SST
    corner = sst.isel(lat=slice(90, 102), lon=slice(150, 162))
    xpofd.reconstruct(corner, method="auto")
    return [timed(lambda: xpofd.reconstruct(corner if args.smoke else sst, method="auto"))]


ROWS = {row.__name__: row for row in (network, auto, envelope, demo, alboran)}


def processors():
    """What to set in the environment, by whether AVX-512 is then in use."""
    from llvmlite.binding import get_host_cpu_features

    features = get_host_cpu_features()
    if not features.get("avx512f"):
        print("This processor has no AVX-512, so each row runs once.\n")
        return {"absent": {}}
    without = {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "",  # or numba adds the host's
        "OPENBLAS_CORETYPE": "Haswell",
        "NPY_DISABLE_CPU_FEATURES": " ".join(_numpy_avx512()),
    }
    return {"on": {}, "off": without}


def _numpy_avx512():
    found = np.show_config(mode="dicts")["SIMD Extensions"]["found"]
    return [name for name in found if "512" in name or name == "X86_V4"]


def in_own_process(row, settings, args):
    env = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    command = [sys.executable, __file__, row, "--here", f"--repeats={args.repeats}"]
    output = subprocess.check_output(command + ["--smoke"] * args.smoke, env=env | settings)
    return np.array(json.loads(output.splitlines()[-1]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}; default: all")
    add("--repeats", type=int, default=3, help="the best counts; demo and alboran run once")
    add("--smoke", action="store_true", help="on a little of the data, with no verdict")
    add("--here", action="store_true", help="print one row's seconds, timed in this process")
    args = parser.parse_args()
    if unknown := set(args.rows) - set(ROWS):
        parser.error(f"There is no row {unknown.pop()}. Choose from: {', '.join(ROWS)}.")
    if args.here:
        return print(np.array(ROWS[args.rows[0]](args)).tolist())

    kinds, missed = processors(), []
    print("| | AVX-512 | by CPU time | by wall time | required | aim |")
    print("| --- " * 6 + "|")
    for row in args.rows or ROWS:
        for avx512, settings in kinds.items():
            target, seconds = TARGETS[row], in_own_process(row, settings, args)
            figures = seconds[0] / seconds[1:].prod(axis=0)
            cells = [f"{figure:.2f}" for figure in figures]
            if len(seconds) > 1:
                terms = (" ÷ ".join(f"{term:.2f} s" for term in pair) for pair in seconds.T)
                cells = [f"{cell} = {pair}" for cell, pair in zip(cells, terms, strict=True)]
            print("|", " | ".join(map(str, [target.what, avx512, *cells, *target[1:]])), "|")
            sys.stdout.flush()
            if not (args.smoke or all(map(target.is_met, figures))):
                missed.append(f"{row} (AVX-512 {avx512})")
    if missed:
        raise SystemExit(f"Missed: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
