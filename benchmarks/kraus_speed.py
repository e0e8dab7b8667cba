"""CPU time of Kraus's method with GCV, in the setting in which the R package was timed.

That is 200 AEMET curves of 365 points, half of them complete and the others observed on four
intervals. Needs XPOFD_DATA_DIR.
"""

import statistics
import time

import xarray as xr
from paper_cells import complete_aemet_years

import xpofd
from xpofd import simulate

R_SECONDS_A_CURVE = 58  # reconstructKraus of ReconstPoFD 0.0.5
REPEATS = 5


def cpu_seconds(curves: xr.DataArray) -> float:
    start = time.process_time()
    xpofd.reconstruct(curves, "t", method="kraus").load()
    return time.process_time() - start


def main() -> None:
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
