"""What `screen` finds and flags, and what the robust default of `reconstruct` gains and costs.

Needs XPOFD_DATA_DIR. docs/screening.md explains each table.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import outside
import planted_faults
import suite
import xarray as xr
from accuracy import by_kind, row
from hidden_gaps import KINDS, aemet, data_dir, draw_gaps, network_file, published_gaps
from scaling import generate

import xpofd
from xpofd.flags import Check

CURVE_FAULTS = {
    "tmax": ("copied", "units", "shifted", "swapped"),
    "prcp": ("copied", "units", "shifted"),
}


def head(*cells):
    row(*cells)
    row(*["---"] * len(cells))


def percent(mask, digits=1):
    return f"{100 * np.mean(mask):.{digits}f}"


def timed(call, *args, **options):
    start = time.process_time()
    return call(*args, **options), time.process_time() - start


def archive(args):
    """The three variables at the stations and in the years of the accuracy benchmark."""
    one = aemet("tmax", *args.years)
    ds = xr.load_dataset(data_dir() / "aemet" / "aemet_daily.nc")
    return ds.sel(station=one.station, time=one.time)


def typos(args):
    truth = aemet(args.variable, *args.years)
    dirty, planted = planted_faults.typos(truth, args.seed)
    others = truth.notnull().values & ~planted
    head("data", "strictness", "typos found, %", "other values flagged, %", "CPU s")
    for strictness in (0.7, 1, 1.5):
        out, seconds = timed(xpofd.screen, dirty, strictness=strictness)
        flagged = out[f"{truth.name}_qc"].values != 0
        shares = percent(flagged[planted]), percent(flagged[others], 3)
        row("the network", strictness, *shares, f"{seconds:.1f}")
    flagged = xpofd.screen(dirty, by="station")[f"{truth.name}_qc"].values != 0
    row("each station alone", 1, percent(flagged[planted]), percent(flagged[others], 3), "")


def robust(args):
    if args.gaps:
        truth, kinds = published_gaps(args.gaps, args.variable)
    else:
        truth = aemet(args.variable, *args.years)
        kinds = draw_gaps(truth, args.seed)
    clean, kinds = truth.where(kinds == 0), kinds.values
    dirty = planted_faults.typos(clean, args.seed)[0]
    head("method", "data", "screen", *KINDS, "set aside")
    for method in args.methods:
        options = {} if method == "kriging" else {"extend": True}
        errors = []
        runs = [("clean", clean, False), ("typos", dirty, False)]
        for label, given, screen in runs + [("typos", dirty, "off")] * (method != "auto"):
            out = xpofd.reconstruct(given, method=method, screen=screen, **options)
            squares = (out[truth.name] - truth).values ** 2
            errors.append(np.sqrt([squares[kinds == kind].mean() for kind in range(1, 6)]))
            cells = ["–" if np.isnan(r) else f"{r:+.1%}" for r in errors[-1] / errors[0] - 1]
            if label == "clean":
                cells = by_kind(kinds, lambda at, squares=squares: squares[at].mean() ** 0.5, 3)
            aside = np.sum(out.get(f"{truth.name}_set_aside", 0))
            row(method, label, screen or "default", *cells, int(aside))


def curves(args):
    ds = archive(args)
    head("variable", "fault", "months found, %", "years found, %")
    for name, faults in CURVE_FAULTS.items():
        for fault in faults:
            shares = []
            for length, count in (("month", 300), ("year", 40)):
                dirty, places = planted_faults.whole_curves(
                    ds, name, fault, length, args.seed, count
                )
                qc = xpofd.screen(dirty, variables=name)[f"{name}_qc"].values
                named = (qc & Check[fault.upper()]) != 0
                shares.append(percent([named[place].mean() > 0.5 for place in places]))
            row(name, fault, *shares)


def extremes(args):
    """The hottest values of two heat waves, and the wettest days."""
    spain, holland = archive(args), network_file("knmi_daily")[["tmax", "tmin"]]
    head("values", "count", "largest", "flagged by screen", "set aside by default")
    for label, ds, days in (
        ("AEMET, 1-15 August 2003", spain[["tmax", "tmin"]], slice("2003-08-01", "2003-08-15")),
        ("KNMI, 22-27 July 2019", holland, slice("2019-07-22", "2019-07-27")),
    ):
        for name in ds.data_vars:
            _extremes_row(
                f"{label}, {name}",
                ds,
                name,
                ds.time.isin(ds.time.sel(time=days)) & ds[name].notnull(),
            )
    for least in (0, 0.1, 50, 100):
        _extremes_row(
            f"AEMET, rain of {least} mm or more", spain[["prcp"]], "prcp", spain.prcp >= least
        )


def _extremes_row(label, ds, name, among):
    flagged = xpofd.screen(ds, variables=name)[f"{name}_qc"] != 0
    counts = [int((mask & among).sum()) for mask in (among, flagged, set_aside(ds, name))]
    row(label, counts[0], f"{ds[name].where(among).max().item():.1f}", *counts[1:])


def set_aside(ds, name, dim=None):
    """With max_gap=0 nothing is filled."""
    out = xpofd.reconstruct(ds[[name]], dim, method="kriging", max_gap=0, top=0)
    return out[f"{name}_set_aside"] != 0


def unplanted_cases(seed):
    """(label, method, the given values, the hidden ones, options)."""
    for file, names in suite.CASES.items():
        ds = suite.load(file)
        for name in names:
            given, kind = suite.hide(ds, name, seed)
            yield f"{file} {name}", "network", given, ds[name].where(kind > 0), {"extend": True}
    for case, method in (("aqi36-year", "network"), ("tharandt", "network"), ("modis", "kriging")):
        given, truth = outside.CASES[case]()
        for name in truth.data_vars:
            yield f"{case} {name}", method, given, truth[name], {}
    rates = xr.load_dataset(data_dir() / "mortality" / "japan_prefectures.nc").log10_rate
    rates = rates.where(np.isfinite(rates)).isel(year=slice(None, None, 4))
    given = xpofd.simulate.random_intervals(rates, "age", c=80, p=60, m=2, seed=seed)
    yield "mortality", "kriging", given, rates.where(given.isnull()), {"dim": "age", "by": "sex"}


def harm(args):
    """On data with nothing planted: the default's error over that of screen="off"."""
    head("data", "method", "set aside, %", "RMSE", "MAE")
    for label, method, given, truth, options in unplanted_cases(args.seed):
        if args.only not in label:
            continue
        name = truth.name
        on, off = (
            xpofd.reconstruct(given, method=method, variables=name, screen=screen, **options)
            for screen in (False, "off")
        )
        errors = [abs(out[name] - truth) for out in (on, off)]
        ratios = [((errors[0] ** p).mean() / (errors[1] ** p).mean()) ** (1 / p) for p in (2, 1)]
        share = 100 * on[f"{name}_set_aside"].sum() / (on[f"{name}_flag"] == 0).sum()
        row(label, method, *(f"{float(figure):.3f}" for figure in (share, *ratios)))


