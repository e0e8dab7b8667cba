"""Reading against pandas.read_csv, and how it grows with the input.

Run `python benchmarks/reading.py`. With XPOFD_DATA_DIR set, it also reads the AEMET archive.
"""

import os
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import xpofd

DAYS = pd.date_range("1991", "2020-12-31")
USUAL_STATIONS = 20


def cpu_seconds(*jobs: Callable[[], object], repeats: int = 3) -> list[float]:
    """The best of several turns for each job. They alternate, so that both meet the same load."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            start = time.process_time()
            job()
            best[index] = min(best[index], time.process_time() - start)
    return best


def peak_megabytes(job: Callable[[], object]) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def aemet(folder: Path) -> None:
    files = sorted(folder.glob("*.CSV.gz"))
    options = {"sep": ";", "decimal": ",", "encoding": "latin1", "low_memory": False}
    ours, peer = cpu_seconds(
        lambda: xpofd.read(files), lambda: [pd.read_csv(file, **options) for file in files]
    )
    print(f"AEMET, {len(files)} files: {ours:.2f} s, pandas {peer:.2f} s, ratio {ours / peer:.2f}")


def write_table(path: Path, stations: int, layout: str) -> Path:
    values = np.random.default_rng(0).normal(15, 8, (len(DAYS), stations)).round(1)
    ids = pd.Index([f"{number:04}" for number in range(stations)], name="station")
    table = pd.DataFrame(values, DAYS.rename("date"), ids)
    (table.stack().rename("tmax") if layout == "long" else table).to_csv(path)
    return path


def growth(folder: Path, layout: str) -> None:
    measured = []
    for stations in (USUAL_STATIONS, 10 * USUAL_STATIONS):
        path = write_table(folder / f"{layout}{stations}.csv", stations, layout)
        job = partial(xpofd.read, path)
        ours, peer = cpu_seconds(job, partial(pd.read_csv, path))
        measured.append((ours, peak := peak_megabytes(job)))
        print(
            f"{layout} table, {stations} stations, {path.stat().st_size / 1e6:.1f} MB: "
            f"{ours:.2f} s, {ours / peer:.1f} times pandas, peak {peak:.0f} MB"
        )
    seconds, memory = np.divide(measured[1], measured[0])
    print(f"  ten times the input: {seconds:.1f} times the time, {memory:.1f} times the memory")


def main() -> None:
    if data := os.environ.get("XPOFD_DATA_DIR"):
        aemet(Path(data) / "aemet" / "by_station")
    with tempfile.TemporaryDirectory() as folder:
        for layout in ("long", "wide"):
            growth(Path(folder), layout)


if __name__ == "__main__":
    main()
