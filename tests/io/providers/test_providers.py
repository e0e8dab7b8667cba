"""Each provider's format, on small invented files."""

import io
import json
import zipfile

import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from xpofd import PofdError, read

AEMET = (
    "Indicativo;Nombre;Provincia;Altitud;Año;Mes;Dia;T.Max;Hora;T.Min;Hora;T.Med;Prec.\r\n"
    "0999;LA PEÑA;SORIA;900;2004;2;27;9,5;14:00;-1,5;Varias;4,0;Ip\r\n"
    "0999;LA PEÑA;SORIA;900;2004;2;28;;;;;;Acum\r\n"
    "0999;LA PEÑA;SORIA;900;2004;2;29;8,0;;0,0;;4,0;12,5\r\n"
)
MAESTRO = (
    "INDICATIVO;NOMBRE;PROVINCIA;ALTITUD;LATITUD;LONGITUD;INDSINOP\r\n"
    "0999;LA PEÑA ALTA;SORIA;901;413000N;021500W;\r\n"
)
GHCN_ID = "XXC00000001"


def dly(element, *days, month="202102"):
    cells = [f"{value:5}{flags:3}" for value, flags in days]
    return f"{GHCN_ID}{month}{element}{''.join(cells)}{'-9999   ' * (31 - len(days))}\n"


def ecad(element, unit, *rows, header="STAID, SOUID,    DATE"):
    return (
        "EUROPEAN CLIMATE ASSESSMENT & DATASET (ECA&D), file created on: 01-01-2024\n\n"
        f"24-28 {element}   : Some element in {unit}\n\n"
        "This is the blended series of station UPTON, NOWHERE (STAID: 77)\n\n"
        f"{header},   {element}, Q_{element}\n" + "".join(f"{row}\n" for row in rows)
    )


def test_aemet_archive_with_its_station_table_one_folder_up(save):
    save(MAESTRO.encode("latin1"), "maestro.csv")
    path = save(AEMET.encode("latin1"), "by_station/0999.CSV")
    ds = read(path).sel(station="0999")
    assert (ds["name"], ds.lat, ds.lon, ds.alt) == ("LA PEÑA ALTA", 41.5, -2.25, 901)
    assert_allclose([ds.tmax, ds.tmin, ds.tmean], [[9.5, nan, 8], [-1.5, nan, 0], [4, nan, 4]])
    assert_allclose(ds.prcp, [0, nan, 12.5])
    assert (ds.tmax.units, ds.prcp.units) == ("degC", "mm")
    assert_allclose(read(path, quality="strict").prcp, [[0, nan, nan]])


def test_aemet_codes_regain_the_zeros_that_a_spreadsheet_dropped(save):
    assert read(save(AEMET.replace("0999", "999"))).station.item() == "0999"


@pytest.mark.parametrize("form", ["array", "lines", "appended"])
def test_aemet_opendata(save, form):
    records = [
        {"fecha": "2021-01-01", "indicativo": "0999", "tmax": "3,5", "prec": "Ip"},
        {"fecha": "2021-01-03", "indicativo": "0999", "prec": "1,5"},
    ]
    texts = {
        "array": json.dumps(records, indent=1),
        "lines": "\n".join(map(json.dumps, records)),
        "appended": "".join(json.dumps([record]) for record in records),
    }
    place = {"indicativo": "0999", "nombre": "A", "latitud": "283000N", "longitud": "163000W"}
    save(json.dumps([place]), "inventory.json")
    ds = read(save(texts[form], "reply.txt"))
    assert_array_equal([ds.tmax[0], ds.prcp[0]], [[3.5, nan, nan], [0, nan, 1.5]])
    assert (ds.lat.item(), ds.lon.item()) == (28.5, -16.5)


def test_aemet_answer_without_data_says_what_to_download(save):
    with pytest.raises(PofdError, match="download the address under 'datos'"):
        read(save('{"descripcion": "exito", "estado": 200, "datos": "elsewhere"}'))


def test_ghcn_dly_flags_and_station_list(save):
    save(f"{GHCN_ID}  12.5000 -100.2500 -999.9 ZZ {'UPTON 2':30}\n", "ghcnd-stations.txt")
    path = save(
        dly("TMAX", (105, "  7"), (999, " X7"), (-20, "   "))
        + dly("PRCP", (0, "T 7"), (0, "P 7"), (-9999, "   "))
        + dly("MDPR", (-9999, ""), (-9999, ""), (400, "  7"))
    )
    ds = read(path)
    assert set(ds) == {"tmax", "prcp"}
    assert_array_equal([ds.tmax[0], ds.prcp[0]], [[10.5, nan, -2], [0, 0, nan]])
    assert (ds["name"].item(), ds.lat.item(), ds.lon.item()) == ("UPTON 2", 12.5, -100.25)
    assert read(path, quality="all").tmax[0, 1] == 99.9
    assert_array_equal(read(path, quality="strict").prcp[0], [0, nan, nan])


