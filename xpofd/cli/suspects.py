"""What `screen` found, as a summary and as a table."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xpofd._arrays import Array, Ints
from xpofd._labels.curves import Curves
from xpofd._labels.screened import failed_checks, screening_of
from xpofd._labels.zones import zoned
from xpofd._methods.screening.scales import FEWEST_VALUES
from xpofd.flags import Check

_VALUES_AT_ONCE = 4_000_000
_WORST_SITES = 3
_DIGITS = 5  # significant ones, of an expected value


@dataclass(frozen=True)
class Suspects:
    """One variable's flagged values, in the order in which they are stored."""

    name: str
    failed: Array
    columns: dict[Hashable, Array]
    sites: list[str]
    values: int
    unjudged: int  # values that no other predicts
    not_run: str

    @classmethod
    def of(cls, out: xr.Dataset, name: str) -> "Suspects":
        added = screening_of(out, name)
        settings = out[added["qc"]].attrs
        original = f"{name}_original" if f"{name}_original" in out else name
        layers = {"value": out.variables[original], "qc": failed_checks(out, name)}
        layers |= {key: out.variables[added[key]] for key in ("expected", "spread") if key in added}
        dims, parts, values, unjudged = out[name].dims, [], 0, 0
        for start, block in _blocks(xr.Dataset(layers).transpose(*dims), dims[0]):
            at = np.nonzero(block["qc"].to_numpy())
            found = {key: layer.to_numpy()[at] for key, layer in block.items()}
            parts.append(([at[0] + start, *at[1:]], found))
            values += int(block["value"].count())
            if "expected" in block and "spike" in settings.get("pofd_tests", ""):
                unjudged += int((np.isfinite(block["value"]) & block["expected"].isnull()).sum())
        positions = dict(zip(dims, np.concatenate([at for at, _ in parts], axis=1), strict=True))
        numbers = {key: np.concatenate([found[key] for _, found in parts]) for key in layers}
        failed = numbers.pop("qc")
        curves = Curves.of(out, name, settings.get("pofd_dim"), None)
        digits = 7 if out[name].dtype == np.float32 else 15
        columns = _labels(curves, positions) | {"value": _rounded(numbers.pop("value"), digits)}
        columns |= {key: _rounded(column, _DIGITS) for key, column in numbers.items()}
        columns["tests"] = np.array([Check(code).words for code in failed.tolist()], str)
        not_run = settings.get("pofd_tests_not_run", "")
        return cls(
            name, failed, columns, _worst_sites(curves, positions), values, unjudged, not_run
        )

    def summary(self) -> list[str]:
        count = len(self.failed)
        share = f" ({100 * count / self.values:.2g}%)" if count else ""
        lines = [f"{self.name}: {count:,} suspect among {self.values:,} values{share}"]
        counts = {check.words: np.count_nonzero(self.failed & check) for check in Check}
        if count:
            lines.append("  " + ", ".join(f"{test} {n:,}" for test, n in counts.items() if n))
        if self.sites:
            lines.append(f"  most at {'; '.join(self.sites)}")
        if self.unjudged:
            lines.append(
                f"  {self.unjudged:,} not compared, as in a series of under {FEWEST_VALUES} values"
            )
        reasons = (each.split(": ", 1) for each in self.not_run.split("; ") if each)
        return lines + [f"  not run: {', '.join(tests.split())} ({why})" for tests, why in reasons]

    @staticmethod
    def table(found: list["Suspects"]) -> xr.Dataset:
        """A row for each suspect. A column that a variable lacks is empty there."""
        import pandas as pd

        frames = [pd.DataFrame({"variable": each.name, **each.columns}) for each in found]
        frame = pd.concat([frame for frame in frames if len(frame)] or frames[:1])
        columns = {name: ("row", column.to_numpy()) for name, column in frame.items()}
        return xr.Dataset(columns, {"row": np.arange(1, len(frame) + 1)})


def _blocks(ds: xr.Dataset, dim: Hashable) -> Iterator[tuple[int, xr.Dataset]]:
    rows = max(1, _VALUES_AT_ONCE * ds.sizes[dim] // ds["value"].size)
    for start in range(0, ds.sizes[dim], rows):
        yield start, ds.isel({dim: slice(start, start + rows)}).compute()


def _labels(curves: Curves, positions: dict[Hashable, Ints]) -> dict[Hashable, Array]:
    """Each dimension's labels, a site's followed by its name. Dates keep their zone."""
    columns: dict[Hashable, Array] = {}
    for dim in (*curves.layout.curve_dims, curves.layout.dim):
        for name in (dim, *([curves.names[dim]] if dim in curves.names else [])):
            local = zoned(curves.ds[name].variable)
            columns[name] = curves.labels(name)[positions[dim]]
            if local is not None:
                columns[name] = np.array([date.isoformat(" ") for date in local[positions[dim]]])
    return columns


def _worst_sites(curves: Curves, positions: dict[Hashable, Ints]) -> list[str]:
    dims = curves.layout.site_dims
    if len(curves.layout.grid.site_ids) < 2:
        return []
    counts = Counter(zip(*(positions[dim].tolist() for dim in dims), strict=True))
    return [
        f"{curves.describe(dict(zip(dims, site, strict=True)), codes=True)}: {count:,}"
        for site, count in counts.most_common(_WORST_SITES)
    ]


def _rounded(values: Array, digits: int) -> Array:
    return np.array([float(f"{value:.{digits}g}") for value in values.tolist()])
