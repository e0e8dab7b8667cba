"""What column headers mean, and the CF attributes of what they hold."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import count, islice

from xpofd._labels.quantities.matching import Match, identify
from xpofd._labels.quantities.table import COLUMNS, QUANTITIES
from xpofd._labels.quantities.units import readings
from xpofd._labels.quantities.units import unaccented as unaccented
from xpofd._labels.quantities.units import unit_named as unit_named


def _by_word(words: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, listed in words.items() for word in listed.split()}


# Within a role, an earlier word wins when a table has several.
ROLE_WORDS = {
    "station": "stationid staid indicativo stationcode stationnumber stationno climateid siteid "
    "sitecode stationsid stationsindex numposte idema climateidentifier siteno klimatnummer "
    "stationsnummer estacaocodigo stationlocation stationabbr locatiecode 区站号 站号 지점 "
    "station stn stnid estacion estacao stazione site "
    "codigo code wmoid wmo id location locationid locatie gauge wbanno",
    "time": "date fecha datum data datetime timestamp dates obsdate observationdate localdate "
    "messdatum yyyymmdd aaaammjj fechahora validtime timestampstart datamedicao messdatumbeginn "
    "representativtdygn representativmanad aaaammjjhh aaaamm yyyymm yearmoda time "
    "peildatum observationperiod timestampend decimaldate decimalyear epoch unixtime yeardoy "
    "年月日時 年月日 年月 日期 날짜 일시 дата",
    "year": "year ano anio anyo yr yyyy annee jahr anno jaar rok vuosi yy 年 год years",
    "month": "month mes mo mon mois monat mese mnth maand miesiac 月 месяц",
    "day": "day dia dy jour tag giorno dzien 日 день",
    "dayofyear": "dayofyear doy yday julianday jday",
    "hour": "hour hora heure uur tid stunde uhrzeit horautc horamedicao hhmm",
    "minute": "minute minuto",
    "name": "stationname staname name nombre sitename nom nome nomusuel stationsname stationsnamn "
    "nombreestacion city 지점명",
    "lat": "lat latitude latitud breite geobreite geogrbreite sitelatitude stationlatitude",
    "lon": "lon longitude longitud long lng geolaenge geogrlaenge sitelongitude stationlongitude",
    "alt": "alt altitude altitud elevation elev hght alti stationshoehe siteelevation",
    "variable": "variable element parameter datatype var parametre parametro",
    "value": "value datavalue valor valeur wert",
    "age": "age edad",
}
TIME_ROLES = ("time", "year", "month", "day", "dayofyear", "hour", "minute")
ROLE_WORDS = {role: unaccented(words) for role, words in ROLE_WORDS.items()}
ROLES = _by_word(ROLE_WORDS)
STATION_ID_WORDS = re.compile(
    r"\w*(station|site|gauge)(id|code|number|nr)|(cod|codigo|id)(de)?(estacion|estacao|station)?"
)

_QUANTITIES = _by_word(COLUMNS)
_OTHER_MEASUREMENTS = re.compile("|".join(q.headers for q in QUANTITIES.values() if q.headers))
_TEMPERATURE_STATISTICS = {"tmax": "maximum", "tmin": "minimum", "tmean": "mean"}

_MONTHS = (
    "january januari enero janvier januar janeiro gennaio",
    "february februari febrero fevrier februar fevereiro febbraio",
    "march marzo mars marz marco maart mrz mrt",
    "april abril avril aprile",
    "may mei maj mayo mai maio maggio",
    "june junio juin juni junho giugno",
    "july julio juillet juli julho luglio",
    "august augustus augusti agosto aout",
    "september septiembre setiembre septembre setembro settembre",
    "october octubre octobre oktober outubro ottobre",
    "november noviembre novembre novembro",
    "december diciembre decembre dezember dezembro dicembre",
)
MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"
}

COORDINATE_ATTRS = {
    "station": {"cf_role": "timeseries_id", "long_name": "station identifier"},
    "name": {"long_name": "station name"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "alt": {"standard_name": "altitude", "units": "m", "positive": "up"},
    "time": {"standard_name": "time", "axis": "T"},
}


@lru_cache(maxsize=4096)
def split_unit(header: str) -> tuple[str, str | None]:
    """Part a header from its unit.

    >>> split_unit("Max temp (°F)"), split_unit("rain_mm")
    (('Max temp', 'degF'), ('rain', 'mm'))
    """
    if bracketed := re.fullmatch(r"(.{1,200}?)\s?[(\[]([^()\[\]]*)[)\]]", header):
        return bracketed[1], unit_named(bracketed[2]) or bracketed[2].strip() or None
    suffixed = re.fullmatch(r"(.{1,200})[ _/]([°º]?\w+)", header)
    if suffixed and (unit := unit_named(suffixed[2])):
        bare = _letters(suffixed[1])
        if bare in _QUANTITIES or ROLES.get(bare) == "alt":
            return suffixed[1], unit
    return header, None


def unit_in(header: str) -> str | None:
    """The unit that a header states. A logger's brackets can hold a serial number instead.

    >>> unit_in("Temp, °C (LGR S/N: 1)"), unit_in("Temp (°F) #2"), unit_in("PAR (umol/m2/s)")
    ('degC', 'degF', 'umol/m2/s')
    """
    label, unit = split_unit(header)
    if unit and ":" not in unit:
        return unit
    stated = [*re.findall(r"[(\[]([^()\[\]]+)[)\]]", label), *label.split(", ")[1:]]
    return next((unit_named(text) or text for text in stated if readings(text)), None)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]+", "", unaccented(text))


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """A header without its case, accents, punctuation and unit."""
    return _letters(split_unit(header)[0])


def variable_name(header: str) -> str:
    """A header as a name that netCDF takes: lower case, with underscores."""
    # Taking off accents takes Korean syllables apart.
    plain = unicodedata.normalize("NFC", unaccented(split_unit(header)[0]))
    return re.sub(r"\W+", "_", plain).strip("_") or "value"


def distinct_names(headers: Sequence[str]) -> list[str]:
    """A name for each header. Those that would share one keep their case or their brackets.

    >>> distinct_names(["lx", "Lx", "T (2 m)", "T (10 m)", "qc", "qc"])
    ['lx', 'Lx', 't_2_m', 't_10_m', 'qc', 'qc_2']
    """
    names = list(map(variable_name, headers))
    sharing: dict[str, list[int]] = {}
    for at, name in enumerate(names):
        sharing.setdefault(name, []).append(at)
    taken = set(names)
    for name, places in sharing.items():
        if len(places) == 1:
            continue
        cased = [re.sub(r"\W+", "_", split_unit(headers[at])[0]).strip("_") for at in places]
        whole = [re.sub(r"\W+", "_", unaccented(headers[at])).strip("_") for at in places]
        free = (f"{name}_{n}" for n in count(2) if f"{name}_{n}" not in taken)
        for new in (cased, whole, [name, *islice(free, len(places) - 1)]):
            if len(set(new)) == len(new) and all(new) and not taken & {*new} - {name}:
                break
        taken.update(new)
        for at, chosen in zip(places, new, strict=True):
            names[at] = chosen
    return names


def quantity(header: str) -> str | None:
    """Which of tmax, tmin, tmean and prcp a header names, if any."""
    return _QUANTITIES.get(key(header))


def names_a_measurement(header: str) -> bool:
    first_word = variable_name(header).split("_")[0]
    return bool(quantity(header) or _OTHER_MEASUREMENTS.fullmatch(first_word))


@lru_cache(maxsize=4096)
def identified(header: str) -> Match:
    """What the table of quantities makes of a header."""
    return identify(header, {})


def is_only_a_quantity(header: str) -> bool:
    """Whether the table of quantities knows the whole header, which leaves no room for a place."""
    match = identified(header)
    return match.quantity is not None and not match.qualifiers


def is_rain(header: str, unit: str | None = None) -> bool:
    found = (identify(header, {"units": unit}) if unit else identified(header)).quantity
    return quantity(header) == "prcp" or (found is not None and found.name == "precipitation")


def names_codes(header: str) -> bool:
    """Whether a header names flags, codes or clock times."""
    found = identified(header).quantity
    return key(header).endswith("flag") or (found is not None and found.categorical)


def measurement_attrs(name: str, units: str | None) -> dict[str, str]:
    """CF attributes for a variable. A standard name needs units, so it comes only with them."""
    kind = quantity(name)
    if kind is None:
        attrs = {"long_name": name}
    elif kind == "prcp":
        attrs = {"long_name": "precipitation", "cell_methods": "time: sum"}
        if units in ("mm", "inch"):
            attrs["standard_name"] = "lwe_thickness_of_precipitation_amount"
    else:
        statistic = _TEMPERATURE_STATISTICS[kind]
        attrs = {"long_name": f"{statistic} air temperature", "cell_methods": f"time: {statistic}"}
        if units in ("degC", "degF", "K"):
            attrs["standard_name"] = "air_temperature"
    return attrs | ({"units": units} if units else {})


def standard_attrs(name: str) -> dict[str, str]:
    """The attributes of tmax, tmin, tmean or prcp as the known formats yield them."""
    return measurement_attrs(name, "mm" if name == "prcp" else "degC")
