"""What there is to say about one curve's fill."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Floats
from xpofd._labels.curves import Curves, Positions
from xpofd._labels.lookup import label_text
from xpofd.errors import PofdError
from xpofd.flags import WHY_MISSING, Flag, is_filled
from xpofd.plot import reading
from xpofd.plot.axis import point_noun
from xpofd.plot.reading import At
from xpofd.plot.style import percent

_NAMES = ("name", "station_name", "station")


@dataclass(frozen=True)
class Explanation:
    """One curve of a result. Each part is read when a panel first asks for it."""

    curves: Curves
    at: At

    @classmethod
    def of(cls, out: xr.Dataset, var: str | None, labels: Mapping[str, Any]) -> "Explanation":
        curves = Curves.of_result(out, var)
        return cls(curves, one_curve(curves, labels))

    @property
    def title(self) -> str:
        return title_of(self.curves, self.at) or self.curves.var

    @cached_property
    def _own(self) -> dict[str, Floats]:
        variables, var = self.curves.ds.variables, self.curves.var
        suffixes = [suffix for suffix in ("", "_flag", "_stderr") if var + suffix in variables]
        wanted = [(variables[var + suffix], self.at) for suffix in suffixes]
        return dict(zip(suffixes, reading.read_curves(self.curves, wanted), strict=True))

    @property
    def values(self) -> Floats:
        return self._own[""]

    @property
    def flags(self) -> Floats:
        return np.nan_to_num(self._own["_flag"], nan=Flag.NOT_A_DATE)

    @property
    def stderr(self) -> Floats | None:
        return self._own.get("_stderr")

    @cached_property
    def _listed(self) -> tuple[pd.DataFrame, Positions]:
        self.curves.require_donors()
        return self.curves.donors({dim: np.array([row]) for dim, row in self.at.items()})

    @property
    def donors(self) -> pd.DataFrame:
        return self._listed[0]

    @property
    def donor_positions(self) -> Positions:
        return self._listed[1]

    @property
    def has_donors(self) -> bool:
        return self.curves.has_donors and len(self.donors) > 0

    def require_donors(self) -> "Explanation":
        if self.donors.empty:
            raise PofdError(
                f"{self.title} has no donors: {self.outcome}. "
                "Name a filled curve, or leave the labels out for the largest fill."
            )
        return self

    def _donor_at(self, row: int, dims: Sequence[Hashable]) -> At | None:
        at = {dim: int(self.donor_positions[dim][row]) for dim in dims}
        return None if -1 in at.values() else at

    def donor_name(self, row: int, dims: Sequence[Hashable]) -> str:
        """A donor in words. One that was selected out of the result has only its labels."""
        if (at := self._donor_at(row, dims)) is None:
            return ", ".join(str(self.donors[dim].iloc[row]) for dim in dims)
        return self.curves.describe(at)

    def donors_by(self, dims: Sequence[Hashable]) -> list[tuple[str, pd.DataFrame]]:
        """The donors of each site or place, with its name, heaviest first."""
        keys = [key for d in dims for key in (self.donors[d].to_numpy(), self.donor_positions[d])]
        groups = [group for _, group in self.donors.groupby(keys or np.zeros(len(self.donors)))]
        groups.sort(key=lambda group: -group["weight"].sum())
        return [(self.donor_name(group.index[0], dims), group) for group in groups]

    @cached_property
    def donor_curves(self) -> dict[int, Floats]:
        """What each donor lent, by its row in `donors`."""
        dims, variables = self.curves.layout.curve_dims, self.curves.ds.variables
        found = {row: at for row in self.donors.index if (at := self._donor_at(row, dims))}
        names = (self.curves.var, f"{self.curves.var}_flag")
        wanted = [(variables[name], at) for at in found.values() for name in names]
        read = reading.read_curves(self.curves, wanted)
        return dict(zip(found, map(reading.observed_only, read[::2], read[1::2]), strict=True))

    @property
    def outcome(self) -> str:
        """How much was filled, and why the rest was not."""
        noun, total = point_noun(self.curves), int((self.flags != Flag.NOT_A_DATE).sum())
        parts = []
        if filled := int(is_filled(self.flags).sum()):
            method = self.curves.settings["method"]
            parts.append(f"{filled:,} of {total:,} {noun} filled by the {method} method")
        if outside := int((self.flags == Flag.FILLED_OUTSIDE_ENVELOPE).sum()):
            parts.append(f"{outside:,} of them from beyond its donors")
        for flag, why in WHY_MISSING.items():
            if left := int((self.flags == flag).sum()):
                parts.append(f"{left:,} left because {why}")
        return "; ".join(parts) or "nothing was missing"

    @property
    def weight_shown(self) -> str:
        size = int(self.curves.ds.variables[f"{self.curves.var}_envelope_size"].isel(self.at))
        listed, share = len(self.donors), percent(self.donors["weight"].sum())
        if listed >= size:
            return f"every donor is shown, {listed} in all: {share} of the weight"
        return f"the heaviest {listed} of {size:,} donors are shown: {share} of the weight"


def title_of(curves: Curves, at: At) -> str:
    ds = curves.ds
    # A file of one station names it with a scalar.
    own = [label_text(ds[key].item()) for key in _NAMES if key in ds and not ds[key].ndim]
    return ", ".join(filter(None, [*own[:1], curves.describe(at, codes=True)]))


def one_curve(curves: Curves, labels: Mapping[str, Any]) -> At:
    """The curve with these labels; of several, the one with the largest fill or else gap."""
    chosen = curves.select(labels)
    if any(len(rows) > 1 for rows in chosen.values()):
        counts = reading.flag_counts(reading.narrowed(curves, chosen))
        observed, unfilled = (counts.isel(flag=int(f)) for f in (0, Flag.MISSING_NO_DONOR))
        size = reading.filled_of(counts)
        size = size if size.any() else (1 + unfilled) * (observed > 0)
        best = reading.position(size.sizes, int(size.to_numpy().argmax()))
        # The narrowed curves have the same dimensions in the same order.
        return {dim: int(chosen[dim][row]) for dim, row in zip(chosen, best.values(), strict=True)}
    return {dim: int(rows[0]) for dim, rows in chosen.items()}
