"""Each piece of advice is followed as it is printed."""

import argparse
import re
import shlex

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from xpofd import PofdError
from xpofd.cli.inputs import add_input_options, read_accounted

MONTHS = "Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep"
TWELVE = " ".join(map(str, range(1, 13)))
FIRST_OPTION = r"--[a-z-]+ (?:'[^']*'|[^\s,)]+)"
NAMES, ROLES = r"--column-names .*", r"--column \S+=.*"


def read_as_a_command(path, options=""):
    parser = argparse.ArgumentParser()
    add_input_options(parser)
    return read_accounted(parser.parse_args([str(path), *shlex.split(options)]), chunks=None)


# The text, a pattern for the advice, and then a variable, its first time and its first values.
CASES = {
    "no header": ("2001-01-01,1.5\n2001-01-02,2\n", NAMES, "value_2", "2001-01-01", [1.5, 2]),
    "no header, with hours": (
        "7 2001 1 1 0 1.5\n7 2001 1 1 1 2.5\n7 2001 1 1 2 3.5\n",
        *(NAMES, "value_6", "2001-01-01T00", [1.5, 2.5, 3.5]),
    ),
    "no header, months across": (
        f"2001 2002\n2001 {TWELVE}\n2002 {TWELVE}\n -99.9\n An index\n",
        *(NAMES, "value", "2001-01-01", [1, 2]),
    ),
    "no header, days by months": (
        f"2001 1 {TWELVE}\n2001 2 {TWELVE}\n2001 13 {TWELVE}\n",
        *(NAMES, "value", "2001-01-01", [1, 1, nan]),
    ),
    "no header, years with fractions": (
        "1990.0417;69\n1990.1250;70\n1990.2917;71\n",
        *(NAMES, "value_2", "1990-01-01", [69, 70, nan, 71]),
    ),
    "a title that is no header": (
        "Net Site 43.1 2.9 112 0.05 0.05 Probe\n2007/01/01 01:00 0.2\n2007/01/01 02:00 0.3\n",
        *(NAMES, "value_3", "2007-01-01T01", [0.2, 0.3]),
    ),
    "pairs above bare rows": (
        "data,first,1990-01-01\ndata,last,1990-01-02\n1990-01-01,5\n1990-01-02,6\n",
        *(NAMES, "value_2", "1990-01-01", [5, 6]),
    ),
    "a header that lacks a name": (
        ",time,temp\n0,2001-01-01,03:00,1.5\n1,2001-01-01,04:00,2.5\n",
        *(NAMES, "value_4", "2001-01-01T03", [1.5, 2.5]),
    ),
    "unknown words for the date": (
        "ev,ho,nap,temp\n2001,1,1,5\n2001,1,2,6\n",
        *(ROLES, "temp", "2001-01-01", [5, 6]),
    ),
    "unix time": (
        "dt,temp\n978307200,5\n978310800,6\n",
        *(r"--column time=dt", "temp", "2001-01-01T00", [5, 6]),
    ),
    "an unknown hour": (
        "date,kl,temp\n2001-01-01,1,5\n2001-01-01,2,6\n",
        *(FIRST_OPTION, "temp", "2001-01-01T01", [5, 6]),
    ),
    "stations or variables": (
        "date,qx,zz\n2001-01-01,1,500\n2001-01-02,2,600\n",
        *(FIRST_OPTION, "zz", "2001-01-01", [500, 600]),
    ),
    "one quantity in two units": (
        "date,Stand (cm MP),Stand (cm NAP)\n2001-01-01,49,64\n2001-01-02,56,71\n",
        *(FIRST_OPTION, "stand_cm_mp", "2001-01-01", [49, 56]),
    ),
    "an id beside names": (
        "well,date,Upper,Lower\nB1,2001-01-01,49,64\nB1,2001-01-02,56,71\n",
        *(FIRST_OPTION, "upper", "2001-01-01", [49, 56]),
    ),
    "no century": (
        "date,temp\n30-Dec-42,5\n31-Dec-42,6\n",
        *(FIRST_OPTION, "temp", "1942-12-30", [5, 6]),
    ),
    "a short year and its day": (
        "date,temp\n82001,5\n82002,6\n",
        *(FIRST_OPTION, "temp", "1982-01-01", [5, 6]),
    ),
    "day or month": (
        "date,temp\n01/02/2001,5\n02/02/2001,6\n",
        *("--dayfirst", "temp", "2001-02-01", [5, 6]),
    ),
    "a water year": (
        f"Year,{MONTHS}\n2001,{TWELVE.replace(' ', ',')}\n",
        *("--water-year end", "value", "2000-10-01", list(range(1, 13))),
    ),
    "a value on 30 February": (
        "year,day,Jan,Feb,Mar\n2001,30,1,77,3\n2001,31,2,77,4\n",
        *(FIRST_OPTION, "value", "2001-01-30", [1, 2]),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_an_errors_advice_reads_the_file(save, case):
    text, advice, name, start, values = CASES[case]
    with pytest.raises(PofdError, match=advice) as refusal:
        read_as_a_command(save(text))
    assert "will not do" not in str(refusal.value)
    ds, _ = read_as_a_command(save(text), re.search(advice, str(refusal.value))[0])
    assert str(ds.time.values[0]).startswith(start)
    assert_allclose(ds[name].squeeze("station")[: len(values)], values)


@pytest.mark.parametrize(("name", "code"), [("wind", 99), ("temp", -7999), ("rain", -1)])
def test_a_likely_code_is_remarked_on_until_it_is_settled(save, name, code):
    path = save(f"date,{name}\n2001-01-01,1.5\n2001-01-02,{code}\n2001-01-03,4\n")
    ds, (account,) = read_as_a_command(path)
    assert ds[name][0, 1] == code
    ds, (settled,) = read_as_a_command(path, re.search("--missing.*", account.notes[0])[0])
    assert_allclose(ds[name], [[1.5, nan, 4]])
    assert not settled.notes
    assert not read_as_a_command(path, "--missing-values")[1][0].notes


def test_a_humidity_of_99_is_no_code(save):
    _, (account,) = read_as_a_command(save("date,rh\n2001-01-01,30\n2001-01-02,70\n2001-01-03,99"))
    assert not account.notes


def test_the_way_out_for_any_table(save):
    path = save("date,a\n2000-01-01,0\nx;y;z\n2001-01-01;1;2\n2001-01-02;3;4\n")
    options = "--header-row 3 --column-names date tmax tmin --use-columns tmin"
    ds, _ = read_as_a_command(path, options)
    assert list(ds) == ["tmin"]
    assert_allclose(ds.tmin, [[2, 4]])
    assert ds.attrs["columns_left_out"] == "tmax"


def test_names_that_the_user_gives_are_variables_unless_they_are_ids(save):
    path = save("2001-01-01,1,2\n2001-01-02,3,4\n")
    assert list(read_as_a_command(path, "--column-names date head sdev")[0]) == ["head", "sdev"]
    assert read_as_a_command(path, "--column-names date 0076 0077")[0].sizes["station"] == 2


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("Water Year,qx,zz\n2001,.1,500\n2002,.2,600\n", ROLES, "--layout long"),
        ("date,qx,zz\n30-Dec-42,1,500\n31-Dec-42,2,600\n", FIRST_OPTION, "--layout long"),
        ("date,qx,zz\n01/02/2001,1,500\n02/02/2001,2,600\n", "--dayfirst", "--layout long"),
        ("01/02/2001,500\n02/02/2001,600\n", NAMES, "--dayfirst"),
    ],
)
def test_one_message_names_both_options_that_a_file_needs(save, text, first, second):
    with pytest.raises(PofdError, match=f"\nThat alone will not do: .*{second}") as refusal:
        read_as_a_command(save(text))
    ds, _ = read_as_a_command(save(text), f"{re.search(first, str(refusal.value))[0]} {second}")
    assert_allclose(ds[list(ds)[-1]], [[500, 600]])