@pytest.mark.parametrize(
    "header", ["", "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n"]
)
def test_ghcn_csv_by_station(save, header):
    rows = ["20210101,TMIN,-15,,,7,0700", "20210101,SNOW,9,,,7,", "20210102,TMIN,5,,I,7,"]
    ds = read(save(header + "".join(f"{GHCN_ID},{row}\n" for row in rows)))
    assert list(ds) == ["tmin"]
    assert_array_equal(ds.tmin, [[-1.5, nan]])


def cdo(*rows, header="TMAX,PRCP"):
    lines = (f"GHCND:{GHCN_ID},2021-01-{day:02},{row}\n" for day, row in enumerate(rows, 2))
    return f"STATION,DATE,{header}\n" + "".join(lines)


@pytest.mark.parametrize("row", ["68,0.05", "20.0,1.3", "200,13"])
def test_cdo_units_follow_from_the_values(save, row):
    second = {"68,0.05": "-9999,0", "20.0,1.3": "3.3,0", "200,13": "9999,0"}[row]
    ds = read(save(cdo(row, second)))
    assert ds.station.item() == GHCN_ID
    assert_allclose([ds.tmax[0, 0], ds.prcp[0, 0]], [20, 1.3], atol=0.04)


def test_cdo_units_that_could_be_either_are_an_error(save):
    path = save(cdo("50", "41", header="TMAX"))
    with pytest.raises(PofdError, match="units='us'"):
        read(path)
    assert_allclose(read(path, units="us").tmax, [[10, 5]])
    assert_allclose(read(path, units="tenths").tmax, [[5, 4.1]])


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("PRCP,PRCP_ATTRIBUTES", ['0,"T,,7,0700"', '9,",G,7"', '5,"A,,7"', '2,",,7"']),
        ("PRCP,Measurement Flag,Quality Flag", ["0,T, ", "9, ,G", "5,A, ", "2, , "]),
    ],
)
def test_cdo_flags(save, header, rows):
    assert_array_equal(
        read(save(cdo(*rows, header=header)), units="metric").prcp, [[0, nan, nan, 2]]
    )


def test_ecad_zip_as_downloaded(save):
    rows = ("77, 5,20210101, -15, 0", "77, 5,20210102, 400, 1", "77, 5,20210103,-9999, 9")
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as files:
        files.writestr("TG_STAID000077.txt", ecad("TG", "0.1 &#176;C", *rows))
        files.writestr(
            "PP_STAID000077.txt", ecad("PP", "0.1 hPa", "5,20210101,10132,0", header="SOUID,DATE")
        )
        files.writestr("elements.txt", "notes")
        files.writestr(
            "stations.txt",
            "01- 05 STAID : Station identifier\n\nSTAID,STANAME,CN,LAT,LON,HGHT\n\n"
            "   77,UPTON HILL ,NW,+50:30:00,-000:15:00,  12\n",
        )
    path = save(archive.getvalue(), "ECA_blend.zip")
    ds = read(path).sel(station="77")
    assert_array_equal(ds.tmean, [-1.5, nan, nan])
    assert (ds.pp[0], ds.pp.units) == (1013.2, "hPa")
    assert (ds["name"], ds.lat, ds.lon, ds.country) == ("UPTON HILL", 50.5, -0.25, "NW")
    assert read(path, quality="all").tmean[0, 1] == 40


def test_mortality_tables_by_year_and_age(save):
    def table(title, rate):
        return (
            f"{title}, Death rates (period 1x1), \tLast modified: 01 Jan 2024\n\n"
            "  Year   Age   Female   Male   Total\n"
            f"  2000     0   {rate}   0.006   0.005\n  2000   110+   0.000   .   0.9\n"
        )

    north = save(table("01.North", 0.004), "a/Mx_1x1.txt")
    ds = read(north)
    assert ds.male.dims == ("year", "age")
    assert ds.age.values.tolist() == [0, 110]
    assert_array_equal([ds.female[0], ds.male[0]], [[0.004, 0], [0.006, nan]])
    both = read([north, save(table("South", 0.003), "b/Mx_1x1.txt")])
    assert both.female.sel(age=0, year=2000).to_series().to_dict() == {
        "North": 0.004,
        "South": 0.003,
    }
