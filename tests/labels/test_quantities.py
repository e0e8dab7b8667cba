"""Which quantity a variable is, and the order among variables."""

import numpy as np
import pytest
import xarray as xr
from samples import as_curves

from xpofd import PofdError, read
from xpofd._labels.quantities.matching import identify
from xpofd._labels.quantities.order import ordered_pairs

nan = np.nan

NAMES = {
    "precipitation": "precip_mm; Precipitacao; Precipitação; RSK; prcp|0.1 mm; rr|l/m2; rain_sum; "
    "RH|0.1 mm; pr|kg m-2 s-1; tp|m; TotalPrecip; PRECIPITAÇÃO TOTAL, HORÁRIO (mm); "
    "降水量; snowfall; rain24h; Tagesniederschlag; Yağış; PRECT|m/s",
    "temperature": "tmax; TG|0.1 degC; temperature_2m_mean|°C; Tair; air_temp; tmax_f; mintp",
    "dewpoint": "dew_point_2m; td|K; dewpoint_temperature",
    "humidity": "rH|%; relative_humidity_2m; hrMedia; UG|%; humedad relativa; rh_max; RHmean",
    "wind_speed": "wind_speed_10m; FG|0.1 m/s; wind|km/h; velmedia; Wind Speed (m/s)",
    "gust": "wind_gusts_10m; racha; FX|m s-1; gust_speed",
    "direction": "wind_direction_10m_dominant; dd|degree; DDVEC; wd|°; wind_dir_deg; "
    "wind_deg; wd10|decimal degrees",
    "sunshine": "sunshine_duration|s; sol|h; SDK; sunshine_hours; SQ|0.1 h; Sonnenscheindauer|Std",
    "radiation": "Rg|W m-2; shortwave_radiation; ssrd|J m**-2; SW_IN; PPFD_IN|umol m-2 s-1",
    "snow": "swe; snow_depth|cm; SD|cm; SNWD",
    "flow": "flow|mm d-1; Q|m3/s; discharge_cfs; Vazão; Débit (m3/s)",
    "category": "weather_code; ww; x|wmo code; Q_TX; QN_3; horatmax; TXH; tmax_time; WT01; "
    "sunrise; time_of_max|hhmm; quality; hour; precip_type; tmax_q; horaPresMax; qcflag",
    None: "prcp_anomaly|mm; log_flow|m3/s; swe_change|mm; pr|%; dd; u_wind|m/s; "
    "net_radiation|W m-2; wind_dir_sin; rain_days; rainbow; "
    "soil_temperature|degC; precipitation_hours|h; precip_probability; air_quality; travel_time|h; "
    "drought_code; tp|mg/l; H|W m-2; v; x; dewpoint_depression|K; rain|log(mm); cash_flow",
}


@pytest.mark.parametrize("expected", NAMES)
def test_names_and_units_say_which_quantity(expected):
    found = {}
    for case in NAMES[expected].split("; "):
        name, _, units = case.partition("|")
        quantity = identify(name, {"units": units} if units else {}).quantity
        found[case] = quantity and quantity.name
    assert found == dict.fromkeys(found, expected)


def test_the_standard_name_comes_first_but_not_for_an_anomaly():
    attrs = {"standard_name": "relative_humidity", "units": "1"}
    assert identify("prcp", attrs).limits == (0, 1)
    assert identify("rh_anom", attrs).limits == (-np.inf, np.inf)
    assert identify("rain", {"standard_name": "sea_water_salinity"}).quantity is None


@pytest.mark.parametrize(
    ("name", "units", "limits"),
    [
        ("tmax", "K", (183.15, 333.15)),
        ("tmax", "degF", (-130, 140)),
        ("tmax", "0.1 °C", (-900, 600)),
        ("tmax", "", (-np.inf, np.inf)),
        ("cloud_cover", "oktas", (0, 8)),
    ],
)
def test_limits_are_in_the_variables_own_units(name, units, limits):
    assert identify(name, {"units": units}).limits == pytest.approx(limits)


