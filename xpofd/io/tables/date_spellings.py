"""Dates as people and programs spell them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from xpofd._arrays import Array, Bools, Ints
from xpofd.io.options import Options
from xpofd.io.tables.cells import Column, Place
from xpofd.io.tables.vocabulary import MONTHS, unaccented

# An earlier year has lost its century.
FIRST_YEAR, LAST_YEAR = 100, 2261

_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap])?(?:\.? ?m\.?)?"
_TIME_OF_DAY = re.compile(rf"(?:t|,? |_){_CLOCK} ?(?:z|utc|gmt)? ?(?:([-+])(\d\d):?(\d\d)?)?$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. 年] ?(\d\d?)(?:[-/. 月] ?(\d\d?)[.日]?)?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t: ]?(\d\d):?(\d\d)?(\d\d)?z?)?(?:[.,]0)?")
_DIGITS_OF_A_DATE = re.compile(r"(1[6-9]|2[01])\d\d(0[1-9]|1[012])[0-3]\d([012]\d([0-5]\d){0,2})?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4}|\d\d)")
_MONTH_YEAR = re.compile(r"(\d\d?)[-/](\d{4})")
_YEAR, _DAY_OF_YEAR = r"(1\d|2[01])\d\d", r"(?!000)([012]\d\d|3[0-5]\d|36[0-6])"
_OFF_THE_STEP = 0.008  # years: two decimals, and months of unequal length
_INTERVAL = re.compile(r"(?<=\d)z?/\d{4}-\d\d-\d\d.*")
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_FILLER = re.compile(r"st|nd|rd|th|de|del|of|(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_NAME_FORMAT = "correct it, or give its form, as in date_format='%d/%m/%y' (--date-format)"


class _Stamp(NamedTuple):
    year: int
    month: int
    day: int
    seconds: int = 0
    utc_offset: int = 0
    either_order: bool = False


@lru_cache(maxsize=4096)
def looks_like_date(text: str) -> bool:
    """Whether a cell is surely meant as a date, unlike a number that could be one."""
    if not 6 <= len(text) <= 60 or re.fullmatch(r"[-+]?\d*[.,]?\d*", text):
        return bool(_DIGITS_OF_A_DATE.fullmatch(text))
    stamp = _stamp(text)
    return stamp is not None and stamp.month <= 31 and stamp.year <= 9999


def read_dates(column: Column, options: Options) -> Array:
    """One date a row, in seconds."""
    if options.date_format:
        stamps = [_formatted(text, options.date_format, column) for text in column.texts]
    elif (dates := _plain_dates(column.texts)) is not None:
        return column.spread(dates)
    elif (counted := _counted(column)) is not None:
        return column.spread(counted)
    else:
        stamps = [_known_stamp(text, column) for text in column.texts]
    year, month, day, seconds, offset, either = np.array(stamps, np.int64).T
    dayfirst = options.dayfirst
    if dayfirst is None and either.all() and np.ptp(year) and len(np.unique(day * month)) == 12:
        # The first of each month is meant, and not the first twelve days of each year.
        dayfirst = True if (day == 1).all() else False if (month == 1).all() else None
    if either.any() and not _day_comes_first(column, day, month, either > 0, dayfirst):
        day, month = np.where(either, month, day), np.where(either, day, month)
    dates, valid = compose(year, month, day)
    if not valid.all():
        first = valid.argmin()
        raise column.error(column.texts[first], f"{_why_invalid(year[first])}; {_NAME_FORMAT}")
    # Local clocks repeat an hour when summer time ends, so such records move to UTC.
    if np.ptp(offset) and len(np.unique(dates)) < len(dates):
        seconds = seconds - offset
    return column.spread(dates + seconds.astype("m8[s]"))


def _plain_dates(texts: list[str]) -> Array | None:
    """The usual spellings, parsed at once."""
    forms = {8: "%Y%m%d", 10: "%Y-%m-%d", 16: "%Y-%m-%d %H:%M", 19: "%Y-%m-%d %H:%M:%S"}
    forms[12] = "%Y%m%d%H%M"
    lengths = set(map(len, texts))
    if len(lengths) > 1 or (form := forms.get(lengths.pop())) is None:
        return None
    dates = pd.to_datetime(texts, format=form, errors="coerce")
    if dates.hasnans or dates.min().year < FIRST_YEAR or dates.max().year > LAST_YEAR:
        return None
    return dates.to_numpy().astype("M8[s]")


def _counted(column: Column) -> Array | None:
    """Dates that are numbers: Unix time, a year with its fraction, or a year and its day."""
    texts = column.texts

    def all_are(pattern: str) -> bool:
        return all(map(re.compile(pattern).fullmatch, texts))

    if all_are(r"\d{9,10}(\d{3})?") and 2 * sum(map(looks_like_date, texts)) < len(texts):
        counts = np.array(texts, np.int64)
        return np.where(counts > 10**11, counts // 1000, counts).astype("M8[s]")
    if all_are(rf"{_YEAR}-?{_DAY_OF_YEAR}"):
        year, day = np.array([(text[:4], text[-3:]) for text in texts], np.int64).T
        return np.asarray((year - 1970).astype("M8[Y]") + (day - 1).astype("m8[D]"), "M8[s]")
    if all_are(rf"\d\d{_DAY_OF_YEAR}") and (len(texts) > 366 or texts[0].endswith("001")):
        raise column.error(
            texts[0],
            "may be a year and its day; if so, pass --date-format '%y%j'. If it is a date of "
            "Excel's, format the column as dates",
        )
    # 2001.01 to 2001.12 are months, and not fractions.
    are_months = all_are(r"\d{4}(\.(0?[1-9]|1[012]))?") and not all_are(r"\d{4}\.5")
    if all_are(rf"{_YEAR}(\.\d+)?") and not are_months:
        return _from_fractions(np.array(texts, float))
    return None


def _from_fractions(years: Array) -> Array:
    """Years or months, if all lie at the start or in the middle of one; or else days."""
    for unit, parts in (("Y", 1), ("M", 12)):
        for middle in (0.0, 0.5):
            steps = (years - 1970) * parts - middle
            if np.abs(steps - np.rint(steps)).max() < _OFF_THE_STEP * parts:
                return np.asarray(np.rint(steps).astype(np.int64).astype(f"M8[{unit}]"), "M8[s]")
    year = (years // 1 - 1970).astype(np.int64).astype("M8[Y]")
    start, end = year.astype("M8[D]"), (year + np.timedelta64(1, "Y")).astype("M8[D]")
    days = years % 1 * (end - start).astype(np.int64) + 0.25  # from its start or its middle
    return np.asarray(start + days.astype(np.int64).astype("m8[D]"), "M8[s]")


def _formatted(text: str, form: str, column: Column) -> _Stamp:
    try:
        moment = datetime.strptime(text, form)
    except (ValueError, re.error):
        raise column.error(text, f"does not fit date_format={form!r}; correct either") from None
    # Observations lie in the past, though strptime puts the years 00 to 68 after 2000.
    century = 100 * ("%y" in form and moment.year > datetime.now().year)
    offset = int((moment.utcoffset() or timedelta()).total_seconds())
    return _from_datetime(moment)._replace(year=moment.year - century, utc_offset=offset)


def _from_datetime(moment: datetime) -> _Stamp:
    seconds = moment.hour * 3600 + moment.minute * 60 + moment.second
    return _Stamp(moment.year, moment.month, moment.day, seconds)


def _known_stamp(text: str, column: Column) -> _Stamp:
    stamp = _stamp(text) if len(text) <= 60 else None
    if stamp is None:
        raise column.error(text, f"is not a date; {_NAME_FORMAT}")
    if stamp.year < 100 and not text.startswith("00"):
        forms = _fitting_forms(column)
        fitting = " or ".join(f"--date-format {form!r}" for form in forms)
        fix = f"give its form as date_format: {fitting}" if forms else _NAME_FORMAT
        likeliest = next(iter(forms), None)
        raise column.error(text, f"has a year without its century; {fix}", date_format=likeliest)
    return stamp


def _fitting_forms(column: Column) -> list[str]:
    """The forms that fit a column with years of two digits, the likeliest first."""
    texts = [*column.texts[:: len(column.texts) // 200 + 1], column.texts[-1]]
    mark = re.findall(r"[-/. ]", texts[0])[:1] or [""]
    orders = ("dmy", "mdy", "ymd", "dby", "dBy", "bdy")
    clocks = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
    forms = [mark[0].join(f"%{c}" for c in order) + clock for order in orders for clock in clocks]
    spans = {}
    for form in forms:
        with suppress(ValueError):
            moments = [datetime.strptime(text, form) for text in texts]
            # The right form keeps neighbouring rows close in time.
            spans[form] = sum((abs(a - b) for a, b in pairwise(moments)), timedelta())
    return sorted(spans, key=spans.__getitem__)


def _stamp(text: str) -> _Stamp | None:
    text = " ".join((text.lower() if text.isascii() else unaccented(text)).split())
    text = _INTERVAL.sub("", text) if len(text) > 20 else text  # which is named by its start
    clock = _TIME_OF_DAY.search(text)
    if clock is None:
        return _calendar_day(text)
    day, seconds = _calendar_day(text[: clock.start()]), _seconds(clock)
    if day is None or seconds is None:
        return None
    offset = int(clock[6] or 0) * 3600 + int(clock[7] or 0) * 60
    return day._replace(seconds=seconds, utc_offset=-offset if clock[5] == "-" else offset)


def _seconds(clock: re.Match[str]) -> int | None:
    hour, minute, second = (int(clock[part] or 0) for part in (1, 2, 3))
    if hour > 24 or minute > 59 or second > 59:
        return None
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "p")
    return hour * 3600 + minute * 60 + second


def _calendar_day(text: str) -> _Stamp | None:
    if found := _YEAR_FIRST.fullmatch(text):
        return _Stamp(int(found[1]), int(found[2]), int(found[3] or 1))
    if found := _YEAR_LAST.fullmatch(text):
        return _Stamp(int(found[3]), int(found[2]), int(found[1]), either_order=True)
    if found := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups())
        seconds = hour * 3600 + minute * 60 + second
        return _Stamp(year, month, day, seconds) if hour <= 24 and minute < 60 else None
    if found := _MONTH_YEAR.fullmatch(text):
        return _Stamp(int(found[2]), int(found[1]), 1)
    if found := re.fullmatch(r"(\d{4})(\d\d)?", text):
        return _Stamp(int(found[1]), int(found[2] or 1), 1)
    if _SERIAL.fullmatch(text):
        seconds = round(float(text.replace(",", ".")) * 86400)
        return _from_datetime(_EXCEL_EPOCH + timedelta(seconds=seconds))
    return _with_month_name(text)


def _with_month_name(text: str) -> _Stamp | None:
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    numbers = re.findall(r"\d+", text)
    if len(words) != 1 or words[0] not in MONTHS or any(len(n) > 4 for n in numbers):
        return None
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return _Stamp(int(numbers[0]), MONTHS[words[0]], 1)
    if len(numbers) != 2:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _Stamp(int(year), MONTHS[words[0]], int(day))


def _day_comes_first(
    column: Column, first: Ints, second: Ints, either: Bools, dayfirst: bool | None
) -> bool:
    if dayfirst is not None:
        return dayfirst
    for_day, for_month = (either & (first > 12)).sum(), (either & (second > 12)).sum()
    differs = either & (first != second)
    if for_day or for_month or not differs.any():
        return bool(for_day >= for_month)
    raise column.error(
        column.texts[differs.argmax()],
        "may have the day or the month first; pass dayfirst=True or False "
        "(--dayfirst or --monthfirst)",
        dayfirst=True,
    )


def compose(year: Array, month: Array, day: Array) -> tuple[Array, Bools]:
    """Dates from their parts, and which of them exist."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    dates = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
    return dates.astype("M8[s]"), valid & (dates.astype("M8[M]") == months)


