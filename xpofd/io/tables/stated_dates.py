"""The year, and perhaps the month, of a table that gives them only in its title or its name."""

import re
from dataclasses import replace

from xpofd.io.options import Options
from xpofd.io.tables.cells import Column, Table
from xpofd.io.tables.date_spellings import looks_like_date
from xpofd.io.tables.vocabulary import MONTHS, key

_YEAR = re.compile(r"(?:([^\W\d_]+)[\W_]{0,3}(?:de )?)?(?<![\d.])((?:1[7-9]|20)\d\d)(?![\d.,]?\d)")


def with_stated_year(table: Table, options: Options) -> Table:
    """Rows of days or months get the one year that is stated, with a remark."""
    roles = table.roles(options.columns).keys()
    if roles & {"time", "year"} or not roles & {"month", "day", "dayofyear"}:
        return table
    if any(looks_like_date(c.texts[-1]) or _YEAR.fullmatch(c.header) for c in table.columns):
        return table
    for text in (table.title, table.label):
        found = _YEAR.findall(text)
        if len(years := {year for _, year in found}) != 1:
            continue
        parts = {"year": years.pop()}
        months_across = sum(name in MONTHS for name in table.keys) > 1
        if not months_across and not roles & {"month", "dayofyear"}:
            if len(months := {MONTHS[key(w)] for w, _ in found if key(w) in MONTHS}) != 1:
                continue
            parts["month"] = str(months.pop())
        stated = " and ".join(f"the {part} {number}" for part, number in parts.items())
        table.account.note(f"took {stated} from its title or its name")
        added = [replace(Column.constant(n, table.place), header=p) for p, n in parts.items()]
        return replace(table, columns=[*added, *table.columns])
    return table
