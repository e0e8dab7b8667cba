"""Made-up tables with the quirks of public files."""

import warnings

import numpy as np
import pandas as pd
import pytest

import xpofd
from xpofd import PofdError


def days(ds):
    return ds.time.to_numpy().astype("M8[D]").astype(str).tolist()


def noise(headers, shared=0.0):
    """Sixty days of like size, which move together if `shared` is large."""
    random = np.random.default_rng(0)
    values = 50 + random.normal(size=(60, len(headers))) + shared * random.normal(size=(60, 1))
    dates = pd.date_range("2001-01-01", periods=60, name="date")
    return pd.DataFrame(values.round(2), dates, headers)


def quietly(*args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xpofd.read(*args, **options)


@pytest.mark.parametrize(
    "headers",
    [
        ["Peak Daily (cfs)", "Annual Mean (cfs)"],
        ["MAX", "MIN", "TEMP1", "TEMP2"],
        ["winter precip", "winter tmax", "winter tmin", "April 1 SWE"],
        ["actual_mean_temp", "record_min_temp", "actual_precipitation", "record_precipitation"],
    ],
)
def test_statistics_and_kinds_of_a_quantity_are_variables(save, headers):
    ds = xpofd.read(save(noise(headers, 5).to_csv()))
    assert (ds.sizes["station"], len(ds.data_vars)) == (1, len(headers))


def test_only_places_that_move_together_are_stations_without_a_word(save):
    places = ["Vega", "Olmo", "Soto"]
    assert quietly(save(noise(places, 5).to_csv())).sizes["station"] == 3
    for frame in (noise(places), noise(["Mean of runs", "First model run", "Other model run"], 5)):
        with pytest.warns(UserWarning, match="weak evidence.*--layout long"):
            assert xpofd.read(save(frame.to_csv())).sizes["station"] == 3
    assert quietly(save(noise(places).to_csv()), layout="wide").sizes["station"] == 3


def test_a_column_that_never_changes_is_no_station(save):
    with pytest.raises(PofdError, match="variables or stations"):
        xpofd.read(save(noise(["Posto", "Alfa", "Beta"], 5).assign(Posto=48).to_csv()))


def test_columns_beside_coordinates_are_variables(save):
    ds = xpofd.read(save(noise(["Alfa", "Beta"], 5).assign(lat=40.5, lon=2.5).to_csv()))
    assert list(ds.data_vars) == ["alfa", "beta"]


def test_sheets_of_several_quantities_are_variables(tmp_path):
    sheets = ["HUMEDAD DEL AIRE", "PRESION ATMOSFERICA", "TEMPERATURA DEL ABRIGO"]
    with pd.ExcelWriter(tmp_path / "vega.xlsx") as book:
        for name in sheets:
            noise(["value"]).to_excel(book, sheet_name=name)
    ds = xpofd.read(tmp_path / "vega.xlsx")
    assert ds.station.values.tolist() == ["vega"]
    assert list(ds.data_vars) == [name.lower().replace(" ", "_") for name in sheets]


def test_a_korean_file_needs_no_option_and_keeps_its_syllables(save):
    text = "날짜,지점,최저기온(℃),최고기온(℃)\n2001-01-01,108,1.5,7\n2001-01-02,108,2.5,8\n"
    ds = xpofd.read(save(text.encode("cp949")))
    assert ds["최저기온"].sel(station="108").values.tolist() == [1.5, 2.5]
    assert ds["최저기온"].units == "degC"


def test_jma_values_of_bad_quality_are_gaps(save):
    text = (
        "ダウンロードした時刻\n\n,甲,甲,甲\n年月日,平均気温(℃),平均気温(℃),平均気温(℃)\n"
        ",,品質情報,均質番号\n2001/1/1,3.5,8,1\n2001/1/2,40,2,1\n2001/1/3,4.5,5,1\n"
    )
    ds = xpofd.read(save(text.encode("cp932")))
    np.testing.assert_array_equal(ds["平均気温"][0], [3.5, np.nan, 4.5])


def test_a_header_of_two_aligned_rows_above_a_rule(save):
    rows = "".join(f"2001-01-0{day}   8.{day}    9.0    7.0      120\n" for day in (1, 2, 3))
    above = "            Temp     Hi    Low Hi Solar\n      Date   Out   Temp   Temp     Rad.\n"
    ds = xpofd.read(save(above + "-" * 40 + "\n" + rows))
    assert list(ds.data_vars) == ["temp_out", "hi_temp", "low_temp", "hi_solar_rad"]
    assert ds.temp_out.values.tolist() == [[8.1, 8.2, 8.3]]


def test_commas_between_spaced_cells(save):
    ds = xpofd.read(save("Datum Uhrzeit Abfluss\n13.01.2001 00:00, 3.5\n13.01.2001 00:15, 4.5\n"))
    assert ds.abfluss.values.tolist() == [[3.5, 4.5]]


def test_a_header_above_its_notes(save):
    notes = "# time,rain,tmax,tmin\n#\n# By the chair of land, water, and air\n#\n"
    ds = xpofd.read(save(notes + "2001-01-01,1,9,2\n2001-01-02,0,8,3\n"))
    assert ds.tmin.values.tolist() == [[2, 3]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Year-DOY,rain\n2001-032,1\n2001-033,2\n", ["2001-02-01", "2001-02-02"]),
        ("Year,rain\n200101,1\n200102,2\n", ["2001-01-01", "2001-02-01"]),
    ],
)
def test_a_year_joined_to_its_day_or_month(save, text, expected):
    assert days(xpofd.read(save(text))) == expected


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_the_first_of_each_month_needs_no_order(save, form):
    months = pd.date_range("2001-01-01", periods=14, freq="MS")
    ds = xpofd.read(save("date,rain\n" + "".join(f"{m:{form}},1\n" for m in months)))
    assert days(ds) == months.strftime("%Y-%m-%d").tolist()


