"""List each station's span, share missing, and number and longest of its gaps."""

import argparse
from typing import TYPE_CHECKING, Any

from xpofd.cli.inputs import add_input_options, read_input

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_options(parser)
    parser.add_argument("--dim", help="the axis along which to look (default: the dates)")
    parser.add_argument("--variables", nargs="+", metavar="NAME", help="default: all measurements")


def run(args: argparse.Namespace) -> None:
    from xpofd._labels.folded import curve_axis
    from xpofd._labels.variables import chosen_variables
    from xpofd._operations.gaps import summarise_gaps

    ds = read_input(args, chunks="auto")
    dim = curve_axis(ds, args.dim)
    names = chosen_variables(ds, dim, args.variables)
    summary = summarise_gaps(ds, dim, names).compute()
    print("\n\n".join(f"{name}\n{_table(summary, name).to_string(index=False)}" for name in names))


def _table(summary: "xr.Dataset", name: str) -> "pd.DataFrame":
    import pandas as pd

    from xpofd._labels.zones import zoned

    share = summary[f"{name}_missing_share"]

    def cells(variable: Any) -> Any:
        spread = summary[variable].broadcast_like(share).transpose(*share.dims).variable
        local = zoned(spread)
        return (spread if local is None else local.tz_localize(None)).to_numpy().ravel()

    labels = [*share.dims, *(["name"] if "name" in share.coords else [])]
    table = {str(label): list(map(_label, cells(label))) for label in labels}
    table["first"] = list(map(_label, cells(f"{name}_first")))
    table["last"] = list(map(_label, cells(f"{name}_last")))
    table["missing"] = list(map(_percent, cells(share.name)))
    table["gaps"] = list(map(str, cells(f"{name}_gap_count")))
    table["longest"] = list(map(str, cells(f"{name}_longest_gap")))
    table["from"] = list(map(_label, cells(f"{name}_longest_gap_start")))
    if f"{name}_filled" in summary:
        table["filled"] = list(map(str, cells(f"{name}_filled")))
    return pd.DataFrame(table)


def _percent(share: float) -> str:
    return "<0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _label(value: Any) -> str:
    import numpy as np
    import pandas as pd

    if pd.isna(value):
        return "-"
    if isinstance(value, np.datetime64) or hasattr(value, "calendar"):
        return str(value)[:16].replace("T", " ").removesuffix(" 00:00")
    if isinstance(value, float | np.floating):
        return f"{value:g}"
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
