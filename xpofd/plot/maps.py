"""The map of one fill's donors, and the map of how much of each site was filled."""

from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, PowerNorm, to_rgba_array

from xpofd._arrays import Floats
from xpofd._labels.curves import Curves
from xpofd.flags import Flag
from xpofd.plot import style
from xpofd.plot.axis import ROUND_STEPS
from xpofd.plot.basemap import DEGREES, map_axes, on_sphere, project
from xpofd.plot.callouts import Callouts
from xpofd.plot.explanation import Explanation
from xpofd.plot.reading import filled_of, position
from xpofd.plot.shares import BUBBLE, MOST_BARS, bubble_areas, draw_bars

_NAMED = 4
_NEIGHBOURS = 6  # of the focal site, always in the frame
_NEGLIGIBLE = 0.004  # the lightest places may fall outside the frame if they sum to less
_NEARBY_DEGREES = 6.0  # but these are framed however light, which shows enough coast to know
_LARGEST_BUBBLE = 700  # points²
_MOST_DOTS = 3000
_SHARES = ListedColormap(colormaps["YlOrBr"](np.linspace(0.14, 1, 256)))


def can_map(story: Explanation) -> bool:
    places = story.curves.places
    return bool(places and places.dims and story.donors["lat"].notna().any())


def draw_donor_map(ax: Axes, story: Explanation) -> Axes:
    places = story.curves.places
    assert places is not None
    dims = [dim for dim in story.at if dim in places.dims]
    sites = [(name, rows) for name, rows in story.donors_by(dims) if rows["lat"].notna().any()]
    weights = np.array([rows["weight"].sum() for _, rows in sites])
    lat, lon = np.take(places.of(story.donor_positions), [rows.index[0] for _, rows in sites], 1)
    own = np.ravel(places.of({dim: np.array([row]) for dim, row in story.at.items()}))
    every = np.stack([places.lat.ravel(), places.lon.ravel()])
    every = every[:, np.isfinite(every[0])]

    matters = weights[::-1].cumsum()[::-1] > _NEGLIGIBLE * weights.sum()
    framed = matters | (_degrees_apart(np.stack([lat, lon]), own) < _NEARBY_DEGREES)
    apart = _degrees_apart(every, own)
    neighbours = np.argsort(apart)[: _NEIGHBOURS + 1]
    neighbours = neighbours[apart[neighbours] < _NEARBY_DEGREES]
    ax = cast(Axes, map_axes(ax, *np.hstack([[lat[framed], lon[framed]], every[:, neighbours]])))
    limits = ax.dataLim.frozen()
    if every.shape[1] <= _MOST_DOTS:
        ax.scatter(*project(ax, *every), 5, color="#AEB6C0", lw=0, zorder=2, gid="sites")
    x, y = project(ax, np.append(lat, own[0]), np.append(lon, own[1]))
    areas = bubble_areas(weights, _LARGEST_BUBBLE)
    _draw_links(ax, x, y, weights)
    ax.scatter(x[:-1], y[:-1], areas, zorder=3, gid="donors", **BUBBLE)
    ax.plot(x[-1], y[-1], zorder=4, gid="focal", **style.FOCAL_MARKER)
    ax.dataLim.set(limits)

    callouts = Callouts(ax, np.stack([x, y], axis=1), np.append(np.sqrt(areas) / 2, 6))
    is_own = (lat == own[0]) & (lon == own[1])
    if np.isfinite(own).all():
        name = style.plain(story.curves.describe({dim: story.at[dim] for dim in dims}), 24)
        share = f" {style.percent(weights[is_own].sum())}" if (is_own & matters).any() else ""
        callouts.name(len(sites), name + share, color=style.FILLED, weight="bold")
    for site in np.flatnonzero(~is_own & matters)[:_NAMED]:
        text = f"{style.plain(sites[site][0], 24)} {style.percent(weights[site])}"
        callouts.name(int(site), text, color=style.INK)
    share = style.percent(weights.sum())
    style.heading(ax, "Donor places", f"Sized by weight; {share} of it is on the map")
    return ax


def _degrees_apart(places: Floats, to: Floats) -> Floats:
    closeness = on_sphere(*places) @ on_sphere(to[:1], to[1:])[0]
    return np.asarray(np.degrees(np.arccos(np.clip(closeness, -1, 1))))