def test_infinite_values_are_gaps(save):
    with pytest.warns(UserWarning, match="1 infinite"):
        ds = xpofd.read(save("year,tmax\n2001,-Inf\n2002,30\n"))
    np.testing.assert_array_equal(ds.tmax[0], [np.nan, 30])


def test_one_warning_names_every_variable_with_a_code(save):
    with pytest.warns(UserWarning, match="tmax, tmin hold -9999"):
        xpofd.read(save("year,tmax,tmin\n2001,-9999,-9999\n2002,30,10\n"))


def test_a_table_without_dates_is_told_so(save):
    with pytest.raises(PofdError, match="no column holds dates"):
        xpofd.read(save("country,rain,area\nChad,322,1259\nPeru,1738,1285\n"))


def test_ana_prefers_checked_rows_and_knows_totals(save):
    names = [f"Chuva{day:02}{end}" for end in ("", "Status") for day in range(1, 32)]
    rows = [
        ["EstacaoCodigo", "NivelConsistencia", "Data", "Total", *names],
        ["7", "2", "01/01/2001", "62", *["2,0"] * 31, "4", *["1"] * 30],
        ["7", "1", "01/01/2001", "31", *["1,0"] * 31, *["1"] * 31],
    ]
    with pytest.warns(UserWarning, match="several days"):
        ds = xpofd.read(save("\n".join(map(";".join, rows))))
    np.testing.assert_array_equal(ds.chuva[0], [np.nan, *[2] * 30])
    assert (ds.chuva.units, ds.chuva_accumulated[0, 0]) == ("mm", 2)


def test_uscrn_codes_are_gaps(save):
    rows = "53,20010101,1.2,-9999,-99\n53,20010102,1.2,4.5,0.3\n"
    ds = xpofd.read(save("WBANNO,LST_DATE,CRX_VN,T_DAILY_MAX,SOIL_MOISTURE_5_DAILY\n" + rows))
    assert [int(ds[name].count()) for name in ds.data_vars] == [1, 1]


def test_rows_that_describe_the_stations_above_the_dates(save):
    text = (
        "codigo_estacion,0110,0120\ninstitucion,DGA,DMC\nnombre,Vega,Olmo\nlatitud,-18.5,-19.5\n"
        "longitud,-69.5,-70.5\ncuenca,Alta,Baja\n2001-01-01,1,2\n2001-01-02,3,4\n"
    )
    with pytest.warns(UserWarning, match="left out the rows institucion, cuenca"):
        ds = xpofd.read(save(text))
    assert ds.value.sel(station="0120").values.tolist() == [2, 4]
    assert (ds.name.values.tolist(), ds.lat.values.tolist()) == (["Vega", "Olmo"], [-18.5, -19.5])


def test_a_place_that_is_not_in_degrees_is_left_out(save):
    text = "date,lat,lon,rain\n2001-01-01,4637982,612538,1\n2001-01-02,4637982,612538,2\n"
    with pytest.warns(UserWarning, match="not in degrees"):
        assert list(xpofd.read(save(text)).data_vars) == ["rain"]


def test_small_numbers_beside_years_that_do_not_repeat_are_no_months(save):
    with pytest.raises(PofdError, match=r"as in --column 'year=Water Year'$"):
        xpofd.read(save("Water Year,Phase\n1900,1\n1901,2\n1902,3\n1903,1\n"))


def test_a_date_beside_the_year_and_month_is_the_day(save):
    ds = xpofd.read(save("Year,Month,Date,rain\n2001,2,1,5\n2001,2,2,6\n"))
    assert days(ds) == ["2001-02-01", "2001-02-02"]


def test_a_year_that_is_written_once_holds_for_its_block(save):
    text = "year,month,rain\n2001,10,1\n,11,2\n,12,3\n2002,1,4\n,2,5\n,3,6\n"
    ds = xpofd.read(save(text))
    assert (days(ds)[3], ds.rain.values.tolist()) == ("2002-01-01", [[1, 2, 3, 4, 5, 6]])


def test_ids_above_a_header_that_repeats_one_name(save):
    above = ",0571RF,0572RF\n,Vega (1),Olmo (2)\n,Daily,Daily\nTimestamp,Total (mm),Total (mm)\n"
    ds = xpofd.read(save(above + "2001-01-01,1,2\n2001-01-02,3,4\n"))
    assert (ds.value.sel(station="0572RF").values.tolist(), ds.value.units) == ([2, 4], "mm")


