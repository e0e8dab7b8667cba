"""Show how files are read: the format, stations, step and span, and each column's role."""

import argparse

from xpofd.cli.inputs import add_input_options, read_accounted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_options(parser)


def run(args: argparse.Namespace) -> None:
    from xpofd.io.description import in_full

    ds, accounts = read_accounted(args, chunks="auto")
    with ds:
        print("\n".join(in_full(ds, accounts)))
