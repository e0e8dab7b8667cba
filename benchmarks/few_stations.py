"""One to three AEMET stations: the bands' cover, and a lone station with an outside series.

Needs XPOFD_DATA_DIR.
"""

import argparse

import numpy as np
from accuracy import row
from hidden_gaps import aemet

import xpofd

_RUNS = ((60, 1), (16, 7), (6, 30))  # how many gaps each station gets, and how long
_CHOICES = 4


def with_gaps(truth, rng):
    hidden = np.zeros(truth.shape, bool)
    for days in hidden:
        for count, length in _RUNS:
            for start in rng.integers(1, len(days) - length, count):
                days[start : start + length] = True
    return truth.where(~hidden)


def cover(stations, methods, rng):
    row("within ±1.645 stderr, % (lowest–highest)", "1 station", "2 stations", "3 stations")
    row(*["---"] * 4)
    cases = [
        [
            (truth := stations[rng.choice(len(stations), n, False)], with_gaps(truth, rng))
            for _ in range(_CHOICES)
        ]
        for n in (1, 2, 3)
    ]
    for method in methods:
        cells = []
        for choices in cases:
            shares = []
            for truth, gappy in choices:
                out = xpofd.reconstruct(gappy, method=method)
                inside = abs(out.tmax - truth) <= 1.645 * out.tmax_stderr
                shares.append(100 * inside.values[gappy.isnull()].mean())
            cells.append(f"{np.mean(shares):.1f} ({min(shares):.0f}–{max(shares):.0f})")
        row(method, *cells)


def outside_series(stations, methods, rng):
    """The series is the truth, damped, with a seasonal bias of up to 5 °C and 1.5 °C of noise."""
    errors = {}
    for station in rng.choice(len(stations), _CHOICES, False):
        truth = stations[[station]]
        gappy, season = with_gaps(truth, rng), np.cos(truth.time.dt.dayofyear * 2 * np.pi / 365)
        series = 0.85 * truth + 3 + 2 * season + rng.normal(0, 1.5, truth.shape)
        bias = (series - gappy).groupby("time.month").mean()
        fills = {"the series, debiased by month": series.groupby("time.month") - bias}
        for method in methods:
            for label, given in (("alone", []), ("with the series", series.rename("model"))):
                out = xpofd.reconstruct(gappy, method=method, predictors=given)
                fills[f"{method}, {label}"] = out.tmax
        for label, fill in fills.items():
            errors.setdefault(label, []).append((fill - truth).values[gappy.isnull()])
    row("one station", "RMSE, °C")
    row("---", "---")
    for label, found in errors.items():
        row(label, f"{np.sqrt(np.mean(np.concatenate(found) ** 2)):.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["kriging", "network", "auto"])
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    stations = aemet("tmax", 2001, 2010).dropna("station")
    cover(stations, args.methods, np.random.default_rng(args.seed))
    print()
    learning = [method for method in args.methods if method != "kriging"]
    outside_series(stations, learning, np.random.default_rng(args.seed))


if __name__ == "__main__":
    main()
