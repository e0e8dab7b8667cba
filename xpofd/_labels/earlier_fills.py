"""Finding what an earlier fill left, whatever has been renamed or joined to it since."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xpofd.errors import PofdError
from xpofd.flags import DESCRIBES, FORMAT, Flag, is_filled

IN_TABLES = ("stderr", "set_aside", "original")  # the companions that have a column of their own


def flag_name(ds: xr.Dataset, name: Hashable) -> Hashable | None:
    """Which variable holds the flags of an earlier fill of this one."""
    variable = ds.variables.get(name)
    if variable is None or DESCRIBES in variable.attrs:
        return None
    # Renaming leaves attributes alone, so the link to the flags still has the name at the time.
    links = _links(variable)
    earlier = [link.removesuffix("_flag") for link in links if link.endswith("_flag")]
    flags = {
        other: flag.attrs.get(DESCRIBES, str(other).removesuffix("_flag"))
        for other, flag in ds.variables.items()
        if FORMAT in flag.attrs and set(flag.dims) <= set(variable.dims)
    }
    described = [other for other in flags if flags[other] in earlier]
    for usual in (f"{name}_flag", *links):
        if usual in described:
            return usual
    if not described and f"{name}_flag" in flags:
        return f"{name}_flag"
    return next(iter(described or [other for other in flags if flags[other] == name]), None)


def _links(variable: xr.Variable) -> list[str]:
    return str(variable.attrs.get("ancillary_variables", "")).split()


def linked(variable: xr.Variable, *others: str) -> xr.Variable:
    """A copy that names these among its ancillary variables."""
    copy = variable.copy(deep=False)
    copy.attrs["ancillary_variables"] = " ".join(dict.fromkeys([*_links(variable), *others]))
    return copy


def own_flag(ds: xr.Dataset, name: Hashable) -> xr.Variable | None:
    """The flags of an earlier fill."""
    if (found := flag_name(ds, name)) is None:
        return None
    flag, values = ds.variables[found], ds.variables[name]
    if flag.dtype.kind == "f":
        # Data that was joined on has no flags, and a mean of flags is a share of fills.
        is_code = (flag == flag.round()) & (flag <= int(max(Flag)))
        known = xr.where(is_code, flag, int(Flag.FILLED))
        joined = values.isnull() * int(Flag.MISSING_NO_DONOR)
        whole = xr.where(flag.isnull(), joined, known).astype(np.int8)
        flag = xr.Variable(whole.dims, whole.data, flag.attrs)
    return flag if flag.dims == values.dims else flag.set_dims(values.sizes)


def earlier_fills(ds: xr.Dataset, name: Hashable) -> xr.Variable | None:
    """Where a variable holds fills. One that the user has removed is a gap again."""
    flag = own_flag(ds, name)
    return None if flag is None else is_filled(flag) & ds.variables[name].notnull()


def filled_variables(ds: xr.Dataset) -> list[str]:
    return [str(name) for name in ds.data_vars if flag_name(ds, name) is not None]


def without_their_flags(ds: xr.Dataset) -> list[str]:
    """The variables that link to flags which are not there, as after `out.tmax`."""
    return [
        str(name)
        for name in ds.data_vars
        if any(link.endswith("_flag") and link not in ds for link in _links(ds.variables[name]))
        and flag_name(ds, name) is None
    ]


def companions(ds: xr.Dataset, name: Hashable) -> dict[str, Hashable]:
    """The variables that a fill added to this one, by their suffix, such as "stderr"."""
    if (flag := flag_name(ds, name)) is None:
        return {}
    described = ds.variables[flag].attrs.get(DESCRIBES)
    found: dict[str, Hashable] = {"flag": flag}
    if described is None:  # read from a table, which has no attributes
        names = {suffix: f"{str(flag).removesuffix('_flag')}_{suffix}" for suffix in IN_TABLES}
        return found | {suffix: other for suffix, other in names.items() if other in ds}
    alike = {k: v for k, v in ds.variables.items() if v.attrs.get(DESCRIBES) == described}
    for prefix in dict.fromkeys((str(flag).removesuffix("_flag"), name, described)):
        for other, variable in alike.items():
            is_free = other not in found.values() and FORMAT not in variable.attrs
            if is_free and str(other).startswith(f"{prefix}_"):
                found.setdefault(str(other).removeprefix(f"{prefix}_"), other)
    return found


def relinked(ds: xr.Dataset) -> xr.Dataset:
    """Companions named after their variable again, where either has been renamed."""
    families = {name: companions(ds, name) for name in filled_variables(ds)}
    in_place = {
        name
        for name, family in families.items()
        if ds.variables[family["flag"]].attrs.get(DESCRIBES) == name
        and all(other == f"{name}_{suffix}" for suffix, other in family.items())
    }
    staying = {other for name in in_place for other in families[name].values()}
    moving = {name: family for name, family in families.items() if name not in in_place}
    if not moving:
        return ds
    new: dict[Hashable, xr.Variable] = {}
    for name, family in moving.items():
        # A variable that was computed from another shares its flags, but not its errors.
        family = {"flag": family["flag"]} if family["flag"] in staying else family
        for suffix, other in family.items():
            target = f"{name}_{suffix}"
            new[target] = ds.variables[other].copy(deep=False)
            new[target].attrs[DESCRIBES] = name
            if target != other and target in ds and DESCRIBES not in ds[target].attrs:
                ds = set_aside(ds, name, target)
        links = [link for link in _links(ds.variables[name]) if link in ds]
        links = [link for link in links if DESCRIBES not in ds[link].attrs]
        links += [f"{name}_{suffix}" for suffix in ("flag", "stderr") if suffix in family]
        new[name] = ds.variables[name].copy(deep=False)
        new[name].attrs["ancillary_variables"] = " ".join(dict.fromkeys(links))
    moved = {other for family in moving.values() for other in family.values()}
    return ds.drop_vars(moved - staying).assign(new)


def set_aside(ds: xr.Dataset, name: str, taken: str) -> xr.Dataset:
    """Rename a variable of the user's whose name the result needs, such as a quality flag."""
    free = f"{name}_source{taken.removeprefix(name)}"
    if free in ds.variables:
        raise PofdError(f"The result needs the name {taken!r}. Rename what has it now.")
    ds = ds.rename_vars({taken: free})
    links = _links(ds.variables[name])
    if taken not in links:
        return ds
    renamed = " ".join(free if link == taken else link for link in links)
    return ds.assign({name: ds[name].assign_attrs(ancillary_variables=renamed).variable})
