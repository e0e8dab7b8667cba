"""Hide values of AEMET's stations, fill them with each method and peer, and print the errors.

Needs XPOFD_DATA_DIR.
"""

import argparse
import time
import warnings

import numpy as np
import xarray as xr
from hidden_gaps import KINDS, aemet, data_dir, draw_gaps, published_gaps
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer

import xpofd


def linear(gappy):
    return gappy.interpolate_na("time").to_dataset()


def knn(gappy):
    """Station-years as rows."""
    curves = xpofd.fold(gappy)
    rows = curves.values.reshape(-1, curves.shape[-1]).copy()
    some = ~np.isnan(rows).all(axis=1)
    imputer = KNNImputer(weights="distance", keep_empty_features=True)
    rows[some] = imputer.fit_transform(rows[some])
    return xpofd.unfold(curves.copy(data=rows.reshape(curves.shape))).to_dataset()


def iterative(gappy):
    """Stations as columns, less three annual harmonics."""
    angle = 2 * np.pi * gappy.time.dt.dayofyear.values / 365.25
    waves = [wave(k * angle) for k in (1, 2, 3) for wave in (np.cos, np.sin)]
    basis, values = np.column_stack([np.ones_like(angle), *waves]), gappy.values
    seen = ~np.isnan(values)
    means = np.stack(
        [basis @ np.linalg.lstsq(basis[s], v[s])[0] for v, s in zip(values, seen, strict=True)]
    )
    with warnings.catch_warnings(action="ignore"):
        filled = IterativeImputer(keep_empty_features=True).fit_transform((values - means).T)
    return gappy.copy(data=filled.T + means).to_dataset()


def ours(method, **options):
    return lambda gappy: xpofd.reconstruct(gappy, "time", method=method, **options)


# The network methods may fill a hidden year at either end of a record, as the peer does.
FILLERS = {
    "linear": linear,
    "KNNImputer": knn,
    "IterativeImputer": iterative,
    "envelope": ours("envelope"),
    "kriging": ours("kriging"),
    "network": ours("network", extend=True),
    "auto": ours("auto", extend=True),
}
LIMITED = {
    f"{method}, {option}={value}": ours(method, **{option: value}, **more)
    for method, option, values, more in [
        ("envelope", "radius_km", (100, 250), {}),
        ("envelope", "candidates", (50, 500), {}),
        ("network", "radius_km", (100, 250), {"extend": True}),
    ]
    for value in values
}


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def by_kind(kinds, score, digits):
    scores = [score(kinds == kind) for kind in range(1, len(KINDS) + 1)]
    return ["–" if np.isnan(value) else f"{value:.{digits}f}" for value in scores]


def errors_table(truth, kinds, fillers):
    gappy, coverage = truth.where(kinds == 0), {}
    row("method", *KINDS, "CPU s")
    row(*["---"] * (len(KINDS) + 2))
    for name, fill in fillers.items():
        fill(gappy[:6, -1500:].dropna("station", how="all"))  # compile and import first
        start = time.process_time()
        out = fill(gappy)
        seconds = time.process_time() - start
        error = np.abs(out[truth.name].values - truth.values)
        row(
            name,
            *by_kind(kinds, lambda at, e=error: np.sqrt(np.mean(e[at] ** 2)), 3),
            f"{seconds:.1f}",
        )
        if (stderr := out.get(f"{truth.name}_stderr")) is not None:
            inside = np.where(np.isnan(error), np.nan, error <= 1.645 * stderr.values)
            coverage[name] = by_kind(kinds, lambda at, inside=inside: 100 * inside[at].mean(), 1)
    print("\nHidden values within ±1.645 stderr, %\n")
    for name, cells in coverage.items():
        row(name, *cells)


def ratio_row(label, kinds, filled, true):
    def ratio(at):
        return filled[..., at].mean() / true[at].mean()

    known = (kinds > 0) & ~np.isnan(filled).reshape(-1, *kinds.shape)[0]
    row(label, *by_kind(kinds, ratio, 3), f"{ratio(known):.3f}")


def rain_and_extremes(tmax, rain, kinds):
    row("filled ÷ true", *KINDS, "all")
    row(*["---"] * (len(KINDS) + 2))
    rain_kinds = np.where(rain.notnull(), kinds, 0)
    runs = {name: FILLERS[name] for name in ("auto", "network", "envelope")}
    for name, fill in (runs | {"envelope, rain=False": ours("envelope", rain=False)}).items():
        filled = fill(rain.where(rain_kinds == 0)).prcp
        wet = (filled >= 0.0999).where(filled.notnull())
        ratio_row(f"wet days, {name}", rain_kinds, wet.values, rain.values >= 0.0999)
        ratio_row(f"rain total, {name}", rain_kinds, filled.values, rain.values)
    hot = tmax.quantile(0.95, "time")
    for name, options in {"network": {"extend": True}, "kriging": {}}.items():
        out = ours(name, members=20, **options)(tmax.where(kinds == 0))
        for label, filled in (("fill", out.tmax), ("20 members", out.tmax_ensemble)):
            above = (filled > hot).where(filled.notnull()).values
            ratio_row(f"hot days, {name}, {label}", kinds, above, (tmax > hot).values)


def mortality(seed):
    rates = xr.load_dataset(data_dir() / "mortality" / "japan_prefectures.nc").log10_rate
    rates = rates.where(np.isfinite(rates))
    gappy = xpofd.simulate.random_intervals(rates, "age", c=80, p=60, m=2, seed=seed)
    row("method", "RMSE of log10 rate", "within ±1.645 stderr, %")
    row(*["---"] * 3)
    for method in ("envelope", "kraus", "kriging"):
        out = xpofd.reconstruct(gappy, "age", method=method, by="sex")
        error = abs(out.log10_rate - rates).where(gappy.isnull())
        inside = (error <= 1.645 * out.get("log10_rate_stderr", np.nan)).sum() / error.count()
        row(method, f"{(error**2).mean() ** 0.5:.4f}", f"{100 * inside:.1f}" if inside else "–")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--table", choices=["errors", "limited", "rain", "mortality"], default="errors")
    add("--gaps", help="a netCDF with gap_kind(station, time); default: gaps drawn from --seed")
    add("--seed", type=int, default=0)
    add("--variable", default="tmax", choices=["tmax", "tmin"])
    add("--years", nargs=2, type=int, default=[1981, 2010])
    add("--methods", nargs="+", choices=FILLERS, default=list(FILLERS))
    args = parser.parse_args()
    if args.table == "mortality":
        return mortality(args.seed)
    if args.gaps:
        truth, kinds = published_gaps(args.gaps, args.variable)
    else:
        truth = aemet(args.variable, *args.years)
        kinds = draw_gaps(truth, args.seed)
    if args.table == "rain":
        rain = xr.load_dataset(data_dir() / "aemet" / "aemet_daily.nc").prcp
        return rain_and_extremes(
            truth, rain.sel(station=truth.station, time=truth.time), kinds.values
        )
    table = LIMITED if args.table == "limited" else FILLERS
    fillers = {name: fill for name, fill in table.items() if name.split(",")[0] in args.methods}
    return errors_table(truth, kinds.values, fillers)


if __name__ == "__main__":
    main()
