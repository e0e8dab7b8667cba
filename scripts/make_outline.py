"""Make xpofd/plot/outline.npz from Natural Earth's land and borders (public domain).

    python scripts/make_outline.py FOLDER

FOLDER holds the shapefiles that LAYERS names, as the `magics` folder of Debian's libmagics++-data
does. They come from naturalearthdata.com.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from cartopy.io.shapereader import Reader

STEPS_PER_DEGREE = 500
TOLERANCE_DEGREES = 0.008
SMALLEST_ISLAND = 1e-4  # square degrees, about 1 km²
SMALLEST_LAKE = 0.3  # smaller ones look like markers
LAYERS = {"land": "10m/ne_10m_land.shp", "borders": "50m/ne_50m_admin_0_boundary_lines_land.shp"}
TARGET = Path(__file__).parents[1] / "xpofd" / "plot" / "outline.npz"


def simplified(path: Path) -> Any:
    parts = shapely.get_parts(list(Reader(path).geometries()))
    parts = shapely.make_valid(shapely.simplify(parts, TOLERANCE_DEGREES), method="structure")
    parts = shapely.get_parts(shapely.set_precision(parts, 1 / STEPS_PER_DEGREE))
    if (shapely.area(parts) > 0).any():
        # Natural Earth marks 0°N 0°E with an island that does not exist.
        real = ~shapely.intersects(parts, shapely.Point(0, 0))
        return [without_ponds(part) for part in parts[real] if part.area > SMALLEST_ISLAND]
    return parts[shapely.length(parts) > 0]


def without_ponds(land: Any) -> Any:
    lakes = [ring for ring in land.interiors if shapely.Polygon(ring).area > SMALLEST_LAKE]
    return shapely.Polygon(land.exterior, lakes)


def packed(layer: str, geometries: Any) -> dict[str, Any]:
    """Whole-number steps from each point to the next, which compress well."""
    kind, points, offsets = shapely.to_ragged_array(geometries)
    steps = np.diff(np.rint(points * STEPS_PER_DEGREE).astype(np.int32), axis=0, prepend=0)
    arrays = {f"{layer}_offsets{depth}": offset for depth, offset in enumerate(offsets)}
    return {f"{layer}_kind": int(kind), f"{layer}_steps": steps.astype(np.int32), **arrays}


def main() -> None:
    parser = argparse.ArgumentParser(description=str(__doc__).splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    arrays: dict[str, Any] = {"steps_per_degree": STEPS_PER_DEGREE}
    for layer, file in LAYERS.items():
        arrays |= packed(layer, simplified(folder / file))
    np.savez_compressed(TARGET, **arrays)
    print(f"wrote {TARGET.name}: {TARGET.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
