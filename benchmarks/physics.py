"""Hide values of four real networks, fill them with each method, and count the impossible fills.

Needs XPOFD_DATA_DIR. The limits are written out here and not taken from xpofd's table, so that a
fault in the table shows. The exit status is 1 if any fill or member is impossible, or if wind
direction's mean error is over 1.1 times that of filling its sine and cosine.
"""

import argparse
import sys
import time
import warnings

import numpy as np
import xarray as xr
from hidden_gaps import data_dir

import xpofd
from xpofd._methods import METHODS, methods_with
from xpofd.errors import PoorFillWarning

NETWORKS = ("knmi_daily", "molene_hourly", "sierra_snow", "camels_flow")
RANGES = {
    **dict.fromkeys(("prcp", "wind_speed", "gust", "sunshine", "radiation"), (0, np.inf)),
    **dict.fromkeys(("swe", "flow", "slp"), (0, np.inf)),
    "rh": (0, 100),
    "wind_dir": (0, 360),
}
ORDERS = (("tmin", "tmax"), ("dewpoint", "temp"), ("wind_speed", "gust"))
MOST_DIRECTION_RATIO = 1.1

_GAP_STEPS, _HIDDEN_SHARE = (1, 3, 10, 30), 0.08
_SOLAR_CONSTANT = 1361.0  # W m-2
_JOULES = {"J m-2": 1.0, "J cm-2": 1e4}
_SUNRISE, _CIVIL_DUSK = -0.833, -6.0  # degrees of the sun's elevation
_SUN_ERROR = 1.02  # of the formulas below


def load(network, stations, years):
    ds = xr.load_dataset(data_dir() / "networks" / f"{network}.nc")
    ds = ds.drop_vars("swe_raw", errors="ignore")  # it holds a sensor's faults, for screening
    if years:
        ds = ds.sel(time=ds.time.dt.year > ds.time.dt.year.max() - years)
    fullest = np.argsort(-ds.to_dataarray().count(["variable", "time"]).values, kind="stable")
    return ds.isel(station=np.sort(fullest[:stations]))


def with_gaps(ds, rng):
    """Each variable gets gaps of its own, so that a fill meets both fills and observations."""
    gappy, steps = ds.copy(deep=True), ds.sizes["time"]
    count = round(_HIDDEN_SHARE * steps / np.mean(_GAP_STEPS))
    for variable in gappy.data_vars.values():
        for record in variable.values:
            for length in rng.choice(_GAP_STEPS, count):
                start = rng.integers(1, steps - length)
                record[start : start + length] = np.nan
    return gappy


def sun_through_each_step(ds):
    """The sine of the sun's elevation on (station, time, moment), and a step's length in hours.

    Both networks keep UTC. A daily value is of its date, and an hourly one of the hour before.
    """
    hours = float((ds.time[1] - ds.time[0]) / np.timedelta64(1, "h"))
    moments = xr.DataArray(np.linspace(0, hours, int(6 * hours), endpoint=False), dims="moment")
    clock = moments + (0 if hours == 24 else ds.time.dt.hour - hours)
    declination = np.radians(-23.44 * np.cos(2 * np.pi * (ds.time.dt.dayofyear + 10) / 365.25))
    latitude, angle = np.radians(ds.lat), np.radians(15 * (clock - 12) + ds.lon)
    tilt = np.sin(latitude) * np.sin(declination)
    return tilt + np.cos(latitude) * np.cos(declination) * np.cos(angle), hours


def highest_by_the_sun(ds):
    """Sunshine lasts at most from sunrise to sunset. Radiation is at most that above the air."""
    if "radiation" not in ds:
        return {}
    sun, hours = sun_through_each_step(ds)
    nearness = 1 + 0.033 * np.cos(2 * np.pi * ds.time.dt.dayofyear / 365.25)
    # Twilight is light too, so within the day the sun counts from dusk.
    height = sun - (np.sin(np.radians(_CIVIL_DUSK)) if hours < 24 else 0)
    joules = _SOLAR_CONSTANT * nearness * height.clip(0).mean("moment") * 3600 * hours
    day = hours * (sun > np.sin(np.radians(_SUNRISE))).mean("moment")
    radiation = joules / _JOULES[ds.radiation.units]
    return {"radiation": _SUN_ERROR * radiation, "sunshine": _SUN_ERROR * day}


