"""How a method declares an option, and the options that several methods share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from xpofd._checks import check_count


@dataclass(frozen=True)
class Option:
    """A keyword of a method's constructor, of `reconstruct`, and a flag of `xpofd fill`."""

    help: str
    check: Callable[[str, object], None] | None = None  # given its name and a value that is set
    parse: Callable[[str], object] | None = None  # from the command line's text; None: a switch
    metavar: str | None = None


def count_option(help: str) -> Option:
    return Option(help, partial(check_count, least=1), int, "N")


MEMBERS = count_option("add an ensemble of this size")
EXTEND = Option("also fill the years outside a station's record")
