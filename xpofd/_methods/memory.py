"""How long a series remembers: its autocovariance as a sum of exponentials."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.optimize import nnls

from xpofd._arrays import Bools, Floats


@dataclass(frozen=True)
class Memory:
    """Variances of white noise and of components that forget over `scales` steps."""

    white: float
    variances: Floats
    scales: Floats

    @classmethod
    def fit(
        cls, series: Floats, seen: Bools, scales: Floats, period: int | None = None
    ) -> "Memory":
        """From zero-mean rows on an even axis.

        With a `period`, the last component is a cycle whose amplitude and phase drift.
        """
        lags = np.arange(min(series.shape[-1], int(scales.max()) + 2))
        pairs = np.rint(_lagged_sums(seen.astype(float), len(lags)))
        covariance = _lagged_sums(np.where(seen, series, 0), len(lags)) / np.maximum(pairs, 1)
        total = max(float(covariance[0]), 1e-12)
        if not pairs[1:].any():
            return cls(total, np.zeros(len(scales)), scales)
        shapes = np.exp(-lags[:, None] / scales)
        if period:
            shapes[:, -1] *= np.cos(2 * np.pi * lags / period)
        # The short lags decide how the edges of a gap are met, so they weigh most.
        weights = np.sqrt(np.abs(pairs) / (1 + lags))[1:]
        variances = nnls(shapes[1:] * weights[:, None], covariance[1:] * weights, maxiter=500)[0]
        variances *= min(1, 0.999 * total / max(variances.sum(), 1e-300))
        return cls(total - float(variances.sum()), variances, scales)


def _lagged_sums(rows: Floats, count: int) -> Floats:
    size = fft.next_fast_len(rows.shape[-1] + count, real=True)
    power = np.abs(fft.rfft(np.atleast_2d(rows), size)) ** 2
    return np.asarray(fft.irfft(power.sum(axis=0), size)[:count])
