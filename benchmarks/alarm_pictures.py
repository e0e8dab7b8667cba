"""Draw the true and the false alarms of docs/screening.md. Needs XPOFD_DATA_DIR."""

from pathlib import Path

import matplotlib.pyplot as plt
from hidden_gaps import aemet, network_file

import xpofd.plot

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
# The data, the station's name, and the date.
ALARMS = {
    "true_alarms": [
        ("aemet", "GETAFE", "1990-10-03"),
        ("aemet", "ÁVILA", "1983-01"),
        ("california", "Madera", "2008-04"),
        ("snow", "White Wolf", "2011-10"),
    ],
    "false_alarms": [("aemet", "VALENCIA", "1995-05-18"), ("aemet", "VALLADOLID", "2004-01-04")],
}


def main():
    given = {
        "aemet": aemet("tmax"),
        "california": network_file("california_flags").tmax,
        "snow": network_file("sierra_snow").swe_raw,
    }
    checked = {data: xpofd.screen(values) for data, values in given.items()}
    for picture, alarms in ALARMS.items():
        rows = len(alarms) // 2
        figure, axes = plt.subplots(rows, 2, figsize=(19, 4.8 * rows), layout="constrained")
        for ax, (data, name, date) in zip(axes.flat, alarms, strict=True):
            ds = checked[data]
            station = ds.station[ds["name"] == name].values[0]
            xpofd.plot.suspect(ds, station=station, time=date, ax=ax)
        figure.savefig(IMAGES / f"{picture}.png", dpi=75)


if __name__ == "__main__":
    main()
