"""Small made-up files in the forms that real ones have, each with its right result."""

from pathlib import Path

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from xpofd import PofdError, read
from xpofd._labels.variables import chosen_variables

FILES = Path(__file__).parent / "files"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DAY, HOURS = "2001-01-01", {"date_format": "%m/%d/%y %I:%M:%S %p"}
START = {"columns": {"time": "TIMESTAMP_START"}}
KNMI = {"units": "tenths", "columns": {"prcp": "RH"}}
# The file, its options, a variable, the time at which its values start, and those values.
ONE_STATION = [
    ("month_spelling.csv", {}, "value", "2001-08-01", [8.5, 9.5, 10.5]),
    ("fluxnet_daily.csv", {}, "ta_f", DAY, [2.5, 3.5]),
    ("variables_as_stations.csv", {}, "maxtp", DAY, [9.5, 8.5]),
    ("dwd_no_id.csv", {}, "txk", DAY, [9.5, 8.5]),
    ("fluxnet.csv", START, "ta_f", DAY, [1.5, 2.5, 3.5]),
    ("fluxnet.csv", {}, "nee", DAY, [nan, 0.5, 0.7]),
    ("day_columns_prefixed.csv", {"dayfirst": True}, "chuva", "2001-01-03", [3, 4]),
    ("sheet_per_variable.xlsx", {}, "humedad", DAY, [61]),
    ("sheet_per_variable.xlsx", {}, "presion", DAY, [901]),
    ("element_as_station.csv", {}, "tmax", DAY, [95, 85]),
    ("element_as_station.csv", {}, "tmin", DAY, [25, 15]),
    ("id_per_row.csv", {}, "max_temperature", "2001-01-02", [2.5]),
    ("gsom_attributes.csv", {"units": "metric"}, "tmean", DAY, [3.25, 4.75, 6.25]),
    ("gsom_attributes.csv", {"units": "metric"}, "prcp", DAY, [10.5, 0, 30.5]),
    ("gsom_attributes.csv", {"units": "metric"}, "tmax", DAY, [8.5, 9.5, nan]),
    ("aemet_monthly.csv", {}, "tmean", DAY, [5.5, 6.5, 8.5]),
    ("cdo_outlier.csv", {"units": "us"}, "tmax", "2001-07-01", [(85 - 32) / 1.8]),
    ("cdo_api.json", {"units": "tenths"}, "tmax", DAY, [9.5, nan, 7.5]),
    ("gsod.csv", {}, "prcp", DAY, [0.1, nan, 0]),
    ("cf_valid_range.nc", {}, "temp", DAY, [1, nan, 3]),
    ("two_obs_hours.csv", {}, "precipitacao", "2001-01-13", [3.2, 4.2, 5.2]),
    ("two_obs_hours.csv", {}, "tempmaxima", "2001-01-13", [33.5, 34.5, 35.5]),
    ("knmi_tenths.txt", KNMI, "prcp", DAY, [6.5, 0]),
    ("knmi_tenths.txt", {}, "rh", DAY, [65, 0]),
    ("bom_accumulated.csv", {}, "rainfall_amount", DAY, [1, nan, nan, 0]),
    ("bom_accumulated.csv", {}, "rainfall_amount_accumulated", DAY, [nan, nan, 20, nan]),
    ("bom_accumulated.csv", {}, "period_over_which_rainfall_was_measured", "2001-01-03", [2]),
    ("hobo_events.csv", HOURS, "temp_c", "2001-01-13 15:10", [4.5, nan, 6.5]),
    ("ecad_preamble", {}, "tmax", DAY, [9.5, 8.5]),
    ("ecad_preamble/TX_STAID000009.txt", {}, "tmax", DAY, [9.5, 8.5]),
    ("ameriflux_comments.csv", {}, "ta", DAY, [1.5, 2.5]),
    ("toa5.dat", {}, "airt_avg", "2001-01-01 01:00", [1.5, nan, 2.5]),
    ("rdb_format_row.txt", {}, "discharge", DAY, [11, 12]),
    ("units_row_says_date.xlsx", {}, "tmax", DAY, [9.5, 8.5]),
    ("headerless_rclimdex.txt", {}, "prcp", DAY, [0.5, nan, 0]),
    ("headerless_rclimdex.txt", {}, "tmax", DAY, [9.5]),
    ("headerless_rclimdex.txt", {}, "tmin", DAY, [2.5]),
    ("censored_other_column.csv", {}, "max_temp", DAY, [9.5, 8.5]),
    ("marks_after_values.txt", {}, "tmax", DAY, [8.5, 9.5, 11.5]),
    ("notes_beside_rows.csv", {}, "lufttemperatur", "2001-01-01 18:00", [1.5, nan, 2.5]),
    ("sef_monthly.tsv", {}, "value", DAY, [5.5, 6.5]),
    ("hour_column_unknown.csv", {}, "t", "2001-01-01 01:00", [45, 55]),
    ("year_to_minute.csv", {}, "temp", "2001-01-01 00:30", [2.5, 3.5]),
    ("decimal_hour.txt", {}, "tair", "2001-01-01 00:30", [1.5, 2.5, 3.5]),
]


