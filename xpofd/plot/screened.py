"""Finding a suspect value in a result of `screen`, and what there is to say about it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from dask.base import compute

from xpofd._arrays import Floats, Ints
from xpofd._engine.places import Reach
from xpofd._labels.adjusted import on_level_of
from xpofd._labels.containers import as_dataset
from xpofd._labels.curves import Curves
from xpofd._labels.earlier_fills import companions, earlier_fills
from xpofd._labels.folded import folded_time
from xpofd._labels.lookup import label_text, matching_labels
from xpofd._labels.quantities.matching import identify
from xpofd._labels.quantities.table import Quantity
from xpofd._labels.screened import failed_checks, screening_of
from xpofd._labels.time_axis import is_time
from xpofd.errors import PofdError
from xpofd.flags import Check
from xpofd.plot.axis import point_labels, units_of
from xpofd.plot.explanation import title_of
from xpofd.plot.reading import At, position

_COMPARED_STEPS = 200  # either side of a suspect, over which neighbours are ranked
_LONGEST_RUN = 31  # either side; of a longer run, single steps could not be told apart
_CANDIDATES = 60
_FEWEST_SHARED = 8


def screened_variables(ds: xr.Dataset) -> list[str]:
    return [str(name) for name in ds.data_vars if screening_of(ds, name)]


@dataclass(frozen=True)
class Screened:
    """One variable of a result of `screen`. Its curves are not folded into years."""

    curves: Curves

    @classmethod
    def of(cls, out: xr.Dataset, var: str | None) -> "Screened":
        ds = as_dataset(out)
        if not (screened := screened_variables(ds)):
            raise PofdError(
                "This has no flags from screening. Pass the whole Dataset that screen returned, "
                "or the file that xpofd screen wrote."
            )
        var = screened[0] if var is None else var
        if var not in screened:
            raise PofdError(f"{var!r} was not screened. Choose from: {screened}.")
        dim = ds.variables[screening_of(ds, var)["qc"]].attrs.get("pofd_dim")
        return cls(Curves.of(ds, var, dim if dim in ds[var].dims else None, None))

    @cached_property
    def layers(self) -> xr.Dataset:
        """The observations as they were tested, `qc`, `expected` and `spread`; lazy."""
        ds, var = self.curves.ds, self.curves.var
        added, source = screening_of(ds, var), companions(ds, var).get("original", var)
        ds = xr.Dataset({name: _lazy(v) if v.ndim > 1 else v for name, v in ds.variables.items()})
        value = on_level_of(ds, var, source, added.get("expected", source))
        if source == var and (fills := earlier_fills(ds, var)) is not None:
            value = value.where(~fills)
        layers = {"value": value, "qc": failed_checks(ds, var)}
        for key in ("expected", "spread"):
            layers[key] = ds.variables[added[key]] if key in added else value * np.nan
        dims = (*self.curves.layout.curve_dims, self.curves.layout.dim)
        return xr.Dataset(layers).transpose(*dims)

    @cached_property
    def quantity(self) -> Quantity | None:
        return identify(self.curves.var, self.curves.ds[self.curves.var].attrs, None).quantity

    @property
    def has_levels(self) -> bool:
        """Whether stations differ by a constant, as in temperature and not in rain."""
        own = self.quantity
        return own is None or not (own.proportional or own.circle or own.categorical)

    @cached_property
    def stored(self) -> Ints:
        """Where each step of the axis is stored."""
        layout = self.curves.layout
        return layout.grid.sources[: len(layout.grid.axis)] % layout.sizes[layout.dim]

    @cached_property
    def steps(self) -> Ints:
        """The reverse of `stored`."""
        layout = self.curves.layout
        return layout.grid.slots[: layout.sizes[layout.dim]] % len(layout.grid.axis)

    def read(self, at: Mapping[Hashable, Any], steps: Ints | slice = slice(None)) -> xr.Dataset:
        """`steps` count along the axis, in its order."""
        part = self.layers.isel({**at, self.curves.layout.dim: self.stored[steps]}).compute()
        return part.assign(value=part["value"].where(np.isfinite(part["value"])))

    def worst(self, labels: Mapping[str, Any], most: int) -> list["Suspect"]:
        """The suspect that is furthest from what was expected, in each of the worst curves."""
        layout, labels = self.curves.layout, dict(labels)
        time = folded_time(self.curves.ds)
        is_dated = is_time(self.curves.ds.indexes.get(layout.dim)) and layout.year_dim is None
        keys = (layout.dim, time, "year" if is_dated else None)
        when = [labels.pop(str(key)) for key in keys if key in labels]
        chosen = self.curves.select(labels)
        layers = self.layers.isel(chosen)
        apart = abs(layers["value"] - layers["expected"]).astype(float)
        spread = layers["spread"].where(layers["spread"] > 0)
        # Any suspect outranks any value that passed, which is shown only if its date is named.
        score = (apart / spread).fillna(0)
        rank = 1 - 1 / (1 + score) + 2 * (layers["qc"] != 0)
        rank = rank.where(layers["value"].notnull() & ((layers["qc"] != 0) | bool(when)), -1)
        for label in when:
            named = self._named(label).isel(chosen, missing_dims="ignore")
            rank = rank.where(xr.DataArray(named), -1)
        best, where = map(np.ravel, compute(rank.data.max(axis=-1), rank.data.argmax(axis=-1)))
        found, sizes = [], {dim: len(rows) for dim, rows in chosen.items()}
        for flat in np.argsort(-best, kind="stable")[: min(most, np.sum(best >= 0))]:
            at = {dim: int(chosen[dim][row]) for dim, row in position(sizes, flat).items()}
            found.append(Suspect(self, at, int(self.steps[where[flat]])))
        return found

    def _named(self, label: Any) -> xr.Variable:
        """Where the axis has this label. A date may be cut short, as in "1987-06"."""
        ds, layout = self.curves.ds, self.curves.layout
        time, text = folded_time(ds), str(label).replace("T", " ")
        if time is not None and "-" in text:
            found = xr.Variable(ds[time].dims, _starting(ds[time].to_numpy(), text))
        else:
            labels = point_labels(self.curves)[self.steps]
            is_dated = is_time(ds.indexes.get(layout.dim))
            matches = _starting(labels, text) if is_dated else matching_labels(labels, label)
            found = xr.Variable(layout.dim, matches)
        if not found.any():
            raise PofdError(f"There is no {layout.dim} {label!r}. Write a date as 1987-06-15.")
        return found


def _lazy(variable: xr.Variable) -> xr.Variable:
    """So that no step holds a copy of the whole. Without a name, dask would hash the values."""
    if variable.chunks or variable.dtype.kind not in "fiu":
        return variable
    return variable.chunk("auto", name=False)  # type: ignore[arg-type]


def _starting(dates: Any, text: str) -> Any:
    whole = dates.astype("M8[s]") if dates.dtype.kind == "M" else dates
    return np.char.startswith(np.char.replace(whole.astype(str), "T", " "), text[:19])


@dataclass(frozen=True)
class Suspect:
    """One value. Each part is read when it is first asked for."""

    screened: Screened
    at: At
    step: int

    @cached_property
    def curve(self) -> xr.Dataset:
        return self.screened.read(self.at)

    def __getitem__(self, layer: str) -> float:
        return float(self.curve[layer][self.step])

    @property
    def place(self) -> str:
        curves = self.screened.curves
        at = dict(self.at)
        if folded_time(curves.ds) is not None:
            at.pop(curves.layout.year_dim, None)
        return title_of(curves, at)

    @property
    def when(self) -> str:
        curves = self.screened.curves
        label, dim = point_labels(curves)[self.step], curves.layout.dim
        if (time := folded_time(curves.ds)) is not None:
            where = {**self.at, dim: self.screened.stored[self.step]}
            label = curves.ds.variables[time].isel(where, missing_dims="ignore").to_numpy()[()]
        elif not is_time(curves.ds.indexes.get(dim)):
            return f"{dim} {label_text(label)}"
        return str(label)[:16].replace("T", " ").removesuffix(" 00:00")

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.place, self.when]))

    @property
    def tests(self) -> str:
        return Check(int(self["qc"])).words.replace(" ", ", ")

    @property
    def verdict(self) -> str:
        units = units_of(self.screened.curves.ds[self.screened.curves.var])
        words = f"{self['value']:.6g} {units}".strip()
        if np.isfinite(self["expected"]):
            words += f", where {self['expected']:.4g} was expected"
        return f"{words}. " + (f"Failed: {self.tests}." if self.tests else "It passed.")

    def around(self, margin: int) -> slice:
        """The run of suspects that it lies in, and so many steps either side."""
        passed = np.flatnonzero((self.curve["qc"] == 0) & self.curve["value"].notnull())
        first = passed[passed <= self.step].max(initial=-1) + 1
        last = passed[passed >= self.step].min(initial=self.curve["qc"].size) - 1
        flagged = np.append(self.step, first + np.flatnonzero(self.curve["qc"][first : last + 1]))
        flagged = flagged[np.abs(flagged - self.step) <= _LONGEST_RUN]
        return slice(max(flagged.min() - margin, 0), flagged.max() + margin + 1)

    def neighbours(self, shown: slice) -> list[tuple[At, Floats]]:
        """Those that report at its step and vary most like it, moved to its usual level."""
        curves, steps = self.screened.curves, self.around(_COMPARED_STEPS)
        others = _candidates(curves, self.at)
        if not others:
            return []
        rows = {dim: xr.Variable("neighbour", [at[dim] for at in others]) for dim in self.at}
        theirs = self.screened.read(rows, steps).transpose("neighbour", ...)
        near = self.curve.isel({curves.layout.dim: steps})
        passed = near["value"].where(near["qc"] == 0)
        own = (passed if passed.count() >= _COMPARED_STEPS / 4 else near["value"]).to_numpy()
        found = []
        for at, values, qc in zip(others, theirs["value"].values, theirs["qc"].values, strict=True):
            apart = (own - values)[(qc == 0) & ~np.isnan(own - values)]
            if len(apart) >= _FEWEST_SHARED and not np.isnan(values[self.step - steps.start]):
                shift = np.median(apart) if self.screened.has_levels else 0
                part = values[shown.start - steps.start : shown.stop - steps.start] + shift
                distance = np.abs(apart - shift).mean()
                if not self.screened.has_levels:  # or the driest station would seem the nearest
                    distance /= np.nanmean(np.abs(own) + np.abs(values)) or 1
                found.append((distance, at, part))
        found.sort(key=lambda each: each[0])
        return [(at, part) for _, at, part in found]


def _candidates(curves: Curves, own: At) -> list[At]:
    """Other sites in the same year: the nearest, or else those that are stored nearest."""
    layout, places = curves.layout, curves.places
    dims = places.dims if places else layout.site_dims
    if not dims:
        return []
    sizes = {dim: layout.sizes[dim] for dim in dims}
    flat = np.ravel_multi_index([own[dim] for dim in dims], tuple(sizes.values()))
    apart = np.abs(np.arange(np.prod(list(sizes.values()))) - flat)
    if places:
        points = Reach.of(places.lat.ravel(), places.lon.ravel(), 0).points
        order = np.lexsort((apart, np.linalg.norm(points - points[flat], axis=1)))
    else:
        order = np.argsort(apart, kind="stable")
    return [{**own, **position(sizes, other)} for other in order[order != flat][:_CANDIDATES]]