def usual_resolution(time: Array) -> Array:
    """Nanoseconds, as from a netCDF, unless the dates or their differences would overflow."""
    first, last = (
        int(year.astype(np.int64)) + 1970 for year in np.array([time.min(), time.max()], "M8[Y]")
    )
    return time.astype("M8[ns]") if first >= 1678 and last - first < 290 else time


def require_dates(year: Array, month: Array, day: Array, place: Place) -> Array:
    """Dates from their parts, or an error at the first that does not exist."""
    dates, valid = compose(year, month, day)
    if not valid.all():
        row = valid.argmin()
        spelled = f"{year[row]}-{month[row]:02}-{day[row]:02}"
        raise place.error(~valid, f"{spelled} {_why_invalid(year[row])}; correct it")
    return dates


def _why_invalid(year: int) -> str:
    if FIRST_YEAR <= year <= LAST_YEAR:
        return "is not a day of the calendar"
    if 0 <= year < FIRST_YEAR:
        return "has a year without its century (--date-format %y takes it to be in the past)"
    return f"is outside the years {FIRST_YEAR} to {LAST_YEAR}"


def whole_numbers(column: Column, words: Mapping[str, int] | None = None) -> Ints:
    """Years, months or days, as digits or as one of `words`."""

    def convert(text: str) -> int:
        if digits := re.fullmatch(r"(\d{1,2}[,.\s]\d{3}|\d{1,6})([.,]0{1,2})?", text):
            return int(re.sub(r"\D", "", digits[1]))
        if words and (word := unaccented(text).rstrip(".")) in words:
            return words[word]
        raise column.error(text, "is not a whole number; correct it or remove the row")

    return column.map(convert, np.int64)


