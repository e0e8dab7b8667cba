"""The result's variables and their CF metadata."""

from collections.abc import Hashable, Iterator, Mapping
from importlib.metadata import version
from typing import Any

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Array, Ints, Matrix
from xpofd._labels.folded import UNFOLDED_DTYPE
from xpofd._labels.layout import Layout
from xpofd._labels.lookup import with_blank
from xpofd._labels.metadata import valid_limits
from xpofd._methods.protocol import SomeMethod
from xpofd.flags import DESCRIBES, FORMAT, Flag

FORMAT_VERSION = 1
_KEPT_ENCODING = ("zlib", "complevel", "shuffle", "grid_mapping")


def describe(
    ds: xr.Dataset,
    name: str,
    layout: Layout,
    method: SomeMethod,
    outputs: Mapping[str, Matrix],
    settings: Mapping[str, Any],
    group_names: list[str],
) -> xr.Dataset:
    """The engine's arrays for one variable, labelled."""
    given = ds[name]
    units = {key: given.attrs[key] for key in ["units"] if key in given.attrs}
    added: dict[str, xr.Variable] = {}
    coords: dict[Hashable, Any] = {}

    def add(suffix: str, variable: xr.Variable, long_name: str, **attrs: Any) -> None:
        variable.attrs = {"long_name": f"{name}: {long_name}", **attrs, DESCRIBES: name}
        added[f"{name}_{suffix}"] = variable

    flag = layout.from_samples(outputs["flag"])
    add("flag", flag, "where each value came from", **_flag_attrs(layout, settings))
    if "stderr" in outputs:
        standard = given.attrs.get("standard_name")
        named = {"standard_name": f"{standard} standard_error"} if standard else {}
        stderr = layout.from_samples(outputs["stderr"])
        add("stderr", stderr, "standard error of the fill", **units, **named)
    if "ensemble" in outputs:
        ensemble = layout.from_samples(outputs["ensemble"], "member")
        add("ensemble", ensemble, "equally likely completions", **units)
        coords["member"] = numbered(
            "member", method.members, standard_name="realization", units="1"
        )
    if "donor" in outputs:
        for label, variable in _donor_labels(ds, layout, outputs["donor"]):
            add(f"envelope_{label}", variable, f"{label} of the heaviest donors")
        weight, distance = (layout.from_curves(outputs[k], "rank") for k in ("weight", "distance"))
        add("envelope_weight", weight, "each donor's share of the fill", units="1")
        add("envelope_distance", distance, "distance to each donor")
        add("envelope_size", layout.from_curves(outputs["size"]), "number of donors", units="1")
        coords["rank"] = numbered("rank", method.top)
    for suffix, long_name in method.per_curve.items():
        add(suffix, layout.from_curves(outputs[suffix]), long_name)
    for suffix, table in method.tables.items():
        variable = xr.Variable(("by_group", table.dim), outputs[suffix])
        add(suffix, variable if "by" in settings else variable[0], table.long_name)
        labels = np.array(table.labels, np.int32)
        coords[table.dim] = (table.dim, labels, {"long_name": table.dim_long_name})
        if "by" in settings:
            coords["by_label"] = ("by_group", group_names, {"long_name": "labels of the group"})
    if layout.new_years is not None and (method.top or method.per_curve):
        coords[layout.year_dim] = layout.new_years

    values = unpacked(given, layout.from_samples(outputs["values"]))
    linked = str(values.attrs.get("ancillary_variables", "")).split()
    linked += [other for other in (f"{name}_flag", f"{name}_stderr") if other in added]
    values.attrs["ancillary_variables"] = " ".join(dict.fromkeys(linked))
    return xr.Dataset({name: values, **added}, coords)


def without_donors(ds: xr.Dataset, names: list[str], dim: str) -> xr.Dataset:
    """Less what an earlier fill of these variables said of each curve, and its dimensions."""
    listed = [
        other
        for other, variable in ds.data_vars.items()
        if variable.attrs.get(DESCRIBES) in names and dim not in variable.dims
    ]
    dims = {used for other in listed for used in ds[other].dims}
    ds = ds.drop_vars(listed)
    return ds.drop_dims((dims & set(ds.dims)) - {used for v in ds.values() for used in v.dims})


