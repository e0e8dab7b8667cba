"""The simulated curves and gaps of Elías, Jiménez and Shang (2023).

As in the paper's tables, `c` is the percentage of curves that stay complete, and `p` the
percentage of points that each other curve keeps.
"""

import math
from collections.abc import Callable, Hashable
from numbers import Real

import numpy as np
import xarray as xr

from xpofd._arrays import Bools, Floats, Ints
from xpofd._checks import check_count
from xpofd.errors import PofdError

__all__ = ["gaussian_process", "random_intervals", "random_points"]


def gaussian_process(
    n: int = 200,
    points: int = 200,
    *,
    alpha: float = 1.0,
    beta: float = 2.0,
    sigma: float = 3.0,
    length: float = 0.5,
    seed: int = 0,
) -> xr.DataArray:
    """Draw `n` complete curves on `points` equally spaced values of `t` in [0, 1].

    The curves share one random periodic mean, with covariance
    ``sigma exp(-2 sin²(π |s - t|) / length²)``. Each deviates from it with covariance
    ``alpha exp(-beta |s - t|)``. The defaults are the paper's.

    >>> gaussian_process(5, points=50).sizes
    Frozen({'curve': 5, 't': 50})
    """
    check_count("n", n, 1)
    check_count("points", points, 2)
    for name, value in {"alpha": alpha, "beta": beta, "sigma": sigma, "length": length}.items():
        if not (isinstance(value, Real) and 0 < value < math.inf):
            raise PofdError(f"{name} must be a positive number, not {value!r}")
    rng = _generator(seed)
    t = np.linspace(0, 1, points)
    mean = math.sqrt(sigma) * _periodic_curve(t, length, rng)
    deviations = math.sqrt(alpha) * _markov_curves(n, points, math.exp(-beta * t[1]), rng)
    return xr.DataArray(
        mean + deviations,
        coords={"curve": np.arange(n), "t": t},
        name="x",
        attrs={"long_name": "simulated Gaussian process"},
    )


def random_points(
    da: xr.DataArray, dim: Hashable, *, c: float, p: float, seed: int = 0
) -> xr.DataArray:
    """Leave `c` % of the curves whole, and keep a random `p` % of the points of each other.

    Every dimension but `dim` indexes curves. Values that are already missing stay so.

    >>> gappy = random_points(gaussian_process(4, points=20), "t", c=50, p=25)
    >>> sorted(gappy.count("t").values.tolist())
    [5, 5, 20, 20]
    """

    def draw(points: int, kept: int, rng: np.random.Generator) -> Bools:
        return rng.permutation(points) < kept

    return _with_gaps(da, dim, c, p, seed, draw)


def random_intervals(
    da: xr.DataArray, dim: Hashable, *, c: float, p: float, m: int = 1, seed: int = 0
) -> xr.DataArray:
    """Leave `c` % of the curves whole, and keep `p` % of each other in `m` separate intervals.

    Every such arrangement is equally likely, so the ends of the axis are observed less often
    than its middle. Every dimension but `dim` indexes curves.

    >>> gappy = random_intervals(gaussian_process(4, points=20), "t", c=0, p=50, m=2)
    >>> gappy.count("t").values.tolist()
    [10, 10, 10, 10]
    """
    check_count("m", m, 1)

    def draw(points: int, kept: int, rng: np.random.Generator) -> Bools:
        if m > min(kept, points - kept + 1):
            raise PofdError(
                f"{kept} of {points} points cannot lie in m={m} separate intervals; "
                "lower m or change p"
            )
        runs = np.empty(2 * m + 1, np.int64)
        runs[1::2] = _split(kept, m, rng)
        # The first and last gaps may be empty: each borrows a point and gives it back.
        runs[::2] = _split(points - kept + 2, m + 1, rng)
        runs[[0, -1]] -= 1
        return np.repeat(np.arange(len(runs)) % 2 == 1, runs)

    return _with_gaps(da, dim, c, p, seed, draw)


def _with_gaps(
    da: xr.DataArray,
    dim: Hashable,
    c: float,
    p: float,
    seed: int,
    draw: Callable[[int, int, np.random.Generator], Bools],
) -> xr.DataArray:
    if not isinstance(da, xr.DataArray):
        raise PofdError(f"expected a DataArray, not {type(da).__name__}; pick one variable")
    if dim not in da.dims:
        raise PofdError(f"{dim!r} is not a dimension; choose one of {list(da.dims)}")
    _require_percentage("c", c)
    _require_percentage("p", p)
    rng = _generator(seed)
    others = [name for name in da.dims if name != dim]
    shape = [da.sizes[name] for name in others]
    curves, points = math.prod(shape), da.sizes[dim]
    keep = np.ones((curves, points), bool)
    for curve in rng.permutation(curves)[: round(curves * (100 - c) / 100)]:
        keep[curve] = draw(points, math.ceil(points * p / 100), rng)
    return da.where(xr.DataArray(keep.reshape(*shape, points), dims=[*others, dim]))


def _split(total: int, parts: int, rng: np.random.Generator) -> Ints:
    """Positive whole numbers that sum to `total`, every choice equally likely."""
    cuts = 1 + np.sort(rng.choice(total - 1, parts - 1, replace=False))
    return np.diff(cuts, prepend=0, append=total)


def _periodic_curve(t: Floats, length: float, rng: np.random.Generator) -> Floats:
    """Filtered white noise: on a circle the covariance's eigenvectors are the Fourier basis."""
    circle = t[:-1]
    power = np.fft.rfft(np.exp(-2 * np.sin(np.pi * circle) ** 2 / length**2)).real
    noise = np.fft.rfft(rng.standard_normal(len(circle)))
    curve = np.fft.irfft(np.sqrt(np.maximum(power, 0)) * noise, len(circle))
    return np.append(curve, curve[0])


def _markov_curves(n: int, points: int, correlation: float, rng: np.random.Generator) -> Floats:
    """On an even grid, an exponential covariance is a first-order autoregression."""
    curves = rng.standard_normal((n, points))
    curves[:, 1:] *= math.sqrt(1 - correlation**2)
    for point in range(1, points):
        curves[:, point] += correlation * curves[:, point - 1]
    return curves


def _generator(seed: int) -> np.random.Generator:
    check_count("seed", seed, 0)
    return np.random.default_rng(seed)


def _require_percentage(name: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 <= float(value) <= 100):
        raise PofdError(f"{name} must be a percentage from 0 to 100, not {value!r}")
    if 0 < float(value) < 1:
        raise PofdError(f"{name} is a percentage: for a share of {value}, pass {value * 100:g}")
