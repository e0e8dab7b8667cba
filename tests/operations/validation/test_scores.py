"""The uncertainty of the scores, the ranking, and directions."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xpofd._operations.validate import validate
from xpofd._operations.validation.jackknife import is_worse
from xpofd._operations.validation.scores import verdict
from xpofd._operations.validation.whole_gaps import WholeGaps


def walks(stations=4):
    time = pd.date_range("2001", "2003-12-31")
    values = np.random.default_rng(0).normal(size=(stations, len(time))).cumsum(axis=1)
    return xr.DataArray(values, {"time": time}, ("station", "time"), "a")


def test_the_standard_errors_leave_out_one_whole_gap_at_a_time():
    data = walks()
    gaps = [np.s_[k % 4, 50 * k : 51 * k + 1] for k in range(1, 13)]
    gaps += [np.s_[:, start : start + 6] for start in (700, 800, 900)]
    label = np.zeros(data.shape, int)
    for number, gap in enumerate(gaps, 1):
        label[gap] = number
    scores = validate(data, methods=[], hide=data.copy(data=label > 0), keep_fills=True)
    scores = scores.sel(method_name="linear")
    errors = (scores.a_fill - data).values
    measures = {"rmse": lambda e: np.mean(e**2) ** 0.5, "mae": lambda e: abs(e).mean()}
    for suffix, at, labels in [("", (), label), ("_by_site", 2, label[2])]:
        numbers = np.unique(labels[labels > 0])
        assert scores[f"a_gap_count{suffix}"][at] == len(numbers)
        for name, measure in (measures | {"bias": np.mean}).items():
            partial = [measure(errors[at][(labels > 0) & (labels != n)]) for n in numbers]
            expected = np.sqrt((len(numbers) - 1) * np.var(partial))
            assert scores[f"a_{name}_stderr{suffix}"][at] == pytest.approx(expected)


def test_runs_are_one_gap_if_they_share_their_ends_or_an_outage():
    rows = ["11....22...", "11...222...", "......222.4", ".3....22...", "..........."]
    label = np.array([[int(cell.replace(".", "0")) for cell in row] for row in rows])
    lost = label > 0
    gap = WholeGaps.of(lost, np.zeros_like(lost), np.ones_like(lost)).gap
    # Three of five sites lack the second step, so that is an outage too.
    expected = np.where(label == 3, 1, label)[lost]
    np.testing.assert_array_equal(gap[:, None] == gap, expected[:, None] == expected)
    lost[3, 1] = False
    assert len(set(WholeGaps.of(lost, np.zeros_like(lost), np.ones_like(lost)).gap)) == 3


def test_a_handful_of_gaps_ranks_nothing_however_many_values_they_hold():
    data = walks(20)
    with pytest.warns(UserWarning, match="too few gaps"):
        scores = validate(data, methods=[], hide=data.time.dt.month == data.time.dt.year - 1996)
    assert scores.a_count.min() > 1000
    assert scores.a_rmse[1] > 3 * scores.a_rmse[0]
    assert not scores.a_is_worse.any()
    assert verdict(scores, "a") == "On 3 gaps, linear and climatology cannot be told apart."
    two = (data.time.dt.month == 5) & (data.time.dt.year == 2002) & (data.time.dt.day != 15)
    with pytest.warns(UserWarning, match="too few gaps"):
        assert validate(data, methods=[], hide=two).a_rmse_stderr.isnull().all()
    scores = validate(data, methods=[], hide=data.time.dt.day == data.time.dt.year - 1996)
    assert scores.a_is_worse.values.tolist() == [False, True]
    assert verdict(scores, "a") == "The lowest RMSE is linear's."


def test_equal_methods_are_seldom_told_apart_though_a_gaps_errors_are_alike():
    rng, gap = np.random.default_rng(0), np.repeat(np.arange(30), 20)
    trials = rng.normal(size=(300, 2, 30))[..., gap]
    compared = np.ones((2, len(gap)), bool)
    assert np.mean([is_worse(errors, compared, gap).any() for errors in trials]) < 0.08
    assert np.mean([is_worse(errors * [[1], [2]], compared, gap)[1] for errors in trials]) > 0.8


@pytest.mark.parametrize(("units", "turn"), [("degree", 360), ("rad", 2 * np.pi)])
def test_directions_are_scored_on_the_circle(units, turn):
    data = walks()
    north = data.copy(data=np.random.default_rng(1).normal(0, 0.02 * turn, data.shape))
    options = dict(methods="envelope", hide=(data.time.dt.day == 5) & (data.station == 0))
    about_north, about_south = (
        validate(
            ((north + centre) % turn).assign_attrs(units=units), quantity="direction", **options
        )
        for centre in (0, turn / 2)
    )
    assert (about_north.a_rmse < 0.03 * turn).all()
    xr.testing.assert_allclose(about_north.a_rmse, about_south.a_rmse, rtol=1e-3)
