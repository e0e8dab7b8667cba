"""The options of `reconstruct` as flags."""

import argparse
from functools import partial
from typing import Any

from xpofd._labels.quantities.table import QUANTITIES
from xpofd._methods import METHODS, all_options, methods_with

_PASSED_ON = (
    *("method", "variables", "by", "max_gap", "missing_values", "top", "radius_km"),
    *("seed", "force"),
)


class _ByVariable(argparse.Action):
    """Collects ``[NAME=]VALUE`` by name, which is None for all variables.

    The number of words is fixed, so the flag may stand before the input and output.
    """

    def __call__(
        self, parser: argparse.ArgumentParser, args: argparse.Namespace, words: Any, *_: Any
    ) -> None:
        first, *rest = [words] if isinstance(words, str) else words
        name, _equals, first = first.rpartition("=")
        given = dict(getattr(args, self.dest) or {})
        try:
            given[name or None] = self.const(first, *rest)
        except ValueError as error:
            raise argparse.ArgumentError(self, str(error)) from None
        if None in given and len(given) > 1:
            raise argparse.ArgumentError(self, "name the variable every time, or never")
        setattr(args, self.dest, given)


def _bounds(*words: str) -> tuple[float | None, ...]:
    try:
        return tuple(None if word.lower() == "none" else float(word) for word in words)
    except ValueError:
        raise ValueError("give two numbers or none, as in 0 none or rh=0 100") from None


def _transform(word: str) -> str:
    if word != "log":
        raise ValueError(f"give log or NAME=log, not {word!r}")
    return word


def add_treatment_options(group: Any) -> None:
    """--bounds, --transform and --quantity. Each can be repeated, for another variable."""
    add = partial(group.add_argument, action=_ByVariable)
    add("--bounds", nargs=2, const=_bounds, metavar=("[NAME=]LOW", "HIGH"), help="numbers, or none")
    add("--transform", const=_transform, metavar="[NAME=]log", help="fill the logarithm, for rates")
    kinds = ", ".join(QUANTITIES)
    add(
        "--quantity", const=str, metavar="[NAME=]KIND", help=f"where metadata does not say: {kinds}"
    )


def add_predictors_option(group: Any) -> None:
    group.add_argument(
        "--predictors",
        nargs="*",
        metavar="NAME_OR_FILE",
        help="network, auto: series to learn from, or none; default: the other measurements",
    )


def treatment_options(args: argparse.Namespace) -> dict[str, Any]:
    given = {key: getattr(args, key) for key in ("bounds", "transform", "quantity")}
    return {key: by_name.get(None, by_name) for key, by_name in given.items() if by_name}


def add_fill_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("filling")
    add = group.add_argument
    add("--method", choices=METHODS, default="envelope", help="default: envelope, the paper's")
    add("--dim", help="the curves' axis; default: the dates")
    add("--variables", nargs="+", metavar="NAME", help="default: every measurement")
    add("--by", nargs="+", metavar="NAME", help="keep donors within these labels")
    add("--period", choices=("auto", "year", "none"), default="auto", help="fold dates into years")
    add("--max-gap", type=int, metavar="STEPS", help="leave longer gaps")
    add("--top", type=int, default=20, metavar="N", help="donors listed a curve, or 0; default: 20")
    add_treatment_options(group)
    add("--rain", choices=("auto", "yes", "no"), default="auto", help="decide wet or dry first")
    add_predictors_option(group)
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
        **treatment_options(args),
        "rain": {"auto": None, "yes": True, "no": False}[args.rain],
    }
