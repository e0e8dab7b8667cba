"""A map that frames some places, from the outline that ships with the package."""

from functools import cache
from importlib.resources import files
from typing import Any

import cartopy.crs as ccrs
import numpy as np
import shapely
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes

from xpofd._arrays import Floats
from xpofd._engine.places import EARTH_RADIUS_KM, Reach
from xpofd.plot import style

DEGREES = ccrs.PlateCarree()

_Box = tuple[float, float, float, float]  # west, south, east, north

_SEA, _LAND, _COAST, _BORDER = "#E3EDF5", "#FBF9F4", "#9FB0BF", "#C9C6BE"
_GRATICULE_STEPS = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20)
_WIDEST_REGION = 36.0  # degrees from the centre; beyond it the map is of the world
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
    margin = max(0.18 * radius, 0.03) if radius > 1e-4 else 4.0
    if is_world:
        geo.set_global()
    else:
        _frame(geo, lat, lon, margin, fill_panel=geo is not ax)
    radius = 180 if is_world else radius + margin
    # A panel may be much wider than what it frames.
    windows = [(-180.0, -90.0, 180.0, 90.0)] if is_world else _windows(north, east, 4 * radius)
    _draw_outline(geo, windows, radius / 700, is_centred=geo is not ax and not is_world)
    _draw_graticule(geo, north, east, radius)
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


def _windows(north: float, east: float, radius: float) -> list[_Box]:
    """Boxes of longitude and latitude that hold a circle; two if it crosses the date line.

    They keep away from the far side of the globe, which an azimuthal map smears around its rim.
    """
    radius = min(radius, 89 - abs(north)) if abs(north) < 25 else radius
    if abs(north) + radius >= 90:
        edge = max(abs(north) - radius, 8 - abs(north))
        return [(-180, edge, 180, 90) if north > 0 else (-180, -90, 180, -edge)]
    half = np.degrees(np.arcsin(np.sin(np.radians(radius)) / np.cos(np.radians(north))))
    spans = [(max(c - half, -180), min(c + half, 180)) for c in (east - 360, east, east + 360)]
    return [(left, north - radius, right, north + radius) for left, right in spans if left < right]


def _cut(layer: str, windows: list[_Box], detail: float) -> Any:
    """Only what is near, and no finer than it shows."""
    parts = outline(layer)
    if layer == "land":
        parts = parts[shapely.area(parts) > (2 * detail) ** 2]
    parts = np.concatenate([shapely.clip_by_rect(parts, *window) for window in windows])
    parts = shapely.get_parts(shapely.simplify(parts, detail, preserve_topology=False))
    return shapely.segmentize(parts[shapely.length(parts) > 0], 1)


def _draw_outline(ax: Any, windows: list[_Box], detail: float, is_centred: bool) -> None:
    land = _cut("land", windows, detail)
    # Where the land was cut, at the date line or a window's edge, there is no coast.
    inner = np.array(windows) + 0.01 * np.array([1, 1, -1, -1])
    coast = np.concatenate([shapely.clip_by_rect(shapely.boundary(land), *box) for box in inner])
    lines: dict[str, Any] = {"facecolor": "none", "linewidth": 0.6, "zorder": 1.5}
    limits = ax.dataLim.frozen()
    for parts, look in (
        (land, {"facecolor": _LAND, "edgecolor": "none", "zorder": 0.5, "gid": "land"}),
        (coast, dict(edgecolor=_COAST, gid="coast", **lines)),
        (_cut("borders", windows, detail), dict(edgecolor=_BORDER, gid="borders", **lines)),
    ):
        parts = parts[~shapely.is_empty(parts)]
        if is_centred:
            # Nothing here crosses the projection's edge, which is what cartopy is slow to find.
            parts = shapely.transform(parts, lambda at: np.stack(project(ax, *at.T[::-1]), axis=1))
        ax.add_geometries(list(parts), ax.projection if is_centred else DEGREES, **look)
    ax.dataLim.set(limits)
    ax.set_facecolor(_SEA)
    ax.spines["geo"].set(edgecolor=_COAST, linewidth=0.6)


def _draw_graticule(ax: Any, north: float, east: float, radius: float) -> None:
    """Degrees are written only where meridians run up the page."""
    upright = abs(north) + radius < 85
    across = radius / np.cos(np.radians(north)) if upright else 90
    lines = ax.gridlines(
        xlocs=np.unique((_round_degrees(east, across) + 180) % 360 - 180),
        ylocs=[lat for lat in _round_degrees(north, min(radius, 50)) if abs(lat) < 90],
        draw_labels={"bottom": "x", "right": "y"} if upright else False,
        color=_COAST,
        alpha=0.3,
        linewidth=0.5,
        zorder=1,
        rotate_labels=False,
        x_inline=False,
        y_inline=False,
    )
    lines.xlabel_style = lines.ylabel_style = {"size": style.SMALL_SIZE - 1, "color": style.MUTED}


def _round_degrees(centre: float, radius: float) -> Floats:
    step = next((step for step in _GRATICULE_STEPS if step > 0.32 * radius), 30)
    return np.asarray((round(centre / step) + np.arange(-12, 13)) * step, float)
