"""Codes, with any method: each common code's chance is filled, and the likeliest is taken."""

from dataclasses import dataclass, replace

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._methods.protocol import Filled, Sample, SomeEvidence, SomeFit, SomePool
from xpofd._methods.wrapper import Wrapper

MOST_CODES = 12  # each costs one run of the method


@dataclass(frozen=True)
class CategoryPool:
    codes: Floats  # the commonest first
    chances: list[SomePool]
    sample: Sample


class Categories(Wrapper[CategoryPool, SomeEvidence, SomeFit]):
    """All codes share the fit of the commonest, whose donors are the ones reported.

    A gap stays where a rare code, which has no run of its own, is likelier than any common one.
    """

    runs = MOST_CODES

    def prepare(self, sample: Sample) -> CategoryPool:
        missing = np.isnan(sample.values)
        codes, counts = np.unique(sample.values[~missing], return_counts=True)
        codes = (
            codes[np.argsort(-counts, kind="stable")[:MOST_CODES]] if len(codes) else np.zeros(1)
        )
        is_code = (np.where(missing, np.nan, sample.values == code) for code in codes)
        chances = [self.method.prepare(replace(sample, values=values)) for values in is_code]
        return CategoryPool(codes, chances, sample)

    def probe(self, pool: CategoryPool, rows: Ints) -> list[SomeEvidence]:
        return self.method.probe(pool.chances[0], rows)

    def fit(self, evidence: list[SomeEvidence]) -> SomeFit:
        return self.method.fit(evidence)

    def report(self, fit: SomeFit) -> dict[str, Array]:
        return self.method.report(fit)

    def fill(self, pool: CategoryPool, fit: SomeFit, rows: Ints, wanted: Bools) -> Filled:
        filled = self.method.fill(pool.chances[0], fit, rows, wanted)
        others = [self.method.fill(part, fit, rows, wanted).values for part in pool.chances[1:]]
        chance = np.where(wanted[..., None], np.stack([filled.values, *others], axis=-1), np.nan)
        chance = np.clip(chance, 1e-9, 1)
        known = chance.max(axis=-1) >= 1 - chance.sum(axis=-1)
        chance /= chance.sum(axis=-1, keepdims=True)
        filled.values = np.where(known, pool.codes[chance.argmax(axis=-1)], np.nan)
        if filled.stderr is not None:
            filled.stderr = np.sqrt((chance * (pool.codes - filled.values[..., None]) ** 2).sum(-1))
        if filled.members is not None:
            for at, curve in enumerate(pool.sample.ids[rows].tolist()):
                rng = np.random.default_rng([self.seed, pool.sample.stream, curve])
                draws = rng.random((*filled.members.shape[1:], 1))
                passed = draws > chance[at].cumsum(axis=-1)[:, None, :-1]
                filled.members[at] = pool.codes[passed.sum(axis=-1)]
        return filled
