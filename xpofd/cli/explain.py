"""Draw one fill with the years and places that it came from."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from xpofd.cli.inputs import announce_result
from xpofd.errors import PofdError

if TYPE_CHECKING:
    import xarray as xr


def _name_and_label(text: str) -> tuple[str, str]:
    name, equals, label = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"write {text!r} as NAME=LABEL, such as sex=female")
    return name, label


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", help="a .nc or .zarr that xpofd fill wrote")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="a .png, .pdf or .svg; default: RESULT's name, .png"
    )
    parser.add_argument("--variable", metavar="NAME", help="default: the first that was filled")
    add = parser.add_argument_group(
        "the curve", "where these leave a choice, it is the largest fill"
    ).add_argument
    add("--station", help="its id or its name")
    add("--year", help="its year")
    add(
        "--label",
        action="append",
        default=[],
        type=_name_and_label,
        metavar="NAME=LABEL",
        help="any other label, such as prefecture=Saitama; can be repeated",
    )


def open_result(name: str, command: str, **options: Any) -> "xr.Dataset":
    from xpofd.io.netcdf.opening import open_stored

    path = Path(name).expanduser()
    if not path.exists():
        raise PofdError(f"There is no file {path}. Name one that xpofd {command} wrote.")
    try:
        return open_stored(path, **options)
    except (OSError, ValueError) as error:
        raise PofdError(
            f"Cannot read {path} as netCDF or Zarr. Name a .nc or .zarr that xpofd {command} wrote."
        ) from error


def run(args: argparse.Namespace) -> None:
    from xpofd._labels.curves import Curves
    from xpofd.plot.explanation import Explanation, one_curve
    from xpofd.plot.page import save

    with open_result(args.result, "fill") as out:
        curves = Curves.of_result(out, args.variable)
        announce_result(out, args.result)
        sites, year = curves.layout.site_dims, curves.layout.year_dim
        # The options hold whatever the file calls its stations and its years.
        usual = {
            sites[0] if len(sites) == 1 else "station": args.station,
            year or "year": args.year,
        }
        labels = {str(name): label for name, label in usual.items() if label is not None}
        story = Explanation(curves, one_curve(curves, labels | dict(args.label)))
        output = args.output or f"{Path(args.result).stem}.png"
        save(story, output)
        print(f"{curves.var}, {story.title}: {story.outcome}")
    print(f"wrote {output}")
