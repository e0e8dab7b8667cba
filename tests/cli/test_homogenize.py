from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from broken import CHANGE, TYPO, breaks_of, dirty_days, moved, network
from pytest import approx  # noqa: PT013

import xpofd
from xpofd.cli import main
from xpofd.flags import Break, Flag


@pytest.fixture(autouse=True)
def _two_breaks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ds = moved(moved(network()), "003", -1.0, "2003-02-01")
    xpofd.write(ds.assign_coords(name=("station", ["A", "=Ávila", *"CDEF"])), "in.nc")


def test_it_prints_a_summary_and_writes_a_table(capsys):
    assert main(["homogenize", "in.nc", "out.nc"]) == 0
    sizes = np.abs([size for _, size in breaks_of(xr.load_dataset("out.nc")).values()])
    assert capsys.readouterr().out.splitlines() == [
        "tmax: 2 breaks in 2 of 6 series that were tested",
        f"  adjusted by difference: the median size is {sizes.mean():.3g}, "
        f"and the largest {sizes.max():.3g}",
        "  the level changes most at =Ávila (001); D (003)",
        "wrote out.nc",
        "wrote out_breaks.csv",
    ]
    table = pd.read_csv("out_breaks.csv", dtype={"station": str}, index_col="row")
    assert table.iloc[0].to_dict() == {
        "variable": "tmax",
        "station": "001",
        "name": "'=Ávila",
        "date": CHANGE,
        "status": "found",
        "by": "difference",
        "size": approx(-2, abs=0.1),
        "scatter": approx(0.11, abs=0.03),
        "months_before": 63,
        "months_after": 57,
    }


def test_an_earlier_output_beside_several_inputs_is_replaced():
    ds = xr.load_dataset("in.nc")
    for name, part in {"a.nc": slice(3), "b.nc": slice(3, None)}.items():
        xpofd.write(ds.isel(station=part), name)
    xpofd.write(xpofd.homogenize(ds.isel(station=slice(4))), "out.nc")
    assert main(["homogenize", "a.nc", "b.nc", "out.nc"]) == 0
    assert xr.load_dataset("out.nc").sizes["station"] == 6


def test_the_table_comes_back_from_a_spreadsheet_as_known_dates():
    main(["homogenize", "in.nc", "out.nc"])
    kept = "\r\n".join(Path("out_breaks.csv").read_text("utf-8-sig").splitlines()[:2])
    kept = kept.replace(",", ";").replace(".", ",").replace(CHANGE, "01/04/2006")
    Path("kept.csv").write_text(kept + "\r\n;;;\r\n", "cp1252")
    known = ["--known", "kept.csv", "--no-search", "--dayfirst"]
    assert main(["homogenize", "out.nc", "again.nc", *known]) == 0
    found = breaks_of(xr.load_dataset("again.nc"))
    assert found == {("001", CHANGE): (Break.KNOWN, approx(-2, abs=0.2))}


@pytest.mark.parametrize(
    ("options", "table", "message"),
    [
        (["--no-search"], "", "Give the dates with --known"),
        (["--known", "none.csv"], "", "a .csv file that exists"),
        (["--known", "k.csv"], "id,date\n001,2006", "need the columns ['station', 'date']"),
        (["--known", "k.csv"], "station,date\n001,1/4/2006", "--dayfirst"),
        (["--known", "k.csv"], "station,date,status\n001,2006,not_adjusted", "Change that"),
        (["--known", "k.csv", "--table", "k.csv"], "station,date\n001,2006", "would be replaced"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(options, table, message, capsys):
    Path("k.csv").write_text(table)
    assert main(["homogenize", "in.nc", "out.nc", *options]) == 1
    assert message in capsys.readouterr().err
    assert not Path("out.nc").exists()
    assert Path("k.csv").read_text() == table


@pytest.mark.end_to_end
@pytest.mark.parametrize("suffix", ["nc", "zarr", "csv"])
def test_a_chain_of_commands_keeps_each_ones_flags(suffix):
    xpofd.write(dirty_days(), "in.nc")
    assert main(["screen", "in.nc", f"checked.{suffix}"]) == 0
    assert main(["homogenize", f"checked.{suffix}", f"adjusted.{suffix}"]) == 0
    assert main(["fill", f"adjusted.{suffix}", "out.nc", "--screen", "replace"]) == 0
    out = xr.load_dataset("out.nc")
    assert breaks_of(out) == {("001", CHANGE): (Break.FOUND, approx(-2, abs=0.1))}
    assert [name for name in out if name.endswith("_flag")] == ["tmax_flag"]
    assert np.count_nonzero(out.tmax_qc) == 1
    assert out.tmax_flag.loc[TYPO] == Flag.REPLACED
    assert (out.tmax_original - out.tmax_adjustment).loc[TYPO] == approx(-25)
    assert (out.tmax_flag == Flag.FILLED).sum() == 10


@pytest.mark.end_to_end
def test_a_report_has_the_errors_on_hidden_values_when_asked(capsys):
    ds = xr.load_dataset("in.nc")
    ds.tmax.values[np.random.default_rng(0).random(ds.tmax.shape) < 0.1] = np.nan
    xpofd.write(ds, "in.nc")
    assert main(["fill", "in.nc", "out.nc", "--validate"]) == 1
    assert main(["fill", "in.nc", "out.nc", "--report", "fill.html", "--validate"]) == 0
    assert main(["validate", "in.nc", "--methods", "envelope", "-o", "scores.nc"]) == 0
    assert main(["report", "out.nc", "--scores", "scores.nc"]) == 0
    rmse = xr.load_dataset("scores.nc").tmax_rmse.sel(method_name="envelope").item()
    for page in ("fill.html", "out.html"):
        assert f'<td class="number">{rmse:.3g}</td>' in Path(page).read_text()
    assert main(["report", "out.nc", "-o", "out.nc"]) == 1
    assert main(["report", "in.nc"]) == 1
    assert "no flags from a fill" in capsys.readouterr().err
