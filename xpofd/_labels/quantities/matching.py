"""Which quantity a variable is: by its CF standard name, then by its names and units."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from xpofd._labels.quantities import table
from xpofd._labels.quantities.table import QUANTITIES, Quantity, Statistic
from xpofd._labels.quantities.units import Unit, readings, unaccented
from xpofd.errors import PofdError

_LONGEST_PHRASE = 4  # words
_SHORT = 3  # letters; so short a name means something else among unknown words
_STEM = 9  # letters; so long a name is still itself inside a compound, as in Tagesniederschlag
_NO_UNITS = ("", "1", "-", "none", "unknown", "n/a", "unitless", "dimensionless")
_STATISTICS = {word: which for which, words in table.STATISTICS.items() for word in words.split()}
_NEUTRAL = set(table.NEUTRAL.split())


@dataclass(frozen=True)
class Match:
    """What the metadata says of a variable."""

    quantity: Quantity | None = None
    unit: Unit | None = None
    statistic: Statistic | None = None
    qualifiers: tuple[str, ...] = ()  # the name's other words, such as a height or a place
    derived: bool = False  # an anomaly, a change, a logarithm or the like

    @property
    def limits(self) -> tuple[float, float]:
        """In the variable's own units."""
        return (self.quantity or QUANTITIES["none"]).limits(self.unit)


@dataclass(frozen=True)
class _Word:
    quantity: Quantity
    statistic: Statistic | None = None
    needs_units: bool = False


def _index() -> dict[str, list[_Word]]:
    words: dict[str, list[_Word]] = {}
    for quantity in QUANTITIES.values():
        lists = [(quantity.names, _Word(quantity)), (quantity.codes, _Word(quantity, None, True))]
        lists += [(names, _Word(quantity, which)) for which, names in quantity.extremes.items()]
        for names, meaning in lists:
            for name in names.split():
                words.setdefault(unaccented(name), []).append(meaning)
    return words


_WORDS = _index()
_GLUED = "|".join([*_STATISTICS, "daily", "hourly", "monthly", "total", "sum", "day"])


def _words(text: object) -> list[str]:
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(text))
    return [part for word in re.findall(r"[^\W_]+", unaccented(parted)) for part in _parts(word)]


def _parts(word: str) -> list[str]:
    """A known name, apart from the statistic, height or period that is glued to it.

    >>> _parts("rhmean"), _parts("rain24h"), _parts("niederschlagssumme"), _parts("rainbow")
    (['rh', 'mean'], ['rain', '24'], ['niederschlag', 'ssumme'], ['rainbow'])
    """
    if word in _WORDS or word in _STATISTICS or word in _NEUTRAL:
        return [word]
    glued = re.fullmatch(rf"({_GLUED})?(\D{{2,}}?)(?:({_GLUED})|(\d+)(?:c?m|h|hrs?|d|min)?)?", word)
    if glued and glued[2] in _WORDS:
        return [part for part in glued.groups() if part]
    stem = max(
        (name for name in _WORDS if len(name) >= _STEM and name in word), key=len, default=""
    )
    return [part for part in word.partition(stem) if part] if stem else [word]


def identify(name: Hashable, attrs: Mapping[Any, Any], stated: str | None = None) -> Match:
    """The quantity that the user stated, or else the one that the metadata names.

    >>> found = identify("Precipitacao", {"units": "0.1 mm"})
    >>> found.quantity.name, found.unit.scale
    ('precipitation', 0.1)
    >>> identify("prcp_anomaly", {"units": "mm"}).quantity is None
    True
    """
    words, long_name = _words(name), _words(attrs.get("long_name", ""))
    standard, spelled = (str(attrs.get(key, "")).strip() for key in ("standard_name", "units"))
    bracketed = re.fullmatch(r"(.+)[(\[]([^()\[\]]+)[)\]]", str(name))
    if bracketed and readings(bracketed[2]):
        words, spelled = _words(bracketed[1]), spelled or bracketed[2]
    if stated is None and _is_code(words, long_name, attrs):
        return Match(QUANTITIES["category"])
    units = readings(spelled)
    function = [] if units else _words(spelled)[:1]  # as in log(mm)
    if stated is None and _is_derived([*words, *function], long_name, standard):
        return Match(derived=True)
    may_end_in_unit = len(words) > 1 and words[-1].isalpha() and "".join(words) not in _WORDS
    if may_end_in_unit and words[-1] not in _STATISTICS and (suffix := readings(words[-1])):
        words, units = words[:-1], units if spelled.lower() not in _NO_UNITS else suffix
    # Files put "1" for a share, and also where they know no unit.
    telling = [] if spelled == "1" else units

    by_name = _in_words(words, telling)
    by_long_name = _in_words(long_name, telling)
    if stated is not None:
        quantity: Quantity | None = _named(stated)
    elif standard.lower() not in _NO_UNITS:
        quantity = _by_standard_name(standard, telling)
    elif by_long_name.quantity and len("".join(words)) <= _SHORT:
        quantity = by_long_name.quantity
    else:
        quantity = by_name.quantity or by_long_name.quantity

    method = re.search(r"time: (minimum|mean|maximum)", str(attrs.get("cell_methods", "")))
    # The name comes first, since xarray's arithmetic carries `cell_methods` to other variables.
    statistic = by_name.statistic or (_STATISTICS[method[1]] if method else by_long_name.statistic)
    fitting = [unit for unit in units if quantity is None or unit.family in quantity.families]
    return Match(quantity, next(iter(fitting), None), statistic, by_name.qualifiers)


