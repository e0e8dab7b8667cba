"""Write a result as netCDF, Zarr or CSV."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import dask
import dask.array
import dask.local
import dask.threaded
import numpy as np
import xarray as xr
from dask.base import get_scheduler

from xpofd._engine.progress import progress_of
from xpofd._engine.threads import compute_tidily
from xpofd._labels.containers import as_dataset
from xpofd.errors import PofdError
from xpofd.io.writing.atomic import check_target, replacing
from xpofd.io.writing.encoding import for_netcdf, for_zarr
from xpofd.io.writing.groups import Groups, other_groups, under
from xpofd.io.writing.netcdf_file import close_readers, write_netcdf

Compute = Callable[[Any], Any]


def write(
    obj: xr.Dataset | xr.DataArray | xr.DataTree,
    path: str | os.PathLike[str],
    *,
    layout: Literal["wide", "rclimdex"] | None = None,
    progress: bool | None = None,
) -> None:
    """Write compressed CF netCDF, or Zarr for a `.zarr` path, or a table for a `.csv` path.

    Lazy data is computed chunk by chunk. What is at `path` is replaced only when the new file is
    whole, so `path` may be the input. A Dataset replaces the root group and leaves the file's
    other groups; a DataTree is written as groups, and replaces them all.

    With `layout="wide"`, a `.csv` has a row for each date and a column for each station. With
    `layout="rclimdex"`, `path` is a folder, which gets an RClimDex file for each station. Both
    hold the values alone, without their flags.

    `progress` is as in `reconstruct`. Under a dask Client, use its dashboard instead.
    """
    with progress_of(1, False if _cluster() else progress) as shown:
        shown.begin("writing")
        _write(obj, path, layout)


def _write(
    obj: xr.Dataset | xr.DataArray | xr.DataTree, path: str | os.PathLike[str], layout: str | None
) -> None:
    if layout is not None:
        if isinstance(obj, xr.DataTree):
            raise PofdError(f"layout={layout!r} holds one table, not groups. Write each group.")
        _write_laid_out(as_dataset(obj), path, layout)
    elif isinstance(obj, xr.DataTree):
        nodes = {
            "/" if node is obj else f"/{node.relative_to(obj)}": node.to_dataset(node is obj)
            for node in obj.subtree
        }
        write_with(nodes, path, compute_tidily)
    else:
        root = as_dataset(obj)
        kept = {} if is_table(path) else other_groups(check_target(path), replaced=True)
        write_with(under(root, kept), path, compute_tidily)


def _write_laid_out(ds: xr.Dataset, path: str | os.PathLike[str], layout: str) -> None:
    from xpofd.io.writing.rclimdex import write_rclimdex
    from xpofd.io.writing.wide_table import write_wide

    if layout == "rclimdex":
        write_rclimdex(ds, path)
    elif layout != "wide":
        raise PofdError(f"layout={layout!r} is not one of 'wide', 'rclimdex'")
    elif not is_table(path):
        raise PofdError(f"A wide table is CSV. Give {path} the ending .csv.")
    else:
        with replacing(path) as draft:
            write_wide(ds, draft)


def is_table(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".csv"


def write_with(groups: Groups, path: str | os.PathLike[str], compute: Compute) -> None:
    root = groups["/"]
    if is_table(path) and len(groups) > 1:
        raise PofdError(f"{path} can hold one table, not groups. Write each, or use .nc or .zarr.")
    groups = groups | {"/": root.assign_attrs({"Conventions": "CF-1.8"} | root.attrs)}
    target = check_target(path)
    with replacing(path) as draft:
        if is_table(path):
            from xpofd.io.writing.csv_table import write_csv

            write_csv(root, draft)
        elif Path(path).suffix.lower() == ".zarr":
            _write_zarr(groups, draft, compute)
        elif get_scheduler() in (None, dask.threaded.get, dask.local.get_sync):
            write_netcdf({name: for_netcdf(ds) for name, ds in groups.items()}, draft, compute)
        else:
            staged = {
                name: for_netcdf(_staged(ds, draft.with_name(f"staged{number}"), compute))
                for number, (name, ds) in enumerate(groups.items())
            }
            write_netcdf(staged, draft, lambda work: dask.compute(work, scheduler="synchronous"))
        if target.is_file():  # Windows cannot replace an open file
            close_readers(target)
            if workers := _cluster():
                workers.run(close_readers, target, on_error="ignore")


def _cluster() -> Any:
    """The client of dask.distributed that computes, if one does."""
    client = getattr(get_scheduler(), "__self__", None)
    return client if hasattr(client, "run") else None


def _write_zarr(groups: Groups, path: Path, compute: Compute) -> None:
    import zarr

    # Format 2 has a standard for text, and every Zarr library reads it.
    options: dict[str, Any] = {"zarr_format": 2, "consolidated": False, "compute": False}
    writes = [
        for_zarr(ds).to_zarr(path, group=name.strip("/") or None, **options)
        for name, ds in groups.items()
    ]
    zarr.consolidate_metadata(path, zarr_format=2)
    compute(dask.delayed(list)(writes) if len(writes) > 1 else writes[0])


def _staged(ds: xr.Dataset, folder: Path, compute: Compute) -> xr.Dataset:
    """Lazy variables computed into Zarr: workers cannot safely share one netCDF file."""
    lazy = {
        name: variable
        for name, variable in for_zarr(ds).variables.items()
        if variable.chunks and variable.dtype != object
    }
    stores = {name: str(folder / str(number)) for number, name in enumerate(lazy)}
    import zarr

    targets = [
        zarr.create_array(
            stores[name],
            shape=variable.shape,
            chunks=variable.data.chunksize,
            dtype=variable.dtype,
            zarr_format=2,
        )
        for name, variable in lazy.items()
    ]
    sources = [variable.data for variable in lazy.values()]
    compute(dask.array.store(sources, targets, lock=False, compute=False))  # type: ignore[arg-type]
    staged = ds.copy()
    for name, variable in staged.variables.items():
        if name in lazy:
            stored = dask.array.from_zarr(stores[name])
            # Zarr spells out the byte order, which netCDF takes for a foreign one.
            variable.data = stored.map_blocks(np.asarray, meta=np.empty(0, variable.dtype))
        else:
            variable.load()
    return staged
