"""From a column of cells to a variable: its name, values, flags and attributes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from xpofd._arrays import Array, Bools, Floats
from xpofd._labels.quantities.units import readings
from xpofd.io.account import listed
from xpofd.io.options import Options
from xpofd.io.tables import preamble
from xpofd.io.tables.cells import Column, Table
from xpofd.io.tables.codes import likely_codes
from xpofd.io.tables.dialect import Dialect, Meaning, decode
from xpofd.io.tables.number_spellings import Numbers
from xpofd.io.tables.observations import Series
from xpofd.io.tables.roles import Roles, advice_on_repeats
from xpofd.io.tables.station_details import DETAIL_ROLES
from xpofd.io.tables.units import from_unit, to_metric
from xpofd.io.tables.vocabulary import (
    distinct_names,
    is_rain,
    key,
    measurement_attrs,
    names_codes,
    quantity,
    split_unit,
    standard_attrs,
    unit_in,
    unit_named,
)

_COORDINATE_NAMES = ("station", "time", *DETAIL_ROLES)


@dataclass(frozen=True)
class Cells:
    """One column of values, with the station and the time of each of its rows."""

    column: Column
    header: str  # of its variable
    station: Column
    time: Array
    exists: Bools | None = None
    is_a_station: bool = False

    def take(self, rows: Bools | None) -> "Cells":
        if rows is None or rows.all():
            return self
        return replace(self, station=self.station.take(rows), time=self.time[rows])


def names_for(headers: Sequence[str]) -> list[str]:
    return [f"{n}_value" if n in _COORDINATE_NAMES else n for n in distinct_names(headers)]


class Measurements:
    """Makes the series of one table."""

    def __init__(self, table: Table, roles: Roles, dialect: Dialect, options: Options) -> None:
        codes = (*options.missing_values, *preamble.missing_codes(table))
        self._table, self._roles, self._dialect, self._options = table, roles, dialect, options
        self._numbers = Numbers(table, replace(options, missing_values=codes), dialect.known_cells)
        self._legend = preamble.stated_units(table)
        self._advice = partial(advice_on_repeats, table, roles)
        self._codes: dict[str, dict[str, None]] = {}  # likely codes, and the variables with each

    def series(self, cells: Sequence[Cells], names: Sequence[str]) -> Iterator[Series]:
        name_of = {one.column: name for one, name in zip(cells, names, strict=True)}
        is_alone = len(set(names)) == 1
        for one, name in zip(cells, names, strict=True):
            self._table.claim(one.column, "stations" if one.is_a_station else "variable", name)
        for one, name in zip(cells, names, strict=True):
            if "variable" in self._roles:
                yield from self._stacked(one, "" if is_alone else f"_{name}")
            else:
                yield from self._column(one, name, name_of, is_alone)
        for spelled, holders in self._codes.items():
            self._table.account.note(
                f"{listed([*holders], 4)} hold{'s' * (len(holders) == 1)} {spelled}, which may be "
                "a code and is kept as data; if it stands for a gap, pass "
                f"--missing-values {spelled}"
            )

    def _read(self, cells: Cells, rain: bool) -> Floats:
        values, exists = self._numbers.read(cells.column, rain=rain), cells.exists
        if exists is not None and (wrong := ~exists & (values > -99) & (values != 0)).any():
            problem = "holds a value on a date that does not exist; remove it, or name it with"
            raise self._table.place.error(
                wrong, f"{cells.column.header!r} {problem} --missing-values {values[wrong][0]:g}"
            )
        return values

    def _column(
        self, cells: Cells, name: str, name_of: dict[Column, str], is_alone: bool
    ) -> Iterator[Series]:
        table, column = self._table, cells.column
        meaning = self._dialect.meaning(column.header)
        is_own = key(cells.header) == key(column.header) or cells.header in self._options.columns
        unit = unit_in(cells.header) or (unit_in(column.header) if is_own else None)
        unit = unit or table.units.get(column.header)
        if unit and not readings(unit):  # the brackets of Gb(i) hold no unit
            unit = self._legend.get(key(column.header), unit)
        rain = cells.header == "value" or is_rain(meaning.long_name or cells.header, unit)
        values = self._read(replace(cells, column=self._dialect.numbers_in(column)), rain)
        is_code = meaning.long_name.endswith(("flag", "code"))
        flags = [] if is_code else self._dialect.flags_of(table, column)
        totals = decode(values, column, flags, self._dialect, self._options)
        if (infinite := np.isinf(values)).any():
            table.account.note(f"{infinite.sum():,} infinite values of {name} were made gaps")
            values[infinite] = np.nan
        # A copy that someone has converted keeps the provider's headers, but not its tenths.
        if unit or (str(meaning.units).startswith("0.1 ") and (values % 1 > 0).any()):
            meaning = replace(meaning, units=None)
        elif not meaning.units and not is_code:
            unit = self._legend.get(key(column.header)) or (
                self._legend.get("") if is_alone else None
            )
        if not is_code and not names_codes(name):
            dated = values if cells.exists is None else values[cells.exists]
            self._remark_on_codes(name, dated, rain and name != "value")
        values, attrs = self._described(name, values, unit, meaning)
        linked = [name_of[flag] for _, flag in flags if flag in name_of]
        for _, flag in flags:
            table.claim(flag, "flag", name_of.get(flag) or f"applied to {name}")
        if is_code:
            table.claim(column, "flag", name)
        if totals.any():
            linked.append(total := f"{name}_accumulated")
            table.account.note(
                f"{totals.sum():,} of the values of {column.header!r} cover several days; they "
                f"are gaps in {name}, and kept in {total}"
            )
            described = {"long_name": f"{name} over several days, on the last of them"}
            described |= {"units": attrs["units"]} if "units" in attrs else {}
            yield self._one(cells, total, described, np.where(totals, values, np.nan))
            values[totals] = np.nan
        attrs |= {"ancillary_variables": " ".join(linked)} if linked else {}
        yield self._one(cells, name, attrs, values)

    def _remark_on_codes(self, name: str, values: Floats, rain: bool) -> None:
        if not self._options.all_are_data and (codes := likely_codes(values, rain)):
            spelled = " ".join(f"{code:.10g}" for code in codes)
            self._codes.setdefault(spelled, {})[name] = None

    def _one(self, cells: Cells, name: str, attrs: dict[str, str], values: Floats) -> Series:
        kept = values if cells.exists is None else values[cells.exists]
        cells = cells.take(cells.exists)
        return Series(name, attrs, cells.station, cells.time, kept, self._advice)

    def _stacked(self, cells: Cells, ending: str) -> Iterator[Series]:
        """A column of values beside a column that names the variable of each.

        The `ending` of their names tells several such columns apart.
        """
        table, variable, values = self._table, self._roles["variable"], self._read(cells, True)
        units = unit_column(table)
        own_unit = table.units.get(cells.column.header) or (ending and unit_in(cells.header))
        units = units or Column.constant(own_unit or "", table.place)
        bare = list(dict.fromkeys(split_unit(text)[0] for text in variable.texts))
        # Spellings of one variable in either case are one, unless they share a date.
        names = {text: names_for([text])[0] for text in bare}
        if len(set(names.values())) < len(bare) and self._share_dates(cells, names):
            names = dict(zip(bare, names_for(bare), strict=True))
        names = {text: name + ending for text, name in names.items()}
        table.claim(cells.column, "variable", ", ".join(dict.fromkeys(names.values())))
        table.claim(units, "coordinate", "units")
        pairs = variable.codes.astype(np.int64) * len(units.texts) + units.codes
        for pair in pd.unique(pairs):
            header, unit = (
                variable.texts[pair // len(units.texts)],
                units.texts[pair % len(units.texts)],
            )
            name, stated = names[split_unit(header)[0]], unit_in(header) or unit_named(unit) or unit
            rows = (pairs == pair) & (True if cells.exists is None else cells.exists)
            self._remark_on_codes(name, values[rows], is_rain(name))
            some, attrs = self._described(name, values[rows], stated or None, Meaning(""))
            own = cells.take(rows)
            yield Series(name, attrs, own.station, own.time, some, self._advice)

    def _share_dates(self, cells: Cells, names: dict[str, str]) -> bool:
        merged = self._roles["variable"].renamed(lambda text: names[split_unit(text)[0]])
        keys = {"name": merged.codes, "station": cells.station.codes, "time": cells.time}
        return bool(pd.DataFrame(keys).duplicated().any())

    def _described(
        self, name: str, values: Floats, unit: str | None, meaning: Meaning
    ) -> tuple[Floats, dict[str, str]]:
        system, kind = self._options.units, quantity(name)
        if system and meaning.units:
            values, unit = from_unit(values, meaning.units)
        elif system and kind:
            return to_metric(values, system, rain=kind == "prcp"), standard_attrs(kind)
        attrs = measurement_attrs(name, unit or meaning.units)
        return values, attrs | ({"long_name": meaning.long_name} if meaning.long_name else {})


def unit_column(table: Table) -> Column | None:
    return table.find("unit", "units")
