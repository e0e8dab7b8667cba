"""Which observations `reconstruct` keeps from lending."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr

from xpofd._engine.reading import SET_ASIDE, TO_REPLACE
from xpofd._labels.layout import Layout
from xpofd._labels.predictors import Series, series_of
from xpofd._labels.screened import failed_checks, is_screened, what_became_of
from xpofd._methods import ROBUST
from xpofd._operations.suspects import Screener
from xpofd.errors import PofdError

Screen = bool | Literal["replace", "off"]


@dataclass(frozen=True)
class Guard:
    """Under `screen=`, a variable's `_qc` alone decides, so a person can overrule it."""

    screener: Screener
    uses_qc: bool
    replaces: bool
    is_robust: bool

    @classmethod
    def of(cls, screen: Screen, method: str, screener: Screener) -> "Guard":
        is_word = isinstance(screen, str) and screen in ("replace", "off")
        if not (is_word or screen is None or isinstance(screen, bool | np.bool_)):
            raise PofdError(f"screen must be True, False, 'replace' or 'off', not {screen!r}.")
        is_off = screen == "off"
        uses_qc = bool(screen) and not is_off
        return cls(screener, uses_qc, screen == "replace", method in ROBUST and not is_off)

    @property
    def ds(self) -> xr.Dataset:
        return self.screener.ds

    def ready(self) -> "Guard":
        """With every variable screened that has to be."""
        lacking = [name for name in self.screener.asked if not is_screened(self.ds, name)]
        if not (self.uses_qc and lacking):
            return self
        ds = self.screener.screened(lacking, only_new=True)
        return replace(self, screener=replace(self.screener, ds=ds))

    def suspects(self, name: str) -> xr.Variable | None:
        """Of one of the Dataset's variables."""
        how = self.screener
        if not (self.uses_qc or self.is_robust) or how.dim not in self.ds[name].dims:
            return None
        series = series_of(self.ds, name, name, how.stated.get(name), how.codes)
        if name not in how.asked and any(self.ds[filled].chunks for filled in how.asked):
            series = replace(series, values=series.values.chunk())  # a lazy fill computes nothing
        return self.of_predictor(series, Layout.of(self.ds[name], how.dim, how.period, self.ds))

    def of_predictor(self, series: Series, layout: Layout) -> xr.Variable | None:
        name = series.predictor.name
        qc = failed_checks(self.ds, name) if self.uses_qc and name in self.ds else None
        if qc is not None:
            return (qc.chunk() if series.values.chunks else qc.compute()) != 0
        return self.screener.gross_errors(series, layout) if self.is_robust else None

    def marks(self, name: str) -> xr.Variable | None:
        """The status that the engine reads."""
        if (suspects := self.suspects(name)) is None:
            return None
        return suspects.astype(np.int8) * np.int8(TO_REPLACE if self.replaces else SET_ASIDE)

    def outcome(self, name: str, flag: xr.Variable) -> dict[str, xr.Variable]:
        """The variables that say what became of the suspects."""
        if (suspects := self.suspects(name)) is None:
            return {}
        return what_became_of(self.ds, name, flag, suspects, replacing=self.replaces)
