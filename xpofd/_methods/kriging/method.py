"""Any curves: Gaussian conditioning on the nearest donors and along the curve."""

from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._methods.kriging.band import Band, circumstances
from xpofd._methods.kriging.lenders import Prior
from xpofd._methods.kriging.pool import FEW_CURVES, Pool, within_reach
from xpofd._methods.kriging.process import START, Process, kernels_on
from xpofd._methods.kriging.trials import FEWEST_ROUNDS, draw_trials
from xpofd._methods.kriging.variances import fit_variances
from xpofd._methods.kriging.windows import Windows
from xpofd._methods.options import MEMBERS
from xpofd._methods.protocol import Filled, Method, Sample

TRIAL_POINTS = 50_000  # in all the trials together
TRIALS = (64, 384)  # the fewest and the most


@dataclass(frozen=True)
class KrigingFit:
    variances: Floats  # in the order of `START`
    band: Band


@dataclass(frozen=True)
class _Answer:
    """One window, filled. Arrays are 0 where it is observed."""

    estimates: Floats  # (2 + member, point) the fill, its standard error, each member less the fill
    prior: Prior
    pull: Array  # (point,) K_oo⁻¹ r where it is observed, and 0 elsewhere


class Kriging(Method[Pool, Sample, KrigingFit]):
    """Simple kriging of each curve, with a mean and a covariance that its donors give it.

        y ~ N(m, κ K)
        m = μ + Σ_j a_j x_j
        K(t, t') = Σ_k v_k F_k(t)ᵀ F_k(t') + s(t) s(t') Σ_l v_l ρ_l(t, t') + v_e e(t) e(t') ρ(t, t')

    μ is the mean curve, and x_j a donor's departure from it (`completion`). The weights a, the
    donors' shapes F, the scale s and the doubt e are the focal curve's own (`lenders`). The fill is
    the mean of the gaps given the observed points (`process`). Values that are hidden on purpose
    (`trials`) give the variances v (`variances`), and scale the standard error (`band`). Years
    overlap and fade into each other (`windows`). docs/kriging.md has the whole model, and says
    how each constant was chosen.
    """

    name = "kriging"
    options = {"members": MEMBERS}  # noqa: RUF012
    has_stderr = True
    probe_curves = 16  # they only choose which samples are tried, when there are many

    def __init__(self, *, top: int, seed: int, members: int = 0) -> None:
        super().__init__(top=top, seed=seed)
        self.members = members

    def prepare(self, sample: Sample) -> Pool:
        return Pool.of(sample)

    def probe(self, pool: Pool, rows: Ints) -> list[Sample]:
        return [pool.windows.sample]

    def fit(self, evidence: list[Sample]) -> KrigingFit:
        # The seed and the variable's name change the members alone, never a fill.
        rng, trials = np.random.default_rng(0), []
        for sample in evidence:
            trials += draw_trials(sample, -(-_trial_count(len(sample.axis)) // len(evidence)), rng)
        if not trials:
            return KrigingFit(np.array(list(START.values())), Band.unchanged())
        kernels = kernels_on(Windows.of(evidence[0]).axis)
        tried = fit_variances(trials, kernels)
        return KrigingFit(tried.variances, Band.fit(trials, tried.posteriors))

    def fill(self, pool: Pool, fit: KrigingFit, rows: Ints, wanted: Bools) -> Filled:
        filled = Filled.blank(wanted.shape, self.top, self.members)
        assert filled.stderr is not None
        assert filled.donors is not None
        if len(pool.usable) < 2:
            return filled
        windows, sample = pool.windows, pool.windows.sample
        process = Process(fit.variances, kernels_on(windows.axis))
        wanted = wanted & within_reach(sample, pool.observed) & sample.has_observation[rows, None]
        filled.outside = wanted & ~pool.observed
        # A year's window also serves the years beside it.
        served, faded = windows.serving(rows, wanted), _Faded(wanted.shape, self.members)
        needed, fade = np.array(list(served), np.int64), windows.fade
        for row, (prior, given) in zip(served, pool.focal(needed), strict=True):
            answer = self._answer(sample, process, fit.band, row, prior, given)
            for curve, there, here in served[row]:
                faded.add(curve, here, fade[there], answer.estimates[:, there])
                if self.top and rows[curve] == row:
                    filled.donors.record(curve, *_donors(sample, process, answer, wanted[curve]))
        values, filled.stderr[wanted], noise = faded.at(wanted)
        filled.values[wanted] = values
        if filled.members is not None:
            filled.members[wanted] = values[:, None] + noise
        return filled

    def _answer(
        self, sample: Sample, process: Process, band: Band, row: int, prior: Prior, given: Floats
    ) -> _Answer:
        """All of a window's gaps, so that the answer is the same whichever of them are wanted."""
        gaps = np.isnan(given)
        found = process.given(prior, given, gaps)
        widening = band.widening(circumstances(prior, given, gaps, found))
        estimates, pull = np.zeros((2 + self.members, len(gaps))), np.zeros(len(gaps), np.float32)
        estimates[:2, gaps], pull[~gaps] = (found.mean, widening * found.stderr), found.pull
        if self.members:
            rng = np.random.default_rng([self.seed, sample.stream, sample.ids[row]])
            shocks = rng.standard_normal((self.members, len(widening)))
            estimates[2:, gaps] = widening * (shocks @ found.root.T)
        return _Answer(estimates, prior, pull)

    def cpu_seconds(self, focal: int, curves: int, points: int, years: int) -> float:
        """Coefficients from timings on curves of 10 to 366 points."""
        algebra = 1.5e-4 + 1.5e-11 * points**3 + 2e-8 * points**2
        search = 3e-4 + curves * (5e-9 + 2.5e-10 * points)
        preparing = self.preparing_seconds(curves, points)
        each = algebra + search + (preparing if curves <= FEW_CURVES else 0)
        trials = _trial_count(points)
        return FEWEST_ROUNDS * preparing + (focal + trials) * each + 4 * trials * algebra

    def preparing_seconds(self, curves: int, points: int) -> float:
        return 2e-3 + 2e-7 * curves * points

    def working_bytes(self, curves: int, points: int) -> float:
        return 130.0 * curves * points + 400.0 * points**2 + 500e3 * points


def _trial_count(points: int) -> int:
    return int(np.clip(TRIAL_POINTS // points, *TRIALS))


class _Faded:
    """Curves' fills, standard errors and members' noise, from the windows that hold their gaps.

    With weights w, the first two are Σ w y / Σ w. The windows' noise is independent, so it is
    Σ w ε / √(Σ w²), which keeps its variance.
    """

    def __init__(self, shape: tuple[int, ...], members: int) -> None:
        self._sums = np.zeros((2 + members, *shape))
        self._total, self._squares = np.zeros((2, *shape))

    def add(self, curve: int, points: slice, weights: Floats, estimates: Floats) -> None:
        self._sums[:, curve, points] += weights * estimates
        self._total[curve, points] += weights
        self._squares[curve, points] += weights**2

    def at(self, wanted: Bools) -> tuple[Floats, Floats, Floats]:
        values, stderr = self._sums[:2, wanted] / self._total[wanted]
        return values, stderr, (self._sums[2:, wanted] / np.sqrt(self._squares[wanted])).T


def _donors(
    sample: Sample, process: Process, answer: _Answer, gaps: Bools
) -> tuple[Ints, Floats, Floats]:
    """Rows, weights and distances.

    A weight is the donor's share of the absolute coefficients, for as much of the gap as it
    observes. The coefficients of the shapes F_k are v_k F_k K_oo⁻¹ r.
    """
    near, alike = answer.prior.near, answer.prior.alike
    deviations, curves = (
        process.variances[name] * np.sqrt(of.weights) * (answer.prior.shapes[name] @ answer.pull)
        for name, of in (("near", near), ("alike", alike))
    )
    # The deviations are from the weighted mean, which the same donors make.
    coefficients = [deviations + near.weights * (1 - deviations.sum()), curves]
    both, summed = np.concatenate([near.rows, alike.rows]), np.concatenate(coefficients)
    order = np.argsort(both, kind="stable")
    ordered = both[order]
    starts = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1]]))
    rows, influence = ordered[starts], np.abs(np.add.reduceat(summed[order], starts))
    influence *= ~np.isnan(sample.values.take(rows, axis=0)) @ (gaps / gaps.sum()) + 1e-9
    distances = np.concatenate([near.distances, alike.distances])[order[starts]]
    return rows, influence / influence.sum(), distances
