"""What it costs to fit θ as xpofd does, and not by the objective that the paper prints.

Both fill the same gaps. Words on the command line choose the cases whose names hold them.
It needs XPOFD_DATA_DIR, and under a CPU minute.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from unittest import mock

import numpy as np
import xarray as xr
from hidden_gaps import data_dir
from paper_cells import CELLS, complete_aemet_years
from suite import hide, load

import xpofd
from xpofd import simulate
from xpofd._methods.envelope import Envelope, EnvelopePool
from xpofd.errors import PoorFillWarning

Draw = Callable[[int], tuple[xr.DataArray, xr.DataArray]]  # seed -> the truth, and it with gaps

PAPERS_CELLS = {
    "Gaussian, points, c=50 p=50": "table 1 c=50 p=50",
    "AEMET, points, c=75 p=25": "table 2 n=200 c=75 p=25",
    "AEMET, points, c=50 p=50, 1,000 curves": "table 2 n=1000 c=50 p=50",
    "AEMET, 1 interval, c=25 p=25": "table 3 m=1 c=25 p=25",
    "AEMET, 4 intervals, c=50 p=50": "table 3 m=4 c=50 p=50",
}
NETWORKS = {
    "Dutch daily maxima": ("knmi_daily", "tmax"),
    "Dutch wind speed": ("knmi_daily", "wind_speed"),
    "French river flow": ("camels_flow", "flow"),
    "Sierra Nevada snow": ("sierra_snow", "swe"),
}


def printed_objective(_: Envelope, pool: EnvelopePool, _rows: np.ndarray) -> list[np.ndarray]:
    """Every curve's squared norm ∫ e² / λ², which is its mean squared error over λ."""
    terms = []
    for envelope in pool.envelopes(pool.rows, None):
        estimate, _ = pool.estimate(envelope.members, 0, ~np.isnan(envelope.focal))
        if measure := pool.curves.widths[~np.isnan(estimate)].sum():
            terms.append(pool.errors(envelope) / measure)
    return terms


def mortality() -> xr.DataArray:
    rates = xr.load_dataset(data_dir() / "mortality" / "japan_prefectures.nc").log10_rate
    rates = rates.sel(sex="male", year=slice(2001, None)).values.reshape(-1, rates.sizes["age"])
    return xr.DataArray(rates[np.isfinite(rates).all(axis=1)], dims=["curve", "t"], name="x")


def two_intervals(curves: xr.DataArray, n: int, c: int) -> Draw:
    def draw(seed: int) -> tuple[xr.DataArray, xr.DataArray]:
        truth = curves[np.random.default_rng(seed).choice(len(curves), n, replace=False)]
        return truth, simulate.random_intervals(truth, "t", c=c, p=50, m=2, seed=seed)

    return draw


def network(name: str, variable: str) -> Draw:
    ds = load(name)[[variable]]
    return lambda seed: (ds[variable], hide(ds, variable, seed)[0][variable])


def cases() -> Iterator[tuple[str, Draw, int]]:
    """With each, its number of replicates."""
    cells = {cell.key: cell for cell in CELLS}
    yield from ((label, cells[key].draw, 5) for label, key in PAPERS_CELLS.items())
    yield from ((label, network(*source), 5) for label, source in NETWORKS.items())
    yield "Japanese mortality, 2 intervals, c=50 p=50", two_intervals(mortality(), 200, 50), 20
    for label, curves in [("Japanese mortality", mortality()), ("AEMET", complete_aemet_years())]:
        yield f"{label}, gaps in only 2 curves", two_intervals(curves, 200, 99), 40


def theta_and_rmse(truth: xr.DataArray, gappy: xr.DataArray) -> tuple[float, float]:
    out = xpofd.reconstruct(gappy, str(gappy.dims[-1]))
    squares = ((out[gappy.name] - truth) ** 2).where(gappy.isnull())
    return float(out[f"{gappy.name}_theta"].max()), float(np.sqrt(squares.mean()))


def main() -> None:
    warnings.simplefilter("ignore", PoorFillWarning)
    print("| data and gaps | replicates | θ here | θ as printed | RMSE here, against as printed |")
    print("| --- | --- | --- | --- | --- |")
    for label, draw, replicates in cases():
        if not all(word in label for word in sys.argv[1:]):
            continue
        samples = [draw(seed) for seed in range(replicates)]
        ours = np.array([theta_and_rmse(*sample) for sample in samples])
        with mock.patch.multiple(Envelope, probe=printed_objective, probe_tasks=1):
            printed = np.array([theta_and_rmse(*sample) for sample in samples])
        excess = ours[:, 1] / printed[:, 1] - 1
        thetas = " | ".join(f"{np.median(runs[:, 0]):.1f}" for runs in (ours, printed))
        spread = f"{excess.mean():+.1%} ({excess.min():+.1%} to {excess.max():+.1%})"
        print(f"| {label} | {replicates} | {thetas} | {spread} |", flush=True)


if __name__ == "__main__":
    main()
