"""What the pages take for granted: small made-up data, under the names that they use."""

import copy
import gzip
import re
from functools import cache
from pathlib import Path

import dask
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import xpofd
from xpofd._synthetic import station_network
from xpofd.io.sources import catalog_file

STATIONS = ["2331", "4452", "3200", "2539", "0076"]


@cache
def generated(first_year):
    ds = station_network(stations=len(STATIONS), years=4)[0].isel(time=slice(4 * 365))
    ds["tmax"][0, 2 * 365 + 100 : 2 * 365 + 130] = np.nan  # Burgos, in the third year
    ds["tmax"][1:3, 2 * 365 + 200] += 25  # for screening to find
    days = xr.date_range(f"{first_year}-01-01", periods=ds.sizes["time"])
    return ds.assign_coords(station=ds.station.copy(data=STATIONS), time=days)


def network(first_year=1941, variables=("tmax",)):
    return generated(first_year)[list(variables)].copy(deep=True)


def with_other_quantities():
    ds = network().isel(station=slice(3), time=slice(120))
    ds["tmax"][0, 50:55] = np.nan
    tmax = ds.tmax.drop_attrs(deep=False)
    return xr.Dataset({"rh": 90 - 2 * abs(tmax), "dd": 20 * tmax % 360, "flow": np.exp(tmax / 9)})


def reanalysis():
    mean = network().tmax.mean("station").drop_attrs()
    return (mean + 273).expand_dims(lat=[43.0, 50.0], lon=[-1.0, 7.0]).to_dataset(name="t2m")


def frame():
    return network().tmax.reset_coords(drop=True).to_dataframe().reset_index()


def filled():
    return network().pofd.reconstruct()


def filled_rates():
    labels = {"sex": ["female", "male"], "prefecture": ["Saitama", "Tottori"], "year": [2006, 2007]}
    curves = xpofd.simulate.gaussian_process(8, 20).values.reshape(2, 2, 2, 20).copy()
    curves[1, 0, 1, 10:] = np.nan
    return xr.DataArray(curves, labels | {"age": range(20)}, name="rate").pofd.reconstruct("age")


def fragments():
    curves = xpofd.simulate.gaussian_process(30, 20)
    return xpofd.simulate.random_intervals(curves, "t", c=0, p=70).values.T


def saved(make):
    return lambda path: xpofd.write(make(), path)


def write_by_station(path):
    path.mkdir()
    for station, rows in frame().groupby("station"):
        (path / f"{station}.CSV.gz").write_bytes(gzip.compress(rows.to_csv(index=False).encode()))


def write_climatol(path):
    months = network().tmax.resample(time="MS").mean().values
    noise = np.random.default_rng(0).normal(0, 0.3, (len(STATIONS), 240))
    lines = pd.DataFrame((np.tile(months, 5) + noise).reshape(-1, 12))
    lines.to_csv(path, sep=" ", na_rep="NA", float_format="%.1f", header=False, index=False)
    places = (f'{n / 9:.2f} 45.0 100 "{id}" "Site {n}"\n' for n, id in enumerate(STATIONS))
    path.with_suffix(".est").write_text("".join(places))


def write_loggers(path):
    hours = pd.date_range("2024-05-01", periods=len(frame()) // 20, freq="h")
    table = network().tmax.isel(time=slice(len(hours))).assign_coords(time=hours).rename("temp")
    table.reset_coords(drop=True).to_dataframe().drop(hours[50:55], level="time").to_csv(path)


NAMES = {
    "xr": lambda: xr,
    "xpofd": lambda: xpofd,
    "plt": lambda: plt,
    "ds": network,
    "da": lambda: network().tmax,
    "out": filled,
    "checked": lambda: network(1958).pofd.screen(),
    "new_year": lambda: network(1945).sel(time="1945"),
    "era5": reanalysis,
    "frame": frame,
    "matrix": fragments,
}
FILES = {
    **dict.fromkeys(["stations.nc", "archive.nc", "in.nc", "in.zarr"], saved(network)),
    "station.nc": saved(lambda: network().isel(station=[0])),
    "era5.nc": saved(reanalysis),
    "rates.nc": saved(filled_rates),
    "by_station": write_by_station,
    "Tmax_1981-2000.dat": write_climatol,
    "loggers.csv": write_loggers,
    "gauges.xlsx": lambda path: frame()[::20].to_excel(path, index=False),
    "places.csv": lambda path: network()[["station"]].to_dataframe().to_csv(path),
    "edited.csv": lambda path: path.write_text("station,date\n2331,1943-01-01\n"),
}
ALL = ("tmax", "tmin", "prcp")
# By page: other names and files, or other data under the same ones.
OWN = {
    "filling": {"folded": lambda: network().pofd.fold()},
    "network": {
        "ds": lambda: network(variables=ALL[:2]).isel(station=[0, 1], time=slice(800, 900))
    },
    "plots": {
        "filled.nc": saved(filled),
        "adjusted.nc": saved(lambda: network().pofd.homogenize()),
        "scores.nc": saved(lambda: network().pofd.validate(methods="envelope")),
    },
    "quantities": {"ds": with_other_quantities, "in.nc": saved(with_other_quantities)},
    "rain": {"stations.nc": saved(lambda: network(variables=ALL))},
    "screening": {"ds": lambda: network(1988)},
    "writing": {"out": lambda: network(variables=ALL).pofd.reconstruct()},
}


@pytest.fixture
def small_catalog(tmp_path, monkeypatch):
    """The catalog's names, for small files that are already here."""
    entries = yaml.safe_load(catalog_file._shipped_catalog().read_bytes())
    for name, station in {"aemet": "2331", "ghcn": "USW00094728"}.items():
        remote = {"path": "{station}.csv", "url": "https://example.org/{station}.csv"}
        del entries[name]["station_table"]
        entries[name] |= {"files": [remote], "stations": [station]}
        frame()[:400].assign(station=station).to_csv(tmp_path / f"{station}.csv", index=False)
    (tmp_path / "catalog.yaml").write_text(yaml.safe_dump(entries))
    monkeypatch.setattr(catalog_file, "_shipped_catalog", lambda: tmp_path / "catalog.yaml")
    monkeypatch.setenv("XPOFD_DATA_DIR", str(tmp_path))
    monkeypatch.setattr("pooch.retrieve", lambda url, *_, **__: pytest.fail(f"it asks for {url}"))
    monkeypatch.setattr(station_network, "__kwdefaults__", {"stations": 6, "years": 5})


@pytest.fixture
def given(page, small_catalog, tmp_path, monkeypatch):
    """Write the files that a page's code names, and return the names that it may use."""
    monkeypatch.chdir(tmp_path)

    def provide(code):
        names = {}
        for name, make in (NAMES | FILES | OWN.get(page.stem, {})).items():
            if not re.search(rf"(?<![\w-]){re.escape(name)}\b(?!\.(nc|zarr|csv)\b)", code):
                continue
            if name in FILES or "." in name:
                make(Path(name))
            else:
                names[name] = make()
        return names

    import distributed  # noqa: F401  (it adds its defaults to the settings)

    settings = copy.deepcopy(dask.config.config)
    yield provide
    dask.config.config.clear()
    dask.config.config.update(settings)
    plt.close("all")
