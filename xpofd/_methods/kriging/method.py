"""Any curves: Gaussian conditioning on the nearest donors and along the curve."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.linalg.lapack import dpotri

from xpofd._arrays import Bools, Floats, Ints
from xpofd._kernels.runs import distance_to_seen, evenly_spread
from xpofd._methods.hiding import borrowed_patterns
from xpofd._methods.kriging.lenders import Lenders, Prior
from xpofd._methods.options import MEMBERS
from xpofd._methods.protocol import Filled, Method, Sample

# Variances before any fit: the six kinds of donors' shapes, then the kernels of `_kernels`.
_START = np.array([0.5, 0.1, 0.3, 0.3, 0.01, 0.01, 0.1, 0.1, 0.05, 0.05, 0.02, 0.02, 0.1, 0.05])
_SHAPES = 6
_FITTED_POINTS = 7000  # how many values the likelihood sees
_TRUST = 12.0  # points' worth of belief in the shared scale, against a curve's own
_REACHES = np.array([1, 4, 16, 64])  # classes of distance to the nearest observation
_JITTER = 1e-7
_LEAST_NOISE = 0.002  # of the variance along the curve
_STEPS = 5
_KEPT_DISCOUNT = 0.8


@dataclass(frozen=True)
class _Trial:
    """A curve with some values hidden, and the prior that the rest give."""

    prior: Prior
    values: Floats
    kept: Bools
    hidden: Bools
    axis: Floats

    def errors(self, variances: Floats, along: Floats) -> tuple[Floats, Floats]:
        """The errors on the hidden values, and their standard errors."""
        found = _Posterior.of(self.prior, variances, along, self.values, self.kept, self.hidden)
        return self.values[self.hidden] - found.mean, found.stderr


@dataclass(frozen=True)
class KrigingFit:
    variances: Floats
    widening: Floats  # of the standard error, for each class of `_REACHES`


def _kernels(axis: Floats) -> Floats:
    """White noise; three rough and two smooth kernels; a constant; and a cycle."""
    apart, step = np.abs(axis[:, None] - axis), 1 / len(axis)
    rough = [np.exp(-apart / scale) for scale in np.geomspace(1.5 * step, 0.5, 3)]
    smooth = [np.exp(-((apart / scale) ** 2)) for scale in (max(0.06, 2 * step), 0.25)]
    cycle = np.cos(2 * np.pi * apart * (1 - step))
    return np.stack([np.eye(len(axis)), *rough, *smooth, np.ones_like(apart), cycle])


def _covariance(prior: Prior, variances: Floats, along: Floats, points: Ints) -> Floats:
    """`along` is the kernels' weighted sum."""
    roots = np.sqrt(variances[:_SHAPES])
    shapes = np.concatenate([r * s[:, points] for r, s in zip(roots, prior.shapes, strict=True)])
    covariance = along.take(points, axis=0).take(points, axis=1)
    covariance *= prior.scale[points]
    covariance *= prior.scale[points, None]
    covariance += shapes.T @ shapes
    diagonal = covariance.ravel()[:: len(points) + 1]
    diagonal += variances[:_SHAPES] @ np.array(prior.doubts)[:, points]
    diagonal *= 1 + _JITTER
    return covariance


@dataclass(frozen=True)
class _Posterior:
    mean: Floats
    root: Floats  # lower Cholesky factor of the covariance
    pull: Floats  # the inverse covariance of the seen points times their departures

    @classmethod
    def of(
        cls,
        prior: Prior,
        variances: Floats,
        along: Floats,
        values: Floats,
        seen: Bools,
        wanted: Bools,
    ) -> "_Posterior":
        known, unknown = np.flatnonzero(seen), np.flatnonzero(wanted)
        covariance = _covariance(prior, variances, along, np.concatenate([known, unknown]))
        root = cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        count = len(known)
        first = np.asfortranarray(root[:count, :count])
        white = solve_triangular(
            first, (values - prior.mean)[known], lower=True, check_finite=False
        )
        own_scale = np.sqrt((_TRUST + white @ white) / (_TRUST + count))
        return cls(
            prior.mean[unknown] + root[count:, :count] @ white,
            root[count:, count:] * own_scale,
            solve_triangular(first, white, lower=True, trans="T", check_finite=False),
        )

    @property
    def stderr(self) -> Floats:
        return np.asarray(np.sqrt(np.sum(self.root**2, axis=1)))


