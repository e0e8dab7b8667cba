"""Fill a synthetic station network, with no files and no network."""

import argparse

import numpy as np

from xpofd._operations.reconstruct import reconstruct
from xpofd._synthetic import station_network
from xpofd.cli.summary import summary
from xpofd.io.writing.atomic import check_target
from xpofd.io.writing.write import write

OUTPUT, PICTURE = "xpofd_demo.nc", "xpofd_demo.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="of the made-up weather and gaps")


def run(args: argparse.Namespace) -> None:
    from xpofd.plot.page import save_explanation

    check_target(OUTPUT)
    ds, truth = station_network(abs(args.seed))
    years = len(np.unique(ds["time"].dt.year))
    print(f"Synthetic network: {ds.sizes['station']} made-up stations, {years} years of days.")
    print("Filling (the first run also compiles the kernels)...", flush=True)
    out = reconstruct(ds, "time")
    write(out, OUTPUT)
    save_explanation(out, PICTURE)
    print(summary(out))

    temperatures = ["tmax", "tmin"]
    fills = {
        "envelope (the paper's)": out[temperatures],
        "network": reconstruct(ds[temperatures], "time", method="network"),
        "linear interpolation": ds[temperatures].interpolate_na("time"),
    }
    hidden = ds[temperatures].isnull()
    for filled in fills.values():
        hidden &= filled[temperatures].notnull()
    print(f"\n{'RMSE against the hidden truth, degC':<38}{'tmax':>6}{'tmin':>6}")
    for label, filled in fills.items():
        error = ((filled - truth).where(hidden) ** 2).mean() ** 0.5
        print(f"  {label:<36}{float(error['tmax']):6.2f}{float(error['tmin']):6.2f}")
    print(f"\nwrote {OUTPUT} and {PICTURE}")
