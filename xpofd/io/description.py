"""What was understood of the input, in words."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import xarray as xr

from xpofd._labels.quantities.matching import identify
from xpofd._labels.time_axis import DAY, seconds_from_first
from xpofd._labels.variables import holds_codes, measurements
from xpofd.io.account import NOT_READ, STATIONS, Account, Use, left_out, listed
from xpofd.io.netcdf.opening import time_dim

_MOST_ON_A_LINE = 6
_MOST_ROWS_ALIKE = 3
_NAMED_STEPS = {3600: "hourly", DAY: "daily", 7 * DAY: "weekly"}


def one_line(ds: xr.Dataset, accounts: Sequence[Account]) -> str:
    """The format, the stations, the step and span, the variables, and what was left out."""
    variables = [
        f"{name} ({ds[name].attrs['units']})" if "units" in ds[name].attrs else name
        for name in _measured(ds)
    ]
    parts = [_formats(accounts), _places(ds), _times(ds), listed(variables, _MOST_ON_A_LINE)]
    if lost := left_out(accounts):
        parts.append(f"left out {listed(lost, _MOST_ON_A_LINE)}")
    return " ".join("; ".join(filter(None, parts)).split())


def in_full(ds: xr.Dataset, accounts: Sequence[Account]) -> Iterator[str]:
    """The lines that `xpofd inspect` prints."""
    places = _places(ds)
    if "station" in ds.indexes:
        places += f": {listed([str(id) for id in ds.indexes['station']], _MOST_ON_A_LINE)}"
    coords = [str(name) for name in ds.coords if name not in ds.dims]
    rows = [("format", _formats(accounts)), ("places", places), ("time", _times(ds))]
    rows.append(("coordinates", ", ".join(coords) or "none"))
    yield from _aligned([row for row in rows if row[1]])
    measured = _measured(ds)
    if ds.data_vars:
        yield ""
        described = [(str(n), *_units_and_quantity(ds, str(n), measured)) for n in ds.data_vars]
        yield from _aligned([("variable", "units", "quantity"), *described])
    alike: dict[tuple[tuple[str, Use], ...], list[str]] = {}
    for account in accounts:
        alike.setdefault(tuple(account.columns()), []).append(account.file)
    for columns, names in alike.items():
        if columns:
            yield from ("", listed(names, 1))
            yield from _aligned([("column", "role", ""), *_runs(columns)])
    if notes := [f"{account.file}: {note}" for account in accounts for note in account.notes]:
        yield from ("", *notes)


def _runs(columns: Sequence[tuple[str, Use]]) -> Iterator[tuple[str, str, str]]:
    """A row for each column, but one for a long run of stations or of days."""
    for use, run in groupby(columns, key=lambda pair: pair[1]):
        headers = [header for header, _ in run]
        role, detail = ("a station of", use.detail) if use.role == "stations" else use[:2]
        if use.role in ("stations", "variable") and len(headers) > _MOST_ROWS_ALIKE:
            headers = [f"{headers[0]} to {headers[-1]} ({len(headers):,})"]
        yield from ((header, role, detail) for header in headers)


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    cells = [[" ".join(cell.split()) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()


def _measured(ds: xr.Dataset) -> list[str]:
    found = {name for dim in ds.dims for name in measurements(ds, str(dim))}
    return [str(name) for name in ds.data_vars if name in found and not holds_codes(ds[name])]


def _units_and_quantity(ds: xr.Dataset, name: str, measured: list[str]) -> tuple[str, str]:
    match = identify(name, ds[name].attrs)
    quantity = (
        " ".join(filter(None, [match.statistic, match.quantity.name])) if match.quantity else ""
    )
    units = str(ds[name].attrs.get("units", "not stated" if name in measured else "-"))
    return units, (quantity or "not known") if name in measured else "flags or codes; not filled"


def _formats(accounts: Sequence[Account]) -> str:
    counts = Counter(account.format for account in accounts)
    ordered = sorted(counts, key=lambda format: format in (STATIONS, NOT_READ))
    parts = "sheets" if all(", sheet " in account.file for account in accounts) else "files"
    return ", ".join(f"{f} ({counts[f]:,} {parts})" if counts[f] > 1 else f for f in ordered)


def _places(ds: xr.Dataset) -> str:
    if "station" in ds.dims:
        return f"{ds.sizes['station']:,} station{'s' * (ds.sizes['station'] != 1)}"
    dims = {dim for name in _measured(ds) for dim in ds[name].dims} - {time_dim(ds)}
    return " × ".join(f"{ds.sizes[dim]:,} {dim}" for dim in ds.dims if dim in dims)


def _times(ds: xr.Dataset) -> str:
    time = time_dim(ds)
    if time is None or not len(index := ds.indexes[time].dropna()):
        return ""
    first, last = (str(date)[:16].removesuffix(" 00:00") for date in (index.min(), index.max()))
    steps = np.diff(np.unique(np.rint(seconds_from_first(index))))
    if not len(steps):
        return f"one step, {first}"
    return f"{_step(steps)}, {first} to {last} ({len(index):,} steps)"


def _step(steps: np.ndarray) -> str:
    usual = int(np.median(steps))
    if np.mean(np.abs(steps - usual) <= usual / 9) < 0.9:
        return "uneven steps"
    for name, days in (("monthly", 30), ("seasonal", 91), ("yearly", 365)):
        if abs(usual / DAY - days) <= 2:
            return name
    size, unit = next(
        (s, u) for s, u in ((DAY, "days"), (3600, "h"), (60, "min"), (1, "s")) if not usual % s
    )
    return _NAMED_STEPS.get(usual, f"every {usual // size} {unit}")
