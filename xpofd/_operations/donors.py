"""Which curves each fill came from, read back from a result."""

from typing import Any

import pandas as pd
import xarray as xr

from xpofd._calling import accepts_var
from xpofd._labels.curves import Curves


@accepts_var
def donors(out: xr.Dataset, variable: str | None = None, **labels: Any) -> pd.DataFrame:
    """The donors of filled curves as a table: one row a donor, each curve's heaviest first.

    Labels such as ``station="2331", year=1943`` choose the curves; with none it lists them all.
    `variable` is by default the first filled variable.

    The columns are the filled curve's labels (`focal_station`, `focal_year`), `rank`, the donor's
    labels (`station`, `year`), its `name`, `lat` and `lon` where the data has them, its share of
    the fill (`weight`), and the `distance` between the two curves.

    >>> import numpy as np, xarray as xr
    >>> curves = xr.DataArray([[1, 1, 1], [2, np.nan, 2], [3, 3, 3]], dims=("id", "x"), name="v")
    >>> donors(curves.pofd.reconstruct("x"))[["focal_id", "rank", "id", "weight"]]
       focal_id  rank  id  weight
    0         1     1   0     0.5
    1         1     2   2     0.5
    """
    curves = Curves.of_result(out, variable)
    curves.require_donors()
    return curves.donors(curves.select(labels))[0]
