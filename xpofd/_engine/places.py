"""Which sites lie near each other."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xpofd._arrays import Floats, Ints

EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True)
class Reach:
    """Sites on the unit sphere, and how far a donor may be."""

    points: Floats  # (site, 3)
    chord: float

    @classmethod
    def of(cls, latitude: Floats, longitude: Floats, radius_km: float) -> "Reach":
        north, east = np.radians(latitude), np.radians(longitude)
        points = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
        angle = min(radius_km / EARTH_RADIUS_KM, np.pi)
        return cls(np.stack(points, axis=1), 2 * float(np.sin(angle / 2)) + 1e-12)

    def index(self, sites: Ints | slice = slice(None)) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points[sites])

    def near(self, index: Any, sites: Ints) -> Ints:
        """Positions in `index` within reach of any of these sites, in order."""
        return np.unique(np.concatenate(index.query_ball_point(self.points[sites], self.chord)))

    def counts(self, sites: Ints | slice = slice(None), among: Ints | slice = slice(None)) -> Ints:
        """For each of `sites`, how many of `among` are within reach."""
        return np.asarray(
            self.index(among).query_ball_point(self.points[sites], self.chord, return_length=True)
        )

    def tiles(self, size: int) -> list[Ints]:
        """Compact groups of at most `size` sites; neighbours in the list tend to be neighbours."""
        waiting, tiles = [np.arange(len(self.points))], []
        while waiting:
            sites = waiting.pop()
            if len(sites) <= size:
                tiles.append(np.sort(sites))
                continue
            points = self.points[sites]
            along = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
            cut = -(-len(sites) // size) // 2 * size
            waiting += [sites[along[cut:]], sites[along[:cut]]]
        return tiles
