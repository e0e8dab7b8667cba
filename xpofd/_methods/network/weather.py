"""A smooth function of the type of weather, as terms of a ridge regression.

    φ(w) = K^(-1/2) k(w),    kⱼ(w) = exp(-|w - cⱼ|² / 2),    Kᵢⱼ = kⱼ(cᵢ)

w describes a step's weather, and the centres c are typical values of it. A ridge on φ is
Nyström's approximation to regression with that Gaussian kernel.
"""

import numpy as np

from xpofd._arrays import Array

# Chosen by the out-of-fold error on AEMET, KNMI, Brittany, river flow, AQI-36 and Tharandt.
_BANDWIDTH = 0.8  # the root mean square length of w
_SQUARED_SIZE = 1 / 56  # of φ, for each step of the record; it sets φ's ridge against the others
_SQUARED_SIZES = (48, 176)
_MEANS_STEPS = 2  # of k-means; centres that are left where they were drawn are 0.3% worse
_STEPS_A_CENTRE = 16  # that k-means looks at
_JITTER = 1e-4  # keeps K invertible


def weather_terms(weather: Array, count: int) -> Array:
    """(step, `count`) φ, centred, from float32 (step, trait)."""
    weather = _centred(weather)
    spread = np.sqrt(np.einsum("st,st->t", weather, weather) / len(weather)) + 1e-3
    weather *= np.float32(_BANDWIDTH / np.sqrt(weather.shape[1])) / spread
    centres = _typical(weather, count)
    among = _kernel(centres.astype(float), centres.astype(float))
    whitener = np.linalg.inv(np.linalg.cholesky(among + _JITTER * np.eye(len(among))))
    whitener *= np.sqrt(np.clip(_SQUARED_SIZE * len(weather), *_SQUARED_SIZES))
    return np.asarray(_centred(_kernel(weather, centres)) @ whitener.T.astype(np.float32))


def _centred(table: Array) -> Array:
    table -= np.full(len(table), 1 / len(table), table.dtype) @ table
    return table


def _typical(points: Array, count: int) -> Array:
    some = np.random.default_rng(0).permutation(len(points))[: _STEPS_A_CENTRE * count]
    points = points[some]
    centres = points[:count]
    for _ in range(_MEANS_STEPS):
        nearest = np.argmax(_log_kernel(points, centres), axis=1)
        members = (nearest == np.arange(len(centres))[:, None]).astype(np.float32)
        sizes = members.sum(axis=1, keepdims=True)
        centres = np.where(sizes > 0, members @ points / np.maximum(sizes, 1), centres)
    return centres


def _log_kernel(points: Array, centres: Array) -> Array:
    """-|w - c|² / 2 = w·c - |w|² / 2 - |c|² / 2, as one product."""
    halves = [np.einsum("st,st->s", each, each) / -2 for each in (points, centres)]
    left = np.column_stack([points, halves[0], np.ones_like(halves[0])])
    return np.asarray(left @ np.column_stack([centres, np.ones_like(halves[1]), halves[1]]).T)


def _kernel(points: Array, centres: Array) -> Array:
    exponents = _log_kernel(points, centres)
    return np.exp(exponents, out=exponents)
