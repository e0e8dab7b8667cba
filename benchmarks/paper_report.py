"""Markdown tables of the rerun study beside the printed one."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np
from paper_cells import PRINTED_METHODS, Cell

Results = dict[tuple[str, str], dict[int, dict[str, float]]]  # (cell, method) -> replicate -> …
POOLINGS = ("mean", "median")
VARIANTS = {"unaligned": "kneip-liebl", "unscreened": "kriging"}  # and the method each alters


def report(cells: list[Cell], methods: Sequence[str], results: Results) -> str:
    parts, columns = [], [method for method in methods if method != "unscreened"]
    for number, group in groupby(cells, lambda cell: cell.table):
        parts += [f"### Table {number}", _figures(list(group), columns, results)]
    if any(VARIANTS.get(method, method) in PRINTED_METHODS for method in methods):
        parts += ["### Ours over printed", _ratios(cells, methods, results)]
    if set(PRINTED_METHODS) <= set(methods):
        parts += ["### Another winner than in print", _upsets(cells, results)]
    if "kriging" in methods:
        parts += ["### Kriging against the best printed figure", _margins(cells, results)]
    if "unscreened" in methods:
        parts += ["### Setting gross errors aside", _screening(cells, results)]
    entries = [e for (_, name), runs in results.items() if name in methods for e in runs.values()]
    unfilled = max((entry["unfilled"] for entry in entries), default=0)
    return "\n\n".join(
        [*parts, f"Largest share of one sample's gaps left unfilled: {unfilled:.2%}"]
    )


def _ours(results: Results, cell: Cell, method: str, pooling: str) -> float:
    """The median over replicates, as in the paper; NaN if there is none."""
    runs = results.get((cell.key, method), {}).values()
    return float(np.median([run[pooling] for run in runs])) if runs else np.nan


def _standard_error(results: Results, cell: Cell, method: str, pooling: str) -> float:
    """Of a median of n normal values: √(π / 2n) times their standard deviation."""
    values = [run[pooling] for run in results.get((cell.key, method), {}).values()]
    if len(values) < 2:
        return np.nan
    return float(np.sqrt(np.pi / 2 / len(values)) * np.std(values, ddof=1))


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
            if method == "kriging" and len(results.get((cell.key, method), {})) > 1:
                for at, how in enumerate(POOLINGS):
                    error = _standard_error(results, cell, method, how)
                    pooled[at] += f" ±{error / _ours(results, cell, method, how):.0%}"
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
        printed = VARIANTS.get(method, method)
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


def _margins(cells: list[Cell], results: Results) -> str:
    def margins(group: list[Cell], pooling: str) -> list[str]:
        best = np.array([min(cell.printed.values()) for cell in group])
        ours = np.array([_ours(results, cell, "kriging", pooling) for cell in group])
        noise = np.array([_standard_error(results, cell, "kriging", pooling) for cell in group])
        below = (f"{(ours + room < best).sum()} of {len(group)}" for room in (0, 2 * noise))
        return [pooling, f"{min(ours / best):.2f} to {max(ours / best):.2f}", *below]

    run = [cell for cell in cells if (cell.key, "kriging") in results]
    tables = {number: list(group) for number, group in groupby(run, lambda cell: cell.table)}
    header = ["table", "pooling", "ours over printed", "cells below", "by two standard errors"]
    rows = ([str(n), *margins(group, how)] for n, group in tables.items() for how in POOLINGS)
    return _markdown(header, rows)


def _screening(cells: list[Cell], results: Results) -> str:
    """Kriging's error over that with screen="off", in the samples where it set a value aside."""
    pairs = [
        (cell.key, screened, unscreened)
        for cell in cells
        for replicate, unscreened in results.get((cell.key, "unscreened"), {}).items()
        if (screened := results.get((cell.key, "kriging"), {}).get(replicate))
        and screened["set_aside"]
    ]
    if not pairs:
        return "Kriging set no value aside."
    rows = []
    for how in POOLINGS:
        changes = sorted((on[how] / off[how] - 1, key) for key, on, off in pairs)
        extremes = (f"{change:+.2%} ({key})" for change, key in (changes[0], changes[-1]))
        rows.append([how, f"{np.mean([change for change, _ in changes]):+.2%}", *extremes])
    most = max(on["set_aside"] for _, on, _ in pairs)
    table = _markdown(["pooling", "average change", "best", "worst"], rows)
    return f"{len(pairs)} samples had values set aside, {most} at most.\n\n{table}"
