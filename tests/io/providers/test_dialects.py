"""The codes and flags of providers whose files are plain tables."""

import pytest
from numpy import nan
from numpy.testing import assert_allclose

from xpofd import PofdError, read

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def table(header, *rows, day="2001010{}"):
    return "\n".join([header, *(row.format(day.format(n)) for n, row in enumerate(rows, 1))]) + "\n"


ISO = "2001-01-0{}"
CANADA = "Date/Time,Max Temp (°C),Max Temp Flag,Total Precip (mm),Total Precip Flag"
ISD = "STATION,DATE,SOURCE,REPORT_TYPE,TMP"
# The text, a variable, its units, and its values with the standard and the strict quality.
CASES = {
    "DWD": (
        table("STATIONS_ID;MESS_DATUM;QN_4;RSK;eor", "1;{};3;-999;eor", "1;{};3;1.5;eor"),
        *("rsk", "mm", [nan, 1.5], [nan, 1.5]),
    ),
    "KNMI": (
        table("# STN,YYYYMMDD,SQ", "260,{},-1", "260,{},15"),
        *("sq", "0.1 h", [0, 15], [0, 15]),
    ),
    "Environment Canada": (
        table(CANADA, "{},1,,,T", "{},1,,0,C", "{},1,,9,A", "{},1,,2,E", day=ISO),
        *("total_precip", "mm", [0, nan, nan, 2], [0, nan, nan, nan]),
    ),
    "Météo-France": (
        table("NUM_POSTE;AAAAMMJJ;TX;QTX", "1;{};9.5;9", "1;{};8.5;2"),
        *("tx", "degC", [9.5, nan], [9.5, nan]),
    ),
    "Met Office": (
        "yyyy  mm  tmax  af\n          degC days\n2001   1   8.5*  1\n2001   2   9.5   0\n",
        *("tmax", "degC", [8.5, 9.5], [nan, 9.5]),
    ),
    "SMHI": (
        table(
            "Datum;Tid (UTC);Vindriktning;Kvalitet;Vindhastighet;Kvalitet",
            *("{};06:00:00;100;Y;3.5;G", "{};06:00:00;110;G;4.5;Y"),
            day=ISO,
        ),
        *("vindhastighet", None, [3.5, 4.5], [3.5, nan]),
    ),
    "INMET": (
        table("Data;Hora UTC;PRECIPITAÇÃO (mm)", "{};0000 UTC;,2", "{};0000 UTC;-9999", day=ISO),
        *("precipitacao", "mm", [0.2, nan], [0.2, nan]),
    ),
    "NOAA ISD": (
        table(ISD, '1,{},7,FM-15,"-0022,5"', '1,{},7,FM-15,"+9999,9"', '1,{},7,FM-15,"+0500,3"'),
        *("tmp", "0.1 degC", [-22, nan, nan], [-22, nan, nan]),
    ),
    "NOAA NDBC": (
        "#YY MM DD hh WDIR WSPD\n#yr mo dy hr degT m/s\n2001 1 1 0 99 99.0\n2001 1 1 1 999 1.5\n",
        *("wdir", "degT", [99, nan], [99, nan]),
    ),
    "USGS RDB": (
        table(
            "agency_cd\tsite_no\tdatetime\t1_00060_00003\t1_00060_00003_cd",
            *("USGS\t01\t{}\tIce\tP", "USGS\t01\t{}\t12\tA:e", "USGS\t01\t{}\t13\tA"),
        ),
        *("discharge", "ft3/s", [nan, 12, 13], [nan, nan, 13]),
    ),
    "FLUXNET or AmeriFlux": (
        table("TIMESTAMP_START,TA_F,TA_F_QC", "{}0000,1.5,0", "{}0000,2.5,2", "{}0000,-9999,0"),
        *("ta_f", "degC", [1.5, 2.5, nan], [1.5, nan, nan]),
    ),
}


@pytest.mark.parametrize("provider", CASES)
def test_codes_flags_and_units(save, provider):
    text, name, units, standard, strict = CASES[provider]
    ds = read(save(text))
    assert (ds.attrs["source"], ds[name].attrs.get("units")) == (provider, units)
    assert_allclose(ds[name][0], standard)
    assert_allclose(read(save(text), quality="strict")[name][0], strict)


def test_climatols_values_follow_each_other_station_by_station(save):
    values = " ".join(map(str, range(23))) + " NA\n"
    path = save(values, "Tmax_2001-2001.dat")
    with pytest.raises(PofdError, match=r"put Tmax_2001-2001\.est beside it"):
        read(path)
    save('-3.5 40.5 600 "A1" "Vega Alta"\n-4 41 700 "*B2" "Loma"\n', "Tmax_2001-2001.est")
    for source in (path, path.parent):
        ds = read(source)
        assert_allclose(ds.tmax.sel(time=["2001-01-01", "2001-12-01"]), [[0, 11], [12, nan]])
        assert (ds["name"][0], ds.station[1], ds.lat[0]) == ("Vega Alta", "B2", 40.5)


@pytest.mark.parametrize("provider", ["Météo-France", "Environment Canada", "FLUXNET or AmeriFlux"])
def test_the_order_of_the_columns_does_not_matter(save, provider):
    text, name, _, standard, _ = CASES[provider]
    mark = ";" if ";" in text else ","
    turned = "\n".join(mark.join(line.split(mark)[::-1]) for line in text.splitlines())
    assert_allclose(read(save(turned))[name][0], standard)
