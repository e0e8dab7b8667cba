"""What the lines above and below a table say of its station, its units and its missing values."""

import re
from collections.abc import Iterator

from xpofd._labels.quantities.units import readings
from xpofd.io.tables.cells import Table
from xpofd.io.tables.header_rows import SPACES, split_line
from xpofd.io.tables.number_spellings import is_missing
from xpofd.io.tables.station_details import degrees, metres
from xpofd.io.tables.vocabulary import ROLES, STATION_ID_WORDS, key, unit_named

_LONGEST_LINE = 2000
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_IN_A_SENTENCE = re.compile(
    rf"(?i)\b(lat|lon)[a-z]*\.? ?[:=]? *({_NUMBER}(?:°? ?[NSEW]\b)?)(?![\d:°'])"
    rf"|\b(alt|elev)[a-z]*\.? ?[:=]? *({_NUMBER})(?![\d.,]* ?f)|({_NUMBER}) ?m(?:etres)? am?sl"
)
_MISSING = re.compile(
    r"(?i)(?:missing|no ?data|fehlwert|fill ?value)[^\d\n-]{0,100}"
    r"(-9{2,}(?:\.\d+)?|9{4,}(?:\.\d+)?)\b"
)
_UNIT_WORDS = ("unit", "units", "unitofmeasure", "enhet", "einheit", "unidad", "unidade", "eenheid")
_VAGUE_IDS = ("code", "codigo", "location", "site", "wmo", "wmoid")


def _text(table: Table) -> str:
    return f"{table.title}\n{table.footer}"


def _pairs(table: Table) -> Iterator[tuple[str, str]]:
    """Each label with what stands beside it, or below it in a small table."""
    lines = [line.strip("#* ")[:_LONGEST_LINE] for line in _text(table).split("\n")]
    rows = [split_line(line, table.separator) for line in lines]
    for line, row in zip(lines, rows, strict=True):
        cells = [cell for cell in row if cell]
        is_a_phrase = table.separator == SPACES and not re.search(r"[:=\t]|\d", line)
        if len(cells) == 2 and not is_a_phrase and not re.search(r"[:=] *\S", cells[0]):
            yield cells[0].rstrip(":= "), cells[1]
        elif found := re.fullmatch(r'"?([^:=]{1,40}?) *[:=]\s*(.+?)[",;\t]*', line):
            yield found[1], found[2].strip("'")
        elif found := re.fullmatch(r"(\w+) {2,}(.+)", line):
            yield found[1], found[2]
    for earlier, above, below in zip([[], *rows], rows, rows[1:], strict=False):
        # Between spaces, a last cell that is blank is not there.
        fits = len(above) == len(below) and not (len(earlier) == len(above) and all(earlier))
        if table.separator == SPACES:
            is_place = {"lat", "lon"} <= {ROLES.get(key(cell)) for cell in above}
            fits = is_place and len(above) - len(below) in (0, 1)
        if fits and len(below) > 2 and not any(cell[:1].isdigit() for cell in above):
            yield from zip(above, below, strict=False)


def station_facts(table: Table) -> dict[str, str | float]:
    """The id (as "station"), name, lat, lon and alt that the preamble gives."""
    facts: dict[str, str | float] = {}
    sentences = [
        ("alt" if found[3] or found[5] else found[1], found[2] or found[4] or found[5])
        for found in _IN_A_SENTENCE.finditer(table.title)
    ]
    for label, text in [*_pairs(table), *sentences]:
        word = key(label)
        role = ROLES.get(word, "station" if STATION_ID_WORDS.fullmatch(word) else "")
        value: str | float | None = text
        if role in ("lat", "lon") and not re.search(r"(?i)west|south", label):
            value = degrees(text.upper(), role)
        elif role == "alt":
            value = metres(text, label)
        elif role not in ("station", "name") or word in _VAGUE_IDS or ROLES.get(key(text)):
            continue
        elif word in table.keys:
            continue  # the legend of a column
        elif not re.search(r"id|num|code|no$", word) and not re.fullmatch(r"\w*\d\w*", text):
            role = "name"
        if value is not None and not is_missing(str(value)):
            facts.setdefault(role, value)
    return facts


def missing_codes(table: Table) -> list[float]:
    return [float(code) for code in _MISSING.findall(_text(table))]


def stated_units(table: Table) -> dict[str, str]:
    """The unit in each line of a legend, by its key. That of the whole file has the key ""."""
    units = {}
    for label, text in _pairs(table):
        if key(label) in _UNIT_WORDS and text:
            units[""] = unit_named(text) or text
        spelled = re.findall(r"[(\[](?:in )?([^()\[\]]+)[)\]]|(?:\bin|,) ([^,()]+)$", text)
        if unit := next((a or b for a, b in spelled if readings(a or b)), None):
            units.setdefault(key(label) or label, unit_named(unit) or unit)
    return units
