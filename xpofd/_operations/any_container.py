"""Letting an operation on plain Datasets take pint quantities, pandas types and a DataTree."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, cast, overload

import xarray as xr

from xpofd._calling import users_stacklevel
from xpofd._labels.containers import as_dataset, as_given, group_dataset, like_given
from xpofd._labels.earlier_fills import without_their_flags
from xpofd._labels.folded import curve_axis
from xpofd._labels.variables import measurements
from xpofd.errors import PofdError

Options = ParamSpec("Options")
Container = TypeVar("Container", xr.Dataset, xr.DataArray, xr.DataTree)
Applies = Callable[[xr.Dataset, str | None], bool]  # to a group, given the argument `dim`


class GivesDataset(Protocol[Options]):
    """An operation that gives a Dataset, or a DataTree of them."""

    @overload
    def __call__(
        self, obj: xr.DataTree, *args: Options.args, **kwargs: Options.kwargs
    ) -> xr.DataTree: ...

    @overload
    def __call__(
        self, obj: xr.Dataset | xr.DataArray, *args: Options.args, **kwargs: Options.kwargs
    ) -> xr.Dataset: ...


class GivesSameKind(Protocol[Options]):
    """An operation that gives the kind of container that it takes."""

    def __call__(
        self, obj: Container, *args: Options.args, **kwargs: Options.kwargs
    ) -> Container: ...


def has_curves(ds: xr.Dataset, dim: str | None) -> bool:
    try:
        return bool(measurements(ds, curve_axis(ds, dim)))
    except PofdError:
        return False


def gives_dataset(
    *, keeps_rest: bool
) -> Callable[[Callable[Concatenate[Any, Options], xr.Dataset]], GivesDataset[Options]]:
    """`keeps_rest` says whether a tree's groups without curves keep their variables."""
    return lambda function: cast(Any, _for_any_container(function, has_curves, keeps_rest))


def gives_same_kind(
    applies: Applies, *, keeps_rest: bool
) -> Callable[[Callable[Concatenate[Any, Options], Any]], GivesSameKind[Options]]:
    return lambda function: cast(Any, _for_any_container(function, applies, keeps_rest))


def _for_any_container(
    function: Callable[..., Any], applies: Applies, keeps_rest: bool
) -> Callable[..., Any]:
    @wraps(function)
    def operation(obj: Any, *args: Any, **kwargs: Any) -> Any:
        if not isinstance(obj, xr.DataTree):
            if applies is has_curves and (lost := without_their_flags(as_given(obj))):
                warnings.warn(
                    f"{lost[0]!r} comes without its flags, so any earlier fills count as "
                    "observations. Pass the whole Dataset.",
                    stacklevel=users_stacklevel(),
                )
            return on_plain_arrays(function, obj, *args, **kwargs)
        options = inspect.signature(function).bind(obj, *args, **kwargs).arguments
        options = {name: options[name] for name in list(options)[1 : 1 + len(args)]} | kwargs
        return _on_groups(function, obj, options, applies, keeps_rest)

    return operation


def on_plain_arrays(function: Callable[..., Any], obj: Any, *args: Any, **kwargs: Any) -> Any:
    """Call `function` on plain arrays, and give its result the types that `obj` has."""
    given, plain = as_given(obj), as_dataset(obj)
    name = next(iter(given.data_vars), None)
    is_array = isinstance(obj, xr.DataArray)
    result = function(plain[name].rename(obj.name) if is_array else plain, *args, **kwargs)
    if isinstance(result, xr.DataArray):
        return like_given(given, plain, result.to_dataset(name=name))[name].rename(result.name)
    return like_given(given, plain, result)


def _on_groups(
    function: Callable[..., Any],
    tree: xr.DataTree,
    options: dict[str, Any],
    applies: Applies,
    keeps_rest: bool,
) -> xr.DataTree:
    """Each group by itself: groups may differ in their stations and steps, so none lends."""
    groups = {path: group_dataset(node) for path, node in tree.subtree_with_keys}
    names = {name for ds in groups.values() for name in ds.data_vars}
    results = {}
    for path, ds in groups.items():
        own = _options_for(ds, options, names)
        if own.get("variables") != [] and applies(as_dataset(ds), options.get("dim")):
            try:
                results[path] = on_plain_arrays(function, ds, **own)
            except PofdError as error:
                raise PofdError(f"In the group {tree[path].path!r}: {error}") from None
    if not results:
        raise PofdError(
            f"{function.__name__} finds nothing to work on in the groups {list(tree.groups)}. "
            "Check dim and variables, or call it on one group to see why."
        )
    for path, node in tree.subtree_with_keys:
        stored = node.to_dataset(inherit=node is tree)
        if path not in results:
            results[path] = stored if keeps_rest else xr.Dataset(attrs=node.attrs)
        elif keeps_rest and node is not tree:  # what a parent still holds is not stored twice
            borrowed = groups[path].coords.keys() - node.coords.keys()
            results[path] = results[path].drop_vars(borrowed, errors="ignore")
    return xr.DataTree.from_dict({path: results[path] for path in groups}, name=tree.name)


def _options_for(ds: xr.Dataset, options: dict[str, Any], names: set[Any]) -> dict[str, Any]:
    """The options without what they say of other groups' variables. A misspelt name stays."""
    elsewhere = names - set(ds.data_vars)
    own = {
        key: {k: v for k, v in value.items() if k not in elsewhere}
        if isinstance(value, Mapping) and not isinstance(value, xr.Dataset)
        else value
        for key, value in options.items()
    }
    if (chosen := options.get("variables")) is not None:
        chosen = [chosen] if isinstance(chosen, str) else chosen
        own["variables"] = [name for name in chosen if name not in elsewhere]
    if isinstance(given := options.get("predictors"), str | list | tuple):
        given = [given] if isinstance(given, str) else given
        own["predictors"] = [p for p in given if not (isinstance(p, str) and p in elsewhere)]
    return own