@pytest.mark.parametrize(
    ("header", "variables"),
    [("Chuva,Umidade", 2), ("RSK,SDK,PM", 3), ("Regen,Passau", 1), ("Vega_swe,Roca_swe", 1)],
)
def test_the_reader_asks_the_table_whether_columns_are_stations(tmp_path, header, variables):
    row = ",1.5" * len(header.split(","))
    (tmp_path / "a.csv").write_text(f"date,{header}\n2001-01-13{row}\n2001-01-14{row}\n")
    assert len(read(tmp_path / "a.csv").data_vars) == variables


def test_an_unknown_quantity_is_refused_with_the_choices():
    with pytest.raises(PofdError, match=r"no quantity 'compass'.*direction"):
        as_curves([[1.0, nan], [1, 2]]).pofd.reconstruct("x", quantity="compass")


@pytest.mark.parametrize(
    ("names", "pairs"),
    [
        ("tn tg tx", "tn<tg tn<tx tg<tx"),
        ("dewpoint temp tmin", "dewpoint<temp tmin<temp"),
        ("wind_speed gust wind_dir", "wind_speed<gust"),
        ("stage_min noise_max", ""),
        ("stage_min stage_max stage", "stage_min<stage_max"),
        ("tmin_oslo tmax_oslo tmax_rome", "tmin_oslo<tmax_oslo"),
        ("tmin_anom tmax_anom", ""),
    ],
)
def test_which_variables_are_ordered(names, pairs):
    ds = xr.Dataset({name: ("x", [1.0]) for name in names.split()})
    assert {"<".join(pair) for pair in ordered_pairs(ds, {})} == set(pairs.split())


@pytest.mark.parametrize("lazy", [False, True])
def test_three_variables_are_ordered_together(lazy):
    """The second curve is filled with the first one's values, which cross."""
    ds = xr.Dataset(
        {
            "tmin": as_curves([[0, 9, 6, 1], [0, nan, nan, 4]]),
            "tmean": as_curves([[1, 5, 5, 2], [1, nan, 5, nan]]),
            "tmax": as_curves([[2, 3, 4, 3], [2, nan, nan, nan]]),
        }
    )
    out = (ds.chunk(x=2) if lazy else ds).pofd.reconstruct("x")
    for name, first in (("tmin", 0), ("tmean", 1), ("tmax", 2)):
        np.testing.assert_array_equal(out[name], [ds[name][0], [first, 6, 5, 4]])


def test_the_order_holds_across_units_and_an_invalid_value_moves_nothing():
    dewpoint = as_curves([[273.15, 293.15, 293.15], [273.15, nan, nan]]).assign_attrs(units="K")
    temp = as_curves([[5.0, 25, 25], [5, 10, -70]]).assign_attrs(units="degC", valid_min=-60.0)
    out = xr.Dataset({"dewpoint": dewpoint, "temp": temp}).pofd.reconstruct("x")
    np.testing.assert_allclose(out.dewpoint[1], [273.15, 283.15, 293.15])


@pytest.mark.parametrize("variables", ["tmin", None])
@pytest.mark.parametrize("bad", [-6999, -88.8])
def test_a_wild_observation_does_not_drag_its_partner(variables, bad):
    low = as_curves(np.tile(np.linspace(-5, 15, 200), (2, 1)))
    high = low + 8
    low[1, [50, 150]], high[1, [50, 150]] = nan, [bad, 2]
    out = xr.Dataset({"tmin": low, "tmax": high}).pofd.reconstruct("x", variables=variables)
    np.testing.assert_allclose(out.tmin[1, [50, 150]], [low[0, 50], 2])


def test_swapped_extremes_are_not_forced_into_order():
    high, low = as_curves(np.full((2, 30), 20.0)), as_curves(np.full((2, 30), 10.0))
    high[1, 5] = nan
    assert xr.Dataset({"tmin": high, "tmax": low}).pofd.reconstruct("x").tmin[1, 5] == 20