def _draw_links(ax: Axes, x: Floats, y: Floats, weights: Floats) -> None:
    """An arc from each donor to the focal place, which is last in `x` and `y`."""
    ends, focal = x[:-1] + 1j * y[:-1], x[-1] + 1j * y[-1]
    along = np.linspace(0, 1, 24)
    arcs = ends[:, None] + (focal - ends)[:, None] * (along + 0.35j * along * (1 - along))
    strength = np.sqrt(weights / weights.max())
    links = LineCollection(
        list(np.stack([arcs.real, arcs.imag], axis=-1)),
        colors=to_rgba_array(style.DONOR, 0.2 + 0.4 * strength),
        linewidths=0.5 + 2.5 * strength,
        zorder=2.5,
    )
    ax.add_collection(links, autolim=False)


def draw_network(ax: Axes, curves: Curves, counts: xr.Variable) -> Axes:
    """The share of each site's values that are fills. Without places, the largest as bars."""
    places = curves.places if curves.places and curves.places.dims else None
    dims = places.dims if places else curves.layout.site_dims or curves.layout.curve_dims
    filled, observed = (
        count.sum([dim for dim in count.dims if dim not in dims]).transpose(*dims)
        for count in (filled_of(counts), counts.isel(flag=int(Flag.OBSERVED)))
    )
    held = (filled + observed).to_numpy()
    share = np.asarray(filled.to_numpy() / np.where(held, held, np.nan))
    order = np.argsort(-np.nan_to_num(share.ravel(), nan=-1), kind="stable")
    ranked = [flat for flat in order[:MOST_BARS] if share.flat[flat] >= 0] or [0]
    names = [style.plain(curves.describe(position(filled.sizes, flat)), 28) for flat in ranked]
    if places is None:
        draw_bars(ax, names, list(np.nan_to_num(share.ravel()[ranked])), style.FILLED)
    else:
        ax = _draw_shares(ax, places.lat, places.lon, share, dict(zip(ranked, names, strict=True)))
    total = style.percent(int(filled.sum()) / max(int(held.sum()), 1))
    style.heading(ax, f"Share of {style.plain(curves.var, 30)} that is filled", f"{total} overall")
    return ax


def _draw_shares(ax: Axes, lat: Floats, lon: Floats, share: Floats, names: dict[int, str]) -> Any:
    known = np.isfinite(lat)
    geo = map_axes(ax, lat[known], lon[known])
    limits = geo.dataLim.frozen()
    # A few much-filled sites would otherwise leave all the rest one colour.
    most = np.nanmax(share, initial=0) or 1
    norm = PowerNorm(0.5 if np.sum(share < most / 4) > np.sum(share >= most / 4) else 1, 0, most)
    look: dict[str, Any] = {"cmap": _SHARES, "norm": norm, "gid": "shares"}
    if share.ndim == 2 and min(share.shape) > 1 and known.all():
        lon = np.unwrap(np.unwrap(lon, period=360, axis=0), period=360, axis=1)
        drawn = geo.pcolormesh(lon, lat, share, transform=DEGREES, zorder=1.2, **look)
    else:
        drawn = _draw_sites(geo, lat.ravel(), lon.ravel(), share.ravel(), names, look)
    geo.dataLim.set(limits)
    bar = geo.figure.colorbar(drawn, ax=geo, shrink=0.6, aspect=28, pad=0.02)
    bar.locator = ticker.MaxNLocator(5, steps=ROUND_STEPS)
    bar.formatter = ticker.FuncFormatter(lambda value, _: f"{100 * value:g}%")
    bar.outline.set_visible(False)
    bar.ax.tick_params(length=0, labelsize=style.SMALL_SIZE, labelcolor=style.MUTED)
    return geo


def _draw_sites(
    ax: Any, lat: Floats, lon: Floats, share: Floats, names: dict[int, str], look: dict[str, Any]
) -> Any:
    x, y = project(ax, lat, lon)
    area = float(np.clip(6000 / len(x), 5, 80))
    empty = np.isnan(share)
    ax.scatter(x[empty], y[empty], area / 3, color=style.MUTED, marker="x", lw=0.6, zorder=2)
    order = np.argsort(share)[: (~empty).sum()]  # the most filled on top
    edge = {"edgecolor": style.MUTED, "linewidth": 0.5 if area > 20 else 0.2 if area > 6 else 0}
    drawn = ax.scatter(x[order], y[order], area, share[order], zorder=3, **edge, **look)
    callouts = Callouts(ax, np.stack([x, y], axis=1), np.full(len(x), np.sqrt(area) / 2))
    for site in [site for site in names if share[site] > 0 and np.isfinite(x[site])][:_NAMED]:
        callouts.name(site, f"{names[site]} {style.percent(share[site])}", color=style.INK)
    return drawn
