import os
import subprocess
import sys
from importlib.resources import files

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb
from plot.drawn import FOCAL, all_with, assert_legible, the

import xpofd
from xpofd import PofdError, plot
from xpofd._operations.donors import donors
from xpofd.plot import basemap

DEGREES = ccrs.PlateCarree()


def in_degrees(ax, points):
    return DEGREES.transform_points(ax.projection, *np.asarray(points).T)[:, :2]


def is_land(ax, lat, lon):
    """By the colour of the drawn map."""
    ax.figure.canvas.draw()
    x, y = ax.transData.transform(ax.projection.transform_point(lon, lat, DEGREES))
    assert ax.bbox.contains(x, y)
    colour = np.asarray(ax.figure.canvas.buffer_rgba())[-int(y), int(x), :3] / 255
    to_land, to_sea = (np.abs(colour - to_rgb(c)).sum() for c in (basemap._LAND, basemap._SEA))
    return to_land < to_sea


def test_bubbles_stand_on_the_donors_and_the_star_on_the_focal_station(out):
    ax = plot.donor_map(out, **FOCAL)
    table = donors(out, **FOCAL).groupby(["lon", "lat", "name"]).weight.sum()
    table = table.sort_values(ascending=False).reset_index()
    bubbles = the(ax, "donors")
    np.testing.assert_allclose(in_degrees(ax, bubbles.get_offsets()), table[["lon", "lat"]], 1e-6)
    areas = bubbles.get_sizes()
    assert areas[1] / areas[0] == pytest.approx(table.weight[1] / table.weight[0])
    focal = out.sel(station="S002")
    star = in_degrees(ax, the(ax, "focal").get_xydata())
    np.testing.assert_allclose(star, [[focal.lon, focal.lat]], 1e-6)
    names = [name.get_text() for name in all_with(ax, "callout")]
    assert names[0].startswith("Synthetic 002")
    assert names[1].startswith(table.name[0])


@pytest.mark.parametrize(
    ("lat", "lon", "land", "sea", "widest_km"),
    [
        pytest.param((27.8, 43), (-17.9, 3), (39.2, -3.3), (33.5, -13), 5000, id="Canaries"),
        pytest.param((26, 44), (127, 144), (36.3, 138.4), (39, 134), 5000, id="Japan"),
        pytest.param((-19, -15), (177, -178), (-17.7, 177.9), (-18.5, 179), 1500, id="date line"),
        pytest.param((-19, -15), (177, 182), (-17.7, 177.9), (-18.5, 179), 1500, id="past 180"),
        pytest.param((50, 56), (354, 2), (52.6, -1.4), (54.5, 1), 1500, id="0 to 360"),
        pytest.param((-70, -75), (10, 190), (-82, 45), (-75, 175), 9000, id="pole"),
        pytest.param((-40, 60), (-100, 120), (-24, 135), (-25, 75), 40000, id="world"),
    ],
)
def test_a_map_frames_its_places_over_the_right_land(lat, lon, land, sea, widest_km):
    lat, lon = np.array(lat, float), np.array(lon, float)
    ax = basemap.map_axes(plt.figure(figsize=(6, 5)).add_subplot(), lat, lon)
    assert is_land(ax, *land)
    assert not is_land(ax, *sea)
    for x, y, _ in ax.projection.transform_points(DEGREES, lon, lat):
        assert ax.viewLim.contains(x, y)
    assert ax.viewLim.width < widest_km * 1000


def test_crowded_names_keep_apart(out):
    out = out.assign_coords(lat=out.lat / 1000 + 40, lon=out.lon / 1000)
    out.lat[-1] = 41
    ax = plot.donor_map(out, **FOCAL)
    assert_legible(ax.figure)
    assert sum(name.get_visible() for name in all_with(ax, "callout")) >= 3


