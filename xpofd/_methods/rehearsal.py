"""Samples with more gaps like their own, on which a method can see its errors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xpofd._arrays import Bools, Floats, Ints
from xpofd._kernels.runs import gap_lengths
from xpofd._methods.clock import Timeline
from xpofd._methods.hiding import inside_record, moved_gaps
from xpofd._methods.protocol import Sample

Probed = tuple[Sample, Ints]  # a sample, and the rows that the engine chose in it

HIDDEN_SHARE = 0.1  # of the observations at a time; much more would make the gaps unlike the real
_SHORT, _SHORT_SHARE = 10, 0.04  # steps; more of these gaps would run into each other
_MOST_OF_A_SITE = 1 / 3
_CROWDED_OUT = 0.2  # share of the missing values below which short gaps get turns of their own


@dataclass(frozen=True)
class Rehearsal:
    sample: Sample  # without the hidden values
    rows: Ints  # to fill
    wanted: Bools  # (row, point) their hidden values
    truth: Floats  # (hidden value,)

    def lengths(self) -> Ints:
        """The steps in each hidden value's gap, within its curve."""
        return gap_lengths(self.sample.gaps[self.rows])[self.wanted]


def largest(probed: list[Probed]) -> tuple[int, float]:
    """The most sites in a sample, and about how many steps each has."""
    sites = max((len(np.unique(sample.site)) for sample, _ in probed), default=1)
    return sites, max((sample.values.size for sample, _ in probed), default=1) / sites


def rehearsals(
    probed: list[Probed], seed: int, extend: bool, *, values: int, rounds: int, sites: int
) -> Iterator[Rehearsal]:
    """Up to `rounds` for one sample, or one for each of many, until `values` have been hidden.

    Each asks for the gaps of up to `sites` sites. Many samples are the neighbourhoods of their
    probed rows, so those rows' sites come first, and the samples share the count.
    """
    rng = np.random.default_rng(seed)
    for number, (sample, probed_rows) in enumerate(probed):
        timeline, count = Timeline.of(sample), 0
        layers = (sample.values, *sample.predictors)
        seen = np.stack([timeline.cube(~np.isnan(layer), False) for layer in layers])
        # A predictor's other gaps stay, since they are already wherever a gap may land.
        gaps = ~seen & timeline.cube(sample.gaps, False)
        patterns = _patterns(gaps, seen, extend)
        centres = sample.site[probed_rows] if len(probed) > 1 else sample.site[:0]
        listed = timeline.rows >= 0
        for turn in range(number, number + max(1, rounds // len(probed))):
            gaps, part = patterns[turn % len(patterns)]
            share = max(1, int(part * seen[0].sum()))
            cube = moved_gaps(
                gaps, seen, rng, least=share, most=share, along_time=sample.along_time
            )
            hidden = np.zeros((len(layers), *sample.gaps.shape), bool)
            hidden[:, timeline.rows[listed]] = cube[:, listed]
            asked = _asked_sites(sample, hidden[0], centres, -(-sites // len(probed)), rng)
            rows = np.flatnonzero(hidden[0].any(axis=1) & np.isin(sample.site, asked))
            if len(rows):
                wanted = hidden[0, rows]
                count += int(wanted.sum())
                yield Rehearsal(_hiding(sample, hidden), rows, wanted, sample.values[rows][wanted])
            if count * len(probed) >= values and turn + 1 >= number + len(patterns):
                break


def _patterns(gaps: Bools, seen: Bools, extend: bool) -> list[tuple[Bools, float]]:
    """Each with the share to hide. They take turns, or the long gaps would crowd out the rest."""
    inside = gaps & _to_be_filled(seen, extend=False)
    lengths = gap_lengths(inside[0].reshape(len(inside[0]), -1)).reshape(inside[0].shape)
    short, outside = inside & (lengths <= _SHORT), gaps & _to_be_filled(seen, extend)
    patterns = [(inside, HIDDEN_SHARE)]
    if 0 < short[0].sum() < _CROWDED_OUT * inside[0].sum():
        patterns.append((short, _SHORT_SHARE))
    if outside[0].sum() > inside[0].sum():
        patterns.append((outside, HIDDEN_SHARE))
    return patterns


def _to_be_filled(seen: Bools, extend: bool) -> Bools:
    """The years of each record of the variable, or with `extend` all years of those sites."""
    reports = np.asarray(seen[:1].any(axis=3, keepdims=True))
    return np.asarray(reports.any(axis=2, keepdims=True)) if extend else inside_record(reports)


def _asked_sites(
    sample: Sample, hidden: Bools, centres: Ints, count: int, rng: np.random.Generator
) -> Ints:
    """A site that has lost much of its record is not the one that will be filled, so it is left."""
    lost = np.bincount(sample.site, hidden.sum(axis=1))
    sites = rng.permutation(np.flatnonzero(lost))
    had = np.bincount(sample.site, np.sum(~np.isnan(sample.values), axis=1))
    is_whole = lost[sites] <= _MOST_OF_A_SITE * had[sites]
    sites = sites[is_whole] if is_whole.sum() > len(sites) / 4 else sites
    return sites[np.argsort(~np.isin(sites, centres), kind="stable")[:count]]


def _hiding(sample: Sample, hidden: Bools) -> Sample:
    layers = zip(sample.predictors, hidden[1:], strict=True)
    predictors = tuple(np.where(mask, np.nan, layer) for layer, mask in layers)
    return replace(sample.hiding(hidden[0]), predictors=predictors)
