"""Faults to plant in a (station, time) record, each returned with where it lies."""

import numpy as np
import pandas as pd


def typos(values, seed, share=1e-3):
    """Values at least 3 °C from 0 become ten times as large, change sign, or move by 10 °C."""
    rng, given = np.random.default_rng(seed), values.values
    planted = (rng.random(given.shape) < share) & (np.abs(given) >= 3)
    off = given + rng.choice([-10, 10], given.shape)
    wrong = np.choose(rng.integers(3, size=given.shape), [10 * given, -given, off])
    return values.copy(data=np.where(planted, wrong, given)), planted


def whole_curves(ds, name, fault, length, seed, count):
    """`count` complete months or years get one fault. No two lie within a year at one station.

    A copy comes from another year of the same station or, every second time, from another station.
    """
    rng, ds = np.random.default_rng(seed), ds.copy(deep=True)
    given, values = ds[name].values.copy(), ds[name].values
    periods = pd.DatetimeIndex(ds.time).to_period({"month": "M", "year": "Y"}[length])
    starts = np.flatnonzero(periods != periods[np.arange(len(periods)) - 1])[1:]
    a_year = 12 if length == "month" else 1
    taken, places = np.zeros(given.shape, bool), []
    for _ in range(1000 * count):
        station, period = rng.integers(len(given)), rng.integers(len(starts) - 1)
        span = np.arange(starts[period], starts[period + 1])
        source = station, span
        if fault == "copied" and len(places) % 2:
            source = (station + rng.integers(1, len(given))) % len(given), span
        elif fault == "copied":
            other = rng.choice(
                np.setdiff1d(np.arange(period % a_year, len(starts) - 2, a_year), period)
            )
            source = station, starts[other] + np.arange(len(span))
        elif fault == "shifted":
            source = station, span + rng.choice([-1, 1])
        if taken[station, span].any() or taken[source].any():
            continue
        if np.isnan(given[station, span] + given[source]).any() or not given[source].any():
            continue
        values[station, span] = given[source]
        if fault == "units":
            is_rain = name == "prcp"
            values[station, span] = given[source] * 10 if is_rain else given[source] * 1.8 + 32
        elif fault == "swapped":
            partner = ds[{"tmax": "tmin", "tmin": "tmax"}[name]].values
            values[station, span], partner[station, span] = partner[station, span], given[source]
        taken[station, max(span[0] - 366, 0) : span[-1] + 366] = taken[source] = True
        places.append((station, span))
        if len(places) == count:
            break
    return ds, places
