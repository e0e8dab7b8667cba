from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from xpofd._kernels.shapes import outliergram, parabola

REFERENCE = Path(__file__).parents[1] / "reference"
T = np.linspace(0, 1, 41)
WIDTHS = np.full(41, 1 / 41)


def parallel_waves():
    return np.sin(4 * np.pi * T) + np.linspace(-1, 1, 20)[:, None]


def test_both_indices_are_those_of_the_authors_package():
    values = np.loadtxt(REFERENCE / "fragments.csv", delimiter=",")
    found, theirs = outliergram(values, WIDTHS), pd.read_csv(REFERENCE / "fragments_depths.csv")
    stayed = ~found.is_shifted
    assert found.depth[stayed] == pytest.approx(theirs["mbd"][stayed].to_numpy())
    assert found.epigraph[stayed] == pytest.approx(theirs["mepi"][stayed].to_numpy())
    assert np.all(found.depth <= parabola(found.epigraph) + 1e-12)


def test_curves_that_never_cross_lie_on_the_parabola_and_are_usual():
    found = outliergram(parallel_waves(), WIDTHS)
    assert found.epigraph == pytest.approx(np.arange(20)[::-1] / 20)
    assert found.depth == pytest.approx(parabola(found.epigraph))
    assert not found.is_outlier.any()


def test_another_shape_is_found_through_gaps_and_also_far_above_the_sample():
    values = np.vstack([parallel_waves(), 0 * T, 10 - 0.5 * np.sin(4 * np.pi * T)])
    values[np.random.default_rng(0).random(values.shape) < 0.15] = np.nan
    found = outliergram(values, WIDTHS)
    assert np.flatnonzero(found.is_outlier).tolist() == [20, 21]
    assert np.flatnonzero(found.is_shifted).tolist() == [21]
