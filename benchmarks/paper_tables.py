"""Rerun the three tables of Elías, Jiménez and Shang (2023), and print them as Markdown.

Each result is appended to a cache as it is found, so a run that is stopped can be resumed.
Delete the cache after changing a method. Tables 2 and 3 need XPOFD_DATA_DIR.
"""

import argparse
import json
import sys
import time
from pathlib import Path
from typing import Any
from unittest import mock

import dask
import numpy as np
import xarray as xr
from paper_cells import CELLS, PRINTED_METHODS, Cell
from paper_report import VARIANTS, Results, report
from tqdm import tqdm

import xpofd
from xpofd._methods.rivals import kneip_liebl, splines
from xpofd.errors import PofdError

DEFAULT_METHODS = (*PRINTED_METHODS, "kriging")
NEEDS_COMPLETE_CURVES = ("kneip-liebl", "kraus", "unaligned")


def fill(gappy: xr.DataArray, method: str) -> xr.Dataset:
    if method == "unscreened":
        return xpofd.reconstruct(gappy, "t", method="kriging", screen="off")
    if method == "unaligned":  # ten splines, and no alignment at the gaps' edges
        with (
            mock.patch.object(kneip_liebl, "_BANDWIDTHS", ()),
            mock.patch.object(splines, "_INTERVALS", 7),
        ):
            return xpofd.reconstruct(gappy, "t", method="kneip-liebl")
    return xpofd.reconstruct(gappy, "t", method=method)


def measure(cell: Cell, method: str, replicate: int) -> dict[str, float]:
    """Each curve's MSE on its gaps, pooled over the curves in both ways."""
    truth, gappy = cell.draw(replicate)
    start = time.process_time()
    out = fill(gappy, method)
    filled, seconds = out["x"].values, time.process_time() - start
    gaps = gappy.isnull().values
    errors = np.ma.masked_invalid(np.where(gaps, (filled - truth.values) ** 2, np.nan))
    per_curve = errors.mean(axis=1).compressed()
    return {
        "mean": float(np.mean(per_curve)),
        "median": float(np.median(per_curve)),
        "unfilled": float(np.isnan(filled).sum() / gaps.sum()),
        "set_aside": int(out["x_set_aside"].sum()) if "x_set_aside" in out else 0,
        "cpu_seconds": seconds,
    }


def load(cache: Path) -> Results:
    results: Results = {}
    for line in cache.read_text().splitlines() if cache.exists() else []:
        try:
            entry = json.loads(line)
        except json.JSONDecodeError:  # a blank line, or one cut short when a run was killed
            continue
        results.setdefault((entry["cell"], entry["method"]), {})[entry["replicate"]] = entry
    return results


def run(cells: list[Cell], methods: list[str], replicates: int, cache: Path) -> None:
    done = load(cache)
    # Replicate by replicate, so that a stopped run still has every cell.
    todo = [
        (cell, method, replicate)
        for replicate in range(replicates)
        for cell in cells
        for method in methods
        if replicate not in done.get((cell.key, method), {})
        and (cell.c > 0 or method not in NEEDS_COMPLETE_CURVES)
    ]
    cache.parent.mkdir(parents=True, exist_ok=True)
    for cell, method, replicate in tqdm(todo, disable=None):
        screened = done.get((cell.key, "kriging"), {}).get(replicate)
        if method == "unscreened" and screened and not screened["set_aside"]:
            continue  # it would be the same fill
        entry: dict[str, Any] = {"cell": cell.key, "method": method, "replicate": replicate}
        entry |= measure(cell, method, replicate)
        done.setdefault((cell.key, method), {})[replicate] = entry
        with cache.open("a") as file:
            file.write("\n" + json.dumps(entry))


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--replicates", type=int, default=100, help="default: %(default)s, as in the paper")
    add("--methods", nargs="+", choices=[*DEFAULT_METHODS, *VARIANTS], default=DEFAULT_METHODS)
    add("--tables", nargs="+", type=int, choices=[1, 2, 3], default=[1, 2, 3])
    add("--sizes", nargs="+", type=int, choices=[200, 1000], default=[200, 1000])
    add("--cells", default="", metavar="TEXT", help="only those whose name holds it, such as m=1")
    add("--cache", type=Path, default=Path(__file__).parents[1] / "build" / "paper_tables.jsonl")
    add("--report", action="store_true", help="run nothing; print all that the cache holds")
    add("--threads", type=int, help="default: every core")
    return parser.parse_args()


def main() -> None:
    args = parse()
    cells = [cell for cell in CELLS if cell.table in args.tables and cell.n in args.sizes]
    if not (cells := [cell for cell in cells if args.cells in cell.key]):
        sys.exit(f"error: no cell was chosen; their names are like {CELLS[-1].key!r}")
    try:
        with dask.config.set(num_workers=args.threads):
            run(cells, args.methods, 0 if args.report else args.replicates, args.cache)
    except PofdError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("stopped; the same command resumes")
    print(report(cells, args.methods, load(args.cache)))


if __name__ == "__main__":
    main()
