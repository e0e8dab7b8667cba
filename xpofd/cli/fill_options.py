"""The options of `reconstruct` as flags."""

import argparse
from functools import partial
from typing import Any

from xpofd._labels.quantities.table import QUANTITIES
from xpofd._methods import METHODS, all_options, methods_with

_PASSED_ON = ("method", "max_gap", "top", "seed", "force")
_SCREEN = {"no": False, "yes": True, "replace": "replace", "off": "off"}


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
    add_quantity_option(group)


def add_quantity_option(group: Any) -> None:
    help = f"where metadata does not say: {', '.join(QUANTITIES)}"
    group.add_argument(
        "--quantity", action=_ByVariable, const=str, metavar="[NAME=]KIND", help=help
    )


def add_predictors_option(group: Any) -> None:
    group.add_argument(
        "--predictors",
        nargs="*",
        metavar="NAME_OR_FILE",
        help="network, auto: series to learn from, or none; default: the other measurements",
    )


def treatment_options(args: argparse.Namespace) -> dict[str, Any]:
    given = {key: getattr(args, key, None) for key in ("bounds", "transform", "quantity")}
    return {key: by_name.get(None, by_name) for key, by_name in given.items() if by_name}


def add_sample_options(group: Any) -> None:
    """Which variables are worked on, and which curves belong together."""
    add = group.add_argument
    add("--dim", help="the curves' axis; default: the dates")
    add("--variables", nargs="+", metavar="NAME", help="default: every measurement")
    add("--by", nargs="+", metavar="NAME", help="use only curves that share these labels")
    add("--period", choices=("auto", "year", "none"), default="auto", help="fold dates into years")
    add("--radius-km", type=float, metavar="KM", help="use only sites this near")


def sample_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those of `add_sample_options` but --dim, with the codes and the treatment."""
    names = ("variables", "by", "radius_km", "missing_values")
    period = {"period": None if args.period == "none" else args.period}
    return {name: getattr(args, name) for name in names} | period | treatment_options(args)


def add_fill_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("filling")
    add = group.add_argument
    add("--method", choices=METHODS, default="envelope", help="default: envelope, the paper's")
    add_sample_options(group)
    add("--max-gap", type=int, metavar="STEPS", help="leave longer gaps")
    add("--top", type=int, default=20, metavar="N", help="donors listed a curve, or 0; default: 20")
    add_treatment_options(group)
    add("--rain", choices=("auto", "yes", "no"), default="auto", help="decide wet or dry first")
    add_predictors_option(group)
    add(
        "--screen",
        nargs="?",
        const="yes",
        default="no",
        choices=_SCREEN,
        help="yes: what xpofd screen flags does not lend; replace: it is filled too; "
        "off: even gross errors lend",
    )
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
        **sample_options(args),
        "screen": _SCREEN[args.screen],
        "rain": {"auto": None, "yes": True, "no": False}[args.rain],
    }