def _likelihood_slopes(
    trial: _Trial, among: Bools, variances: Floats, along: Floats, kernels: Floats
) -> tuple[Floats, Floats]:
    """The gradient and average information, in log variances, of these points' likelihood."""
    prior, points = trial.prior, np.flatnonzero(among)
    root = cholesky(_covariance(prior, variances, along, points), lower=True, check_finite=False)
    departures = (trial.values - prior.mean)[points]
    pull = cho_solve((root, True), departures, check_finite=False)
    # Each curve has a scale of its own, so one wild curve cannot steer the fit.
    weight = (_TRUST + len(points)) / (_TRUST + pull @ departures)
    inverse = dpotri(root, lower=1)[0]
    inverse += np.tril(inverse, -1).T
    pushes, traces = [], []
    for all_shapes, all_doubts in zip(prior.shapes, prior.doubts, strict=True):
        shapes, doubts = all_shapes[:, points].astype(float), all_doubts[points]
        pushes.append(shapes @ pull @ shapes + doubts * pull)
        traces.append(np.sum(shapes @ inverse * shapes) + doubts @ inverse.diagonal())
    scaled_pull, scaled_inverse = np.zeros(len(along)), np.zeros_like(along)
    scale = prior.scale[points]
    scaled_pull[points] = pull * scale
    scaled_inverse[np.ix_(points, points)] = inverse * scale * scale[:, None]
    pushes += list((kernels @ scaled_pull)[:, points] * scale)
    traces += list(np.tensordot(kernels, scaled_inverse, 2))
    moves = np.array(pushes) * variances[:, None]
    gradient = weight * (moves @ pull) - variances * traces
    return gradient / 2, weight * moves @ inverse @ moves.T / 2


def _likeliest_variances(trials: list[_Trial], kernels: Floats) -> Floats:
    """Maximise the marginal likelihood by Newton steps, with a weak pull to the start.

    The donors were chosen to match the kept points, so those count for little.
    """
    logs = np.log(_START)
    for step in range(_STEPS):
        variances = np.exp(logs)
        along = np.tensordot(variances[_SHAPES:], kernels, 1)
        gradient, information = (np.log(_START) - logs) / 4, np.eye(len(logs))
        for trial in trials:
            for among, weight in ((trial.kept | trial.hidden, 1), (trial.kept, -_KEPT_DISCOUNT)):
                slopes = _likelihood_slopes(trial, among, variances, along, kernels)
                gradient += weight * slopes[0]
                information += weight * slopes[1]
        spectrum, vectors = np.linalg.eigh(information)
        change = vectors @ (gradient @ vectors / np.maximum(np.abs(spectrum), 1))
        logs += np.clip(change, *np.array([-2, 2]) * 0.85**step)
    return np.asarray(np.exp(logs))


def _reach_classes(seen: Bools, wanted: Bools) -> Ints:
    return np.searchsorted(_REACHES, distance_to_seen(seen[None])[0, wanted])


def _widening(trials: list[_Trial], outcomes: list[tuple[Floats, Floats]]) -> Floats:
    """What makes ±1.645 standard errors cover 90% of the hidden values."""
    scores, classes, weights = [], [], []
    for trial, (errors, stderr) in zip(trials, outcomes, strict=True):
        scores.append(np.abs(errors) / stderr)
        classes.append(_reach_classes(trial.kept, trial.hidden))
        # Errors in one gap go together, so a long gap is worth less than its length.
        weights.append(np.full(len(errors), len(errors) ** -0.5))
    score, reach, weight = np.concatenate(scores), np.concatenate(classes), np.concatenate(weights)

    def needed(among: Bools) -> float:
        if not among.any():
            return 0.0
        level = np.quantile(score[among], 0.9, weights=weight[among], method="inverted_cdf")
        return float(np.log(np.clip(level / 1.645, 0.2, 5)))

    overall = needed(reach >= 0) * weight.sum() / (weight.sum() + 5)
    widening = []
    for kind in range(len(_REACHES) + 1):
        evidence = weight[reach == kind].sum()
        widening.append(overall + (needed(reach == kind) - overall) * evidence / (evidence + 20))
    return np.exp(widening)


