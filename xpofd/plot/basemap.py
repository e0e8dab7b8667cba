"""A map that frames some places, from the outline that ships with the package."""

from functools import cache
from importlib.resources import files
from typing import Any

import cartopy.crs as ccrs
import numpy as np
import shapely
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib import ticker
from matplotlib.axes import Axes

from xpofd.arrays import Floats
from xpofd.core.places import EARTH_RADIUS_KM, Reach
from xpofd.plot import style

DEGREES = ccrs.PlateCarree()

_SEA, _LAND, _COAST, _BORDER = "#EAF1F6", "#FCFBF8", "#9FB0BF", "#C9C6BE"
_WIDEST_REGION = 42.0  # degrees from the centre; beyond it the map is of the world
_METRES_PER_DEGREE = np.radians(EARTH_RADIUS_KM) * 1000


@cache
def outline(layer: str) -> Any:
    """Natural Earth's "land" or "borders", as scripts/make_outline.py packed them."""
    with (files("xpofd.plot") / "outline.npz").open("rb") as file, np.load(file) as packed:
        points = packed[f"{layer}_steps"].cumsum(axis=0) / packed["steps_per_degree"]
        offsets = [packed[key] for key in sorted(packed) if key.startswith(f"{layer}_offsets")]
        kind = shapely.GeometryType(int(packed[f"{layer}_kind"]))
        return shapely.from_ragged_array(kind, points, offsets)


def on_sphere(lat: Floats, lon: Floats) -> Floats:
    return Reach.of(lat, lon, radius_km=0).points


def _circle_around(lat: Floats, lon: Floats) -> tuple[float, float, float]:
    """A centre and a radius in degrees. Vectors know no date line and no longitude convention."""
    points = on_sphere(lat, lon)
    centre = points.min(axis=0) + points.max(axis=0)
    length = np.linalg.norm(centre)
    x, y, z = centre = centre / length if length > 1e-6 else np.array([1.0, 0, 0])
    radius = np.arccos(np.clip(points @ centre, -1, 1).min())
    north, east, radius = np.degrees([np.arcsin(z), np.arctan2(y, x), radius])
    return north, east, radius


def map_axes(ax: Axes, lat: Floats, lon: Floats) -> Any:
    """Land and sea around these places. Plain axes give way to a map in the same spot."""
    north, east, radius = _circle_around(lat, lon)
    is_world = radius > _WIDEST_REGION
    if isinstance(ax, GeoAxes):
        geo = ax
    elif is_world:
        geo = _in_place_of(ax, ccrs.EqualEarth(180 if radius < 80 and abs(east) > 120 else 0))
    else:
        geo = _in_place_of(ax, ccrs.LambertAzimuthalEqualArea(east, north))
    margin = max(0.14 * radius, 0.03) if radius > 1e-4 else 1.5
    if is_world:
        geo.set_global()
    else:
        _frame(geo, lat, lon, margin, fill_panel=geo is not ax)
    _draw_outline(geo, north, east, 180 if is_world else radius + margin)
    _draw_graticule(geo, labelled=not is_world and abs(north) + radius < 80)
    return geo


def project(ax: Any, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    points = ax.projection.transform_points(DEGREES, (lon + 180) % 360 - 180, lat)
    return points[..., 0], points[..., 1]


def _in_place_of(ax: Axes, projection: Any) -> Any:
    figure, cell, box = ax.figure, ax.get_subplotspec(), ax.get_position()
    ax.remove()
    if cell is None:
        return figure.add_axes(box.bounds, projection=projection)
    return figure.add_subplot(cell, projection=projection)


def _frame(ax: Any, lat: Floats, lon: Floats, margin: float, fill_panel: bool) -> None:
    x, y = project(ax, lat, lon)
    in_degrees = ax.projection.x_limits[1] <= 360
    pad = margin * (1 if in_degrees else _METRES_PER_DEGREE)
    corners = np.array([[x.min() - pad, y.min() - pad], [x.max() + pad, y.max() + pad]])
    ax.ignore_existing_data_limits = True
    ax.update_datalim(corners)
    ax.margins(0)
    ax.autoscale_view()
    if fill_panel:
        ax.set_adjustable("datalim")
    else:
        ax.set_autoscale_on(False)


def _windows(north: float, east: float, radius: float) -> list[tuple[float, float, float, float]]:
    """Boxes of longitude and latitude that hold a circle; two if it crosses the date line."""
    bottom, top = max(north - radius, -90), min(north + radius, 90)
    if abs(north) + radius >= 90:
        return [(-180, bottom, 180, top)]
    half = np.degrees(np.arcsin(np.sin(np.radians(radius)) / np.cos(np.radians(north))))
    spans = [(max(c - half, -180), min(c + half, 180)) for c in (east - 360, east, east + 360)]
    return [(left, bottom, right, top) for left, right in spans if left < right]


def _draw_outline(ax: Any, north: float, east: float, radius: float) -> None:
    """Only what is near, and no finer than it shows: cartopy is slow to project a continent."""
    # A panel may be wider than what it frames.
    windows = _windows(north, east, 180 if radius >= 180 else min(3.5 * radius + 1, 85))
    near = shapely.union_all([shapely.box(*window) for window in windows])
    detail = radius / 700

    def cut(layer: str) -> Any:
        parts = outline(layer)
        left, bottom, right, top = shapely.bounds(parts).T
        parts = parts[np.hypot(right - left, top - bottom) > (5 * detail if layer == "land" else 0)]
        parts = np.concatenate([shapely.clip_by_rect(parts, *window) for window in windows])
        parts = shapely.get_parts(shapely.simplify(parts, detail, preserve_topology=False))
        return shapely.segmentize(parts[shapely.length(parts) > 0], 1)

    land = cut("land")
    # Where the outline was cut, at the date line or the window, there is no coast.
    coast = shapely.intersection(shapely.boundary(land), near.buffer(-0.01))
    lines: dict[str, Any] = dict(facecolor="none", linewidth=0.6, zorder=1.5)
    for parts, look in (
        (land, dict(facecolor=_LAND, edgecolor="none", zorder=0.5, gid="land")),
        (coast, dict(edgecolor=_COAST, gid="coast", **lines)),
        (cut("borders"), dict(edgecolor=_BORDER, gid="borders", **lines)),
    ):
        limits = ax.dataLim.frozen()
        ax.add_geometries(list(parts[~shapely.is_empty(parts)]), DEGREES, **look)
        ax.dataLim.set(limits)
    ax.set_facecolor(_SEA)
    ax.spines["geo"].set(edgecolor=_COAST, linewidth=0.6)


def _draw_graticule(ax: Any, labelled: bool) -> None:
    lines = ax.gridlines(
        draw_labels={"bottom": "x", "right": "y"} if labelled else False,
        color=_COAST,
        alpha=0.3,
        linewidth=0.5,
        zorder=1,
        rotate_labels=False,
        x_inline=False,
        y_inline=False,
    )
    lines.xlabel_style = lines.ylabel_style = {"size": style.SMALL_SIZE - 1, "color": style.MUTED}
    if labelled:
        lines.ylocator = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
