"""The base of methods that run another method on changed values."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from xpofd._arrays import Array, Bools, Ints
from xpofd._methods.protocol import (
    Evidence,
    Filled,
    Fit,
    Method,
    Pool,
    Sample,
    SomeEvidence,
    SomeFit,
    SomeMethod,
    SomePool,
)


class Wrapper(Method[Pool, Evidence, Fit]):
    """It declares all that the inner method does."""

    runs = 1  # of the inner method

    def __init__(self, method: SomeMethod) -> None:
        self.method, self.seed, self.lists_donors = method, method.seed, method.lists_donors
        self.name, self.per_curve, self.tables = method.name, method.per_curve, method.tables
        self.top, self.members, self.has_stderr = method.top, method.members, method.has_stderr
        self.fills_empty_curves, self.extend = method.fills_empty_curves, method.extend
        self.probe_curves, self.probe_tasks = method.probe_curves, method.probe_tasks

    def cpu_seconds(self, focal: int, curves: int, points: int, years: int) -> float:
        return self.runs * self.method.cpu_seconds(focal, curves, points, years)

    def preparing_seconds(self, curves: int, points: int) -> float:
        return self.runs * self.method.preparing_seconds(curves, points)

    def working_bytes(self, curves: int, points: int) -> float:
        return self.runs * self.method.working_bytes(curves, points)


@dataclass(frozen=True)
class TwoPools:
    both: tuple[SomePool, SomePool]


Pools = TypeVar("Pools", bound=TwoPools)
TwoFindings = tuple[list[SomeEvidence], list[SomeEvidence]]
TwoFits = tuple[SomeFit, SomeFit]


class TwoRuns(Wrapper[Pools, TwoFindings, TwoFits]):
    """Runs the method on two series. The tables reported are those of the first."""

    runs = 2

    def probe(self, pool: Pools, rows: Ints) -> list[TwoFindings]:
        first, second = (self.method.probe(each, rows) for each in pool.both)
        return [(first, second)]

    def fit(self, evidence: list[TwoFindings]) -> TwoFits:
        first, second = ([item for pair in evidence for item in pair[part]] for part in (0, 1))
        return self.method.fit(first), self.method.fit(second)

    def report(self, fit: TwoFits) -> dict[str, Array]:
        return self.method.report(fit[0])

    def fill_both(self, pool: Pools, fit: TwoFits, rows: Ints, wanted: Bools) -> list[Filled]:
        return [self.method.fill(*each, rows, wanted) for each in zip(pool.both, fit, strict=True)]


class Logarithm(Wrapper[SomePool, SomeEvidence, SomeFit]):
    """Fills the logarithm of positive values. An error of it is a relative error of the fill."""

    def prepare(self, sample: Sample) -> SomePool:
        return self.method.prepare(replace(sample, values=np.log(sample.values)))

    def probe(self, pool: SomePool, rows: Ints) -> list[SomeEvidence]:
        return self.method.probe(pool, rows)

    def fit(self, evidence: list[SomeEvidence]) -> SomeFit:
        return self.method.fit(evidence)

    def report(self, fit: SomeFit) -> dict[str, Array]:
        return self.method.report(fit)

    def fill(self, pool: SomePool, fit: SomeFit, rows: Ints, wanted: Bools) -> Filled:
        filled = self.method.fill(pool, fit, rows, wanted)
        filled.values = np.exp(np.where(wanted, filled.values, np.nan))
        if filled.stderr is not None:
            filled.stderr = filled.stderr * filled.values
        if filled.members is not None:
            filled.members = np.exp(np.where(wanted[..., None], filled.members, np.nan))
        return filled