class Kriging(Method[Lenders, _Trial, KrigingFit]):
    name = "kriging"
    options = {"members": MEMBERS}  # noqa: RUF012
    has_stderr = True
    probe_curves = 128

    def __init__(self, *, top: int, seed: int, members: int = 0) -> None:
        super().__init__(top=top, seed=seed)
        self.members = members

    def prepare(self, sample: Sample) -> Lenders:
        return Lenders.of(sample)

    def probe(self, pool: Lenders, rows: Ints) -> list[_Trial]:
        """Give each curve's gaps to a complete curve, or else hide more of the curve itself."""
        sample, trials = pool.sample, []
        complete = np.flatnonzero(pool.usable & ~sample.gaps.any(axis=1))
        for row, repeat in product(rows, range(2)):
            rng = np.random.default_rng([sample.ids[row], repeat])
            stand_in = int(rng.choice(complete) if len(complete) >= 10 else row)
            values = pool.departures(stand_in)
            seen = ~np.isnan(values)
            hidden = seen & sample.gaps[row]
            if not hidden.any() or hidden.sum() == seen.sum():
                hidden = borrowed_patterns(seen[None], sample.gaps[rows], rng)[0]
                hidden &= np.cumsum(hidden) <= max(1, seen.sum() // 3)
            prior = pool.prior(stand_in, seen & ~hidden) if hidden.any() else None
            if prior:
                trials.append(_Trial(prior, values, seen & ~hidden, hidden, sample.axis))
        return trials

    def fit(self, evidence: list[_Trial]) -> KrigingFit:
        if not evidence:
            return KrigingFit(_START, np.ones(len(_REACHES) + 1))
        kernels = _kernels(evidence[0].axis)
        points = np.mean([np.sum(trial.kept | trial.hidden) for trial in evidence])
        some = evenly_spread(np.arange(len(evidence)), int(np.clip(_FITTED_POINTS / points, 4, 64)))
        likeliest = _likeliest_variances([evidence[index] for index in some], kernels)
        # On very smooth curves the likelihood favours bold extrapolation, so the hidden values
        # judge it against more cautious choices.
        choices = [likeliest, np.sqrt(likeliest * _START), _START.copy()]
        outcomes = []
        for variances in choices:
            variances[_SHAPES] += _LEAST_NOISE * variances[_SHAPES:].sum()
            along = np.tensordot(variances[_SHAPES:], kernels, 1)
            outcomes.append([trial.errors(variances, along) for trial in evidence[::2]])
        best = int(
            np.argmin([sum(float(np.mean(error**2)) for error, _ in found) for found in outcomes])
        )
        along = np.tensordot(choices[best][_SHAPES:], kernels, 1)
        rest = [trial.errors(choices[best], along) for trial in evidence[1::2]]
        widening = _widening(evidence[::2] + evidence[1::2], outcomes[best] + rest)
        return KrigingFit(choices[best], widening)

    def fill(self, pool: Lenders, fit: KrigingFit, rows: Ints, wanted: Bools) -> Filled:
        filled = Filled.blank(wanted.shape, self.top, self.members)
        assert filled.stderr is not None
        assert filled.donors is not None
        along = np.tensordot(fit.variances[_SHAPES:], _kernels(pool.sample.axis), 1)
        lent_somewhere = ~np.isnan(np.fmax.reduce(pool.sample.values, axis=0))
        for curve, row in enumerate(rows):
            values, gaps = pool.departures(row), wanted[curve] & lent_somewhere
            seen = ~np.isnan(values)
            prior = pool.prior(row, seen) if gaps.any() else None
            if prior is None:
                continue
            found = _Posterior.of(prior, fit.variances, along, values, seen, gaps)
            unit = pool.unit * fit.widening[_reach_classes(seen, gaps)]
            filled.values[curve, gaps] = estimate = pool.centre[gaps] + pool.unit * found.mean
            filled.stderr[curve, gaps] = unit * found.stderr
            if filled.members is not None:
                rng = np.random.default_rng([self.seed, pool.sample.ids[row]])
                draws = rng.standard_normal((self.members, len(estimate))) @ found.root.T
                filled.members[curve, gaps] = (estimate + unit * draws).T
            donors, influence = _influence(pool, prior, fit.variances, found.pull, seen, gaps)
            filled.donors.record(curve, donors, influence, prior.distances[donors])
        return filled

    def cpu_seconds(self, focal: int, curves: int, points: int, years: int) -> float:
        fitting = 150 * points**3 * 1e-10
        return fitting + focal * (
            1e-3 + points**3 * 2e-11 + points**2 * 2e-8 + curves * points * 1e-9
        )

    def working_bytes(self, curves: int, points: int) -> float:
        return 90.0 * curves * points + 200.0 * points**2 + 250e3 * points


def _influence(
    pool: Lenders, prior: Prior, variances: Floats, pull: Floats, seen: Bools, gaps: Bools
) -> tuple[Ints, Floats]:
    """Each donor's share of the absolute coefficients, for as much of the gap as it observes."""
    coefficients = [
        variance * size * (shapes[:, seen] @ pull)
        for variance, size, shapes in zip(variances, prior.sizes, prior.shapes, strict=False)
    ]
    # The first shapes are departures from the weighted mean, which the donors also make.
    coefficients[0] += prior.mixture * (1 - coefficients[0].sum())
    donors, which = np.unique(np.concatenate(prior.rows), return_inverse=True)
    influence = np.abs(np.bincount(which, np.concatenate(coefficients)))
    influence *= np.mean(~np.isnan(pool.sample.values[donors][:, gaps]), axis=1) + 1e-9
    return donors, influence / influence.sum()
