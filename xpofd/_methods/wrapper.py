"""The base of methods that run another method on changed values."""

from dataclasses import replace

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

    def working_bytes(self, curves: int, points: int) -> float:
        return self.runs * self.method.working_bytes(curves, points)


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
