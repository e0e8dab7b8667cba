"""Errors and warnings as a command prints them: on one line, with options spelled as flags."""

import io
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_OPTIONS = (
    *("missing_values", "radius_km", "max_gap", "force", "period", "rain", "method", "quantity"),
    *("predictors", "bounds", "transform", "extend", "variables", "top", "members", "hide"),
    *("screen", "strictness"),
)
_VALUE = r"""\[.*?\]|\{.*?\}|\(.*?\)|'[^']*'|"[^"]*"|[\w-]+(?:\.\d+)?|"""
# What touches a path, a quote or a dash is the user's own text, or a flag already.
_APART = r"""(?<![\w/\\'".=-])"""
_OPTION = re.compile(rf"{_APART}({'|'.join(_OPTIONS)})=(?![\w-]*(?:[/\\]|\.[a-z]))({_VALUE})")
_NAME = re.compile(rf"{_APART}(missing_values|radius_km|max_gap)\b(?![/\\=]|\.\w)")


def _as_flag(match: re.Match[str]) -> str:
    name, value = match[1], match[2]
    if name == "rain" and value in ("True", "False"):
        return "--rain yes" if value == "True" else "--rain no"
    words = re.sub(r"""[][{}()'",]""", "", value.replace(": ", "=")).split()
    words = ["none" if word == "None" else word for word in words if word != "True"]
    return " ".join([f"--{name.replace('_', '-')}", *words])


def one_line(message: object) -> str:
    """
    >>> one_line('Pass method="auto",\\n or max_gap=5.')
    'Pass --method auto, or --max-gap 5.'
    """
    text = _OPTION.sub(_as_flag, " ".join(str(message).split()))
    return _NAME.sub(lambda match: "--" + match[1].replace("_", "-"), text)


def print_warnings_plainly() -> None:
    """From now on, each distinct warning of this process is one line with no source path."""
    printed = set()

    def show(message: object, *_: object, **__: object) -> None:
        if (line := one_line(message)) not in printed:
            printed.add(line)
            print(f"xpofd: warning: {line}", file=sys.stderr)

    warnings.showwarning = show


@contextmanager
def plain_console() -> Iterator[None]:
    """Plain warnings, and an escape for each letter that the console's encoding lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        print_warnings_plainly()
        yield