def impossible(out, gappy, suffix, sun):
    """For each rule, how many of the new values break it, and how many there are."""
    values = {name: out[name + suffix] for name in gappy}
    new = {name: gappy[name].isnull() & values[name].notnull() for name in gappy}
    rules = {f"{name} is finite": (np.isinf(values[name]), new[name]) for name in gappy}
    for name in RANGES.keys() & values.keys():
        low, high = RANGES[name]
        rules[f"{name} in range"] = (values[name] < low) | (values[name] > high), new[name]
    for name in sun.keys() & values.keys():
        rules[f"{name} within the sun's"] = values[name] > sun[name], new[name]
    for low, high in ORDERS:
        if {low, high} <= values.keys():
            rules[f"{low} <= {high}"] = values[low] > values[high], new[low] | new[high]
    broken = {rule: int((wrong & where).sum()) for rule, (wrong, where) in sorted(rules.items())}
    return broken, sum(int(where.sum()) for where in new.values())


def direction_errors(truth, gappy, out, method):
    """Mean errors in degrees, of our fill and of one by hand. A direction of 0 means calm."""
    angle = np.radians(gappy.wind_dir.where(gappy.wind_dir > 0)).drop_attrs()
    parts = xr.Dataset({"s": np.sin(angle), "c": np.cos(angle)})
    parts = xpofd.reconstruct(parts, method=method, quantity="none", top=0)
    by_hand = np.degrees(np.arctan2(parts.s, parts.c))
    scored = gappy.wind_dir.isnull() & (truth.wind_dir > 0) & by_hand.notnull()
    misses = (abs((fill - truth.wind_dir + 180) % 360 - 180) for fill in (out.wind_dir, by_hand))
    # A gap that we leave, and that the sine and cosine fill, counts as a guess.
    return [float(miss.fillna(90).where(scored).mean()) for miss in misses]


def check(truth, gappy, sun, method, args):
    """One method's row of the table, and what went wrong."""
    options = {"members": args.members} if method in methods_with("members") else {}
    options |= {"quantity": "none"} if args.untreated else {}
    try:
        out = xpofd.reconstruct(gappy, method=method, top=0, **options)
    except xpofd.PofdError as error:
        return ["refused"] * 3, [str(error)]
    cells, faults = ["", "", ""], []
    for at, suffix in enumerate(("", "_ensemble")[: 1 + ("members" in options)]):
        broken, count = impossible(out, gappy, suffix, sun)
        cells[at] = f"{sum(broken.values()):,} of {count:,}"
        kind = "members" if suffix else "fills"
        faults += [f"{number:,} {kind} break: {rule}" for rule, number in broken.items() if number]
        faults += [] if count else [f"there are no {kind}"]
    if "wind_dir" in gappy:
        ours, by_hand = direction_errors(truth, gappy, out, method)
        cells[2] = f"{ours:.1f} / {by_hand:.1f}"
        faults += [] if ours <= MOST_DIRECTION_RATIO * by_hand else ["direction is too far off"]
    return cells, faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", nargs="+", choices=NETWORKS, default=NETWORKS)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--stations", type=int, help="only this many, the most complete")
    parser.add_argument("--years", type=int, help="only this many, the last")
    parser.add_argument("--members", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0, help="of the gaps")
    parser.add_argument("--untreated", action="store_true", help='fill with quantity="none"')
    args = parser.parse_args()
    warnings.simplefilter("ignore", PoorFillWarning)

    print("| network | method | impossible fills | members | direction, ours / by hand | CPU s |")
    print("| --- " * 6 + "|")
    faults = []
    for network in args.networks:
        truth = load(network, args.stations, args.years)
        gappy, sun = with_gaps(truth, np.random.default_rng(args.seed)), highest_by_the_sun(truth)
        for method in args.methods:
            start = time.process_time()
            cells, found = check(truth, gappy, sun, method, args)
            row = [network, method, *cells, f"{time.process_time() - start:.0f}"]
            print(f"| {' | '.join(row)} |", flush=True)
            faults += [f"{network}, {method}: {fault}" for fault in found]
    print("", *faults, sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
