"""Markdown tables of the rerun study beside the printed one."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np
from paper_cells import PRINTED_METHODS, Cell
from paper_variants import VARIANTS

Results = dict[tuple[str, str], dict[int, dict[str, float]]]  # (cell, method) -> replicate -> …
POOLINGS = ("mean", "median")


def report(cells: list[Cell], methods: Sequence[str], results: Results) -> str:
    parts = []
    for number, group in groupby(cells, lambda cell: cell.table):
        parts += [f"### Table {number}", _figures(list(group), methods, results)]
    parts += ["### Ours over printed", _ratios(cells, methods, results)]
    if set(PRINTED_METHODS) <= set(methods):
        parts += ["### Another winner than in print", _upsets(cells, results)]
    if "kriging" in methods:
        parts += ["### Kriging not below the best printed figure", _losses(cells, results)]
    entries = [e for (_, name), runs in results.items() if name in methods for e in runs.values()]
    unfilled = max((entry["unfilled"] for entry in entries), default=0)
    return "\n\n".join(
        [*parts, f"Largest share of one sample's gaps left unfilled: {unfilled:.2%}"]
    )


def _ours(results: Results, cell: Cell, method: str, pooling: str) -> float:
    """The median over replicates, as in the paper; NaN if there is none."""
    runs = results.get((cell.key, method), {}).values()
    return float(np.median([run[pooling] for run in runs])) if runs else np.nan


def _markdown(header: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _number(value: float) -> str:
    if np.isnan(value):
        return "–"
    return f"{value:.3f}" if value < 1 else f"{value:.2f}"


def _figures(cells: list[Cell], methods: Sequence[str], results: Results) -> str:
    def row(cell: Cell) -> list[str]:
        texts = [cell.label]
        for method in methods:
            if method in PRINTED_METHODS:
                texts.append(f"*{cell.printed[method]:.3f}*" if method in cell.printed else "–")
            pooled = [_number(_ours(results, cell, method, pooling)) for pooling in POOLINGS]
            texts.append("–" if "–" in pooled else " / ".join(pooled))
        counts = (len(results.get((cell.key, method), {})) for method in methods)
        return [*texts, ", ".join(str(count or "–") for count in counts)]

    header = ["cell"]
    for method in methods:
        header += [f"*{method}, printed*", "ours"] if method in PRINTED_METHODS else [method]
    return _markdown([*header, "replicates"], map(row, cells))


def _ratios(cells: list[Cell], methods: Sequence[str], results: Results) -> str:
    rows = []
    for method in methods:
        printed = VARIANTS[method][0] if method in VARIANTS else method
        for number, group in groupby(cells, lambda cell: cell.table):
            shown = [c for c in group if printed in c.printed and (c.key, method) in results]
            if shown:
                spreads = (
                    _spread([_ours(results, c, method, how) / c.printed[printed] for c in shown])
                    for how in POOLINGS
                )
                rows.append([method, str(number), *spreads])
    return _markdown(["method", "table", *(f"{how}: range (within 15%)" for how in POOLINGS)], rows)


def _spread(ratios: list[float]) -> str:
    close = sum(abs(ratio - 1) <= 0.15 for ratio in ratios)
    return f"{min(ratios):.2f} to {max(ratios):.2f} ({close} of {len(ratios)})"


def _upsets(cells: list[Cell], results: Results) -> str:
    rows = []
    for cell in cells:
        if any((cell.key, method) not in results for method in cell.printed):
            continue
        printed = min(cell.printed, key=cell.printed.__getitem__)
        ours = [
            min((_ours(results, cell, method, how), method) for method in cell.printed)[1]
            for how in POOLINGS
        ]
        if set(ours) != {printed}:
            rows.append([cell.key, printed, *ours])
    return _markdown(["cell", "printed", *POOLINGS], rows)


def _losses(cells: list[Cell], results: Results) -> str:
    rows = []
    for cell in cells:
        best = min(cell.printed.values())
        ours = [_ours(results, cell, "kriging", how) for how in POOLINGS]
        if max(ours) >= best:
            excess = [f"{value / best - 1:+.0%}" if value >= best else "below" for value in ours]
            rows.append([cell.key, *excess])
    return _markdown(["cell", *POOLINGS], rows)