def _is_code(words: list[str], long_name: list[str], attrs: Mapping[Any, Any]) -> bool:
    spelled = str(attrs.get("units", "")).strip().lower()
    if re.fullmatch(table.CODE_UNITS, spelled) or {"flag_values", "flag_masks"} & attrs.keys():
        return True
    if _by_standard_name(str(attrs.get("standard_name", "")), []):
        return False
    name, described = " ".join(words), " ".join(long_name)
    has_units = spelled not in _NO_UNITS
    if not has_units or any(unit.family == "duration" for unit in readings(spelled)):
        # "tmax_time" is on the clock, but "sunshine_hour" and "travel_time" in hours are not.
        quantity = _in_words(words, []).quantity
        is_extreme = any(word in _STATISTICS or word in ("obs", "peak") for word in words)
        of_an_event = is_extreme or (quantity is not None and _in_words(words, []).statistic)
        for text in (name, described):
            clock = re.search(table.CLOCK_WORDS, text)
            if clock and (clock.start() == 0 or of_an_event):
                return True
    if has_units or re.search(table.MEASURED_ALL_THE_SAME, f"{name} {described}"):
        return False
    # A long name may only mention a code, as in "rainfall at station id 5".
    return any(re.search(table.CODE_WORDS, text) for text in (name, " ".join(long_name[-1:])))


def _is_derived(words: list[str], long_name: list[str], standard: str) -> bool:
    harmless = r"bias (correct|adjust)\w*|climate change|station number|mixing ratio"
    described = re.sub(harmless, "", " ".join(long_name)).split()
    modified = re.search(r"anomaly|^(change|tendency|difference)_| standard_error", standard)
    return bool(modified) or any(re.fullmatch(table.DERIVED, w) for w in (*words, *described))


def _by_standard_name(standard: str, units: list[Unit]) -> Quantity | None:
    for quantity in QUANTITIES.values():
        if standard and re.fullmatch(quantity.standard_names, standard):
            return quantity
    home_made = _in_words(_words(standard), units)
    return None if home_made.qualifiers else home_made.quantity


def _named(stated: object) -> Quantity:
    found = QUANTITIES.get(str(stated)) or _by_standard_name(str(stated), [])
    if found is None:
        raise PofdError(f"There is no quantity {stated!r}. Choose from: {', '.join(QUANTITIES)}.")
    return found


def _in_words(words: list[str], units: list[Unit]) -> Match:
    """The quantity of the longest known phrase, if no other is named at the same length."""
    statistic = next((_STATISTICS[word] for word in words if word in _STATISTICS), None)
    for length in range(min(len(words), _LONGEST_PHRASE), 0, -1):
        found = []
        for start in range(len(words) - length + 1):
            phrase = "".join(words[start : start + length])
            others = _qualifiers([*words[:start], *words[start + length :]])
            found += [
                Match(word.quantity, None, statistic or word.statistic, others)
                for word in _WORDS.get(phrase, [])
                if _fits(word, phrase, others, units)
            ]
        if len({match.quantity.name for match in found if match.quantity}) == 1:
            return found[0]
        if found:
            break
    return Match(statistic=statistic, qualifiers=_qualifiers(words))


def _qualifiers(words: list[str]) -> tuple[str, ...]:
    return tuple(word for word in words if word not in _NEUTRAL and word not in _STATISTICS)


def _fits(word: _Word, phrase: str, others: tuple[str, ...], units: list[Unit]) -> bool:
    families = word.quantity.families
    if "temperature" in families and set(others) & set(table.OTHER_BODIES.split()):
        return False
    if "speed" in families and {"u", "v", "w", "x", "y"} & set(others):  # a component has a sign
        return False
    is_vague = len(phrase) <= _SHORT and phrase.isascii() and not all(map(str.isdigit, others))
    if units:
        return any(unit.family in families for unit in units) and not (
            is_vague and word.needs_units
        )
    return not word.needs_units and not (is_vague and word.statistic is None)
