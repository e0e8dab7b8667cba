"""Write one HTML page on a result: its fills, suspect values and breaks."""

import argparse
from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from xpofd._labels.earlier_fills import filled_variables
from xpofd._operations.validate import validate
from xpofd.cli.explain import open_result
from xpofd.cli.fill_options import fill_options
from xpofd.cli.inputs import announce_result, read_predictors
from xpofd.errors import PofdError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", help="a .nc or .zarr that xpofd fill, screen or homogenize wrote")
    add("-o", "--output", metavar="FILE", help="default: RESULT's name, .html")
    add("--scores", metavar="FILE", help="add the errors that xpofd validate -o wrote")


def run(args: argparse.Namespace) -> None:
    from xpofd.plot.report import write_report

    output = args.output or f"{Path(args.result).stem}.html"
    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise PofdError(f"Cannot write a report as {output}. End its name in .html.")
    with ExitStack() as stack:
        out = stack.enter_context(open_result(args.result, "fill, screen or homogenize", chunks={}))
        announce_result(out, args.result)
        scores = stack.enter_context(open_result(args.scores, "validate")) if args.scores else None
        write_report(out, output, scores)
    print(f"wrote {output}")


def scores_of_fill(out: xr.Dataset, args: argparse.Namespace) -> xr.Dataset:
    """`validate` with the options of `xpofd fill`. It takes the fills in `out` for gaps."""
    options = fill_options(args)
    options["variables"] = options["variables"] or filled_variables(out)
    del options["top"], options["members"]  # neither changes a fill
    with ExitStack() as stack:
        options["predictors"] = read_predictors(args.predictors, out, stack)
        given = {name: value for name, value in options.items() if value is not None}
        given["period"] = options["period"]
        return validate(out, args.dim, methods=given.pop("method"), **given).load()
