import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import xarray as xr
from samples import as_curves, stations

import xpofd

SCRIPT = """
import inspect, pickle, sys, warnings, xpofd
from xpofd._kernels.rounds import _form_rounds
assert inspect.isfunction(_form_rounds)
jobs = pickle.load(sys.stdin.buffer)
warnings.simplefilter("error")
pickle.dump([xpofd.reconstruct(data, **options) for data, options in jobs], sys.stdout.buffer)
"""


def jobs():
    rng = np.random.default_rng(0)
    monthly = stations(pd.date_range("2000", periods=72, freq="MS"))
    monthly.tmax[0, 14:17] = monthly.tmax[1, 40] = np.nan
    for method in ("envelope", "kriging", "network"):
        yield monthly, {"method": method}
    # Ties, two words of points and an uneven axis.
    uneven = rng.normal(size=(12, 70)).round(0)
    uneven[rng.random(uneven.shape) < 0.02] = np.nan
    yield as_curves(uneven).assign_coords(x=np.arange(70) ** 1.5), {"dim": "x", "theta": 1.0}
    # Parallel curves on one side make a round each, so the search among rounds is deep.
    parallel = np.arange(200.0)[:, None] + np.zeros(4)
    parallel[100:] = rng.normal(size=(100, 4)) * 1000
    parallel[0, 1] = np.nan
    yield as_curves(parallel), {"dim": "x", "theta": 1.0}


def test_kernels_run_as_python_with_the_compiled_results_and_no_warning():
    work = list(jobs())
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        input=pickle.dumps(work),
        capture_output=True,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    assert done.stderr.decode() == ""
    for (data, options), plain in zip(work, pickle.loads(done.stdout), strict=True):
        # Kriging and `network` sum in float32, in an order that the compiler chooses.
        rounding = 1e-4 if options.get("method") in ("kriging", "network") else 1e-7
        xr.testing.assert_allclose(plain, xpofd.reconstruct(data, **options), rtol=rounding)
