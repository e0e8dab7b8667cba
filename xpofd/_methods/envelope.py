"""The depth-based envelope of Elías, Jiménez and Shang (2023)."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np
from scipy.interpolate import CubicSpline

from xpofd._arrays import Bools, Floats, Ints
from xpofd._kernels.distance import PackedCurves, nearest_first
from xpofd._kernels.rounds import Scratch, grow_envelope
from xpofd._kernels.weights import weighted_means
from xpofd._methods.options import Option, count_option
from xpofd._methods.protocol import Donors, Filled, Method, Sample
from xpofd.errors import PofdError

THETAS = np.concatenate([[0, 0.125, 0.25, 0.5], 2 ** np.arange(0, 6.1, 0.5), [128, 256, 512, 1024]])
_BATCH = 16  # focal curves that share one pass over the sample


@dataclass(frozen=True)
class Lenders:
    """Rows of the packed curves, nearest first, and their distances from the focal curve."""

    rows: Ints
    distances: Floats


@dataclass(frozen=True)
class CurveEnvelope:
    """One focal curve's envelope."""

    focal: Floats
    members: Lenders
    rounds: Ints  # the accepted round that brought each member
    depths: Floats  # after each accepted round
    # The first round covers all that its candidates do, so only a cut list needs the others.
    uncut: Lenders | None


@dataclass(frozen=True)
class EnvelopePool:
    """The curves of a sample that have an observation."""

    rows: Ints
    curves: PackedCurves
    # By packed curve, the envelopes that chose θ. Unlike a dict, a list can be sent to another
    # worker while a thread writes to it.
    kept: list[CurveEnvelope | None]

    @classmethod
    def of(cls, sample: Sample) -> "EnvelopePool":
        rows = np.flatnonzero(sample.has_observation)
        return cls(rows, PackedCurves.pack(sample.values, rows, sample.widths), [None] * len(rows))

    def envelopes(
        self, rows: Ints, candidates: int | None, *, keep: bool = False
    ) -> Iterator[CurveEnvelope]:
        packed = np.searchsorted(self.rows, rows).tolist()
        known = [self.kept[curve] for curve in packed]
        new = [curve for curve, found in zip(packed, known, strict=True) if found is None]
        grown = self._grow(np.array(new, np.int64), candidates)
        for curve, found in zip(packed, known, strict=True):
            envelope = found or next(grown)
            if keep and envelope.uncut is None:  # that list is as long as the sample
                self.kept[curve] = envelope
            yield envelope

    def _grow(self, packed: Ints, candidates: int | None) -> Iterator[CurveEnvelope]:
        curves = self.curves
        sides, scratch = curves.sides_buffer(min(_BATCH, len(packed))), Scratch(curves)
        for start in range(0, len(packed), _BATCH):
            batch = packed[start : start + _BATCH]
            focal = curves.rows[batch, : len(curves.widths)]
            distances = curves.compare(focal, sides)
            for at, order in enumerate(nearest_first(distances, batch)):
                nearest = order[:candidates]
                members, rounds, depths = grow_envelope(
                    curves, focal[at], sides[at], nearest, scratch
                )
                uncut = Lenders(order, distances[at][order]) if candidates else None
                lenders = Lenders(members, distances[at][members])
                yield CurveEnvelope(focal[at], lenders, rounds, depths, uncut)

    def errors(self, envelope: CurveEnvelope) -> Floats:
        """The error on the focal curve's observed points, for each of `THETAS`."""
        members, focal, widths = envelope.members, envelope.focal, self.curves.widths
        estimates = weighted_means(
            self.curves.rows, members.rows, members.distances, THETAS, focal == focal
        )
        known = ~np.isnan(estimates[0])
        squares = (estimates[:, known] - focal[known]) ** 2
        return np.asarray((squares * widths[known]).sum(axis=1) / (widths[known].sum() or 1))

    def estimate(self, lenders: Lenders, theta: float, wanted: Bools) -> tuple[Floats, Floats]:
        """The estimate at each point, and how many points' worth each lender gave."""
        thetas, lent = np.array([theta]), np.zeros(len(lenders.rows))
        rows = self.curves.rows
        return weighted_means(rows, lenders.rows, lenders.distances, thetas, wanted, lent)[0], lent

    def shares(self, envelope: CurveEnvelope, theta: float, lent: Floats) -> Floats:
        """Each member's share of the fill, or of the observed part if nothing was filled."""
        if len(lent) and not lent.any():
            lent = self.estimate(envelope.members, theta, ~np.isnan(envelope.focal))[1]
        return lent / lent.sum() if len(lent) else lent