@pytest.mark.parametrize(("file", "options", "name", "start", "values"), ONE_STATION)
def test_one_station_has_these_values(file, options, name, start, values):
    series = read(FILES / file, **options)[name].squeeze("station")
    at = series.indexes["time"].get_loc(np.datetime64(start))
    assert_allclose(series[at : at + len(values)], values)


@pytest.mark.parametrize(
    ("file", "options", "station", "steps"),
    [
        ("day_columns_prefixed.csv", {"dayfirst": True}, "111", 90),
        ("id_per_row.csv", {}, "1234567", 3),
        ("aemet_monthly.csv", {}, "9999Z", 3),
        ("cf_valid_range.nc", {}, "A", 3),
        ("two_obs_hours.csv", {}, "11111", 3),
        ("hobo_events.csv", HOURS, "hobo_events", 9),
    ],
)
def test_the_station_and_the_steps(file, options, station, steps):
    ds = read(FILES / file, **options)
    assert (ds.station.item(), ds.sizes["time"]) == (station, steps)


@pytest.mark.parametrize(
    ("file", "station", "place"),
    [
        ("preamble_place.csv", "1234567", (40.5, -3.25)),
        ("ecad_preamble", "9", (40.5, -3.25)),
        ("ecad_preamble/TX_STAID000009.txt", "9", (40.5, -3.25)),
        ("dwd_station_list.txt", "00001", (50.5, 10.5)),
    ],
)
def test_the_place(file, station, place):
    ds = read(FILES / file).sel(station=station)
    assert (ds.lat.item(), ds.lon.item()) == place


@pytest.mark.parametrize("file", ["cdo_outlier.csv", "cdo_api.json"])
def test_units_that_do_not_show_are_asked_for(file):
    with pytest.raises(PofdError, match="--units"):
        read(FILES / file)


@pytest.mark.parametrize(
    ("file", "filled"),
    [("quality_columns.csv", ["rr", "tx"]), ("bom_accumulated.csv", ["rainfall_amount"])],
)
def test_flags_and_clock_times_are_not_filled(file, filled):
    assert chosen_variables(read(FILES / file), "time", None) == filled


def test_a_loggers_unit_is_not_its_serial_number():
    assert read(FILES / "hobo_events.csv", **HOURS).temp_c.units == "degC"


def test_headers_of_stations_and_variables():
    ds = read(FILES / "station_variable_headers.csv")
    assert ds.station.values.tolist() == ["LOMA", "VEGA"]
    assert ds.temp_max.sel(station="VEGA", time=DAY) == 9.5


def test_netcdfs_default_fill_is_no_time_and_no_value():
    ds = read(FILES / "cf_default_fill.nc")
    assert ds.sizes["time"] == 3
    assert ds.temp.sel(station="B").isnull().values.tolist() == [False, False, True]


def test_life_tables():
    ds = read(FILES / "hmd_lx_Lx.txt").sel(age=0)
    assert (ds.lx.item(), ds.Lx.item()) == (100_000, 99_100)
    assert read(FILES / "hmd_territory_change.txt").female.sel(year=2001).item() == 14


def test_rain_under_a_foreign_name_is_filled_as_rain():
    ds = read(FILES / "rain_name_unknown.csv.gz")
    fills = ds.pofd.reconstruct().precipitacao.values[ds.precipitacao.isnull().values]
    assert len(fills) == 100
    assert 0.2 < np.mean(fills > 0) < 0.4
