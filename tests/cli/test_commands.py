import os
import re
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
import xarray as xr
from samples import in_nanoseconds

import xpofd
from xpofd._synthetic import station_network
from xpofd.cli import main

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits or terminals")
COMMAND = [sys.executable, "-m", "xpofd", "fill", "in.nc"]


@pytest.fixture
def ds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ds = in_nanoseconds(station_network(stations=6, years=3)[1][["tmax"]])
    ds.tmax[0, 10:13] = ds.tmax[1, 100:120] = ds.tmax[2, :365] = float("nan")
    xpofd.write(ds, "in.nc")
    return ds


def test_fill_says_what_it_filled_and_why_it_left_the_rest(ds, capsys):
    assert main(["fill", "in.nc", "out.nc", "--max-gap", "5", "--report", "report.html"]) == 0
    fills = xr.load_dataset("out.nc").tmax[0, 10:13]
    assert capsys.readouterr().out.splitlines() == [
        "tmax: 3 values filled, 385 left",
        "  temperature: from -90 to 60, unless the observations contradict that",
        f"  the fills run from {float(fills.min()):.5g} to {float(fills.max()):.5g}",
        "  365 left: the curve has no observation",
        "  20 left: the gap is longer than max_gap",
        "wrote out.nc",
        "wrote report.html",
    ]
    xr.testing.assert_equal(xr.load_dataset("out.nc"), ds.pofd.reconstruct(max_gap=5))


@pytest.mark.filterwarnings("error::xarray.SerializationWarning")
def test_a_filled_file_can_be_filled_again(ds):
    assert main(["fill", "in.nc", "once.nc", "--max-gap", "5"]) == 0
    assert main(["fill", "once.nc", "twice.nc", "--method", "network", "--extend"]) == 0
    once, twice = xr.load_dataset("once.nc"), xr.load_dataset("twice.nc")
    assert (twice.tmax_flag == 1).sum() == 3 + 20 + 365
    xr.testing.assert_equal(twice.tmax_envelope_station[0], once.tmax_envelope_station[0])


def test_fill_puts_skipped_dates_in_and_writes_csv(ds):
    xpofd.write(ds.drop_isel(time=500), "in.nc")
    assert main(["fill", "in.nc", "out.csv"]) == 0
    table = pd.read_csv("out.csv")
    assert len(table) == ds.tmax.size
    assert (table.tmax_flag == "filled").sum() == 23 + 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.nc out.nc", "absent.nc"),
        ("in.nc absent/out.nc", "no folder"),
        ("in.nc out.nc --dim day", "no dimension 'day'"),
        ("in.nc out.nc --radius-km 0", "--radius-km must be"),
        ("in.nc out.nc --workers 0", "--workers must be"),
        ("in.nc out.nc --memory-limit lots", "such as 2GB"),
        ("in.nc out.nc --report in.nc", "would replace the data"),
        ("coded.nc out.nc", "holds -9999.* --missing-values -9999 "),
        ("in.nc out.txt", "Name a .nc"),
        ("in.nc in.nc coded.nc", "one more input"),
    ],
)
def test_errors_are_one_line_and_write_nothing(ds, capsys, arguments, message):
    xpofd.write(ds.fillna(-9999), "coded.nc")
    assert main(["fill", *arguments.split()]) == 1
    *understood, line = capsys.readouterr().err.splitlines()
    assert [said[:11] for said in understood] in ([], ["xpofd: read"])
    assert re.search(message, line)
    assert sorted(os.listdir()) == ["coded.nc", "in.nc"]


def test_the_ways_out_that_the_code_error_names_work(ds):
    xpofd.write(ds.fillna(-9999), "coded.nc")
    assert main(["fill", "coded.nc", "out.nc", "--missing-values", "-9999"]) == 0
    assert xr.load_dataset("out.nc").tmax.min() > -50
    assert main(["fill", "coded.nc", "out.nc", "--missing-values"]) == 0
    assert xr.load_dataset("out.nc").tmax.min() == -9999


@posix
@pytest.mark.end_to_end
def test_a_terminal_gets_a_progress_bar(ds):
    import pty
    import termios

    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    without_delay = (
        "from xpofd._engine import progress; progress.QUIET_SECONDS = 0; "
        "from xpofd.cli import main; raise SystemExit(main(['fill', 'in.nc', 'out.nc']))"
    )
    subprocess.run([sys.executable, "-c", without_delay], stderr=terminal, check=True)
    os.close(terminal)
    assert b"computing" in os.read(screen, 10_000)
    os.close(screen)


def earlier_output(ds, name):
    xpofd.write(ds, name)

    def is_whole():
        assert sorted(os.listdir()) == ["in.nc", name]
        return all(xr.load_dataset(path).equals(ds) for path in ("in.nc", name))

    return is_whole


@posix
@pytest.mark.parametrize(("name", "options"), [("out.nc", []), ("out.zarr", ["--workers", "1"])])
@pytest.mark.end_to_end
def test_ctrl_c_leaves_the_earlier_output_whole(ds, name, options):
    is_whole = earlier_output(ds, name)
    process = subprocess.Popen(
        [*COMMAND, name, "--method", "network", "--members", "50", *options],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not any(entry.endswith(".partial") for entry in os.listdir()):
        assert process.poll() is None
        time.sleep(0.01)
    time.sleep(0.3)
    os.killpg(process.pid, signal.SIGINT)  # a terminal signals the workers too
    assert "interrupted" in process.communicate()[1].splitlines()[-1]
    assert process.returncode == 130
    assert is_whole()


@posix
@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
@pytest.mark.end_to_end
def test_a_full_disk_leaves_the_earlier_output_whole(ds, name):
    import resource

    is_whole = earlier_output(ds, name)
    ds.pofd.reconstruct()  # so that the kernels are cached before the limit
    done = subprocess.run(
        [*COMMAND, name],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000)),
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 2)
    assert is_whole()


@pytest.mark.end_to_end
def test_the_demo_beats_linear_interpolation(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    ours, linear = (
        float(re.search(rf"{row}.*?(\d\.\d\d)", printed)[1]) for row in ("envelope", "linear")
    )
    out, truth = xr.load_dataset("xpofd_demo.nc"), station_network()[1]
    error = (out.tmax - truth.tmax).where(out.tmax_flag == 1)
    assert ours == pytest.approx(float((error**2).mean() ** 0.5), abs=0.02)
    assert ours < linear / 2
    assert "Synthetic" in out.attrs["title"]
    assert (tmp_path / "xpofd_demo.png").read_bytes().startswith(b"\x89PNG")
