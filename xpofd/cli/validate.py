"""Hide observed values, fill them with each method, and print the errors."""

import argparse
import math
import warnings
from contextlib import ExitStack
from itertools import starmap
from typing import TYPE_CHECKING

from xpofd.cli.inputs import add_input_options, read_input, read_predictors
from xpofd.errors import PofdError

if TYPE_CHECKING:
    import xarray as xr

_PASSED_ON = (
    *("methods", "variables", "hide", "seed", "missing_values"),
    *("by", "max_gap", "radius_km", "force"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from xpofd.cli.fill_options import add_predictors_option, add_treatment_options

    add_input_options(parser)
    add = parser.add_argument_group("validating").add_argument
    add("--methods", nargs="+", metavar="NAME", help="default: envelope kriging network")
    add("--hide", type=float, metavar="SHARE", help="of the gaps that are copied; default: 0.2")
    add("--seed", type=int, help="fixes what is hidden; default: 0")
    add("--output", "-o", metavar="PATH", help="write all scores, also by site, as .nc or .zarr")
    group = parser.add_argument_group("as in xpofd fill")
    add = group.add_argument
    add("--dim")
    add("--variables", nargs="+", metavar="NAME")
    add("--by", nargs="+", metavar="NAME")
    add("--period", choices=("auto", "year", "none"), default="auto")
    add("--max-gap", type=int, metavar="STEPS")
    add_treatment_options(group)
    add_predictors_option(group)
    add("--radius-km", type=float, metavar="KM")
    add("--force", action="store_true")


def run(args: argparse.Namespace) -> None:
    from xpofd._operations.validate import validate
    from xpofd._operations.validation.scores import scored_variables
    from xpofd.cli.fill_options import treatment_options
    from xpofd.io.writing.atomic import check_target
    from xpofd.io.writing.write import write

    if args.output and check_target(args.output).suffix.lower() == ".csv":
        raise PofdError("The scores are not one table. Give --output a .nc or .zarr path.")
    options = {name: value for name in _PASSED_ON if (value := getattr(args, name)) is not None}
    options |= treatment_options(args)
    options["period"] = None if args.period == "none" else args.period
    with read_input(args) as ds, ExitStack() as stack, warnings.catch_warnings():
        if args.predictors is not None:
            options["predictors"] = read_predictors(args.predictors, ds, stack)
        warnings.filterwarnings("ignore", "Method .* is not scored")  # the table says it
        scores = validate(ds, args.dim, **options).load()
    print("\n\n".join(_table(scores, name) for name in scored_variables(scores)))
    if args.output:
        write(scores, args.output)
        print(f"wrote {args.output}")


def _table(scores: "xr.Dataset", name: str) -> str:
    from xpofd._operations.validation.scores import verdict

    rmse, by_gap = scores[f"{name}_rmse"], scores[f"{name}_rmse_by_gap"]
    rows = [
        ["method", "filled", "RMSE", "MAE", "bias", "| RMSE by gap:", *by_gap.gap_length.values]
    ]
    notes = []
    for at, method in enumerate(scores.method_name.values):
        if why := scores[f"{name}_failure"].values[at]:
            notes.append(f"{method} is not scored: {why}")
            continue
        share = scores[f"{name}_share_filled"].values[at]
        overall = [
            _with_stderr(*(scores[f"{name}_{measure}{end}"].values[at] for end in ("", "_stderr")))
            for measure in ("rmse", "mae", "bias")
        ]
        pairs = zip(by_gap.values[at], scores[f"{name}_rmse_stderr_by_gap"].values[at], strict=True)
        filled = "-" if math.isnan(share) else f"{share:.1%}"
        rows.append([method, filled, *overall, "|", *starmap(_with_stderr, pairs)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    units = f" ({rmse.units})" if "units" in rmse.attrs else ""
    count, gaps = (int(scores[f"{name}_{of}"].max()) for of in ("count", "gap_count"))
    title = (
        f"{name}{units}: errors on {count:,} hidden values in {gaps:,} gaps, ± one standard error"
    )
    return "\n".join([title, *lines, *notes, verdict(scores, name)])


def _with_stderr(value: float, stderr: float) -> str:
    if math.isnan(value):
        return "-"
    text = f"{value:.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"
    if math.isnan(stderr):
        return f"{text}±?"
    return f"{text}±{stderr:.0f}" if stderr >= 9.95 else f"{text}±{stderr:.2g}"
