"""A blend of the other methods, weighted for each length of gap by errors on hidden values."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._kernels.runs import evenly_spread, gap_lengths
from xpofd._methods import create
from xpofd._methods.hiding import borrowed_patterns
from xpofd._methods.options import EXTEND, MEMBERS
from xpofd._methods.protocol import Donors, Filled, Method, Sample, SomeFit, SomePool, Table

NAMES = ("network", "kriging", "envelope")  # the order of preference, without evidence
_SHORTEST = (0, 1, 3, 11, 61)  # of each class of gap; 0 stands for a whole curve
_HIDDEN_CURVES = 400
_LISTED = 256  # donors taken from each method
_LEAST_WEIGHT = 0.05


def _table(long_name: str) -> Table:
    return Table(
        long_name, "gap_length", "shortest gap in the class; 0 is a whole curve", _SHORTEST
    )


@dataclass(frozen=True)
class AutoFit:
    fits: dict[str, SomeFit]
    weights: Floats  # (class, method)
    errors: Floats  # (class, method + 1) RMSE; the last is the blend's


@dataclass(frozen=True)
class _Pools:
    sample: Sample
    pools: dict[str, SomePool]


class Auto(Method[_Pools, Sample, AutoFit]):
    name = "auto"
    options = {"extend": EXTEND, "members": MEMBERS}  # noqa: RUF012
    has_stderr = True
    fills_empty_curves = True
    probe_curves = 16  # they only choose which samples are tried, when there are many
    tables = {  # noqa: RUF012
        "auto_rmse": _table("error of the blend on hidden values"),
        **{f"auto_rmse_{name}": _table(f"error of {name} on hidden values") for name in NAMES},
        **{f"auto_weight_{name}": _table(f"weight of {name} in the blend") for name in NAMES},
    }

    def __init__(self, *, top: int, seed: int, extend: bool = False, members: int = 0) -> None:
        super().__init__(top=top, seed=seed)
        self.extend, self.members = extend, members
        listed = max(top, _LISTED)
        self.methods = {
            name: create(
                name,
                {"members": members or None} if name != "envelope" else {},
                top=listed,
                seed=seed,
            )
            for name in NAMES
        }

    def prepare(self, sample: Sample) -> _Pools:
        names = NAMES if _suits_network(len(sample.axis), len(set(sample.year))) else NAMES[1:]
        return _Pools(sample, {name: self.methods[name].prepare(sample) for name in names})

    def probe(self, pool: _Pools, rows: Ints) -> list[Sample]:
        return [pool.sample]

    def fit(self, evidence: list[Sample]) -> AutoFit:
        rng = np.random.default_rng(self.seed)
        trials = []
        for sample in evidence:
            hidden = _hide(sample, _HIDDEN_CURVES // len(evidence), rng)
            trials.append((self.prepare(sample.hiding(hidden)), hidden, sample.values))
        fits = {name: self._fit_one(name, [pools for pools, _, _ in trials]) for name in NAMES}

        errors, classes = [np.zeros((0, len(NAMES)))], [np.zeros(0, np.int64)]
        for pools, hidden, truth in trials:
            rows = np.flatnonzero(hidden.any(axis=1))
            wanted = hidden[rows]
            answers = [self._fill_one(name, pools, fits, rows, wanted) for name in NAMES]
            estimates = np.column_stack([answer.values[wanted] for answer in answers])
            errors.append(estimates - truth[rows][wanted][:, None])
            classes.append(_classes(pools.sample, rows)[wanted])
        return AutoFit(fits, *_weigh(np.concatenate(errors), np.concatenate(classes)))

    def _fit_one(self, name: str, trials: list[_Pools]) -> SomeFit:
        method, evidence = self.methods[name], []
        for pools in trials if method.probe_curves else []:
            sample = pools.sample
            rows = np.flatnonzero(sample.gaps.any(axis=1) & sample.has_observation)
            some = evenly_spread(rows, method.probe_curves // len(trials) + 1)
            evidence += method.probe(pools.pools[name], some) if len(some) else []
        return method.fit(evidence)

    def _fill_one(
        self, name: str, pools: _Pools, fits: dict[str, SomeFit], rows: Ints, wanted: Bools
    ) -> Filled:
        """A method's answer, blank for the rows that it cannot fill or is not asked to."""
        method = self.methods[name]
        answer = Filled.blank(wanted.shape, method.top, self.members)
        can = method.fills_empty_curves | pools.sample.has_observation[rows]
        asked = np.flatnonzero(can & wanted.any(axis=1))
        if name not in pools.pools or not len(asked):
            return answer
        part = method.fill(pools.pools[name], fits[name], rows[asked], wanted[asked])
        for whole, some in ((answer, part), (answer.donors, part.donors)):
            for key, values in vars(some).items():
                if isinstance(values, np.ndarray):
                    getattr(whole, key)[asked] = values
        return answer

    def fill(self, pool: _Pools, fit: AutoFit, rows: Ints, wanted: Bools) -> Filled:
        classes = _classes(pool.sample, rows)
        weights = np.moveaxis(fit.weights[classes], -1, 0) * wanted
        # The envelope has no standard error, so the better of the others always runs.
        spread_from = np.nanargmin(np.nan_to_num(fit.errors[:, :2], nan=np.inf), axis=1)[classes]
        spread_from |= "network" not in pool.pools
        answers = []
        for index, name in enumerate(NAMES):
            needed = wanted & ((weights[index] > 0) | (spread_from == index))
            answers.append(self._fill_one(name, pool, fit.fits, rows, needed))
        estimates = np.stack([answer.values for answer in answers])
        weights = (weights + 1e-12 * wanted) * np.isfinite(estimates)
        total = weights.sum(axis=0)
        weights /= np.where(total > 0, total, 1)
        values = np.where(total > 0, np.sum(weights * np.nan_to_num(estimates), axis=0), np.nan)
        outside = np.sum(weights * np.array([answer.outside for answer in answers]), axis=0) > 0.5

        from_network = (spread_from == 0) | np.isnan(estimates[1])
        own_error = np.where(from_network, fit.errors[classes, 0], fit.errors[classes, 1])
        gain = np.nan_to_num((fit.errors[classes, -1] + 1e-300) / (own_error + 1e-300), nan=1)
        network, kriging = answers[:2]
        stderr = gain * np.where(from_network, network.stderr, kriging.stderr)  # type: ignore[arg-type]
        members = None
        if self.members:
            noise = [answer.members - answer.values[..., None] for answer in (network, kriging)]  # type: ignore[operator]
            members = values[..., None] + gain[..., None] * np.where(
                from_network[..., None], *noise
            )
        donors = _merged_donors(answers, weights.sum(axis=2), self.top)
        return Filled(values, outside, stderr, members, donors)

    def report(self, fit: AutoFit) -> dict[str, Array]:
        tables = {"auto_rmse": fit.errors[:, -1]}
        for index, name in enumerate(NAMES):
            tables[f"auto_rmse_{name}"] = fit.errors[:, index]
            tables[f"auto_weight_{name}"] = fit.weights[:, index]
        return tables

    def cpu_seconds(self, focal: int, curves: int, points: int, years: int) -> float:
        names = NAMES if _suits_network(points, years) else NAMES[1:]
        return sum(self.methods[name].cpu_seconds(focal, curves, points, years) for name in names)

    def working_bytes(self, curves: int, points: int) -> float:
        return 2 * sum(method.working_bytes(curves, points) for method in self.methods.values())


