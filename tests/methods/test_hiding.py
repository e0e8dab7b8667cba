import numpy as np
import pytest

from xpofd._kernels.runs import gap_lengths
from xpofd._methods.hiding import moved_gaps


def hide(gaps, seed=0, least=1, most=10**9, along_time=True):
    rng = np.random.default_rng(seed)
    return moved_gaps(gaps, ~gaps, rng, least=least, most=most, along_time=along_time)


@pytest.mark.parametrize("years", [1, 6])
def test_an_outage_of_all_sites_and_variables_stays_one(years):
    gaps = np.zeros((2, 5, years, 100), bool)
    gaps[:, :, 0, 20:23] = True
    hidden = hide(gaps).reshape(10, -1)
    assert hidden.all(axis=0).sum() == hidden.any(axis=0).sum() == 3


def test_a_lone_gap_is_moved_until_enough_is_hidden():
    gaps = np.zeros((1, 1, 30, 365), bool)
    gaps[0, 0, 9, 200] = True
    hidden = hide(gaps, least=60)
    assert 60 <= hidden.sum() < 64
    assert np.median(gap_lengths(hidden[0, 0])[hidden[0, 0]]) == 1
    assert np.abs(np.nonzero(hidden)[3] - 200).max() <= 3 * 31


def test_no_more_than_one_stretch_beyond_the_most_is_hidden():
    gaps = np.random.default_rng(0).random((1, 8, 20, 50)) < 0.3
    hidden = hide(gaps, least=400, most=400)
    assert 400 <= hidden.sum() < 520
    assert not (hidden & gaps).any()


def test_curves_that_are_not_in_time_borrow_each_others_gaps():
    gaps = np.zeros((1, 20, 1, 30), bool)
    gaps[0, :5, 0, 18:] = True
    hidden = hide(gaps, least=24, along_time=False)[0, :, 0]
    assert hidden.sum() >= 24
    assert (hidden[hidden.any(axis=1)] == gaps[0, 0, 0]).all()


@pytest.mark.parametrize("along_time", [False, True])
def test_complete_data_gets_runs_and_keeps_an_observation(along_time):
    hidden = hide(np.zeros((1, 4, 1, 30), bool), least=10**6, along_time=along_time)
    assert (hidden.sum(axis=-1) == 29).all()
