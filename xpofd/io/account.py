"""What became of each column of a file, so that none is dropped in silence."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from xpofd.errors import PofdError

Role = Literal["time", "station", "variable", "stations", "coordinate", "flag", "left out"]
_MOST_WARNINGS = 8
_MOST_NAMED = 12


class Unsettled(PofdError):
    """An error that advises options. `guess` has them, so that they can be tried beforehand."""

    def __init__(self, message: str, **guess: Any) -> None:
        super().__init__(message)
        self.guess = guess


class NotATable(Unsettled):
    """A file without data. Among the files of a folder or an archive, it is only a stray."""


class Use(NamedTuple):
    """A column's role. `detail` is the name that it takes, or the reason for leaving it out."""

    role: Role
    detail: str
    expected: bool = False  # left out by a rule that needs no warning


@dataclass
class Account:
    """One table's columns by position. A column that no reader claims counts as left out."""

    file: str
    format: str
    headers: list[str] = field(default_factory=list)
    uses: dict[int, Use] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unclaimed: Use = field(default=Use("left out", "no use was found"))

    def columns(self) -> list[tuple[str, Use]]:
        return [
            (header or f"column {at + 1}", self.uses.get(at, self.unclaimed))
            for at, header in enumerate(self.headers)
        ]

    def add(self, header: str, use: Use) -> None:
        """Something that is read like a column, such as an element of a stacked file."""
        self.uses[len(self.headers)] = use
        self.headers.append(header)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def left_out(accounts: Iterable[Account]) -> list[str]:
    """The columns of data files that hold something and are not in the result."""
    columns = (c for account in accounts if account.format != STATIONS for c in account.columns())
    return list(dict.fromkeys(h for h, use in columns if use.role == "left out" and use != EMPTY))


STATIONS, NOT_READ = "station table", "passed over"
EMPTY = Use("left out", "empty", expected=True)


def listed(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    """
    >>> listed(["a", "b", "c"], 2)
    'a, b and 1 more'
    """
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if names[most:] else "")


def warn(accounts: Iterable[Account]) -> None:
    """One warning for each loss, however many files share it."""
    files: dict[str, list[str]] = {}
    for account in accounts:
        reasons: dict[str, list[str]] = {}
        for header, use in account.columns():
            if use.role == "left out" and not use.expected:
                reasons.setdefault(use.detail, []).append(header)
        losses = [f"left out {listed(headers)}: {why}" for why, headers in reasons.items()]
        for text in (*losses, *account.notes):
            files.setdefault(text, []).append(account.file)
    messages = [f"{listed(names, 1)}: {text}" for text, names in files.items()]
    if more := messages[_MOST_WARNINGS:]:
        messages[_MOST_WARNINGS:] = [f"{len(more):,} more remarks; `xpofd inspect` lists them"]
    for message in messages:
        warnings.warn(message, stacklevel=3)
