"""The options of `reconstruct` as flags."""

import argparse
from typing import Any

from xpofd._methods import METHODS, all_options, methods_with

_PASSED_ON = (
    *("method", "variables", "by", "max_gap", "missing_values", "top", "transform", "radius_km"),
    *("seed", "force"),
)


def _bound(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


def add_fill_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("filling").add_argument
    add("--method", choices=METHODS, default="envelope", help="default: envelope, the paper's")
    add("--dim", help="the curves' axis; default: the dates")
    add("--variables", nargs="+", metavar="NAME", help="default: every measurement")
    add("--by", nargs="+", metavar="NAME", help="keep donors within these labels")
    add("--period", choices=("auto", "year", "none"), default="auto", help="fold dates into years")
    add("--max-gap", type=int, metavar="STEPS", help="leave longer gaps")
    add("--top", type=int, default=20, metavar="N", help="donors listed a curve; default: 20")
    add("--bounds", nargs=2, type=_bound, metavar=("LOW", "HIGH"), help="numbers, or none")
    add("--transform", choices=("log",), help="fill the logarithm, for rates")
    add("--rain", choices=("auto", "yes", "no"), default="auto", help="decide wet or dry first")
    add("--radius-km", type=float, metavar="KM", help="take donors only from sites this near")
    add("--seed", type=int, default=0, help="of the ensemble")
    add("--force", action="store_true", help="run a job that is over the time or memory limit")
    _add_method_options(parser)


def _add_method_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("options of single methods").add_argument
    for name, option in all_options().items():
        flag, help = (
            f"--{name.replace('_', '-')}",
            f"{', '.join(methods_with(name))}: {option.help}",
        )
        if option.parse:
            add(flag, type=option.parse, metavar=option.metavar, help=help)
        else:
            add(flag, action="store_true", help=help)


def fill_options(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in (*_PASSED_ON, *all_options())} | {
        "period": None if args.period == "none" else args.period,
        "bounds": tuple(args.bounds) if args.bounds else None,
        "rain": {"auto": None, "yes": True, "no": False}[args.rain],
    }
