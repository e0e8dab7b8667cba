"""Keeping fills in order among variables: tmin ≤ tmean ≤ tmax, dewpoint ≤ temperature."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import permutations

import numpy as np
import xarray as xr

from xpofd._arrays import Array, Bools, Floats
from xpofd._engine.sentinels import outside
from xpofd._labels.earlier_fills import earlier_fills
from xpofd._labels.metadata import declared_bounds, decoded
from xpofd._labels.quantities.matching import Match, identify
from xpofd._labels.quantities.units import Unit, conversion
from xpofd.flags import ADDED_BY

Pair = tuple[str, str]  # the lower variable, then the higher

_RANKS = {"minimum": 0, "mean": 1, None: 1, "maximum": 2}
# A site whose observations cross this often has mislabelled them, so its fills are left alone.
_CROSSED_SHARE, _CROSSED_COUNT = 0.1, 10
# An observation this many ranges beyond a filled variable's own range is a code or an error.
_FAR_RANGES, _RANGE_TAIL = 1.5, 0.01
_FEWEST_FOR_RANGE, _MOST_FOR_RANGE = 100, 4000  # values


@dataclass(frozen=True)
class _Member:
    """One variable of a family that is ordered together."""

    unit: Unit  # only its scale and offset, into the unit that the family shares
    valid: tuple[float, float]
    moves: bool


def ordered_pairs(ds: xr.Dataset, stated: Mapping[str, str | None]) -> list[Pair]:
    """The pairs of variables of which the first never exceeds the second."""
    matches = {
        name: identify(name, variable.attrs, stated.get(name))
        for name, variable in ds.data_vars.items()
        if isinstance(name, str)
        and variable.dtype.kind in "fiu"
        and not ADDED_BY & variable.attrs.keys()
    }
    # What each is a statistic of, and which statistic.
    roles = {
        name: (_subject(match, ds[name]), _RANKS[match.statistic])
        for name, match in matches.items()
        if _can_be_ordered(match)
    }
    is_sure = {
        name: "standard_name" in ds[name].attrs and [*roles.values()].count(role) == 1
        for name, role in roles.items()
    }
    pairs = []
    for low, high in permutations(roles, 2):
        (subject, rank), (other, other_rank) = roles[low], roles[high]
        one, two = matches[low], matches[high]
        if subject == other:
            # Of an unknown quantity, only the names "x_min", "x_mean" and "x_max" tell.
            below = rank < other_rank and bool(one.quantity or (one.statistic and two.statistic))
        else:
            below = (
                one.quantity is not None and one.quantity.at_most == other and rank <= other_rank
            )
        related = one.qualifiers == two.qualifiers or (is_sure[low] and is_sure[high])
        convertible = one.unit and two.unit and one.unit.family == two.unit.family
        comparable = convertible or ds[low].attrs.get("units") == ds[high].attrs.get("units")
        if below and related and comparable and set(ds[low].dims) == set(ds[high].dims):
            pairs.append((low, high))
    return pairs


def _can_be_ordered(match: Match) -> bool:
    quantity = match.quantity
    if quantity is None:
        return not match.derived
    return not (quantity.circle or quantity.categorical or quantity.name == "none")


def _subject(match: Match, variable: xr.DataArray) -> str:
    return match.quantity.name if match.quantity else str(variable.attrs.get("standard_name", ""))


def keep_order(
    ds: xr.Dataset,
    pairs: list[Pair],
    record_dims: Mapping[str, Sequence[Hashable]],
    stated: Mapping[str, str | None],
    suspects: Callable[[str], xr.Variable | None],
    movable: Callable[[str], xr.Variable] | None = None,
) -> xr.Dataset:
    """Move fills that cross. `record_dims` has each filled variable's dimensions within a site.

    A variable's `suspects` move no fill. `movable` gives the values that move in place of fills.
    """
    for family in _families(pairs):
        if not (filled := [name for name in family if name in record_dims]):
            continue
        given = decoded(ds, family)
        units = [identify(name, given[name].attrs, stated.get(name)).unit for name in family]
        links = [(family.index(low), family.index(high)) for low, high in pairs if low in family]
        free = [movable(name) if movable else earlier_fills(ds, name) for name in family]
        flags = [_states(own, suspects(name)) for name, own in zip(family, free, strict=True)]
        for suffix in ("", "_ensemble"):
            moving = [name + suffix for name in filled if name + suffix in ds]
            members = [
                _Member(
                    unit if unit and all(units) and len(set(units)) > 1 else Unit("share"),
                    declared_bounds(given[name]),
                    name + suffix in moving,
                )
                for name, unit in zip(family, units, strict=True)
            ]
            if moving:
                values = [given.variables.get(n + suffix, given.variables[n]) for n in family]
                moved = _apply(members, links, values, flags, record_dims[filled[0]])
                for name, new in zip(moving, moved, strict=True):
                    old = ds.variables[name]
                    ds = ds.assign({name: old.copy(data=new.transpose(*old.dims).data)})
    return ds


def crossed(
    ds: xr.Dataset, name: str, pairs: list[Pair], stated: Mapping[str, str | None]
) -> xr.Variable:
    """Where a variable lies on the wrong side of any other."""
    found = xr.Variable((), False)
    for pair in (pair for pair in pairs if name in pair):
        given = decoded(ds, list(pair))
        factor, term = conversion(*(identify(n, ds[n].attrs, stated.get(n)).unit for n in pair))
        found = found | (given.variables[pair[0]] * factor + term > given.variables[pair[1]])
    return found


def _states(fills: xr.Variable | None, suspects: xr.Variable | None) -> xr.Variable:
    """1 for a fill, -1 for a suspect, and 0 for any other observation."""
    states = xr.Variable((), np.int8(0)) if suspects is None else -suspects.astype(np.int8)
    return states if fills is None else xr.where(fills, np.int8(1), states)


def _families(pairs: list[Pair]) -> list[list[str]]:
    families: list[set[str]] = []
    for pair in pairs:
        joined = set(pair).union(*(family for family in families if family & set(pair)))
        families = [*(family for family in families if not family & joined), joined]
    return [sorted(family) for family in families]


def _apply(
    members: list[_Member],
    links: list[tuple[int, int]],
    values: list[xr.Variable],
    flags: list[xr.Variable],
    along: Sequence[Hashable],
) -> list[xr.Variable]:
    moving = [variable for variable, member in zip(values, members, strict=True) if member.moves]
    chunks = dict(moving[0].chunksizes)
    inputs = [
        variable.chunk({dim: chunks[dim] for dim in variable.dims if dim in chunks})
        if chunks and variable.ndim
        else variable.compute()
        for variable in (*values, *flags)
    ]
    moved = xr.apply_ufunc(
        partial(_in_order, members, links, len(along)),
        *inputs,
        input_core_dims=[along if variable.ndim else () for variable in inputs],
        output_core_dims=[along] * len(moving),
        dask="parallelized",
        output_dtypes=[variable.dtype for variable in moving],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    return list(moved) if len(moving) > 1 else [moved]


@np.errstate(invalid="ignore")  # a variable that was not filled may hold R's signalling NaN
def _in_order(
    members: list[_Member], links: list[tuple[int, int]], record_axes: int, *arrays: Array
) -> Array | tuple[Array, ...]:
    """Each fill is clipped by the values that stay, then fills that cross meet half-way.

    Half-way is the mean of the largest value at or below it in the order and the smallest at or
    above it, which is the isotonic regression of least maximum change.
    """
    arrays = np.broadcast_arrays(*arrays)
    given, states = arrays[: len(members)], arrays[len(members) :]
    filled = [state > 0 for state in states]
    everywhere = [_standard(array, member) for array, member in zip(given, members, strict=True)]
    moving = [array for array, member in zip(everywhere, members, strict=True) if member.moves]
    least, most = _believable(moving, record_axes)
    for array, state in zip(everywhere, states, strict=True):
        array[(((array < least) | (array > most)) & (state == 0)) | (state < 0)] = np.nan
    crossed = np.zeros(given[0].shape, bool)
    heeded = {}
    for low, high in links:
        observed = ~filled[low] & ~filled[high] & ~np.isnan(everywhere[low] + everywhere[high])
        wrong = everywhere[low] > everywhere[high]
        axes = tuple(range(-record_axes, 0))
        count, total = (np.sum(mask, axes, keepdims=True) for mask in (wrong & observed, observed))
        heeded[low, high] = (count < _CROSSED_COUNT) | (count <= _CROSSED_SHARE * total)
        crossed |= wrong & ~observed & heeded[low, high]

    values = np.stack([array[crossed] for array in everywhere])
    free = np.stack([f[crossed] & member.moves for f, member in zip(filled, members, strict=True)])
    holds = {link: np.broadcast_to(mask, crossed.shape)[crossed] for link, mask in heeded.items()}
    floor, ceiling = _limits(np.where(free, np.nan, values), holds)
    clipped = np.where(free, np.fmin(np.fmax(values, floor), ceiling), values)
    floor, ceiling = _limits(np.where(free, clipped, np.nan), holds)
    target = np.where(free, (floor + ceiling) / 2, values)

    results = []
    for at, member in enumerate(members):
        if member.moves:
            new = given[at][crossed]
            moved = free[at] & (target[at] != values[at])
            new[moved] = ((target[at] - member.unit.offset) / member.unit.scale)[moved]
            # Rounding to float32 must not undo the order.
            floor, ceiling = _limits(np.where(np.c_[: len(members)] == at, np.nan, target), holds)
            stored = _standard(new, member)
            step = (stored < floor[at]).astype(int) - (stored > ceiling[at])
            new = np.where(free[at], np.nextafter(new, new + (step * 1e30).astype(new.dtype)), new)
            same = free & (target == target[at])
            target = np.where(same & free[at], _standard(new, member), target)
            results.append(given[at].copy())
            results[-1][crossed] = new
    return tuple(results) if len(results) > 1 else results[0]


def _believable(variables: list[Floats], record_axes: int) -> tuple[Floats, Floats]:
    """For each site, the lowest and highest observation that may move a fill of these variables."""
    sites = variables[0].shape[:-record_axes]
    records = [values.reshape(*sites, -1) for values in variables]
    stride = -(-records[0].shape[-1] // _MOST_FOR_RANGE)
    values = np.sort(np.concatenate([record[..., ::stride] for record in records], axis=-1))
    count = np.sum(~np.isnan(values), axis=-1, keepdims=True)
    tail = (_RANGE_TAIL * count).astype(int)
    low, high = (np.take_along_axis(values, at, -1) for at in (tail, count - 1 - tail))
    # A few values say little of the range, but still give its size.
    span = np.where(count < _FEWEST_FOR_RANGE, np.abs(low) + np.abs(high), high - low)
    reach = np.where(span > 0, _FAR_RANGES * span, np.inf)
    shape = (*sites, *[1] * record_axes)
    return (low - reach).reshape(shape), (high + reach).reshape(shape)


def _standard(values: Array, member: _Member) -> Floats:
    """In the family's unit, and NaN where a value must not lend."""
    lends = np.isfinite(values) & ~outside(values, member.valid)
    return np.where(lends, values.astype(float) * member.unit.scale + member.unit.offset, np.nan)


def _limits(values: Floats, holds: Mapping[tuple[int, int], Bools]) -> tuple[Floats, Floats]:
    """For each variable, the largest value at or below it and the smallest at or above it."""
    floor, ceiling = values.copy(), values.copy()
    for _ in values[1:]:  # a chain has at most this many links
        for (low, high), where in holds.items():
            np.fmax(floor[high], floor[low], out=floor[high], where=where)
            np.fmin(ceiling[low], ceiling[high], out=ceiling[low], where=where)
    return floor, ceiling
