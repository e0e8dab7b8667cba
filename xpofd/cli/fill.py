"""Fill the gaps in station files, and write netCDF, Zarr or CSV."""

import argparse
from contextlib import ExitStack

import xarray as xr

from xpofd._operations.reconstruct import reconstruct
from xpofd.cli.cluster import add_cluster_options
from xpofd.cli.fill_options import add_fill_options, fill_options
from xpofd.cli.inputs import read_predictors
from xpofd.cli.report import scores_of_fill
from xpofd.cli.rewriting import add_input_and_output, rewritten
from xpofd.cli.summary import summary
from xpofd.errors import PofdError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_and_output(parser)
    add_fill_options(parser)
    parser.add_argument(
        "--report", metavar="FILE", help="also write an HTML page on what was filled"
    )
    parser.add_argument(
        "--validate", action="store_true", help="add the errors on hidden values to the report"
    )
    add_cluster_options(parser)


def run(args: argparse.Namespace) -> None:
    if args.validate and not args.report:
        raise PofdError("--validate adds to the report. Add --report FILE, or run xpofd validate.")

    def filled(ds: xr.Dataset, stack: ExitStack) -> xr.Dataset:
        predictors = read_predictors(args.predictors, ds, stack)
        return reconstruct(ds, args.dim, predictors=predictors, **fill_options(args))

    with rewritten(args, filled, {"--report": args.report}) as out:
        print(summary(out))
        print(f"wrote {args.output}")
        if args.report:
            from xpofd.plot.report import write_report

            write_report(out, args.report, scores_of_fill(out, args) if args.validate else None)
            print(f"wrote {args.report}")
