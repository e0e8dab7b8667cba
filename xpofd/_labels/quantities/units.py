"""Units as providers spell them, which is seldom as UDUNITS does."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

Family = Literal[
    "temperature",  # °C
    "depth",  # mm; a day, for a rate a second
    "speed",  # m/s
    "pressure",  # hPa
    "share",  # %
    "duration",  # hours
    "angle",  # degrees
    "radiation",  # W m-2
    "energy",  # J m-2
    "discharge",  # these two are only ever limited at 0, so their scale is not kept
    "concentration",
]


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `value * scale + offset` in its family's unit."""

    family: Family
    scale: float = 1.0
    offset: float = 0.0

    def from_standard(self, value: float) -> float:
        return (value - self.offset) / self.scale


_DEGREES = r"(deg(rees?)?|°|o|grad(os|en)?)?"
_METRES = r"m(et(er|re)s?)?"
_A_SECOND = r"(/s(ec(ond)?)?|s-1)"
_A_SQUARE_METRE = r"(/m2|m-2|/squaremet(er|re))"
_ENERGIES = {
    rf"(j|joules?|ws){_A_SQUARE_METRE}": 1.0,
    rf"kj{_A_SQUARE_METRE}": 1e3,
    rf"mj{_A_SQUARE_METRE}": 1e6,
    rf"w-?hr?{_A_SQUARE_METRE}": 3600.0,
    rf"kw-?hr?{_A_SQUARE_METRE}": 3.6e6,
    r"(j|joules?)(/cm2|cm-2)": 1e4,
    r"cal(/cm2|cm-2)|ly|langleys?": 41_840.0,
}
_DEPTHS = {
    rf"(mm|millimet(er|re)s?|(kg|l|lit(er|re)s?){_A_SQUARE_METRE})": 1.0,
    r"(cm|centimet(er|re)s?)": 10.0,
    r"in(ch(es)?)?": 25.4,
    r"(ft|feet)": 304.8,
    rf"{_METRES}(ofwater(equivalent)?)?": 1000.0,
}
_A_PERIOD = r"(/\d*[a-z]+|(d|day|h|hr|mon|month|yr|year)-1)?"

# A spelling may have several readings: m/s is a wind, or a model's rain.
_SPELLINGS = (
    (rf"{_DEGREES}(c|celsius|centigrade)", Unit("temperature")),
    (rf"{_DEGREES}(f|fahrenheit)", Unit("temperature", 5 / 9, -160 / 9)),
    (rf"{_DEGREES}(k|kelvins?)", Unit("temperature", 1, -273.15)),
    (rf"{_METRES}{_A_SECOND}|mps|ms", Unit("speed")),
    (r"km/h(r|our)?|kmh(-1)?|kph", Unit("speed", 1 / 3.6)),
    (r"kn(ots?)?|kts?", Unit("speed", 0.514444)),
    (r"mph|mi(les)?/h(our)?", Unit("speed", 0.44704)),
    *((rf"{depth}{_A_SECOND}", Unit("depth", mm * 86_400)) for depth, mm in _DEPTHS.items()),
    *((rf"{depth}{_A_PERIOD}", Unit("depth", mm)) for depth, mm in _DEPTHS.items()),
    (r"hpa|hectopascals?|mb(ar)?|millibars?", Unit("pressure")),
    (r"pa|pascals?", Unit("pressure", 0.01)),
    (r"kpa", Unit("pressure", 10)),
    (r"inhg", Unit("pressure", 33.8639)),
    (r"mmhg", Unit("pressure", 1.33322)),
    (r"%(rh)?|percent(age)?|pct", Unit("share")),
    (r"1|fraction|\(?0-1\)?|m3/m3|m3m-3", Unit("share", 100)),
    (r"o[ck]tas?|eighths|1/8|achtel", Unit("share", 12.5)),
    (r"tenths", Unit("share", 10)),
    (rf"(h|hrs?|hours?|horas?|heures?|stunden?|std){_A_PERIOD}", Unit("duration")),
    (rf"min(ute)?s?{_A_PERIOD}", Unit("duration", 1 / 60)),
    (r"s|sec(ond)?s?", Unit("duration", 1 / 3600)),
    (
        r"(decimal|compass|angular|arc)?(deg(re(e)?s?)?|°|o|grad(os|en)?|gr|graus)(true|t|n|fromnorth)?",
        Unit("angle"),
    ),
    (r"rad(ians?)?", Unit("angle", 57.29577951308232)),
    (rf"(w|watts?){_A_SQUARE_METRE}", Unit("radiation")),
    (rf"kw{_A_SQUARE_METRE}", Unit("radiation", 1000)),
    *((rf"({e})(/d(ay)?|d(ay)?-1)", Unit("radiation", j / 86_400)) for e, j in _ENERGIES.items()),
    *((rf"({e}){_A_PERIOD}", Unit("energy", j)) for e, j in _ENERGIES.items()),
    (
        rf"(m3|ft3|l|cubic(met(er|re)s?|feet)){_A_SECOND}|cfs|cms|cumecs?|ml/d(ay)?",
        Unit("discharge"),
    ),
    (
        r"([munμ]|micro)?g(/m3|m-3|/l|l-1|/kg|kg-1)|kg(/kg|kg-1|/m3|m-3)|pp[mb]v?",
        Unit("concentration"),
    ),
)
_FACTORS = (
    (r"(0?\.1|1/10|tenths?(of)?(an?(?=mm|inch|hour|deg))?)(?P<unit>\D.*)", 0.1),
    (r"(?P<unit>.+)(/10|[*x]10|\(?tenths\)?)", 0.1),
    (r"(0?\.01|1/100|hundredths?(of)?(an(?=inch))?)(?P<unit>\D.*)", 0.01),
    (r"(10s?|tensof)(?P<unit>\D.*)", 10.0),
)


def unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def readings(text: str) -> list[Unit]:
    """What a spelling can mean; nothing if it is not known.

    >>> readings("tenths of mm"), readings("W m**-2")[0].family
    ([Unit(family='depth', scale=0.1, offset=0.0)], 'radiation')
    """
    text = unaccented(text).lower()  # ℃ comes apart into a capital
    text = re.sub(r"[\s_]per[\s_]", "/", text).replace(",", ".").replace("−", "-")
    text = re.sub(r"\*\*|[\s_^·]|(?<=[a-z\d])\.(?=[a-z])", "", text)
    spelled = [(text, 1.0)]
    spelled += [(m["unit"], factor) for form, factor in _FACTORS if (m := re.fullmatch(form, text))]
    for bare, factor in spelled:
        if found := [unit for form, unit in _SPELLINGS if re.fullmatch(form, bare)]:
            return [Unit(unit.family, unit.scale * factor, unit.offset) for unit in found]
    return []


# The units that an archive has been known to slip into, as the scale and offset of each.
_USUAL: dict[Family, tuple[tuple[float, float], ...]] = {
    "temperature": ((1, 0), (5 / 9, -160 / 9), (1, -273.15), (0.1, 0)),
    "depth": ((1, 0), (25.4, 0), (0.254, 0)),
    "speed": ((1, 0), (1 / 3.6, 0), (0.514444, 0), (0.44704, 0)),
    "pressure": ((1, 0), (33.8639, 0), (1.33322, 0)),
    "share": ((1, 0), (12.5, 0)),
    "duration": ((1, 0), (1 / 60, 0), (1 / 3600, 0)),
}
_POWERS_OF_TEN = (1e-3, 1e-2, 0.1, 10.0, 100.0, 1e3)


def conversion(given: Unit | None, wanted: Unit | None) -> tuple[float, float]:
    """The factor and the term from one unit to another; no change unless both are known."""
    if given is None or wanted is None or given.family != wanted.family:
        return 1.0, 0.0
    return given.scale / wanted.scale, wanted.from_standard(given.offset)


def mistakes_for(unit: Unit | None) -> list[tuple[float, float]]:
    """Conversions to this unit from those that may have been written in its place."""
    found = [(power, 0.0) for power in _POWERS_OF_TEN]
    if unit is not None:
        found += [
            conversion(Unit(unit.family, *other), unit) for other in _USUAL.get(unit.family, ())
        ]
    return [each for each in dict.fromkeys(found) if each != (1, 0)]


_CF_NAMES = {
    readings(name)[0]: name for name in ("degC", "degF", "K", "mm", "inch", "m", "ft", "hPa")
}


def unit_named(text: str) -> str | None:
    """The CF spelling of a common unit. A rate or a multiple has none.

    >>> unit_named("Deg C"), unit_named("millimetres"), unit_named("mm/day")
    ('degC', 'mm', None)
    """
    found = [] if re.search(r"[\d/]|\bper\b", text) else readings(text.strip(" .()[]"))
    return next((_CF_NAMES[unit] for unit in found if unit in _CF_NAMES), None)
