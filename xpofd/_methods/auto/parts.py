"""The methods that `auto` blends, and their answers side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from xpofd._arrays import Bools, Floats, Ints
from xpofd._kernels.runs import evenly_spread
from xpofd._methods import create
from xpofd._methods.auto import unfolded
from xpofd._methods.auto.clues import Clues, network_clues, own_clues
from xpofd._methods.network.blend import Blend
from xpofd._methods.network.method import Network, site_models
from xpofd._methods.network.seasons import Records
from xpofd._methods.protocol import Filled, SomeFit, SomeMethod, SomePool
from xpofd._methods.rehearsal import Probed

NAMES = ("network", "kriging", "envelope")  # the order of preference, without evidence
PLACE = {name: place for place, name in enumerate(NAMES)} | {"unfolded": 1}  # kriging's other form

_LISTED = 256  # donors taken from each method
_AUDITION_CURVES = 32
# A method is infeasible if it would take this many times as long as the quickest, and a minute,
_DEAREST, _CHEAP_SECONDS = 5, 60
_MOST_BYTES = 1e9  # or this much memory, and several times what `network` takes


@dataclass(frozen=True)
class Pools:
    """What each method prepares of a sample. Most are never needed, so they wait."""

    records: Records
    others: dict[str, SomePool] = field(default_factory=dict)


@dataclass(frozen=True)
class Answers:
    """Arrays are (method, wanted value), and NaN where a method was not run or has no answer."""

    values: Floats
    stderr: Floats
    outside: Bools
    clues: Clues

    @classmethod
    def joined(cls, parts: list["Answers"]) -> "Answers":
        if not parts:
            none = np.zeros((len(NAMES), 0))
            return cls(none, none, none > 0, Clues(*[none.T] * 3))
        arrays = zip(*((part.values, part.stderr, part.outside) for part in parts), strict=True)
        values, stderr, outside = map(np.hstack, arrays)
        return cls(values, stderr, outside, Clues.joined([part.clues for part in parts]))


class Parts:
    def __init__(self, *, top: int, seed: int, extend: bool, members: int) -> None:
        self.members, self.listed = members, max(top, _LISTED) if top else 0
        self.network = Network(top=self.listed, seed=seed, extend=extend, members=members)
        self.methods = {
            "network": cast(SomeMethod, self.network),
            "kriging": create("kriging", {"members": members or None}, top=self.listed, seed=seed),
            "envelope": create("envelope", {}, top=self.listed, seed=seed),
        }
        self.methods["unfolded"] = cast(SomeMethod, unfolded.Unfolded(self.methods["kriging"]))

    def feasible(self, curves: int, points: int, years: int) -> list[str]:
        names = self.fitting_in_memory(curves, points)
        seconds = {
            name: self.methods[name].cpu_seconds(curves, curves, points, years) for name in names
        }
        least = min(seconds[name] for name in standing_alone(names, years))
        return [name for name in names if seconds[name] <= max(_DEAREST * least, _CHEAP_SECONDS)]

    def fitting_in_memory(self, curves: int, points: int) -> list[str]:
        room = max(_DEAREST * self.network.working_bytes(curves, points), _MOST_BYTES)
        return [name for name in NAMES if self.methods[name].working_bytes(curves, points) <= room]

    def pool(self, name: str, pools: Pools) -> SomePool:
        if name not in pools.others:
            pools.others[name] = self.methods[name].prepare(pools.records.sample)
        return pools.others[name]

    def candidates(self, probed: list[Probed]) -> list[str]:
        shapes = [(*sample.values.shape, len(np.unique(sample.year))) for sample, _ in probed]
        names = self.feasible(*max(shapes)) if shapes else ["network"]
        if "kriging" in names and all(unfolded.suits(sample) for sample, _ in probed):
            names[names.index("kriging")] = "unfolded"
        return names

    def first_fits(self, names: list[str], probed: list[Probed]) -> dict[str, SomeFit]:
        """Kriging auditions with its defaults, and the envelope with a θ from a few curves.

        `network` always stands by.
        """
        fits = {"network": cast(SomeFit, self.network.fit(probed if "network" in names else []))}
        for name in (name for name in names if name != "network"):
            fits[name] = self.fit(name, probed if name == "envelope" else [], _AUDITION_CURVES)
        return fits

    def fit(self, name: str, probed: list[Probed], curves: int | None = None) -> SomeFit:
        method, evidence = self.methods[name], []
        for sample, _ in probed:
            usable = np.flatnonzero(sample.has_observation)
            rows = usable[sample.gaps[usable].any(axis=1)]
            count = -(-(curves or method.probe_curves) // len(probed))
            rows = evenly_spread(rows if len(rows) else usable, count)
            evidence += method.probe(method.prepare(sample), rows) if len(rows) else []
        return method.fit(evidence)

    def answer(
        self, pools: Pools, fits: dict[str, SomeFit], used: Sequence[str], rows: Ints, wanted: Bools
    ) -> tuple[Answers, list[Filled]]:
        """`network` also answers wherever kriging does not, so that each fill has an error."""
        records, blend = pools.records, cast(Blend, fits["network"])
        filled = [Filled.blank(wanted.shape, self.listed, self.members) for _ in NAMES]
        for name in used:
            if name != "network":
                self._other(name, pools, fits[name], rows, wanted, filled[PLACE[name]])
        left = wanted if "network" in used else wanted & np.isnan(filled[1].values)
        of_sites, places = [], []
        for model, cells in site_models(records, rows, left):
            found = model.estimates()
            self.network.store(model, found, blend, cells, filled[0])
            if "network" in used:
                of_sites.append(network_clues(model, found))
                places.append(cells)
        clues = own_clues(records, rows, wanted)
        if of_sites:
            at = np.searchsorted(np.flatnonzero(wanted), np.concatenate(places))
            clues = clues.beside(Clues.joined(of_sites), at)
        values = np.array([answer.values[wanted] for answer in filled])
        stderr = np.array([cast(Floats, answer.stderr)[wanted] for answer in filled])
        outside = np.array([cast(Bools, answer.outside)[wanted] for answer in filled])
        return Answers(values, stderr, outside, clues), filled

    def _other(
        self, name: str, pools: Pools, fit: SomeFit, rows: Ints, wanted: Bools, answer: Filled
    ) -> None:
        able = self.methods[name].fills_empty_curves | pools.records.sample.has_observation[rows]
        asked = np.flatnonzero(able & wanted.any(axis=1))
        if len(asked):
            part = self.methods[name].fill(self.pool(name, pools), fit, rows[asked], wanted[asked])
            answer.put(asked, part)


def standing_alone(names: list[str], years: int) -> list[str]:
    """The envelope has no standard error, and kriging cannot fill an empty year."""
    return [name for name in names if name == "network" or (name, years) == ("kriging", 1)]