def test_facts_of_one_station_are_not_rows_of_stations(save):
    facts = "station,id,540\nstation,name,Vega\nstation,grid,SN98\ndata,first,2001-01-01\n"
    with pytest.raises(PofdError, match="--column-names date value_2"):
        xpofd.read(save(facts + "".join(f"2001-01-0{day},2.5\n" for day in range(1, 10))))


def test_rows_that_only_pad_february_are_left_out(save):
    text = "year,month,day,rain\n2001,2,28,1\n2001,2,29,0\n2001,2,30,{}\n2001,3,1,2\n"
    with pytest.warns(UserWarning, match="2 empty rows"):
        assert xpofd.read(save(text.format(""))).rain.values.tolist() == [[1, 2]]
    with pytest.raises(PofdError, match="line 4: 2001-02-30"):
        xpofd.read(save(text.format(7)))


@pytest.mark.parametrize(
    ("text", "name", "first"),
    [
        ("AÑO 2012\nDía,ene,feb\n1,5,7\n2,6,8\n", "data.csv", "2012-01-01"),
        ("Summary for FEB. 2012\nday,rain\n1,5\n2,6\n", "data.csv", "2012-02-01"),
        ("month,day,rain\n3,1,5\n3,2,6\n", "vega_2012.csv", "2012-03-01"),
    ],
)
def test_a_year_that_only_the_title_or_the_name_gives(save, text, name, first):
    with pytest.warns(UserWarning, match="took the year 2012"):
        ds = xpofd.read(save(text, name))
    assert (days(ds)[0], ds.to_dataarray().values.ravel()[:2].tolist()) == (first, [5, 6])


@pytest.mark.parametrize(
    "text", ["Normals 1991-2020\nmonth,rain\n1,5\n2,6\n", "Year 2012\nday,rain\n1,5\n2,6\n"]
)
def test_a_title_that_leaves_the_date_open_is_not_used(save, text):
    with pytest.raises(PofdError):
        xpofd.read(save(text))


def test_a_last_row_with_a_word_for_its_day_is_a_summary(save):
    text = "year,day,ene,feb\n2001,1,5,7\n2001,2,6,8\n2001,Tot.,11,15\n"
    with pytest.warns(UserWarning, match="not dated: Tot."):
        assert xpofd.read(save(text)).value.sum() == 26


def test_ndbc_continuous_winds_have_codes_for_gaps(save):
    rows = "2003 03 31 23 00 999 6.0 999 99.0 99\n2003 03 31 23 10 150 5.5 160 7.0 12\n"
    ds = xpofd.read(save("YYYY MM DD hh mm DIR SPD GDR GSP GMN\n" + rows))
    assert [int(ds[name].count()) for name in ("dir", "spd", "gsp")] == [1, 2, 1]


@pytest.mark.parametrize(
    ("form", "name"),
    [
        ("{}_flag", "tmax_flag"),
        ("{} (quality)", "tmax_quality"),
        ("QC {}", "tmax_qc"),
        ("{}_is_imputed", "tmax_is_imputed"),
    ],
)
def test_a_column_about_a_station_is_no_station(save, form, name):
    frame = noise(["Olmo", "Vega", "Vega Alta"], 5).assign(**{form.format("Vega"): [0, 1] * 30})
    ds = quietly(save(frame.to_csv()), value_name="tmax")
    assert ds.station.values.tolist() == ["Olmo", "Vega", "Vega Alta"]
    assert ds.tmax.sel(station="Vega").values.tolist() == pytest.approx(frame.Vega.tolist())
    assert ds[name].sel(station="Vega").values.tolist() == [0, 1] * 30


def test_a_twin_of_every_station_is_remarked_on(save):
    path = save(noise(["Olmo", "Vega", "Olmo wet", "Vega wet"], 5).to_csv())
    with pytest.warns(UserWarning, match="Olmo wet.*stations of their own.*--use-columns"):
        assert xpofd.read(path, value_name="tmax").sizes["station"] == 4
    assert quietly(path, value_name="tmax", use_columns=["Olmo", "Vega"]).sizes["station"] == 2


def test_an_id_like_a_year_does_not_hide_the_date(save):
    path = save("".join(f"2001,11/14/2013 {hour}:00,{hour}.5\n" for hour in range(6, 12)))
    with pytest.raises(PofdError, match="--column-names id date value_3"):
        xpofd.read(path)


def test_several_columns_of_values_beside_the_names_of_variables(save):
    rows = "A,2001-01-01,air,1,2\nA,2001-01-01,soil,3,4\nA,2001-01-02,air,5,6\n"
    ds = xpofd.read(save("station,date,variable,mean (K),max (K)\n" + rows))
    first = {name: values.item() for name, values in ds.isel(time=0).items()}
    assert first == {"air_mean": 1, "air_max": 2, "soil_mean": 3, "soil_max": 4}
    assert ds.soil_max.units == "K"
