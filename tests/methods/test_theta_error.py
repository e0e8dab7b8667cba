import numpy as np
from samples import as_curves

from xpofd._engine.blocks import Reading, read_sites
from xpofd._labels.layout import Layout
from xpofd._methods.envelope import THETAS, EnvelopePool


def test_thetas_error_is_a_mean_over_the_observed_points_so_each_curve_has_an_equal_say():
    # A curve at 0 between donors at -1 and 3, which weigh exp(-θ) and exp(-3θ).
    far = np.exp(-2 * THETAS)
    expected = ((3 * far - 1) / (far + 1)) ** 2
    for observed in (2, 19):
        values = np.repeat([[0.0], [-1], [3]], 20, axis=1)
        values[0, observed:] = np.nan
        curves = as_curves(values)
        grid = Layout.of(curves, "x", None, curves.to_dataset()).grid
        reading = Reading("v", np.float64, grid, np.zeros(0, np.int64))
        pool = EnvelopePool.of(read_sites(reading, np.arange(3), values).sample)
        (envelope,) = pool.envelopes(np.array([0]), None)
        np.testing.assert_allclose(pool.errors(envelope), expected, atol=1e-12)
