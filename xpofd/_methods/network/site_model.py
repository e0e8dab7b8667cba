"""One site's two estimates of its gaps."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from xpofd._arrays import Bools, Floats, Ints
from xpofd._kernels.runs import distance_to_seen
from xpofd._methods.network.autoregression import Autoregression, Posterior
from xpofd._methods.network.columns import Columns
from xpofd._methods.network.regression import regress
from xpofd._methods.network.residuals import ResidualProcess
from xpofd._methods.network.seasons import Records

_JOINT_COLUMNS = 11  # beside the site in the autoregression; twice as many gain nothing
_CONTEXT = 20  # steps on each side of a gap that the autoregression sees
_FEW_VALUES = 4  # a fit to so few says nothing, so the anomalies' whole variance is added
_VARIANCE_RIDGE = 50.0  # values' worth of belief that the variance is the same everywhere
_LEAST_VARIANCE = 0.05  # of the usual
_LOCAL_STEPS = 21
_MOST_HELD = 0.5  # of the residuals' variance


@dataclass(frozen=True)
class Estimates:
    """For each wanted step. The first axis of a pair is the regression, then the autoregression."""

    means: Floats  # (2, step) in the variable's units
    errors: Floats  # (2, step) their standard errors, if the models were true
    log_ratio: Floats  # of the regression's variance to the autoregression's
    log_distance: Floats  # to the site's nearest observation, in steps
    log_usual: Floats  # the residuals' variance at this season and level, over their mean variance
    log_local: Floats  # their size around the gap, over the usual one
    level: Floats  # the fill, in standard deviations from the site's mean
    silence: Floats  # the share of the neighbours that do not report
    log_volatility: Floats  # of the site and its columns

    @classmethod
    def joined(cls, parts: list["Estimates"]) -> "Estimates":
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(p, name) for p in parts], axis=-1) for name in names))


class SiteModel:
    """Steps are those of `span`, which holds the site's record and the wanted steps."""

    def __init__(self, records: Records, site: int, wanted: Bools) -> None:
        used = np.flatnonzero(wanted | records.target.seen[site])
        self.records, self.site = records, site
        self.span = span = slice(max(used[0] - 1, 0), used[-1] + 2)
        self.wanted, self.seen = wanted[span], records.target.seen[site, span]
        self.time, self.point = records.timeline.time[span], records.timeline.point[span]
        self.anomalies = records.target.values[site, span].astype(float)
        self.columns = Columns.of(records, site, wanted, span)
        cycles = records.cycles
        self.regression = regress(
            self.anomalies, self.seen, self.wanted, self.columns, cycles, self.point
        )
        residuals = self.regression.residuals
        self.process = ResidualProcess.fit(residuals, self.seen, self.time, self.point, cycles)
        kriged, self.kriging_variance = self.process.krige(residuals[:, None], self.seen)
        self.kriged = self.regression.prediction + kriged[:, 0]
        self.posterior, self.cells, self.volatility = self._autoregress()
        self.usual = self._usual_variance()

    def _autoregress(self) -> tuple[Posterior, Bools, Floats]:
        """The posterior near the wanted steps, which of its cells they are, and h."""
        fitted = self.regression
        chosen = fitted.strongest[:_JOINT_COLUMNS]
        own = np.where(self.seen, self.anomalies, self.kriged)
        table = np.column_stack([own, fitted.completed[:, chosen]])
        missing = np.column_stack([~self.seen, self.columns.missing[:, chosen]])
        model = Autoregression.fit(table, missing, _follows(self.time))
        near = np.flatnonzero(maximum_filter1d(self.wanted, 2 * _CONTEXT + 1))
        found = model.posterior(table[near], missing[near], _follows(self.time[near]))
        return found, (found.column == 0) & self.wanted[near[found.step]], model.volatility

    def _in_units_of_target(self) -> tuple[Floats, Floats]:
        """Both means and both variances at the wanted steps."""
        target, wanted = self.records.target, self.wanted
        fitted, seen = self.regression, self.seen
        # The residuals already hold what missing columns add on average, which must count once.
        held = fitted.usual_absence / (np.mean(fitted.residuals[seen] ** 2) + 1e-300)
        variance = self.kriging_variance[wanted] * (1 - min(held, _MOST_HELD)) + fitted.absence
        means = np.stack([self.kriged[wanted], self.posterior.mean[self.cells]])
        variances = np.stack([variance, self.posterior.variance[self.cells]])
        variances += min(1, (_FEW_VALUES / self.seen.sum()) ** 4)
        # Where the site has observed the season, the residuals already hold the mean's error.
        doubt, point = target.mean_variances[self.site], self.point[wanted]
        doubt = np.maximum(doubt[point] - doubt[self.point[self.seen]].max(), 0)
        scale = target.scales[self.site]
        return target.means[self.site, point] + scale * means, scale**2 * variances + doubt

    def in_own_units(self, anomalies: Floats) -> Floats:
        """The variable at the wanted steps, if its anomalies were exactly these."""
        target = self.records.target
        u = target.means[self.site, self.point[self.wanted]] + target.scales[self.site] * anomalies
        return np.asarray(np.maximum(u, 0) ** 2 if self.records.rooted else u)

    @cached_property
    def level(self) -> Floats:
        """The regression's prediction of u at every step, standardised."""
        target = self.records.target
        predicted = target.means[self.site, self.point] / target.scales[self.site]
        predicted = predicted + self.regression.prediction
        return np.asarray((predicted - predicted.mean()) / (predicted.std() + 1e-9))

    def _usual_variance(self) -> Floats:
        """r² / mean(r²) as a linear function of the season, the hour and the level."""
        terms = np.column_stack([self.records.cycles.phases[self.point], self.level])
        terms -= terms[self.seen].mean(axis=0)
        known, squares = terms[self.seen], self.regression.residuals[self.seen] ** 2
        gram = known.T @ known + _VARIANCE_RIDGE * np.eye(terms.shape[1])
        slopes = np.linalg.solve(gram, known.T @ squares / (squares.mean() + 1e-300))
        return np.asarray(np.maximum(1 + terms @ slopes, _LEAST_VARIANCE))

    def estimates(self) -> Estimates:
        wanted, usual = self.wanted, self.usual[self.wanted]
        means, variances = self._in_units_of_target()
        log_ratio, variances = np.log(variances[0] / variances[1]), variances * usual
        if self.records.rooted:  # the mean and variance of u² for a Gaussian u
            squares = np.maximum(means, 0) ** 2
            means = squares + variances.min(axis=0)  # the larger makes rain's totals 2% too high
            variances = (4 * squares + 2 * variances) * variances
        silent = self.columns.missing[wanted, : len(self.columns.neighbours)]
        return Estimates(
            means,
            np.sqrt(variances),
            log_ratio,
            np.log(distance_to_seen(self.seen[None])[0, wanted]),
            np.log(usual),
            np.log(self._local_size()[wanted]),
            self.level[wanted],
            silent.sum(axis=1) / max(silent.shape[1], 1),
            np.log(self.volatility[wanted]),
        )

    def _local_size(self) -> Floats:
        """The mean size of nearby changes in the residuals, with one value's worth of the usual."""
        pairs = self.seen & np.roll(self.seen, 1)
        changes = np.abs(np.diff(self.regression.residuals, prepend=0)) * pairs
        sizes = changes / np.sqrt(self.usual)
        sizes /= sizes.sum() / max(pairs.sum(), 1) + 1e-300
        total, count = (
            _LOCAL_STEPS * uniform_filter1d(x, _LOCAL_STEPS) for x in (sizes, pairs * 1.0)
        )
        return np.asarray((total + 1) / (count + 1))

    def standard_errors(self, rngs: list[np.random.Generator]) -> Floats:
        """(2, wanted step, member) draws of each estimate's error, with unit variance."""
        residuals = self.regression.residuals / np.sqrt(self.usual)
        residuals /= residuals[self.seen].std() + 1e-300
        kriging = self.process.errors(residuals, self.seen, self.level, rngs)[self.wanted]
        joint = np.column_stack([self.posterior.error(rng)[self.cells] for rng in rngs])
        variances = self.kriging_variance[self.wanted], self.posterior.variance[self.cells]
        return np.asarray(np.stack([kriging, joint]) / np.sqrt(variances)[..., None])

    def neighbours_shares(self) -> Floats:
        """(wanted step, neighbour) shares of the regression's absolute linear effects."""
        fitted = self.regression
        effects = np.abs(fitted.effects[:, : len(self.columns.neighbours)])
        effects /= np.maximum(effects.sum(axis=1, keepdims=True), 1e-300)
        return effects[fitted.runs]


def _follows(time: Ints) -> Bools:
    return np.asarray(np.diff(time, prepend=time[0]) == 1)
