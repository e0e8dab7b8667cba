"""What the names of files and sheets mean, where their tables name no station."""

import re
from dataclasses import replace

import numpy as np

from xpofd._arrays import Floats
from xpofd.errors import PofdError
from xpofd.io.account import Account, listed
from xpofd.io.options import Options
from xpofd.io.sources.files import stem
from xpofd.io.tables.evidence import are_stations
from xpofd.io.tables.observations import Records, Series
from xpofd.io.tables.vocabulary import (
    identified,
    is_only_a_quantity,
    measurement_attrs,
    variable_name,
)

_YEAR = re.compile(r"[-_ ]*(?<!\d)(\d{4})(?:[-_]?\d\d){0,2}(?!\d)")


def relabelled(pairs: list[tuple[Records, Account]], options: Options) -> list[Records]:
    """Several names that are quantities name variables, and years name parts of one record."""
    labelled = [records for records, _ in pairs if records.label is not None]
    labels = {str(records.label) for records in labelled}
    if len(labels) < 2:
        return [records for records, _ in pairs]
    # One sheet that is called Regen may be a place.
    are_variables = 2 * sum(map(is_only_a_quantity, labels)) > len(labels)
    kinds = [match.quantity.name for match in map(identified, labels) if match.quantity]
    are_variables |= len(set(kinds)) > 2 and 2 * len(kinds) > len(labels)
    places = {id(records): _without_its_year(records) for records in labelled}
    if not are_variables and len(set(places.values())) == len(labels):
        _require_stations([r for r in labelled if _is_sheet(r) and _is_bare(r)], options)
        return [records for records, _ in pairs]
    renamed = []
    for records, account in pairs:
        if records.label is not None:
            whole = (
                stem(records.path) if _is_sheet(records) else records.path.absolute().parent.name
            )
            if are_variables:
                records = _as_variable(_as_station(records, whole), account)
            else:
                records = _as_station(records, places[id(records)] or whole)
        renamed.append(records)
    return renamed


def _is_sheet(records: Records) -> bool:
    return records.label != stem(records.path)


def _is_bare(records: Records) -> bool:
    """Whether nothing but its label says what a table is."""
    return all(s.variable == "value" and s.station.texts == [records.label] for s in records.series)


def _without_its_year(records: Records) -> str:
    times = [one.time for one in records.series if len(one.time)]
    first = min((time.min() for time in times), default=None)
    year = str(first)[:4]
    return _YEAR.sub(lambda found: "" if found[1] == year else found[0], str(records.label))


def _require_stations(sheets: list[Records], options: Options) -> None:
    def values(at: int) -> Floats:
        return np.concatenate([one.values for one in sheets[at].series])

    names = [str(sheet.label) for sheet in sheets]
    if len(sheets) > 1 and not options.value_name and not are_stations(names, values):
        raise PofdError(
            f"{sheets[0].path}: the sheets {listed(names, 4)} may be stations or variables. If "
            "they are stations, name their variable with value_name (--value-name NAME); if not, "
            "read one at a time with sheet (--sheet NAME)"
        )


def _as_station(records: Records, station: str) -> Records:
    def moved(one: Series) -> Series:
        is_own = one.station.texts == [records.label]
        return replace(one, station=replace(one.station, texts=[station])) if is_own else one

    details = {
        station if id == records.label else id: known for id, known in records.details.items()
    }
    return replace(records, series=list(map(moved, records.series)), details=details)


def _as_variable(records: Records, account: Account) -> Records:
    name = variable_name(str(records.label))
    for at, use in account.uses.items():
        if use.role in ("variable", "stations") and use.detail == "value":
            account.uses[at] = use._replace(detail=name)
    series = [
        replace(one, variable=name, attrs=measurement_attrs(name, one.attrs.get("units")))
        if one.variable == "value"
        else one
        for one in records.series
    ]
    return replace(records, series=series)
