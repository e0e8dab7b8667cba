"""Draw the pictures in docs/images from AEMET's archive, which the catalog finds or downloads.

python scripts/make_pictures.py
"""

from pathlib import Path
from typing import Any

import matplotlib

import xpofd
from xpofd import plot

IMAGES = Path(__file__).parents[1] / "docs" / "images"
BURGOS: dict[str, Any] = {"station": "2331", "year": 1943}
CREDIT = "Agencia Estatal de Meteorología (AEMET)"


def main() -> None:
    matplotlib.use("agg")
    ds = xpofd.catalog.load("aemet")[["tmax"]].assign_attrs(acknowledgement=CREDIT)
    out = xpofd.reconstruct(ds, "time")
    plateau = out.isel(station=[code.startswith("2") for code in out["station"].to_numpy()])
    checked = xpofd.screen(ds)
    figures: dict[str, Any] = {
        "burgos_1943": plot.explain(out, **BURGOS),
        "coverage": plot.coverage(plateau).figure,
        "network": plot.network(out).figure,
        "growth": plot.growth(out, **BURGOS),
        "boxplot": plot.boxplot(out, station="2331").figure,
        "outliergram": plot.outliergram(ds, year=1990),
        "suspect": plot.suspect(checked, station="4452", time="1960-09-03").figure,
        "breaks": plot.breaks(xpofd.homogenize(checked), station="2331"),
    }
    for name, figure in figures.items():
        if name != "burgos_1943":  # `explain` credits the data itself
            figure.text(0.99, 0.99, "Data: AEMET", ha="right", va="top", size=8, color="#5B6673")
        dpi = 160 if name == "burgos_1943" else 100
        figure.savefig(IMAGES / f"{name}.png", dpi=dpi, bbox_inches="tight", pad_inches=0.15)
        print(f"wrote docs/images/{name}.png")


if __name__ == "__main__":
    main()
