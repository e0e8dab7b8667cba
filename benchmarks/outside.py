"""Other people's benchmarks, with their own gaps: AQI-36, Tharandt, MODIS and Alboran.

Needs XPOFD_DATA_DIR. docs/accuracy.md has the peers' figures and their sources.
"""

import argparse
import time

import numpy as np
from accuracy import row
from hidden_gaps import network_file

import xpofd


def aqi36(every_month=False):
    """The published test cells lie in four months. The other months have known gaps too."""
    ds = network_file("aqi36")
    hidden = ds.test_mask > 0
    truth = ds.pm25_truth.where(hidden | (every_month & ds.pm25.isnull()))
    return ds[["pm25"]].where(~hidden), truth.to_dataset(name="pm25")


def tharandt():
    """The three fluxes go together, and the weather is given as REddyProc takes it."""
    ds = network_file("tharandt_flux")
    hidden, fluxes = ds.test_mask > 0, ds[["NEE", "LE", "H"]]
    return ds[["Rg", "Tair", "VPD"]].merge(fluxes.where(~hidden)), fluxes.where(hidden)


def grid(file, name):
    ds = network_file(file)
    return ds[[name]].where(ds.test_mask == 0), ds[[name]].where(ds.test_mask > 0)


CASES = {
    "aqi36": aqi36,
    "aqi36-year": lambda: aqi36(every_month=True),
    "tharandt": tharandt,
    "modis": lambda: grid("modis_ndvi", "ndvi"),
    "alboran": lambda: grid("alboran_sst", "SST"),
}


def score(case, method):
    given, truth = CASES[case]()
    for name in truth.data_vars:
        start = time.process_time()
        out = xpofd.reconstruct(given, method=method, variables=name)
        seconds = time.process_time() - start
        error = abs(out[name] - truth[name])
        inside = (error <= 1.645 * out[f"{name}_stderr"]).sum() / error.count()
        figures = (error.mean(), np.sqrt((error**2).mean()))
        shares = (error.count() / truth[name].count(), inside)
        row(
            f"{case} {name}",
            method,
            *(f"{float(figure):.4g}" for figure in figures),
            *(f"{100 * float(share):.1f}" for share in shares),
            f"{seconds:.0f}",
        )


def validated():
    """What `validate` expects of auto on AQI-36, from the given values alone."""
    scores = xpofd.validate(aqi36()[0], methods=["auto"])
    for method in ("auto", "linear"):
        own = scores.sel(method_name=method)
        figures = (
            f"{own[f'pm25_{measure}'].item():.3g} ± {own[f'pm25_{measure}_stderr'].item():.1f}"
            for measure in ("mae", "rmse")
        )
        row("aqi36 pm25", f"{method}, as validate expects", *figures, "", "", "")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="*", choices=CASES, default=list(CASES))
    parser.add_argument("--methods", nargs="+", default=["auto"])
    parser.add_argument("--validate", action="store_true", help="also validate on AQI-36")
    args = parser.parse_args()
    row("data", "method", "MAE", "RMSE", "filled, %", "in the band, %", "CPU s")
    row(*["---"] * 7)
    for case in args.cases:
        for method in args.methods:
            score(case, method)
    if args.validate:
        validated()


if __name__ == "__main__":
    main()