def test_coordinates_are_found_by_their_attributes(out):
    expected = the(plot.donor_map(out, **FOCAL), "donors").get_offsets()
    renamed = out.rename(lat="y", lon="x").reset_coords(["x", "y"])
    np.testing.assert_array_equal(
        the(plot.donor_map(renamed, **FOCAL), "donors").get_offsets(), expected
    )
    with pytest.raises(PofdError, match="no latitude and longitude"):
        plot.donor_map(out.drop_vars("lat"), **FOCAL)


def test_stations_without_a_place_are_left_off(out):
    heaviest = donors(out, **FOCAL).station[0]
    out["lat"] = out.lat.where(~out.station.isin([heaviest, "S002"]), -999)
    ax = plot.donor_map(out, **FOCAL)
    others = set(donors(out, **FOCAL).station) - {heaviest, "S002"}
    assert len(the(ax, "donors").get_offsets()) == len(others)
    assert_legible(ax.figure)


def test_given_axes_keep_their_projection_or_their_spot(out):
    figure = plt.figure()
    mercator, plain = figure.add_subplot(121, projection=ccrs.Mercator()), figure.add_subplot(122)
    cell = plain.get_subplotspec()
    assert plot.donor_map(out, ax=mercator, **FOCAL) is mercator
    new = plot.donor_map(out, ax=plain, **FOCAL)
    assert new.get_subplotspec() == cell
    assert figure.axes == [mercator, new]
    west, east, south, north = mercator.get_extent(DEGREES)
    assert -3 < west < east < 9
    assert 42 < south < north < 51


def test_the_network_is_coloured_by_the_share_filled(out):
    ax = out.pofd.plot.network()
    sites = the(ax, "shares")
    np.testing.assert_allclose(sites.get_array(), [0] * 6 + [1 / 1461, 120 / 1461])
    focal = out.sel(station="S002")
    np.testing.assert_allclose(
        in_degrees(ax, sites.get_offsets())[-1], [focal.lon, focal.lat], 1e-6
    )
    assert_legible(ax.figure)
    bars = plot.network(out.drop_vars("lon")).patches
    assert [bar.get_width() for bar in bars[:2]] == [120 / 1461, 1 / 1461]


def test_a_grid_is_drawn_as_cells_and_named_by_degrees():
    coords = {"day": np.arange(10), "lat": np.float32([-1.1, 0.1]), "lon": [179.0, 180, 181]}
    sst = xr.DataArray(np.random.default_rng(0).random((10, 2, 3)), coords, name="sst")
    sst[:3, 0, 2] = np.nan
    out = xpofd.reconstruct(sst, "day")
    np.testing.assert_array_equal(
        the(plot.network(out), "shares").get_array(), [[0, 0, 0.3], [0, 0, 0]]
    )
    assert plot.explain(out, lat=-1.1, lon=181).axes[0].get_title("left") == "1.1°S 179°W"


def test_maps_draw_with_an_empty_cartopy_cache(filled_file, tmp_path):
    script = """
import sys, warnings, cartopy.io, xarray, xpofd.plot
def refuse(*args): raise SystemExit("cartopy wanted a download")
cartopy.io.Downloader.path = refuse
warnings.simplefilter("error", cartopy.io.DownloadWarning)
out = xarray.open_dataset(sys.argv[1])
for figure in (xpofd.plot.explain(out), xpofd.plot.network(out).figure):
    figure.canvas.draw()
    print(len(figure.findobj(lambda artist: artist.get_gid() == "coast")))
"""
    empty = dict.fromkeys(["XDG_DATA_HOME", "CARTOPY_DATA_DIR"], str(tmp_path))
    command = [sys.executable, "-c", script, filled_file]
    done = subprocess.run(command, env=os.environ | empty, capture_output=True, text=True)
    assert done.stdout.split() == ["1", "1"], done.stderr
    assert not list(tmp_path.iterdir())


def test_the_outline_is_under_a_megabyte():
    assert len((files("xpofd.plot") / "outline.npz").read_bytes()) < 1_000_000
