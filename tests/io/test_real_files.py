"""Spot values of real files, under XPOFD_DATA_DIR."""

import pytest
import xarray as xr

from xpofd import read


@pytest.mark.end_to_end
def test_the_aemet_archive_equals_its_netcdf(data_dir):
    ds = read(data_dir / "aemet/by_station/*.CSV.gz")
    xr.testing.assert_equal(
        ds.drop_vars("tmean"), xr.load_dataset(data_dir / "aemet/aemet_daily.nc")
    )


@pytest.mark.parametrize(
    ("file", "variable", "labels", "expected"),
    [
        ("aemet_opendata/daily_0016A.json", "tmin", {"time": "2020-01-01"}, -1.2),
        ("aemet_opendata/*.json", "lat", {"station": "0016A"}, pytest.approx(41.15, abs=0.01)),
        ("aemet_opendata/inventory.json", "lon", {"station": "B013X"}, 2.885833),
        ("ecad/TX_STAID000002.txt", "tmax", {"time": "1961-01-06"}, 3.1),
        ("ecad/TN_STAID000002.txt", "tmin", {"time": "1961-01-02"}, -4.5),
        ("ecad/RR_SOUID132730.txt", "prcp", {"station": "4970", "time": "1961-01-02"}, 10.3),
        ("ecad/stations.txt", "lat", {"station": "2"}, 60.616667),
        ("ecad", "alt", {"station": "2"}, 160),
        ("ghcn/AGE00147704.dly", "prcp", {"time": "1937-12-03"}, 8.2),
        ("ghcn/CA006105978.dly", "tmean", {"time": "1977-10-05"}, -1.0),
        ("ghcn/USC00305816.dly", "prcp", {"time": "1871-01-16"}, 25.4),
        ("noaa_cdo/Seattle2014.csv", "tmin", {"time": "2014-01-05"}, -0.5),
        ("noaa_cdo/sitka_weather_2021_full.csv", "tmax", {"time": "2021-01-01"}, 6.666667),
        ("noaa_cdo/sitka_weather_2021_full.csv", "prcp", {"time": "2021-01-04"}, 6.35),
        ("../mortality/Mx_1x1.txt", "male", {"year": 2024, "age": 110}, 1.683408),
    ],
)
def test_text_formats(data_dir, file, variable, labels, expected):
    value = read(data_dir / "formats" / file)[variable].sel(labels).item()
    assert value == (pytest.approx(expected) if isinstance(expected, float) else expected)


@pytest.mark.parametrize(
    ("file", "variable", "dims", "steps_added"),
    [
        ("netcdf/ahccd_1950-2013.nc", "tasmax", ("station", "time"), 0),
        ("netcdf/alboranSST_small.nc", "SST", ("time", "lat", "lon"), 1),
        ("netcdf/climdiv_prcp.nc", "climdiv_prcp_inches", ("station", "time"), 0),
        ("netcdf/hadgem2_360_day.nc", "tasmax", ("time", "lat", "lon"), 0),
        ("netcdf/tx_0.25deg_reg_1950-2016.nc", "tx", ("time", "latitude", "longitude"), 0),
        (
            "../mortality/japan_prefectures.nc",
            "log10_rate",
            ("sex", "prefecture", "year", "age"),
            0,
        ),
    ],
)
def test_netcdf_keeps_every_value(data_dir, file, variable, dims, steps_added):
    path = data_dir / "formats" / file
    found, stored = read(path)[variable], xr.load_dataset(path)[variable]
    assert found.dims == dims
    assert found.sizes.get("time", 0) == stored.sizes.get("time", 0) + steps_added
    assert found.values[found.notnull()].tolist() == stored.values[stored.notnull()].tolist()


def test_a_ragged_array(data_dir):
    path = data_dir / "formats/netcdf/H110_1324.nc"
    found, stored = read(path), xr.load_dataset(path)
    second = stored.isel(obs=slice(*stored.row_size.cumsum().values[:2]))
    assert found.sm.count() == stored.sm.count()
    assert (
        found.sm[1]
        .sel(time=second.time.values)
        .variable.equals(xr.Variable("time", second.sm.values))
    )