def best_theta(errors: Floats) -> float:
    """The minimum of the error, which is smooth in log θ, between the grid's values."""
    if np.ptp(errors) <= 1e-12 * errors.max():
        return 1.0
    best = int(np.argmin(errors))
    if best <= 1 or best == len(THETAS) - 1:
        return float(THETAS[best])
    logs = np.log(THETAS[1:])
    fine = np.linspace(logs[best - 2], logs[best], 201)
    return float(np.exp(fine[np.argmin(CubicSpline(logs, errors[1:])(fine))]))


def _check_theta(name: str, theta: object) -> None:
    if theta != "curve" and not (isinstance(theta, Real) and 0 <= float(theta) < np.inf):
        raise PofdError(f"{name} must be a number, 0 or more, or 'curve', not {theta!r}.")


def _parse_theta(text: str) -> float | str:
    return text if text == "curve" else float(text)


class Envelope(Method[EnvelopePool, Floats, float | None]):
    """Algorithm 1 and the exponential estimator. The fit is θ, or None for one θ a curve."""

    name = "envelope"
    options = {  # noqa: RUF012
        "theta": Option("a number, or curve; default: fitted", _check_theta, _parse_theta),
        "candidates": count_option("use only the N nearest curves"),
    }
    per_curve = {  # noqa: RUF012
        "depth": "depth of the curve in its envelope",
        "theta": "theta of the exponential weights",
    }
    probe_tasks = 8

    def __init__(
        self,
        *,
        top: int = 0,
        seed: int = 0,
        theta: float | Literal["curve"] | None = None,
        candidates: int | None = None,
    ) -> None:
        super().__init__(top=top, seed=seed)
        self.theta, self.candidates = theta, candidates
        self.probe_curves = 128 if theta is None else 0

    def prepare(self, sample: Sample) -> EnvelopePool:
        return EnvelopePool.of(sample)

    def probe(self, pool: EnvelopePool, rows: Ints) -> list[Floats]:
        return [pool.errors(found) for found in pool.envelopes(rows, self.candidates, keep=True)]

    def fit(self, evidence: list[Floats]) -> float | None:
        if self.theta is None:
            return best_theta(sum(evidence, np.zeros(len(THETAS))))
        return None if self.theta == "curve" else float(self.theta)

    def fill(self, pool: EnvelopePool, fit: float | None, rows: Ints, wanted: Bools) -> Filled:
        values, outside = np.empty(wanted.shape), np.zeros(wanted.shape, bool)
        depths, thetas = np.full((2, len(rows)), np.nan)
        donors = Donors.none(len(rows), self.top)
        for curve, envelope in enumerate(pool.envelopes(rows, self.candidates)):
            members = envelope.members
            theta = thetas[curve] = best_theta(pool.errors(envelope)) if fit is None else fit
            values[curve], lent = pool.estimate(members, theta, wanted[curve])
            shares = pool.shares(envelope, theta, lent)
            donors.record(curve, pool.rows[members.rows], shares, members.distances)
            if len(members.rows):
                depths[curve] = envelope.depths[-1]
            if envelope.uncut:
                left = outside[curve] = wanted[curve] & np.isnan(values[curve])
                values[curve, left] = pool.estimate(envelope.uncut, theta, left)[0][left]
        return Filled(values, outside, donors=donors, per_curve={"depth": depths, "theta": thetas})

    def cpu_seconds(self, focal: int, curves: int, points: int, years: int) -> float:
        enveloped = min(curves, self.candidates or curves)
        each = 3e-4 + (curves * (40 + 0.35 * points) + enveloped * (80 + 0.35 * points)) * 1e-9
        return (focal + 2 * min(focal, self.probe_curves)) * each

    def preparing_seconds(self, curves: int, points: int) -> float:
        return 1e-8 * curves * points

    def working_bytes(self, curves: int, points: int) -> float:
        return curves * (36.0 * points + 2000)
