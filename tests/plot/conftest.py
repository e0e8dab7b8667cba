import matplotlib
import pytest
import xarray as xr
from plot.drawn import small_network

import xpofd


@pytest.fixture(autouse=True)
def _no_display():
    import matplotlib.pyplot as plt

    matplotlib.use("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def filled_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("plot") / "filled.nc"
    xpofd.write(xpofd.reconstruct(small_network()), path)
    return path


@pytest.fixture
def out(filled_file):
    return xr.load_dataset(filled_file)
