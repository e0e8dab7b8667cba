"""The cells of the three tables of Elías, Jiménez and Shang (2023), and what they print."""

import functools
import os
import zlib
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from xpofd import simulate
from xpofd.errors import PofdError

PRINTED_METHODS = ("envelope", "kneip-liebl", "kraus")


@dataclass(frozen=True)
class Cell:
    table: int
    n: int
    c: int
    p: int
    m: int | None  # None for Random Points
    printed: dict[str, float]  # a method that the paper could not run is left out

    @property
    def label(self) -> str:
        intervals = f"m={self.m} " if self.m else ""
        size = f"n={self.n} " if self.table == 2 else ""
        return f"{size}{intervals}c={self.c} p={self.p}"

    @property
    def key(self) -> str:
        return f"table {self.table} {self.label}"

    def draw(self, replicate: int) -> tuple[xr.DataArray, xr.DataArray]:
        """The true curves and the same with gaps. Every method is given the same ones."""
        rng = np.random.default_rng([zlib.crc32(self.key.encode()), replicate])
        curve_seed, gap_seed = rng.integers(2**32, size=2).tolist()
        if self.table == 1:
            truth = simulate.gaussian_process(self.n, 200, seed=curve_seed)
        else:
            years = complete_aemet_years()
            truth = years.isel(curve=rng.choice(len(years), self.n, replace=False))
        options = {"c": self.c, "p": self.p, "seed": gap_seed}
        if self.m is None:
            return truth, simulate.random_points(truth, "t", **options)
        return truth, simulate.random_intervals(truth, "t", m=self.m, **options)


@functools.cache
def complete_aemet_years() -> xr.DataArray:
    """Every station-year of tmax that has all 365 days, 29 February aside."""
    path = Path(os.environ.get("XPOFD_DATA_DIR", ""), "aemet", "aemet_daily.nc")
    if not path.is_file():
        raise PofdError("set XPOFD_DATA_DIR to the folder that holds aemet/aemet_daily.nc")
    with xr.open_dataset(path) as archive:
        tmax = archive.tmax.sel(time=slice("1920", "2011")).convert_calendar("noleap")
        years = tmax.transpose("station", "time").values.reshape(-1, 365)
    return xr.DataArray(years[~np.isnan(years).any(axis=1)], dims=["curve", "t"], name="x")


def _block(table: int, n: int, m: int | None, ps: tuple[int, ...], rows: str) -> list[Cell]:
    """Cells from three printed rows, in which c falls from 75 and p rises within each c."""
    figures = [[float(word) for word in row.split()] for row in rows.strip().splitlines()]
    settings = list(product((75, 50, 25, 0), ps))[: len(figures[0])]
    by_method = list(zip(PRINTED_METHODS, figures, strict=True))
    return [
        Cell(table, n, c, p, m, {name: row[at] for name, row in by_method if at < len(row)})
        for at, (c, p) in enumerate(settings)
    ]


_GAUSSIAN = """
    0.153 0.138 0.133  0.169 0.144 0.137  0.197 0.154 0.140  0.259 0.168 0.143
    0.159 0.160 0.247  0.179 0.191 0.246  0.187 0.185 0.256
    0.059 0.054 0.049  0.075 0.070 0.060  0.124 0.111 0.086
"""
_POINTS = {
    200: """
         9.639  9.099  10.879  9.585  12.555 10.079  14.691 10.900
        13.184 13.530  13.296 13.493  13.412 13.436
         9.508  8.826  10.842 10.472  13.577 13.251
    """,
    1000: """
         5.393  4.920   6.384  5.274   7.874  6.321  10.252  7.606
        13.081 13.403  13.201 13.442  13.259 13.229
         6.834  5.410   7.349  5.944   8.617  8.217
    """,
}
_INTERVALS = {
    1: """
        13.359 10.037  8.999  15.597 11.224  9.690  18.122 12.903 10.884
        16.041 12.862 10.998  16.105 13.119 10.979  16.567 13.366 11.168
        14.420 11.033  9.472  15.466 12.359 10.290  16.821 14.194 10.877
    """,
    2: """
        13.546 10.363  8.975  16.935 11.076  9.621  19.415 12.347 10.385
        16.657 13.689 11.200  16.856 13.591 11.373  16.960 13.662 11.549
        13.369 11.394  9.542  14.439 12.393 10.597  16.074 14.228 12.422
    """,
    4: """
        13.841 10.316  9.199  16.403 10.829  9.579  18.682 11.800 10.097
        16.164 13.665 12.126  16.088 13.689 11.953  16.105 13.563 11.962
        12.909 11.320 10.022  13.676 12.354 11.063  15.427 14.301 12.736
    """,
}

CELLS = [
    *_block(1, 200, None, (25, 50, 75), _GAUSSIAN),
    *(cell for n, rows in _POINTS.items() for cell in _block(2, n, None, (25, 50), rows)),
    *(cell for m, rows in _INTERVALS.items() for cell in _block(3, 200, m, (25, 50, 75), rows)),
]
