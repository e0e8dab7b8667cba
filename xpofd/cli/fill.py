"""Fill the gaps in station files, and write netCDF, Zarr or CSV."""

import argparse
from contextlib import ExitStack

import xarray as xr

from xpofd._operations.reconstruct import reconstruct
from xpofd.cli.cluster import add_cluster_options
from xpofd.cli.fill_options import add_fill_options, fill_options
from xpofd.cli.inputs import read_predictors
from xpofd.cli.rewriting import add_input_and_output, rewritten
from xpofd.cli.summary import summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_and_output(parser)
    add_fill_options(parser)
    parser.add_argument(
        "--report", metavar="FILE", help="also write an HTML page on what was filled"
    )
    add_cluster_options(parser)


def run(args: argparse.Namespace) -> None:
    def filled(ds: xr.Dataset, stack: ExitStack) -> xr.Dataset:
        predictors = read_predictors(args.predictors, ds, stack)
        return reconstruct(ds, args.dim, predictors=predictors, **fill_options(args))

    with rewritten(args, filled, {"--report": args.report}) as out:
        print(summary(out))
        print(f"wrote {args.output}")
        if args.report:
            from xpofd.plot.report import write_report

            write_report(out, args.report)
            print(f"wrote {args.report}")
