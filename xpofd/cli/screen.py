"""Flag the values that are probably wrong, and list them in a table to check."""

import argparse

import xarray as xr

from xpofd._labels.screened import screening_of
from xpofd._operations.screen import screen
from xpofd.cli.cluster import add_cluster_options
from xpofd.cli.fill_options import add_quantity_option, add_sample_options, sample_options
from xpofd.cli.rewriting import add_input_and_output, add_table_option, rewritten, table_path
from xpofd.cli.suspects import Suspects
from xpofd.io.writing.write import write


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_and_output(parser)
    group = parser.add_argument_group("screening")
    add = group.add_argument
    add_table_option(group, "suspects")
    add("--strictness", type=float, default=1.0, metavar="X", help="above 1 flags more; default: 1")
    add_sample_options(group)
    add_quantity_option(group)
    add_cluster_options(parser)


def run(args: argparse.Namespace) -> None:
    table = table_path(args, "suspects")

    def screened(ds: xr.Dataset, _: object) -> xr.Dataset:
        return screen(ds, args.dim, strictness=args.strictness, **sample_options(args))

    with rewritten(args, screened, {"--table": table}) as out:
        found = [Suspects.of(out, str(name)) for name in out.data_vars if screening_of(out, name)]
    print("\n".join(line for suspects in found for line in suspects.summary()))
    print(f"wrote {args.output}")
    write(Suspects.table(found), table)
    print(f"wrote {table}")
