"""Columns of a wide table that say something about a station's values, and are no station."""

import re
from collections import defaultdict

from xpofd.io.account import Account, listed
from xpofd.io.tables.vocabulary import names_codes, split_unit, variable_name

_REMARKS = re.compile(
    "imputed|(gap_?|in)?filled|interpolated|estimated|missing|valid|source|status|raw|corrected"
    "|adjusted|homogeni[sz]ed|anom(aly)?|err(or)?|std(ev|err)?|sd|uncertainty|count|q|qa"
)


def with_companions(pairs: list[tuple[str, str]], account: Account) -> list[tuple[str, str]]:
    """Of (station, variable) pairs, make Vega_flag beside Vega a second variable of Vega."""
    known, result = set(pairs), []
    twins: dict[str, list[str]] = defaultdict(list)
    for station, variable in pairs:
        pair = station, variable
        for other, rest in _partings(station):
            if (other, variable) not in known or not re.search(r"\w", rest):
                continue
            word = variable_name(rest)
            if names_codes(word) or _REMARKS.fullmatch(word.removeprefix("is_")):
                pair = other, f"{split_unit(variable)[0]}_{word}"
                break
            twins[word].append(station)
        result.append(pair)
    for stations in twins.values():
        if len(stations) > 1 and 2 * len(stations) >= len(pairs):
            account.note(
                f"{listed(stations, 3)} were taken for stations of their own; if they hold another "
                "variable, choose the columns to read with --use-columns"
            )
    return result


def _partings(header: str) -> list[tuple[str, str]]:
    """Each way to take a header for another's with a word after or before it."""
    cuts = [(header[: m.start()], header[m.end() :]) for m in re.finditer(r"[_ .:(\[-]+", header)]
    return [parting for cut in cuts for parting in (cut, cut[::-1])]
