"""What the commands share that read files, work on the data, and write it anew."""

import argparse
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dask
import xarray as xr

from xpofd.cli.cluster import computing, wants_cluster
from xpofd.cli.inputs import add_input_options, read_input
from xpofd.errors import PofdError
from xpofd.flags import ADJUSTS, FORMAT, SCREENS
from xpofd.io.netcdf.opening import open_stored
from xpofd.io.sources import files
from xpofd.io.writing.atomic import check_target, scratch_beside
from xpofd.io.writing.groups import Groups, other_groups, under
from xpofd.io.writing.write import is_table, write, write_with

_OUTPUT_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf", ".zarr", ".csv")


def add_input_and_output(parser: argparse.ArgumentParser) -> None:
    add_input_options(parser)
    parser.add_argument("output", help="a .nc, .zarr or .csv path; replaced only when whole")
    parser.add_argument(
        "--output-layout",
        choices=("wide", "rclimdex"),
        help="write the values without flags: a .csv with a column for each station, or a folder "
        "of RClimDex files",
    )


def add_table_option(group: Any, rows: str) -> None:
    help = f"a .csv of the {rows}; default: <output>_{rows}.csv"
    group.add_argument("--table", metavar="FILE", help=help)


def table_path(args: argparse.Namespace, rows: str) -> str:
    output = Path(args.output)
    table: str = args.table or str(output.parent / f"{output.stem}_{rows}.csv")
    if not is_table(table):
        raise PofdError(f"--table must name a .csv file, not {table}.")
    return table


def _is_result(path: Path) -> bool:
    """Whether xpofd wrote this file, going by its flags."""
    if path.suffix.lower() == ".csv":
        with path.open("rb") as file:
            return bool(
                re.search(rb"_(flag|spread|break),", file.readline(100_000).rstrip() + b",")
            )
    try:
        with open_stored(path, decode_cf=False) as ds:
            return any({FORMAT, SCREENS, ADJUSTS} & v.attrs.keys() for v in ds.values())
    except OSError:
        return False


def _check_names(args: argparse.Namespace, others: Mapping[str, str | None]) -> None:
    output = Path(args.output)
    # With the output forgotten, a shell's glob makes the last input stand in its place.
    if args.output_layout == "wide" and not is_table(output):
        raise PofdError(f"A wide table is CSV. Give {output} the ending .csv.")
    if args.output_layout == "rclimdex":
        if output.is_file():
            raise PofdError(
                f"RClimDex files go into a folder, and {output} is a file. Name another."
            )
    elif output.suffix.lower() not in _OUTPUT_SUFFIXES:
        raise PofdError(f"The last name is the output, not {output}. Name a .nc, .zarr or .csv.")
    siblings = all(Path(path).parent == output.parent for path in args.input)
    if len(args.input) > 1 and siblings and output.is_file() and not _is_result(output):
        raise PofdError(
            f"{output} looks like one more input, and would be replaced. Add an output name "
            "after it, or delete it first."
        )
    data = {Path(path).expanduser().resolve() for path in (*args.input, args.output)}
    for flag, path in others.items():
        if path and check_target(path) in data:
            raise PofdError(f"{flag} would replace the data in {path}. Name another file.")


def _groups_to_keep(args: argparse.Namespace, output: Path) -> Groups:
    """Those of the input that is replaced, or of the only input."""
    inputs = files.expand(args.input)
    if output in (path.resolve() for path in inputs):
        return other_groups(output, replaced=True)
    return other_groups(inputs[0], replaced=False) if len(inputs) == 1 else {}


@contextmanager
def rewritten(
    args: argparse.Namespace,
    operation: Callable[[xr.Dataset, ExitStack], xr.Dataset],
    other_outputs: Mapping[str, str | None],
) -> Iterator[xr.Dataset]:
    """Write what `operation` makes of the lazy input, and give that as it is stored.

    The stack closes whatever else it opens. `other_outputs` are the command's paths, by flag.
    """
    layout, on_workers = args.output_layout, wants_cluster(args)
    is_folder = layout == "rclimdex"
    output = Path(args.output).expanduser().resolve() if is_folder else check_target(args.output)
    _check_names(args, other_outputs)
    with ExitStack() as stack:
        with dask.config.set({"array.chunk-size": "16MiB"}):
            # A copy of one file keeps that file's names, so the user's scripts still work.
            ds = read_input(args, chunks="auto", own_names=True)
        if on_workers and not any(variable.chunks for variable in ds.values()):
            # Workers read their own parts from disk; a graph that held the data would be huge.
            copy = stack.enter_context(scratch_beside(output)) / "input.zarr"
            write(ds, copy)
            ds = open_stored(copy, chunks={})
        lazy = {name: var.variable.chunk() for name, var in ds.items() if var.dtype.kind in "fiu"}
        as_table = is_folder or is_table(args.output)
        kept = {} if as_table else _groups_to_keep(args, output)
        with computing(args) as compute:
            out = operation(ds.assign(lazy), stack)
            out = out.compute() if as_table else out
            if layout:
                write(out, args.output, layout=layout)
            else:
                write_with(under(out, kept), args.output, compute)
        ds.close()
        yield out if as_table else stack.enter_context(open_stored(output, chunks={}))
