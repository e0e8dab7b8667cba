"""One variable's curves, found by their labels and named for people."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Array, Floats, Ints
from xpofd._calling import VARIABLE_LABEL
from xpofd._labels.containers import as_dataset
from xpofd._labels.earlier_donors import LABEL_COUNT, label_names, per_curve
from xpofd._labels.earlier_fills import filled_variables, own_flag
from xpofd._labels.folded import curve_axis
from xpofd._labels.layout import Layout
from xpofd._labels.lookup import label_text, matching_labels, with_blank
from xpofd._labels.metadata import decoded, find_place
from xpofd._labels.reopening import as_filled
from xpofd._labels.time_axis import Period
from xpofd._labels.variables import chosen_variables, read_now
from xpofd.errors import PofdError
from xpofd.flags import DESCRIBES

Positions = dict[Hashable, Ints]  # of some curves along each curve dimension; -1 if not there


@dataclass(frozen=True)
class Places:
    """Degrees on the dimensions that they vary along; NaN where they are not known."""

    dims: tuple[Hashable, ...]
    lat: Floats
    lon: Floats

    def of(self, at: Positions) -> Floats:
        """The latitudes, then the longitudes, of these curves."""
        if not self.dims:  # one station, with scalar coordinates
            return np.outer([self.lat, self.lon], np.ones(max(map(len, at.values()), default=0)))
        index = tuple(at[dim] for dim in self.dims)
        return np.where(np.min(index, axis=0) >= 0, [self.lat[index], self.lon[index]], np.nan)


@dataclass(frozen=True)
class Curves:
    """One variable's curves, found by their labels and named for people. It reads no values."""

    ds: xr.Dataset
    var: str
    layout: Layout
    _read: dict[Hashable, Array] = field(default_factory=dict)

    @classmethod
    def of_result(cls, out: xr.Dataset | xr.DataArray, var: str | None) -> "Curves":
        ds = as_dataset(out)
        filled = filled_variables(ds)
        if not filled:
            raise PofdError(
                "This has no flags from a fill. Pass the whole Dataset that reconstruct returned, "
                "or the file that xpofd fill wrote."
            )
        var = filled[0] if var is None else var
        if var not in filled:
            raise PofdError(f"{var!r} was not filled. Choose from: {filled}.")
        ds, dim, is_folded = as_filled(ds, var)
        chosen_variables(ds, dim, var)
        return cls(ds, var, Layout.of(ds[var], dim, "year" if is_folded else None, ds))

    @classmethod
    def of(
        cls, obj: xr.Dataset | xr.DataArray, var: str | None, dim: str | None, period: Period
    ) -> "Curves":
        """Of a result, or of data that has not been filled."""
        ds = as_dataset(obj)
        filled = filled_variables(ds)
        if dim is None and period == "auto" and filled and var in (None, *filled):
            return cls.of_result(ds, var)
        dim = curve_axis(ds, dim)
        var = chosen_variables(ds, dim, var)[0]
        return cls(decoded(ds, [var]), var, Layout.of(ds[var], dim, period, ds))

    @property
    def settings(self) -> dict[str, Any]:
        """What `reconstruct` was asked to do."""
        flag = own_flag(self.ds, self.var)
        attrs = {} if flag is None else flag.attrs
        return {key[5:]: value for key, value in attrs.items() if key.startswith("pofd_")}

    @property
    def has_donors(self) -> bool:
        return "weight" in self._listed and self._has_whole_labels

    @property
    def _has_whole_labels(self) -> bool:
        labels = label_names(per_curve(self.ds, self.var))
        along = {name for name, variable in self.ds.variables.items() if variable.ndim}
        known = {*along, *self.layout.curve_dims}
        weight = self._listed["weight"]
        return (
            all(label.removesuffix("_position") in known for label in labels)
            and len(labels) >= weight.attrs.get(LABEL_COUNT, len(self.layout.curve_dims))
            and set(weight.dims) == {*self.layout.curve_dims, "rank"}
        )

    def require_donors(self) -> None:
        if "weight" not in self._listed:
            raise PofdError(
                f"{self.var!r} lists no donors: it was filled by {self.settings['method']!r}, "
                "and none were kept. Fill with method='envelope' and top above 0 to see them."
            )
        if not self._has_whole_labels:
            raise PofdError(
                "Labels that name the donors were selected away or averaged. Pass the whole "
                "result, and name the curve with labels such as station=."
            )

    @property
    def _listed(self) -> dict[str, xr.Variable]:
        """The donors' labels, weights and distances."""
        prefix = f"{self.var}_envelope_"
        return {
            str(name).removeprefix(prefix): variable
            for name, variable in self.ds.variables.items()
            if str(name).startswith(prefix) and "rank" in variable.dims
        }

    def labels(self, name: Hashable) -> Array:
        """The values of a curve dimension, or of a variable on one."""
        if name not in self._read:
            found = self.layout.coordinate(self.ds, name)
            self._read[name] = found.to_numpy() if found.chunks is None else read_now(found)
        return self._read[name]

    @cached_property
    def names(self) -> dict[Hashable, Hashable]:
        """For each dimension that has one, the variable that names its entries."""
        found: dict[Hashable, Hashable] = {}
        for dim in self.layout.site_dims:
            along = {name: var for name, var in self.ds.variables.items() if var.dims == (dim,)}
            usual = ("name", f"{dim}_name", "station_name", "site_name")
            named = [name for name in along if name != dim and str(name).lower() in usual]
            if dim not in along:
                named += [name for name, var in along.items() if "cf_role" in var.attrs]
                named += [name for name, var in along.items() if var.dtype.kind in "USO"]
            if named:
                found[dim] = named[0]
        return found

    @cached_property
    def places(self) -> Places | None:
        dims = self.layout.site_dims
        north, east = (find_place(self.ds, which, set(dims)) for which in ("latitude", "longitude"))
        if north is None or east is None:
            return None
        along = tuple(dim for dim in dims if dim in (*self.ds[north].dims, *self.ds[east].dims))
        given = (xr.DataArray(self.labels(n), dims=self.ds[n].dims) for n in (north, east))
        lat, lon = (degrees.transpose(*along).to_numpy() for degrees in xr.broadcast(*given))
        real = (np.abs(lat) <= 90) & (np.abs(lon) <= 360)
        lat, lon = (np.where(real, degrees.astype(float), np.nan) for degrees in (lat, lon))
        return Places(along, lat, lon) if real.any() else None

    def select(self, labels: Mapping[str, Any]) -> Positions:
        """The positions along each curve dimension that have these labels."""
        dims = self.layout.curve_dims
        chosen = {dim: np.ones(self.layout.sizes[dim], bool) for dim in dims}
        known: dict[Hashable, Hashable] = {dim: dim for dim in dims} | {
            name: var.dims[0]
            for name, var in self.ds.variables.items()
            if var.ndim == 1 and var.dims[0] in dims and DESCRIBES not in var.attrs
        }
        for given, wanted in labels.items():
            name = "variable" if given == VARIABLE_LABEL else given
            if name not in known:
                raise PofdError(f"{name!r} does not name curves. Use: {list(known)}.")
            chosen[known[name]] &= self._matching(name, wanted)
        if not all(mask.any() for mask in chosen.values()):
            raise PofdError(f"No curve has all of the labels {dict(labels)}. Leave one out.")
        return {dim: np.flatnonzero(mask) for dim, mask in chosen.items()}

    def _matching(self, name: Hashable, wanted: Any) -> Array:
        values = self.labels(name)
        found = matching_labels(values, wanted)
        if not found.any() and name in self.names:
            found = matching_labels(self.labels(self.names[name]), wanted)
        if not found.any():
            first = ", ".join(label_text(value) for value in values[:5])
            raise PofdError(f"There is no {name} {wanted!r}. The first are {first}.")
        return found

    def donors(self, chosen: Positions) -> tuple[pd.DataFrame, Positions]:
        """The table of `donors` for every combination of these positions, and where each lies."""
        dims = self.layout.curve_dims
        listed = xr.Dataset(self._listed).isel(chosen).transpose(*dims, "rank").compute()
        rows = np.nonzero(listed["weight"].to_numpy() > 0)
        column = {name: var.to_numpy()[rows] for name, var in listed.variables.items()}
        for dim, row in zip(dims, rows, strict=False):
            column[dim] = self._donor_labels(dim, column, chosen[dim][row])
        at = {dim: self._position(dim, column) for dim in dims}
        table: dict[Hashable, Any] = {
            f"focal_{dim}": _readable(self.labels(dim))[chosen[dim][row]]
            for dim, row in zip(dims, rows, strict=False)
        }
        table["rank"] = self.ds["rank"].to_numpy().astype(np.int64)[rows[-1]]
        for dim in dims:
            whole = self.labels(dim).dtype.kind in "iu"
            table[dim] = column[dim].astype(np.int64) if whole else _readable(column[dim])
            if dim in self.names and "name" not in table:
                table["name"] = np.append(_readable(self.labels(self.names[dim])), "")[at[dim]]
        if self.places is not None:
            table = table | dict(zip(("lat", "lon"), self.places.of(at), strict=True)) | table
        return pd.DataFrame(table | {key: column[key] for key in ("weight", "distance")}), at

    def _donor_labels(self, dim: Hashable, column: Mapping[Hashable, Array], focal: Ints) -> Array:
        """Results that were joined along `dim` took their donors from their own part of it."""
        labels = self.labels(dim)
        if dim in column:
            if column[dim].dtype.kind != "f":
                return column[dim]
            return np.where(np.isnan(column[dim]), labels[focal], column[dim])
        for name in column:  # the dimension has been given other labels by swap_dims
            if name in self.ds.variables and self.ds.variables[name].dims == (dim,):
                return np.take(with_blank(labels), self._position(name, column))
        return np.asarray(labels[focal])

    def _position(self, dim: Hashable, column: Mapping[Hashable, Array]) -> Ints:
        """A selection from a result may have lost some of the donors."""
        labels, wanted = _readable(self.labels(dim)), _readable(column[dim])
        if labels.dtype.kind == "O":  # such as cftime dates, which a result lists as text
            labels = labels.astype(str)
        if f"{dim}_position" not in column:
            single = np.flatnonzero(~pd.Index(labels).duplicated(keep=False))
            return np.append(single, -1)[pd.Index(labels[single]).get_indexer(pd.Index(wanted))]
        at = column[f"{dim}_position"].astype(np.int64)
        return np.where(labels[np.minimum(at, len(labels) - 1)] == wanted, at, -1)

    def describe(self, at: Mapping[Hashable, Any], *, codes: bool = False) -> str:
        """A curve, site or place in words, from its position along some of the dimensions."""
        places = self.places
        where = places.dims if places else ()
        dims = sorted(at, key=lambda dim: (dim == self.layout.year_dim, dim not in where))
        if not (places and len(where) > 1 and set(where) <= at.keys()):
            return ", ".join(self._word(dim, at[dim], codes) for dim in dims)
        cell = tuple(at[dim] for dim in where)
        parts = [_degrees(float(places.lat[cell]), float(places.lon[cell]))]
        parts += [self._word(dim, at[dim], codes) for dim in dims if dim not in where]
        return ", ".join(parts)

    def _word(self, dim: Hashable, position: int, with_code: bool) -> str:
        label = self.labels(dim)[position]
        name = (
            label_text(self.labels(self.names[dim])[position]).strip() if dim in self.names else ""
        )
        code = f"{label:.6g}" if isinstance(label, float | np.floating) else label_text(label)
        if name not in ("", "nan", "None", code):
            if "year" in self.ds.variables and self.ds["year"].dims == (dim,):  # stacked curves
                return f"{name}, {self.labels('year')[position]}"
            return f"{name} ({code})" if with_code and dim in self.ds.variables else name
        is_number = isinstance(label, int | float | np.number)
        return f"{dim} {code}" if is_number and dim != self.layout.year_dim else code


def _readable(labels: Array) -> Array:
    if labels.dtype.kind == "S" or (labels.size and isinstance(labels.flat[0], bytes)):
        return np.array([label_text(label) for label in labels], str)
    return labels


def _degrees(lat: float, lon: float) -> str:
    if math.isnan(lat):
        return "unknown place"
    lon = lon - 360 if lon > 180 else lon
    return f"{abs(lat):.6g}°{'NS'[lat < 0]} {abs(lon):.6g}°{'EW'[lon < 0]}"
