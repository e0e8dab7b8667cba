"""The line of progress, and Ctrl-C."""

import io
import re
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from samples import as_curves

import xpofd
from xpofd._engine import progress
from xpofd._methods.envelope import Envelope


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def curves():
    values = np.random.default_rng(0).normal(size=(12, 8))
    values[:4, 2] = np.nan
    return as_curves(values)


@pytest.fixture
def long_call(monkeypatch):
    """Any call counts as long, and is drawn several times during its fit."""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e-3)
    monkeypatch.setattr(progress, "_TICK_SECONDS", 5e-3)
    fit = Envelope.fit
    monkeypatch.setattr(Envelope, "fit", lambda *args: time.sleep(0.1) or fit(*args))


def drawn(stream):
    frames = re.findall(r"\r([^\r]*?) +(\d+)%\|", stream.getvalue())
    return [(label, int(share)) for label, share in frames]


@pytest.mark.parametrize(
    ("kind", "option", "is_shown"),
    [(Terminal, None, True), (Terminal, False, False), (io.StringIO, None, False)],
)
def test_a_long_call_is_shown_only_where_watched(
    curves, long_call, monkeypatch, kind, option, is_shown
):
    monkeypatch.setattr(sys, "stderr", stream := kind())
    xpofd.reconstruct(curves, "x", progress=option)
    if is_shown:
        shares = [share for label, share in drawn(stream) if label == "filling v"]
        assert any(0 < share < 100 and shares.count(share) > 1 for share in shares)  # the fit
        assert not stream.getvalue().rstrip("\r").rpartition("\r")[2].strip()  # it is erased
    else:
        assert stream.getvalue() == ""


def test_a_short_call_is_silent_unless_asked(curves, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 600)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    xpofd.reconstruct(curves, "x")
    assert terminal.getvalue() == ""
    monkeypatch.setattr(sys, "stderr", log := io.StringIO())
    xpofd.reconstruct(curves, "x", progress=True)
    assert drawn(log)[-1] == ("filling v", 100)
    xpofd.screen(curves, "x", progress=True)
    assert drawn(log)[-1] == ("screening v", 100)
    with pytest.raises(xpofd.PofdError, match="progress must be True, False or None, not 'yes'"):
        xpofd.reconstruct(curves, "x", progress="yes")


def test_a_lazy_result_is_shown_when_it_is_written(curves, long_call, monkeypatch, tmp_path):
    lazy = xpofd.reconstruct(curves.chunk(), "x")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    xpofd.write(lazy, tmp_path / "out.nc", progress=False)
    assert terminal.getvalue() == ""
    xpofd.write(lazy, tmp_path / "out.nc")
    assert any(label == "writing" and 0 < share < 100 for label, share in drawn(terminal))


def test_a_notebook_gets_it_on_stdout(curves, long_call, monkeypatch):
    ipython = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    monkeypatch.setattr(sys, "stdout", cell := io.StringIO())
    xpofd.reconstruct(curves, "x")
    assert drawn(cell)


@pytest.mark.filterwarnings("ignore:The hidden values")
def test_validate_has_one_line_for_all_of_its_fills(curves, long_call, monkeypatch):
    both = curves.to_dataset().assign(w=curves * 2)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    xpofd.validate(both, "x", methods="envelope", progress=False)
    assert terminal.getvalue() == ""
    xpofd.validate(both, "x", methods="envelope")
    lines = [(label, share) for label, share in drawn(terminal) if label]
    assert {label for label, _ in lines} == {"validating envelope on v", "validating envelope on w"}
    assert [share for _, share in lines] == sorted(share for _, share in lines)
    assert all(share <= 50 if label[-1] == "v" else share >= 50 for label, share in lines)


def test_ctrl_c_ends_a_long_fit(curves, monkeypatch, ctrl_c):
    ends = []

    def long_fit(*args):
        try:
            ctrl_c()
            for _ in range(2000):
                time.sleep(0.005)
            ends.append("ran on")
        finally:
            ends.append(threading.current_thread())

    expected = xpofd.reconstruct(curves, "x")
    with monkeypatch.context() as patch:
        patch.setattr(Envelope, "fit", long_fit)
        with pytest.raises(KeyboardInterrupt):
            xpofd.reconstruct(curves, "x")
    (thread,) = ends
    assert not thread.is_alive()
    assert xpofd.reconstruct(curves, "x").equals(expected)
