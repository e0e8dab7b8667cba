"""The date of each step of a record, and the steps at which breaks are known to lie."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Ints
from xpofd._labels.cadences import LEAP_MONTHS
from xpofd._labels.curves import Curves
from xpofd._labels.layout import Layout
from xpofd._labels.time_axis import is_time, plain_dates
from xpofd._labels.timing import timing_of
from xpofd._methods.homogeneity.months import Calendar
from xpofd.errors import PofdError
from xpofd.flags import Break

Known = Mapping[Any, Any] | pd.DataFrame | None

DATE = re.compile(r"(\d{3,4})(?:-(\d\d?)(?:-(\d\d?)(?:[ T].*)?)?)?")


def calendar_of(ds: xr.Dataset, layout: Layout) -> Calendar:
    """For a layout that folds nothing: an axis of dates, or years beside a part of the year."""
    index, grid = ds.indexes.get(layout.dim), layout.grid
    if is_time(index) and layout.year_dim is None:
        dates = plain_dates(index)[grid.sources]
        year, month, day, hour = (
            np.asarray(getattr(dates, part), np.int64) for part in ("year", "month", "day", "hour")
        )
        return Calendar(year * 10_000 + month * 100 + day, hour)
    timing = None if is_time(index) else timing_of(ds, layout)
    if timing is None or layout.year_dim is None:
        raise PofdError(
            f"Breaks are found in monthly means, and {layout.dim!r} does not say which month a "
            "value is in. Give the data one axis of dates, and name it with dim."
        )
    starts = np.cumsum((0, *LEAP_MONTHS))
    month = np.searchsorted(starts[:-1], timing.day + timing.step_days / 2, "right")
    day = np.maximum(timing.day - starts[month - 1] + 1, 1)
    labels = ds[layout.year_dim].to_numpy()
    years = grid.years + (labels.min() if labels.dtype.kind in "iu" else 0)
    hours = np.tile(timing.hour.astype(np.int64), len(years))
    return Calendar((years[:, None] * 10_000 + month * 100 + day).ravel(), hours)


def known_steps(curves: Curves, calendar: Calendar, known: Known) -> dict[int, Ints]:
    """By site. A date that the axis does not reach on both sides is left out."""
    layout, steps = curves.layout, dict[int, set[int]]()
    sites = np.arange(len(layout.grid.site_ids)).reshape(layout.site_shape)
    for labels, date in _entries(curves, known):
        try:
            chosen = curves.select(labels)
        except PofdError as error:
            raise PofdError(f"In the known breaks: {error}") from None
        step = int(np.searchsorted(calendar.date, _as_number(date, labels)))
        if 0 < step < len(calendar.date):
            for site in sites[np.ix_(*(chosen[dim] for dim in layout.site_dims))].flat:
                steps.setdefault(int(site), set()).add(step)
    return {site: np.array(sorted(own)) for site, own in steps.items()}


def _entries(curves: Curves, known: Known) -> Iterator[tuple[dict[str, Any], Any]]:
    dims = [str(dim) for dim in curves.layout.site_dims]
    if isinstance(known, pd.DataFrame):
        yield from _rows(known, curves.var, dims, curves.layout.dim)
    elif isinstance(known, Mapping):
        for key, dates in known.items():
            labels = key if isinstance(key, tuple) else (key,)
            if len(labels) != len(dims):
                raise PofdError(
                    f"A key of known must have a label for each of {dims}, not {key!r}."
                )
            for date in dates if pd.api.types.is_list_like(dates) else [dates]:
                yield dict(zip(dims, labels, strict=True)), date
    elif known is not None:
        raise PofdError(
            "known must say which station each date is of, as {'2331': ['1987-06-01']} does, or be "
            f"a DataFrame with the columns {[*dims, 'date']}."
        )


def _rows(
    table: pd.DataFrame, variable: str, dims: list[str], dim: str
) -> Iterator[tuple[dict[str, Any], Any]]:
    names = {name.lower(): name for name in ("date", "variable", "status", dim, *dims)}
    table = table.rename(columns=lambda column: names.get(str(column).lower(), column))
    when = next((column for column in ("date", dim) if column in table), None)
    given = [column for column in dims if column in table]
    if when is None or not given:
        raise PofdError(
            f"The known breaks need the columns {[*dims, 'date']}, and have {list(table.columns)}."
        )
    for row in table.to_dict("records"):
        if pd.isna(of := row.get("variable")) or of in ("", variable):
            labels = {column: row[column] for column in given}
            if row.get("status") == Break.NOT_ADJUSTED.name.lower():
                raise PofdError(
                    f"The known break of {', '.join(map(str, labels.values()))} on {row[when]} has "
                    "the status not_adjusted. Change that to known to adjust there, or delete the "
                    "row."
                )
            yield labels, row[when]


def _as_number(date: Any, labels: Mapping[str, Any]) -> int:
    """
    >>> _as_number("1987-06", {}), _as_number(np.datetime64("2001-02-03T12"), {})
    (19870601, 20010203)
    """
    if found := DATE.fullmatch(str(date).strip()):
        year, month, day = (int(part or 1) for part in found.groups())
        if 1 <= month <= 12 and 1 <= day <= 31:
            return year * 10_000 + month * 100 + day
    raise PofdError(
        f"The known break of {', '.join(map(str, labels.values()))} has the date {date!r}. "
        "Write it as 1987-06-15, 1987-06 or 1987."
    )
