"""A made-up station network with seasons, shared weather and realistic gaps."""

import numpy as np
import xarray as xr

from xpofd._arrays import Bools, Floats

_WAVES = 24  # plane waves that make one weather field


def station_network(
    seed: int = 0, *, stations: int = 40, years: int = 20
) -> tuple[xr.Dataset, xr.Dataset]:
    """Synthetic daily `tmax`, `tmin` and `prcp` on (station, time): with gaps, and the truth."""
    rng = np.random.default_rng(seed)
    time = xr.date_range("2001-01-01", f"{2000 + years}-12-31", unit="s")
    lat, lon = rng.uniform(44.0, 49.0, stations), rng.uniform(-0.5, 6.0, stations)
    alt = np.round(rng.gamma(2.0, 170.0, stations))
    summer = -np.cos(2 * np.pi * (xr.DataArray(time).dt.dayofyear.to_numpy() - 18) / 365.25)

    def weather(size_degrees: float, memory: float, local: float) -> Floats:
        return _weather(rng, lat, lon, len(time), size_degrees, memory, local)

    level = 13.0 - 0.6 * (lat - 46.5) - 0.0062 * alt + rng.normal(0, 0.4, stations)
    swing = 7.0 + 0.35 * lon
    mean = level[:, None] + swing[:, None] * summer + weather(5.0, 0.8, 0.15) * (3.1 - 0.4 * summer)
    cloud = weather(2.5, 0.5, 0.3)
    daily_range = np.maximum(9.0 + 2.5 * summer - 2.2 * cloud, 1.0)
    wetness = np.maximum(cloud - 0.4 - 0.2 * summer, 0)
    rain = 7.0 * wetness**1.4 * rng.lognormal(0, 0.35, cloud.shape)

    dims = ("station", "time")
    codes = [f"S{number + 1:03d}" for number in range(stations)]
    truth = xr.Dataset(
        {
            "tmax": (dims, np.round(mean + daily_range / 2, 1), _temperature("maximum")),
            "tmin": (dims, np.round(mean - daily_range / 2, 1), _temperature("minimum")),
            "prcp": (dims, np.round(rain, 1), _PRECIPITATION),
        },
        {
            "station": ("station", codes, {"cf_role": "timeseries_id", "long_name": "station"}),
            "name": ("station", [f"Synthetic {code[1:]}" for code in codes], {"long_name": "name"}),
            "lat": ("station", lat, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ("station", lon, {"standard_name": "longitude", "units": "degrees_east"}),
            "alt": ("station", alt, {"standard_name": "altitude", "units": "m", "positive": "up"}),
            "time": ("time", time, {"standard_name": "time"}),
        },
        {
            "Conventions": "CF-1.8",
            "featureType": "timeSeries",
            "title": "Synthetic station network (not observations)",
            "source": f"xpofd's synthetic generator, seed {seed}",
        },
    )
    truth["time"].encoding = {"units": "days since 2001-01-01", "dtype": "int32"}
    return truth.where(xr.Variable(dims, ~_outages(rng, stations, len(time)))), truth


_PRECIPITATION = {
    "standard_name": "lwe_thickness_of_precipitation_amount",
    "long_name": "daily precipitation",
    "units": "mm",
    "cell_methods": "time: sum",
}


def _temperature(extreme: str) -> dict[str, str]:
    return {
        "standard_name": "air_temperature",
        "long_name": f"daily {extreme} air temperature",
        "units": "degC",
        "cell_methods": f"time: {extreme}",
    }


def _weather(
    rng: np.random.Generator,
    lat: Floats,
    lon: Floats,
    days: int,
    size_degrees: float,
    memory: float,
    local: float,
) -> Floats:
    """A unit-variance field that is smooth in space and remembers yesterday."""
    from scipy.signal import lfilter

    phase = np.stack([lat, 0.7 * lon], axis=1) @ rng.normal(0, 1 / size_degrees, (2, _WAVES))
    waves = np.hstack([np.cos(phase), np.sin(phase)]) / np.sqrt(_WAVES)
    shared = waves @ rng.standard_normal((2 * _WAVES, days))
    shocks = np.sqrt(1 - local**2) * shared + local * rng.standard_normal(shared.shape)
    return np.asarray(lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks))


def _outages(rng: np.random.Generator, stations: int, days: int) -> Bools:
    """Forgotten days, broken instruments and a few long closures."""
    missing = np.zeros((stations, days), bool)
    for per_year, shortest, longest in ((0.25, 1, 2), (0.15, 3, 31), (0.06, 45, 200)):
        for _ in range(max(1, rng.poisson(per_year * stations * days / 365))):
            start = rng.integers(days)
            missing[rng.integers(stations), start : start + rng.integers(shortest, longest + 1)] = 1
    return missing
