"""Download a data set of the catalog, or list the data sets."""

import argparse
import textwrap


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="the data set; without it, list them")
    parser.add_argument("output", nargs="?", help="also write it as this .nc, .zarr or .csv")
    parser.add_argument("--stations", nargs="+", metavar="ID", help="only these stations")
    parser.add_argument("--catalog", metavar="FILE", help="a catalog of your own")


def run(args: argparse.Namespace) -> None:
    from xpofd import catalog

    if args.name is None:
        for name, entry in catalog.entries(args.catalog).items():
            print(name)
            for text in (entry["description"], f"Licence: {entry['licence']}"):
                print(textwrap.fill(text, 88, initial_indent="  ", subsequent_indent="  "))
    elif args.output:
        from xpofd.io.writing.write import write

        write(catalog.load(args.name, stations=args.stations, catalog=args.catalog), args.output)
        print(f"Wrote {args.output}")
    else:
        paths = catalog.fetch(args.name, stations=args.stations, catalog=args.catalog)
        generated = f"{args.name} is generated; save it with: xpofd fetch {args.name} OUT.nc"
        print("\n".join(map(str, paths)) or generated)