def test_no_names_are_offered_for_the_halves_of_decimal_numbers(save):
    with pytest.raises(PofdError, match="decimal commas") as refusal:
        read_as_a_command(save("date,temp\n2001-01-01,17,97\n2001-01-02,12,91\n"))
    assert "value_" not in str(refusal.value)


@pytest.mark.parametrize(
    ("dates", "steps"),
    [
        ("2000-03-22 2001-06-08 2002-04-29 2003-02-23 2003-12-12", 5),
        ("2000-03-22 2001-09-30 2001-10-01 2003-02-23 2003-12-12", 5),
        ("2000-01-05 2000-02-17 2000-03-28 2000-05-09", 5),
        ("2000-01-01 2000-08-01 2001-06-01", 18),
    ],
    ids=["annual peaks", "peaks on adjacent days", "monthly visits", "a few months"],
)
def test_steps_are_added_only_to_dates_that_have_a_rhythm(save, dates, steps):
    rows = "".join(f"{date},{flow}\n" for flow, date in enumerate(dates.split()))
    assert read_as_a_command(save(f"date,discharge\n{rows}"))[0].sizes["time"] == steps


def test_one_visit_on_the_day_after_another_does_not_make_a_record_daily(save):
    days = np.datetime64("2001-01-01") + np.cumsum([1, 1, *[6, 9, 13, 17] * 15])
    rows = "".join(f"{day},5\n" for day in days)
    assert read_as_a_command(save(f"date,discharge\n{rows}"))[0].sizes["time"] == len(days)


@pytest.mark.parametrize("name", ["Ávila", "L’Aquila", "Ÿ"])
def test_windows_1252_is_read_with_or_without_its_own_letters(save, name):
    ds, _ = read_as_a_command(save(f"station,date,tmax\n{name},2001-01-01,5\n".encode("cp1252")))
    assert ds.station.item() == name
