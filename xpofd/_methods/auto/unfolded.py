"""Kriging on each site's whole record as one curve.

A few images a year make curves too short to find their likes, while there are many cells to
compare. On MODIS composites the whole records' error is an eighth lower.
"""

from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Bools, Ints
from xpofd._methods.clock import Timeline
from xpofd._methods.protocol import Filled, Sample, SomeEvidence, SomeFit, SomeMethod, SomePool
from xpofd._methods.wrapper import Wrapper

_MOST_STEPS = 366


def suits(sample: Sample) -> bool:
    timeline = Timeline.of(sample)
    sites, years = timeline.rows.shape
    return years > 1 and len(timeline.time) <= min(sites, _MOST_STEPS)


@dataclass(frozen=True)
class WholeRecords:
    inner: SomePool
    timeline: Timeline
    site: Ints  # of each folded row, as a position in the timeline
    year: Ints


class Unfolded(Wrapper[WholeRecords, SomeEvidence, SomeFit]):
    def __init__(self, method: SomeMethod) -> None:
        super().__init__(method)
        self.fills_empty_curves = True

    def prepare(self, sample: Sample) -> WholeRecords:
        timeline = Timeline.of(sample)
        sites, time = timeline.sites, timeline.time
        whole = Sample(
            timeline.series(sample.values, np.arange(len(sites))),
            timeline.steps(timeline.cube(sample.gaps, False)),
            time / max(time[-1], 1),
            np.full(len(time), 1 / len(time)),
            sites,
            sites,
            np.zeros_like(sites),
            stream=sample.stream,
        )
        site, year = (np.unique(of, return_inverse=True)[1] for of in (sample.site, sample.year))
        return WholeRecords(self.method.prepare(whole), timeline, site, year)

    def probe(self, pool: WholeRecords, rows: Ints) -> list[SomeEvidence]:
        return self.method.probe(pool.inner, np.unique(pool.site[rows]))

    def fit(self, evidence: list[SomeEvidence]) -> SomeFit:
        return self.method.fit(evidence)

    def fill(self, pool: WholeRecords, fit: SomeFit, rows: Ints, wanted: Bools) -> Filled:
        sites, record = np.unique(pool.site[rows], return_inverse=True)
        curve, point = np.nonzero(wanted)
        at = record[curve], pool.timeline.step_of(rows[curve], point)
        asked = np.zeros((len(sites), len(pool.timeline.time)), bool)
        asked[at] = True
        whole = self.method.fill(pool.inner, fit, sites, asked)
        filled = Filled.blank(wanted.shape, self.top, self.members)
        for name, values in vars(whole).items():
            if isinstance(values, np.ndarray):
                getattr(filled, name)[wanted] = values[at]
        if whole.donors and filled.donors:  # each site lends its curve of the same year
            for name, values in vars(whole.donors).items():
                setattr(filled.donors, name, values[record])
            lent = pool.timeline.rows[filled.donors.rows, pool.year[rows, None]]
            filled.donors.rows = np.where(filled.donors.rows >= 0, lent, -1)
        return filled