def those_set(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {k: value for k, value in settings.items() if value is not None and value is not False}


def with_history(ds: xr.Dataset, function: str, call: Mapping[str, Any]) -> xr.Dataset:
    arguments = ", ".join(f"{key}={value!r}" for key, value in those_set(call).items())
    history = [ds.attrs.get("history"), f"xpofd {version('xpofd')}: {function}({arguments})"]
    return ds.assign_attrs(history="\n".join(str(line) for line in history if line))


def numbered(dim: str, count: int, **attrs: str) -> xr.Variable:
    return xr.Variable(dim, np.arange(1, count + 1, dtype=np.int32), {"long_name": dim, **attrs})


def _flag_attrs(layout: Layout, settings: Mapping[str, Any]) -> dict[str, Any]:
    folded = {} if layout.new_years is None else {"pofd_year_dim": layout.year_dim}
    return {
        "standard_name": "status_flag",
        "flag_values": np.array(list(Flag), np.int8),
        "flag_meanings": " ".join(flag.name.lower() for flag in Flag),
        FORMAT: np.int32(FORMAT_VERSION),
        **{f"pofd_{key}": as_attribute(value) for key, value in settings.items()},
        **folded,
    }


def as_attribute(value: Any) -> Any:
    if (
        isinstance(value, int | np.integer)
        and not isinstance(value, bool)
        and abs(int(value)) < 2**31
    ):
        return np.int32(value)
    return value if isinstance(value, str | float) else str(value)


def unpacked(given: xr.DataArray, filled: xr.Variable) -> xr.Variable:
    """It is stored unpacked: a fill may fall between the packed steps or outside their range."""
    dropped = ("actual_range", UNFOLDED_DTYPE)
    filled.attrs = {key: value for key, value in given.attrs.items() if key not in dropped}
    for key, limit in valid_limits(given).items():
        filled.attrs[key] = np.asarray(limit, filled.dtype)[()]
    filled.encoding = {key: given.encoding[key] for key in _KEPT_ENCODING if key in given.encoding}
    return filled


def curve_labels(ds: xr.Dataset, layout: Layout) -> Iterator[tuple[Hashable, Array, int]]:
    """Each kind of label of a curve, its values, and its dimension's stride in curve ids."""
    stride = int(np.prod([layout.sizes[dim] for dim in layout.curve_dims]))
    for dim in layout.curve_dims:
        stride //= layout.sizes[dim]
        positions = np.arange(layout.sizes[dim])
        index = layout.coordinate(ds, dim).to_index()
        if isinstance(index, pd.MultiIndex):
            yield dim, positions, stride
            for level in index.names:
                yield level, np.asarray(index.get_level_values(str(level))), stride
            continue
        yield dim, np.asarray(index), stride
        if not index.is_unique:
            yield f"{dim}_position", positions, stride


def _donor_labels(
    ds: xr.Dataset, layout: Layout, ids: Matrix
) -> Iterator[tuple[Hashable, xr.Variable]]:
    for label, values, stride in curve_labels(ds, layout):
        table, encoding = _writable_labels(values)
        if isinstance(ids, dask.array.Array):
            shared = dask.delayed(table, pure=True)  # once in the graph, not once a chunk
            meta = np.empty((0, 0, 0), table.dtype)
            found = ids.map_blocks(_look_up, shared, stride, dtype=table.dtype, meta=meta)
        else:
            found = _look_up(ids, table, stride)
        variable = layout.from_curves(found, "rank")
        variable.encoding = encoding
        yield label, variable


def _writable_labels(labels: Array) -> tuple[Array, dict[str, Any]]:
    """Labels in a type that can be written, with a blank last, and their encoding."""
    if labels.dtype.kind in "iub" and (largest := np.abs(labels.astype(float)).max()) < 2**53:
        small = largest < 2**31 - 1
        encoding = {"dtype": "int32", "_FillValue": np.int32(1 - 2**31)} if small else {}
        return with_blank(labels), encoding
    if labels.dtype.kind not in "fMm":
        are_bytes = all(isinstance(label, bytes) for label in labels)
        labels = np.array([*labels] if are_bytes else [*map(str, labels)])
    return with_blank(labels), {}


def _look_up(ids: Ints, table: Array, stride: int) -> Array:
    positions = np.full(ids.shape, -1)
    listed = ids >= 0
    positions[listed] = ids[listed] // stride % (len(table) - 1)
    return np.take(table, positions)
