"""What the engine gives a method, and what it takes back."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Generic, NewType, TypeVar

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._methods.options import Option

Pool = TypeVar("Pool")
Evidence = TypeVar("Evidence")
Fit = TypeVar("Fit")


@dataclass(frozen=True)
class Sample:
    """Curves that may lend to each other, one a row, in row-major order of their labels."""

    values: Floats  # (curve, point); NaN wherever there is no finite observation
    gaps: Bools  # (curve, point); NaN that is a gap, unlike 29 February 1999 or an `inf`
    axis: Floats  # (point,) increasing from 0 to 1
    widths: Floats  # (point,) weights of an integral; they sum to 1
    ids: Ints  # (curve,) position among all the variable's curves
    site: Ints  # (curve,) which station or grid cell
    year: Ints  # (curve,) which of the site's years, counted from the first
    continuous: bool = False  # whether a year's last point is followed by the next year's first
    span_days: float = 0.0  # from the first point to the last, on an unfolded axis of dates
    stream: int = 0  # part of every seed, so that two variables share no random numbers
    predictors: tuple[Array, ...] = ()  # other series, each like `values`

    @property
    def along_time(self) -> bool:
        return self.continuous or self.span_days > 0

    @cached_property
    def has_observation(self) -> Bools:
        """(curve,)"""
        return np.asarray(~np.isnan(np.fmax.reduce(self.values, axis=1)))

    @cached_property
    def _by_site(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.site, kind="stable")
        return order, self.site[order]

    def rows_of(self, site: int) -> Ints:
        order, sites = self._by_site
        return order[sites.searchsorted(site) : sites.searchsorted(site, "right")]

    def take(self, rows: Ints) -> "Sample":
        return replace(
            self,
            values=self.values[rows],
            gaps=self.gaps[rows],
            ids=self.ids[rows],
            site=self.site[rows],
            year=self.year[rows],
            predictors=tuple(series[rows] for series in self.predictors),
        )

    def hiding(self, hidden: Bools) -> "Sample":
        return replace(self, values=np.where(hidden, np.nan, self.values), gaps=self.gaps | hidden)


@dataclass
class Donors:
    """The heaviest donors of each filled curve."""

    rows: Ints  # (curve, rank) rows of the sample; -1 pads
    weight: Floats  # (curve, rank) share of the fill
    distance: Floats  # (curve, rank)
    count: Ints  # (curve,) all donors, listed or not

    @classmethod
    def none(cls, curves: int, top: int) -> "Donors":
        shape = (curves, top)
        return cls(
            np.full(shape, -1),
            np.full(shape, np.nan),
            np.full(shape, np.nan),
            np.zeros(curves, np.int64),
        )

    def record(self, curve: int, rows: Ints, weight: Floats, distance: Floats) -> None:
        """Keep the heaviest of `rows`; equal weights keep their order."""
        heaviest = np.argsort(-weight, kind="stable")[: self.rows.shape[1]]
        kept = slice(len(heaviest))
        self.rows[curve, kept] = rows[heaviest]
        self.weight[curve, kept] = weight[heaviest]
        self.distance[curve, kept] = distance[heaviest]
        self.count[curve] = len(rows)


@dataclass
class Filled:
    """A method's answer for some curves. Only the wanted points are read."""

    values: Floats  # (curve, point); NaN where the method has nothing to go on
    outside: Bools | None = None  # (curve, point); filled without the curve's own donors
    stderr: Floats | None = None  # (curve, point)
    members: Floats | None = None  # (curve, point, member)
    donors: Donors | None = None
    per_curve: dict[str, Floats] = field(default_factory=dict)  # see `Method.per_curve`

    @classmethod
    def blank(cls, shape: tuple[int, ...], top: int, members: int) -> "Filled":
        """Room for an answer with errors and donors."""
        return cls(
            np.full(shape, np.nan),
            np.zeros(shape, bool),
            np.full(shape, np.nan),
            np.full((*shape, members), np.nan) if members else None,
            Donors.none(shape[0], top),
        )

    def put(self, curves: Ints, part: "Filled") -> None:
        """Copy in the answer for some of the curves."""
        for whole, some in ((self, part), (self.donors, part.donors)):
            for name, values in vars(some).items() if some else ():
                if isinstance(values, np.ndarray):
                    getattr(whole, name)[curves] = values


@dataclass(frozen=True)
class Table:
    """A few numbers that a method reports about its fit."""

    long_name: str
    dim: str
    dim_long_name: str
    labels: Sequence[int]


class Method(ABC, Generic[Pool, Evidence, Fit]):
    """One way to fill curves.

    The engine calls `prepare` once for each sample, `probe` on a fixed choice of incomplete
    curves, `fit` once on all that the probes found, and then `fill` block by block. A block
    holds whole sites. A site's answer must not depend on which other sites are in the block.
    """

    name: str
    options: ClassVar[Mapping[str, Option]] = {}  # the keywords that its constructor adds
    per_curve: Mapping[str, str] = {}  # suffix of a result variable -> its long name
    tables: Mapping[str, Table] = {}
    lists_donors = True
    members = 0
    has_stderr = False
    fills_empty_curves = False
    extend = False  # whether it also fills the empty years before and after a site's record
    takes_predictors = False  # whether it reads `Sample.predictors`
    probe_curves = 0  # how many curves the fit wants to see
    probe_tasks = 1  # how many tasks may share them

    def __init__(self, *, top: int = 0, seed: int = 0) -> None:
        self.top = top if self.lists_donors else 0  # donors listed for each curve
        self.seed = seed

    @abstractmethod
    def prepare(self, sample: Sample) -> Pool:
        """Do the work that all curves of a sample share."""

    def probe(self, pool: Pool, rows: Ints) -> list[Evidence]:
        """Gather what `fit` needs from these curves."""
        return []

    @abstractmethod
    def fit(self, evidence: list[Evidence]) -> Fit:
        """Choose the parameters that all curves share."""

    @abstractmethod
    def fill(self, pool: Pool, fit: Fit, rows: Ints, wanted: Bools) -> Filled:
        """Estimate the `wanted` (row, point) values of these rows of the sample."""

    def report(self, fit: Fit) -> dict[str, Array]:
        """The values of `tables`."""
        return {}

    @abstractmethod
    def cpu_seconds(self, focal: int, curves: int, points: int, years: int) -> float:
        """A rough cost of the fit, and of filling `focal` curves from `curves` that lend."""

    def preparing_seconds(self, curves: int, points: int) -> float:
        """A rough cost of `prepare`, which a radius repeats for each site with a gap."""
        return 0.0

    def working_bytes(self, curves: int, points: int) -> float:
        """A rough size of one task's memory."""
        return 32.0 * curves * points


# The engine only hands these back to the method that made them. They have no attributes, so the
# type checker refuses any other use, and any mix-up of the three.
SomePool = NewType("SomePool", object)
SomeEvidence = NewType("SomeEvidence", object)
SomeFit = NewType("SomeFit", object)
SomeMethod = Method[SomePool, SomeEvidence, SomeFit]
