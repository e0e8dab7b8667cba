"""Kraus's method against the R package: its fills of the tests' sample, and its CPU time.

The time is with GCV, in R's setting. That is 200 AEMET curves of 365 points, half of them
complete and the others observed on four intervals. Needs XPOFD_DATA_DIR.
"""

import statistics
import time
from pathlib import Path

import numpy as np
import xarray as xr
from paper_cells import complete_aemet_years

import xpofd
from xpofd import simulate

R_SECONDS_A_CURVE = 58  # reconstructKraus of ReconstPoFD 0.0.5
REPEATS = 5
REFERENCE = Path(__file__).parents[1] / "tests" / "reference"


def cpu_seconds(curves: xr.DataArray) -> float:
    start = time.process_time()
    xpofd.reconstruct(curves, "t", method="kraus").load()
    return time.process_time() - start


def compare_fills() -> None:
    gappy, truth, fixed, tuned = (
        xr.DataArray(np.loadtxt(REFERENCE / f"fragments{end}.csv", delimiter=","), name="x")
        for end in ("", "_truth", "_kraus_alpha_0.5", "_kraus_gcv")
    )
    ours = xpofd.reconstruct(gappy, "dim_1", method="kraus", alpha=0.5).x
    print(f"alpha=0.5: the fills differ from R's by at most {float(abs(ours - fixed).max()):.0e}")
    for label, fill in [
        ("R", tuned),
        ("here", xpofd.reconstruct(gappy, "dim_1", method="kraus").x),
    ]:
        errors = ((fill - truth) ** 2).where(gappy.isnull()).mean("dim_1")
        print(f"GCV, {label}: a curve's mean squared error is {float(errors.mean()):.3f}")


def main() -> None:
    compare_fills()
    years = complete_aemet_years()
    truth = years.isel(curve=slice(None, None, len(years) // 200))[:200]
    gappy = simulate.random_intervals(truth, "t", c=50, p=50, m=4)
    first = int(gappy.isnull().any("t").argmax("curve"))
    alone = truth.copy()
    alone[first] = gappy[first]
    cpu_seconds(alone)  # imports
    for label, sample, curves in [("100 curves", gappy, 100), ("1 curve, with set-up", alone, 1)]:
        each = statistics.median(cpu_seconds(sample) for _ in range(REPEATS)) / curves
        print(
            f"{label}: {1e3 * each:.1f} ms a curve, 1/{R_SECONDS_A_CURVE / each:,.0f} of R's time"
        )


if __name__ == "__main__":
    main()
