"""How often kriging's 90% band holds the truth on one, two and three of AEMET's stations.

Needs XPOFD_DATA_DIR.
"""

import argparse

import numpy as np
from hidden_gaps import aemet

import xpofd

GAPS = {"day": (200, 1), "week": (40, 7), "month": (15, 30), "half-year": (4, 182)}  # count, days


def hide(shape, count, length, rng):
    """Each station loses one run in each of `count` equal parts of its record."""
    hidden = np.zeros(shape, bool)
    for row in hidden:
        for part in np.array_split(row, count):
            start = rng.integers(1, len(part) - length)
            part[start : start + length] = True
    return hidden


def cover(network, stations, gaps, rng):
    truth = network[rng.choice(len(network), stations, replace=False)]
    hidden = hide(truth.shape, *gaps, rng) & truth.notnull().values
    out = xpofd.reconstruct(truth.where(~hidden), "time", method="kriging")
    return 100 * (abs(out.tmax - truth) <= 1.645 * out.tmax_stderr).values[hidden].mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--choices", type=int, default=3, help="of stations, for each cell")
    args = parser.parse_args()
    rng, network = np.random.default_rng(args.seed), aemet("tmax", 2001, 2010)
    network = network[network.notnull().mean("time") > 0.9]
    print("| stations |", " | ".join(GAPS), "|\n|", "--- | " * (len(GAPS) + 1))
    for stations in (1, 2, 3):
        cells = [
            [cover(network, stations, gaps, rng) for _ in range(args.choices)]
            for gaps in GAPS.values()
        ]
        texts = [f"{np.mean(cell):.0f} ({min(cell):.0f}–{max(cell):.0f})" for cell in cells]
        print(f"| {stations} |", " | ".join(texts), "|", flush=True)


if __name__ == "__main__":
    main()