def _suits_network(points: int, years: int) -> bool:
    """A regression needs a long record at each site."""
    return years > 1 or points >= 200


def _classes(sample: Sample, rows: Ints) -> Ints:
    gaps, seen = sample.gaps[rows], ~np.isnan(sample.values[rows])
    lengths = gap_lengths(gaps, ~gaps & ~seen) * seen.any(axis=1, keepdims=True)
    return np.searchsorted(_SHORTEST, lengths, side="right") - 1


def _hide(sample: Sample, budget: int, rng: np.random.Generator) -> Bools:
    """Gaps like the sample's own in up to a sixth of its curves, the complete ones first."""
    seen = ~np.isnan(sample.values)
    usable = sample.has_observation
    rows = rng.permutation(np.flatnonzero(usable))
    rows = rows[np.argsort(sample.gaps[rows].any(axis=1), kind="stable")]
    rows = rows[: min(budget, max(1, len(rows) // 6))]
    hidden = np.zeros_like(seen)
    hidden[rows] = borrowed_patterns(seen[rows], sample.gaps[usable], rng)
    if np.ptp(sample.year) > 1 and sample.gaps[~usable].any():
        hidden[rows[7::8]] = seen[rows[7::8]]
    return hidden


def _weigh(errors: Floats, classes: Ints) -> tuple[Floats, Floats]:
    """For each class, the weights that make the least squared error, and the errors seen."""
    weights = np.zeros((len(_SHORTEST), len(NAMES)))
    rmse = np.full((len(_SHORTEST), len(NAMES) + 1), np.nan)
    partial = errors[classes > 0]
    working = np.isfinite(partial).sum(axis=0) > len(partial) / 2
    weights[0, 0] = 1
    weights[1:, :2] = 0.5
    for kind in range(len(_SHORTEST)):
        methods = np.flatnonzero(working) if kind else np.array([0])
        own = _complete_rows(errors[classes == kind][:, methods])
        if kind and len(methods):
            # A class with few hidden values leans on the others.
            products = _mean_products(own) * len(own)
            products += _mean_products(_complete_rows(partial[:, methods])) * 100
            weights[kind] = 0
            weights[kind, methods] = _least_squares_blend(products)
        if own.size:
            found = np.column_stack([own, own @ weights[kind, methods]])
            rmse[kind, [*methods, -1]] = np.sqrt(np.mean(found**2, axis=0))
    return weights, rmse


def _complete_rows(errors: Floats) -> Floats:
    return errors[np.isfinite(errors).all(axis=1)]


def _mean_products(errors: Floats) -> Floats:
    """Scaled to a unit trace."""
    products = errors.T @ errors
    return np.asarray(products / (np.trace(products) + 1e-300))


def _least_squares_blend(products: Floats) -> Floats:
    """Weights of 0 or more that sum to 1."""
    size = len(products)
    root = np.linalg.cholesky(products / (np.trace(products) + 1e-300) + 1e-9 * np.eye(size))
    weights = nnls(np.vstack([root.T, np.ones(size)]), np.append(np.zeros(size), 1))[0]
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    return np.asarray(weights / weights.sum())


def _merged_donors(answers: list[Filled], shares: Floats, top: int) -> Donors:
    """`shares` is (method, curve). A donor's distance is that of the first method to list it."""
    merged = Donors.none(shares.shape[1], top)
    lists = [answer.donors for answer in answers if answer.donors]
    for curve in range(shares.shape[1]):
        rows = np.concatenate([donors.rows[curve] for donors in lists])
        distance = np.concatenate([donors.distance[curve] for donors in lists])
        weight = np.concatenate(
            [
                donors.weight[curve] * share
                for donors, share in zip(lists, shares[:, curve], strict=True)
            ]
        )
        lends = weight > 1e-9
        donors, first, which = np.unique(rows[lends], return_index=True, return_inverse=True)
        if len(donors):
            total = np.bincount(which, weight[lends])
            merged.record(curve, donors, total / total.sum(), distance[lends][first])
    return merged
