"""Names on a map that keep clear of each other, of the markers and of the frame."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from xpofd._arrays import Floats
from xpofd.plot import style

_ANGLES = np.radians(np.arange(0, 360, 15))
_GAPS = (2.0, 10.0, 20.0, 34.0, 52.0, 76.0)  # points between a marker and its name


class Callouts(Artist):
    """Places its names each time the figure is drawn, when the size of the map is known."""

    def __init__(self, ax: Axes, markers: Floats, radii: Floats) -> None:
        """`markers` are (x, y) in data units, with `radii` in points."""
        super().__init__()
        self._ax, self._markers, self._radii = ax, markers, radii
        self._names: list[tuple[int, Annotation]] = []
        self.set_zorder(0)  # so that it runs before the names are drawn
        self.set_in_layout(False)
        ax.add_artist(self)

    def name(self, marker: int, text: str, **look: Any) -> None:
        """Names added first get the best spots."""
        leader = {"arrowstyle": "-", "color": style.MUTED, "lw": 0.6, "shrinkA": 0}
        name = self._ax.annotate(
            text,
            tuple(self._markers[marker]),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            size=style.SMALL_SIZE - 0.5,
            zorder=6,
            gid="callout",
            in_layout=False,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
            arrowprops=leader | {"shrinkB": self._radii[marker]},
            **look,
        )
        self._names.append((marker, name))

    def draw(self, renderer: Any) -> None:
        point = renderer.points_to_pixels(1.0)
        centres, radii = self._ax.transData.transform(self._markers), self._radii * point
        taken: list[Bbox] = []
        leaders = np.empty((0, 2))
        for marker, name in self._names:
            name.set_visible(True)
            half = np.array(Text.get_window_extent(name, renderer).size) / 2 + 1.5 * point
            spots, gaps = _spots(centres[marker], radii[marker], half, point)
            paths = np.linspace(centres[marker], spots, 16, axis=1)
            # Distance from each spot's box to each marker's centre.
            clear = np.maximum(np.abs(spots[:, None] - centres) - half, 0)
            # A name that touches another marker would seem to be that one's.
            reach = radii * np.where(np.arange(len(radii)) == marker, 1, 1.5)
            covered = (np.linalg.norm(clear, axis=2) < reach) @ (25 + 8 * self._radii)
            crossed = (np.abs(spots[:, None] - leaders) < half).all(axis=2).any(axis=1)
            cost = gaps + covered + 80 * crossed
            frame = self._ax.bbox
            blocked = ((spots - half < frame.min) | (spots + half > frame.max)).any(axis=1)
            for box in taken:
                blocked |= ((spots + half > box.min) & (spots - half < box.max)).all(axis=1)
                cost += 80 * np.any(np.all((paths > box.min) & (paths < box.max), axis=2), axis=1)
            name.set_visible(not blocked.all())
            if name.get_visible():
                best = int(np.where(blocked, np.inf, cost).argmin())
                name.xyann = tuple((spots[best] - centres[marker]) / point)
                taken.append(Bbox(np.array([spots[best] - half, spots[best] + half])))
                leaders = np.concatenate([leaders, paths[best]])


def _spots(centre: Floats, radius: float, half: Floats, point: float) -> tuple[Floats, Floats]:
    """Centres for a box of this half-size in rings around a marker, and each one's gap."""
    towards = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1)
    to_middle = half * np.clip(2 * towards, -1, 1)
    rings = [centre + towards * (radius + gap * point) + to_middle for gap in _GAPS]
    return np.concatenate(rings), np.repeat(_GAPS, len(_ANGLES))