def flagged(args):
    """What is flagged in archives as they are published."""
    head("data", "values", "flagged, %", "by test")
    files = (*suite.CASES, "california_flags", "aqi36", "tharandt_flux", "modis_ndvi")
    for file in ("aemet", *files):
        if args.only not in file:
            continue
        ds = archive(args) if file == "aemet" else network_file(file)
        ds = ds.drop_vars(["test_mask", "eval_mask", "pm25_truth"], errors="ignore")
        out = xpofd.screen(ds)
        for name in (name for name in ds.data_vars if f"{name}_expected" in out):
            qc = out[f"{name}_qc"].values[ds[name].notnull().values]
            counts = {check.words: np.count_nonzero(qc & check) for check in Check}
            tests = ", ".join(f"{test} {count:,}" for test, count in counts.items() if count)
            row(f"{file} {name}", f"{qc.size:,}", percent(qc != 0, 3), tests)


def growth(args):
    head("stations", "CPU s", "flagged, %")
    for stations in (30, *args.stations):
        with tempfile.TemporaryDirectory() as folder:
            generate(path := Path(folder, "in.zarr"), stations, 5, "sorted")
            ds = xr.load_dataset(path, engine="zarr", consolidated=False)
        out, seconds = timed(xpofd.screen, ds.tmax, radius_km=100)
        if stations in args.stations:  # the first run imports and compiles
            row(f"{stations:,}", f"{seconds:.1f}", percent(out.tmax_qc.values != 0, 4))


TABLES = {run.__name__: run for run in (typos, robust, curves, extremes, harm, flagged, growth)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("tables", nargs="+", choices=TABLES)
    add("--seed", type=int, default=1)
    add("--variable", default="tmax", choices=["tmax", "tmin"])
    add("--years", nargs=2, type=int, default=[1981, 2010])
    add("--gaps", help="robust: a netCDF with gap_kind(station, time); default: drawn from --seed")
    add("--methods", nargs="+", default=["kriging", "network", "auto"], help="robust")
    add("--only", default="", help="harm, flagged: the data whose name holds this")
    add("--stations", nargs="+", type=int, default=[100, 1000, 10_000], help="growth")
    args = parser.parse_args()
    for table in args.tables:
        TABLES[table](args)
        print()


if __name__ == "__main__":
    main()