def is_a_clock_time(text: str) -> bool:
    return bool(re.fullmatch(_CLOCK, text.lower()))


def is_clock(column: Column) -> bool:
    return all(is_a_clock_time(text) for text in column.texts[:20] if text)


def times_of_day(column: Column) -> Array:
    """The time since midnight, from 7, 07:30, 0730, 0730 UTC or 7.5."""
    column = column.renamed(lambda text: re.sub(r"(?i) ?(utc|gmt|z|h)$|[.,]0$", "", text))
    # Among 100 and 130, the number 30 is half past midnight.
    is_hhmm = any(text.isdecimal() and len(text) > 2 for text in column.texts)
    decimals = {part for text in column.texts for part in re.findall(r"[.,](\d+)$", text)}
    # 7.30 and 7.45 are on the clock, where 7.5 and 7.75 are fractions.
    is_dotted = all(re.fullmatch(r"[0-5]\d", part) for part in decimals) and not (
        decimals <= {"00", "25", "50"}
    )

    def convert(text: str) -> int:
        spelled = text.lower()
        if text.isdecimal():
            spelled = f"{text.zfill(3)[:-2]}:{text.zfill(3)[-2:]}" if is_hhmm else f"{text}:00"
        elif re.fullmatch(r"\d{0,2}[.,]\d+", text):
            if not is_dotted and (hours := float(text.replace(",", "."))) <= 24:
                return 60 * round(hours * 60)
            spelled = re.sub("[.,]", ":", text)
        clock = re.fullmatch(_CLOCK, spelled)
        if clock is None or (seconds := _seconds(clock)) is None:
            raise column.error(text, "is not a time of day; write it as 07:30")
        return seconds

    return column.map(convert, np.int64).astype("m8[s]")
