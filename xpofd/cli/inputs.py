"""The input files and reader options that every command takes."""

import argparse
import sys
from contextlib import ExitStack
from glob import glob
from pathlib import Path
from typing import TYPE_CHECKING, Any

from xpofd.errors import PofdError
from xpofd.io.options import CHOICES, SIZE_LIMIT_GB, Options

if TYPE_CHECKING:
    import xarray as xr

    from xpofd.io.account import Account

_PASSED_ON = (
    *("layout", "value_name", "sheet", "header_row", "units", "dayfirst", "date_format"),
    *("water_year", "decimal", "encoding", "quality", "size_limit_gb"),
)


def add_input_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", nargs="+", help="files, folders or quoted globs to read")
    add = parser.add_argument_group(
        "reading", "needed only where a message asks for one"
    ).add_argument
    add("--station-table", metavar="FILE", help="names and coordinates of the stations")
    add(
        "--column",
        action="append",
        type=_role_and_header,
        metavar="ROLE=HEADER",
        help="a column that is not recognised, such as time=Fecha or tmax=Hi; can be repeated",
    )
    add("--layout", choices=CHOICES["layout"], help="wide: each column of numbers is a station")
    add("--value-name", metavar="NAME", help="the variable in a wide table")
    add("--sheet", metavar="NAME", help="the one sheet of a workbook to read")
    add("--header-row", type=int, metavar="N", help="the line of the header; 0 if there is none")
    add(
        "--column-names",
        nargs="+",
        metavar="NAME",
        help="a name for each column, in place of the header or where there is none",
    )
    add("--use-columns", nargs="+", metavar="HEADER", help="the columns of measurements to read")
    add(
        "--units", choices=CHOICES["units"], help="°C and mm, °F and inches, or tenths of °C and mm"
    )
    add("--dayfirst", action="store_const", const=True, help="01/02/2020 is in February")
    add(
        "--monthfirst",
        action="store_const",
        const=False,
        dest="dayfirst",
        help="01/02/2020 is in January",
    )
    add("--date-format", metavar="FORM", help="the form of the dates, such as %%d/%%m/%%y")
    add(
        "--water-year",
        choices=CHOICES["water_year"],
        help="the year that labels a row whose months run over New Year",
    )
    add("--decimal", choices=CHOICES["decimal"], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the encoding of the text, such as cp1250")
    add(
        "--quality",
        choices=CHOICES["quality"],
        default="standard",
        help="all: keep values that failed the provider's checks; strict: drop doubtful rain too",
    )
    add(
        "--missing-values",
        nargs="*",
        type=float,
        metavar="X",
        help="numbers that stand for a gap, such as -9999; none, to say that all are data",
    )
    add(
        "--size-limit-gb",
        type=float,
        default=SIZE_LIMIT_GB,
        metavar="GB",
        help="the largest result to hold in memory (default: %(default)g)",
    )


def _role_and_header(text: str) -> tuple[str, str]:
    role, equals, header = text.partition("=")
    if not (role and equals):
        raise argparse.ArgumentTypeError(f"write {text!r} as ROLE=HEADER, such as time=Fecha")
    return role, header


def read_input(
    args: argparse.Namespace, *, chunks: Any = None, own_names: bool = False
) -> "xr.Dataset":
    """The input, after one line on stderr of what was understood.

    With `own_names`, a single netCDF or Zarr keeps its dimensions and names.
    """
    from xpofd.io.account import warn
    from xpofd.io.description import one_line

    ds, accounts = read_accounted(args, chunks=chunks, own_names=own_names)
    print(f"xpofd: read {one_line(ds, accounts)}", file=sys.stderr, flush=True)
    warn(accounts)
    return ds


def announce_result(ds: "xr.Dataset", path: str) -> None:
    """The same line for a result, which is opened as it was written."""
    from xpofd.io.account import Account
    from xpofd.io.description import one_line
    from xpofd.io.read import stored_format

    line = one_line(ds, [Account(path, stored_format(Path(path).expanduser()))])
    print(f"xpofd: read {line}", file=sys.stderr, flush=True)


def read_accounted(
    args: argparse.Namespace, *, chunks: Any, own_names: bool = False
) -> "tuple[xr.Dataset, list[Account]]":
    from xpofd.io.account import Account
    from xpofd.io.read import read_with_accounts, read_with_own_names, stored_format
    from xpofd.io.sources.files import expand

    options = Options(
        columns=dict(args.column or ()),
        column_names=_listed(args.column_names),
        use_columns=tuple(args.use_columns or ()),
        missing_values=tuple(args.missing_values or ()),
        all_are_data=args.missing_values == [],
        **{name: getattr(args, name) for name in _PASSED_ON},
    )
    if own_names and not args.station_table:
        ds = read_with_own_names(args.input, options, chunks)
        if ds is not None:
            (path,) = expand(args.input)
            return ds, [Account(str(path), stored_format(path))]
    return read_with_accounts(args.input, args.station_table, options, chunks)


def _listed(words: list[str] | None) -> tuple[str, ...]:
    """Names may also come as one word with commas, since no table has a single column."""
    return tuple(words[0].split(",") if words and len(words) == 1 else words or ())


def read_predictors(
    words: list[str] | None, ds: "xr.Dataset", stack: ExitStack
) -> "list[str | xr.Dataset] | None":
    """Each word is one of the input's variables, or else a file, which `stack` closes."""
    from xpofd.io.read import read, read_with_own_names

    def source(word: str) -> "str | xr.Dataset":
        if word in ds.data_vars:
            return word
        if not (Path(word).expanduser().exists() or glob(word)):
            raise PofdError(
                f"--predictors {word} is neither a file nor a variable. The variables are "
                f"{list(ds.data_vars)}."
            )
        stored = read_with_own_names(word, Options(), "auto")
        return stack.enter_context(read(word) if stored is None else stored)

    return None if words is None else [source(word) for word in words]
