"""What a result of `homogenize` says of each series, for tables and pictures."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Floats, Ints
from xpofd._labels.adjusted import adjusted_variables, adjustment_of
from xpofd._labels.containers import as_dataset
from xpofd._labels.curves import Curves
from xpofd._labels.known_dates import calendar_of
from xpofd._methods.homogeneity.months import Calendar
from xpofd.errors import PofdError
from xpofd.flags import Break, Homogenized

_VALUES_AT_ONCE = 2_000_000
_DIGITS = 3  # significant ones, of a size; none is known better
_COLUMNS = ("date", "status", "by", "size", "scatter", "months_before", "months_after")


@dataclass(frozen=True)
class History:
    """One series. For a ratio, sizes and departures are logarithms."""

    form: Homogenized
    steps: Ints  # of the breaks, in time order
    kinds: list[Break]
    size: Floats
    departure: Floats  # (month,) NaN where it was not compared
    segment: Ints  # (month,) the one in which each ends

    @property
    def by_ratio(self) -> bool:
        return self.form == Homogenized.BY_RATIO

    @property
    def levels(self) -> Floats:
        """Of each segment, on the scale of the departures."""
        levels = np.append(0, np.nan_to_num(self.size).cumsum())
        left = (self.departure - levels[self.segment])[~np.isnan(self.departure)]
        return np.asarray(levels + (left.mean() if len(left) else 0))

    @property
    def scatter(self) -> float:
        """The standard deviation of a month's departure about its level."""
        left = (self.departure - self.levels[self.segment])[~np.isnan(self.departure)]
        return float(left.std()) if len(left) else np.nan

    @property
    def months(self) -> Ints:
        """How many were compared in each segment."""
        return np.bincount(self.segment[~np.isnan(self.departure)], minlength=len(self.steps) + 1)

    def unlogged(self, values: Any) -> Any:
        return np.exp(values) if self.by_ratio else values


@dataclass(frozen=True)
class Histories:
    """One variable's series, numbered in the order in which they are stored."""

    curves: Curves
    added: Mapping[str, Hashable]

    @classmethod
    def of(cls, out: xr.Dataset | xr.DataArray, var: str | None) -> "Histories":
        ds = as_dataset(out)
        adjusted = adjusted_variables(ds)
        var = next(iter(adjusted), None) if var is None else var
        if adjusted and var not in adjusted:
            raise PofdError(f"{var!r} was not homogenized. Choose from: {adjusted}.")
        added = adjustment_of(ds, var) if adjusted else {}
        if not {"break", "break_size", "departure"} <= added.keys():
            raise PofdError(
                "This has no breaks, sizes and departures. Pass the whole Dataset that homogenize "
                "returned, or the file that xpofd homogenize wrote."
            )
        dim = ds.variables[added["adjustment"]].attrs.get("pofd_dim")
        return cls(Curves.of(ds, var, dim if dim in ds[var].dims else None, None), added)

    @cached_property
    def calendar(self) -> Calendar:
        return calendar_of(self.curves.ds, self.curves.layout)

    @property
    def sites(self) -> Ints:
        return np.arange(len(self.curves.layout.grid.site_ids))

    def at(self, site: int) -> dict[Hashable, int]:
        layout = self.curves.layout
        rows = map(int, np.unravel_index(site, layout.site_shape))
        return dict(zip(layout.site_dims, rows, strict=True))

    def read(self, variable: xr.Variable, sites: Ints) -> Floats:
        """(site, step) in time order. Only these sites' rows are read."""
        layout = self.curves.layout
        rows = np.unravel_index(sites, layout.site_shape) if layout.site_dims else ()
        wanted = {dim: np.unique(own) for dim, own in zip(layout.site_dims, rows, strict=True)}
        sizes = {dim: len(own) for dim, own in wanted.items()}
        sizes |= {dim: layout.sizes[dim] for dim in layout.sample_dims}
        part = variable.isel(wanted, missing_dims="ignore").set_dims(sizes).to_numpy()
        part = part[tuple(map(np.searchsorted, wanted.values(), rows))].reshape(len(sites), -1)
        return layout.grid.to_curves(part.astype(float), np.nan).reshape(len(sites), -1)

    def of_sites(self, sites: Ints) -> dict[int, History]:
        variables, found = self.curves.ds.variables, {}
        size = max(1, _VALUES_AT_ONCE // len(self.calendar.date))
        for some in np.split(sites, range(size, len(sites), size)):
            layers = {
                suffix: self.read(variables[name], some)
                for suffix, name in self.added.items()
                if suffix != "adjustment"
            }
            for row, site in enumerate(some.tolist()):
                found[site] = self._history({key: own[row] for key, own in layers.items()})
        return found

    def _history(self, own: Mapping[str, Floats]) -> History:
        firsts = self.calendar.first_steps
        steps, departure = (
            np.flatnonzero(own["break"] > 0),
            np.fmax.reduceat(own["departure"], firsts),
        )
        if "homogenized" in own:
            form = Homogenized(int(np.nan_to_num(np.fmax.reduce(own["homogenized"]))))
        elif np.isnan(departure).all():  # read from a table, which has no column for it
            form = Homogenized.NOT_TESTED
        else:  # differences lie about 0, and ratios about 1
            form = Homogenized.BY_RATIO if np.nanmin(departure) > 0 else Homogenized.BY_DIFFERENCE
        size = own["break_size"][steps]
        if form == Homogenized.BY_RATIO:
            size, departure = np.log(size), np.log(departure)
        segment = np.searchsorted(self.calendar.month[steps], np.arange(len(firsts)), "right")
        kinds = [Break(int(kind)) for kind in own["break"][steps]]
        return History(form, steps, kinds, size, departure, segment)

    def date(self, step: int) -> str:
        number = int(self.calendar.date[step])
        return f"{number // 10_000:04}-{number // 100 % 100:02}-{number % 100:02}"

    def table(self, histories: Mapping[int, History]) -> pd.DataFrame:
        """A row for each break, indexed by its site. `known=` takes it back."""
        curves, rows, sites = self.curves, [], []
        for site, own in histories.items():
            months, scatter = own.months, _rounded(own.scatter)
            by = "ratio" if own.by_ratio else "difference"
            for at, (step, kind) in enumerate(zip(own.steps, own.kinds, strict=True)):
                size = _rounded(own.unlogged(own.size[at]))
                rows.append(
                    (self.date(step), kind.name.lower(), by, size, scatter, *months[at : at + 2])
                )
                sites.append(site)
        labels: dict[Hashable, Any] = {"variable": curves.var}
        for dim in curves.layout.site_dims:
            positions = np.array([self.at(site)[dim] for site in sites], np.int64)
            for name in (dim, *([curves.names[dim]] if dim in curves.names else [])):
                labels[name] = curves.labels(name)[positions]
        found = pd.DataFrame(rows, sites, list(_COLUMNS))
        return pd.DataFrame(labels | {key: found[key] for key in _COLUMNS}, found.index)


def most_changed(histories: Mapping[int, History]) -> list[int]:
    """The sites, from that whose levels spread furthest over its compared months."""

    def spread(site: int) -> float:
        own = histories[site]
        levels = own.levels[own.segment][~np.isnan(own.departure)]
        return float(levels.std()) if len(levels) else -1.0

    return sorted(histories, key=spread, reverse=True)


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
