"""Find the values that are probably wrong."""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
import xarray as xr

from xpofd._labels.containers import as_dataset
from xpofd._labels.folded import curve_axis
from xpofd._labels.result import with_history
from xpofd._labels.time_axis import Period
from xpofd._labels.writable import writable
from xpofd._operations import options
from xpofd._operations.suspects import Screener
from xpofd._operations.treatment import Asked
from xpofd.errors import PofdError


def screen(
    obj: xr.Dataset | xr.DataArray,
    dim: str | None = None,
    *,
    variables: str | Sequence[str] | None = None,
    strictness: float = 1.0,
    by: str | Sequence[str] | None = None,
    period: Period = "auto",
    missing_values: float | Sequence[float] | None = None,
    quantity: str | Mapping[str, str] | None = None,
    radius_km: float | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Test every observation, and flag those that are probably wrong. No value is changed.

    Single values are tested against physical limits, the station's climate, the steps either
    side, a stuck sensor, the order among variables, and the neighbours. Whole months and years
    are tested for being copied, in other units, shifted by a day, or swapped with another
    variable. An extreme that the neighbours share passes. Chunked input gives a lazy result.

    Parameters
    ----------
    dim, variables, period, missing_values, quantity, progress
        As in `reconstruct`.
    strictness
        Every statistical limit is divided by this, so 1.5 flags more and 0.7 fewer.
    by
        Dimensions or coordinates. A series is compared only with those that share its labels.
    radius_km
        Compare only with sites this near. Memory then scales to large archives.

    Returns
    -------
    For each variable `v`: `v` as given; `v_qc`, which is 0 where the value passed and otherwise
    has a bit of `xpofd.flags.Check` for each test that it failed; `v_expected`; and `v_spread`.
    The attributes `pofd_tests` and `pofd_tests_not_run` of `v_qc` say which tests ran.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> from xpofd.flags import Check
    >>> days = xr.date_range("2001-01-01", periods=200)
    >>> tmax = xr.DataArray(np.random.default_rng(0).normal(20, 3, 200), {"time": days})
    >>> tmax[50] = -tmax[50]
    >>> qc = screen(tmax.rename("tmax")).tmax_qc.values
    >>> np.flatnonzero(qc), Check(int(qc[50])).words
    (array([50]), 'climate spike')
    """
    ds = as_dataset(obj)
    dim = curve_axis(ds, dim)
    names, stated = options.variables_and_quantities(ds, dim, variables, quantity)
    if (
        isinstance(strictness, bool)
        or not isinstance(strictness, Real)
        or not 0 < float(strictness) < np.inf
    ):
        raise PofdError(
            f"strictness must be a positive number, not {strictness!r}. The default is 1; "
            "1.5 flags more values, and 0.7 fewer."
        )
    asked = dict.fromkeys(names, Asked(missing_values=options.missing_codes(missing_values)))
    screener = Screener(ds, dim, period, by, radius_km, stated, asked)
    call = dict(dim=dim, variables=names, strictness=strictness, by=by, radius_km=radius_km)
    call |= dict(missing_values=missing_values, quantity=quantity)
    out = screener.screened(names, float(strictness), progress)
    return with_history(writable(out), "screen", call)
