"""What comes next: each area's value, some periods after the last."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from spatial_quantile.common.progress import Workers
from spatial_quantile.models.families.base import Family
from spatial_quantile.models.families.predictive import Predictive
from spatial_quantile.models.series.baseline import fit_baseline
from spatial_quantile.models.series.calibration import (
    SCORES,
    look_up,
    tabulate_errors,
)
from spatial_quantile.models.series.constants import Constants, build_model, combine
from spatial_quantile.models.series.horizons import learn_horizons
from spatial_quantile.models.series.learning import (
    Learnt,
    learn_constants,
    sample_rows,
)
from spatial_quantile.models.series.panel import Array, Panel
from spatial_quantile.models.series.predictors import PredictorBuilder, Predictors
from spatial_quantile.models.series.trend import MOST_STEPS, fit_trend
from spatial_quantile.sampler.paths.filtering import filter_paths

N_COMPONENTS = 4
# A value's weight halves over half the series, or this many periods if that is more.
LEAST_HALF_LIFE = 6
# Errors are tabulated apart for the areas between these shares, from the lowest up.
GROUP_EDGES = (0.5, 0.8, 0.95)
BY_AREA = "mean passing variance noise drift loading seasonal group"


@dataclass(frozen=True)
class Forecaster:
    """All that a forecast needs, in the units of a standardised panel."""

    family: Family
    season: float | None
    # By steps ahead: the map's effect over its last, and the deviation of that.
    map_move: Array
    map_deviation: Array
    # By steps ahead: the share of `passing` that is lost, and the variance that is
    # added, over `variance`.
    faded: Array
    widened: Array
    # By area, for the next period: the mean less the season and any exposure, the part
    # of it above the running level, and its variance.
    mean: Array
    passing: Array
    variance: Array
    # By area: the noise, the drift a period, and how strongly it follows the map.
    noise: Array
    drift: Array
    loading: Array
    # Areas by the steps of one cycle: its own season, beyond the map's.
    seasonal: Array
    # By area, its row in `errors`: the tables of past errors.
    group: NDArray[np.int64]
    errors: Array
    # The constants, and the filter's mixture for each area after the last period. A
    # file of format 2 has neither.
    learnt: Learnt | None = None
    state: Array | None = None

    def take(self, rows: NDArray[np.intp]) -> "Forecaster":
        return replace(
            self, **{name: getattr(self, name)[rows] for name in BY_AREA.split()}
        )

    def predict(self, steps: int, offset: Array) -> tuple[Predictive, Array]:
        """The values' distribution, and the share of its scatter that is the area's."""
        step = steps - 1
        phase = round(step % (self.season or 1)) % self.seasonal.shape[1]
        mean = self.mean - self.faded[step] * self.passing + self.seasonal[:, phase]
        mean = mean + self.loading * self.map_move[step] + offset
        added = np.maximum(self.widened[step] * self.variance, step * self.drift**2)
        shared = (self.loading * self.map_deviation[step]) ** 2
        found = self.family.predictive(mean, self.variance + added + shared, self.noise)
        return found, 1 - (shared + added) / found.scatter

    def quantiles(self, p: float, steps: int, offset: Array) -> Array:
        found, share = self.predict(steps, offset)
        own = np.array([look_up(ndtri(p), SCORES, table) for table in self.errors])
        scores = share * own[self.group] + (1 - share) * ndtri(p)
        return found.quantile(scores.clip(-8, 8))

    def surprise(self, values: Array, steps: int, offset: Array) -> tuple[Array, Array]:
        """The chance of at least each value, and its normal score."""
        found, share = self.predict(steps, offset)
        raw = found.score(values)
        own = np.empty(len(raw))
        for number, table in enumerate(self.errors):
            rows = self.group == number
            own[rows] = look_up(raw[rows], table, SCORES)
        scores = share * own + (1 - share) * raw
        return ndtr(-scores), scores


def fit_forecaster(panel: Panel, workers: Workers) -> Forecaster:
    """Learn to forecast a panel, with no random part. It advances the progress by 1."""
    baseline = fit_baseline(panel)
    trend = fit_trend(baseline.effects, baseline.variances, panel.season)
    n_periods, n_ahead = panel.n_periods, int(np.ceil(panel.season or 1))
    longer = panel.resized(n_periods + n_ahead)
    effects = np.pad(trend.effect, (0, n_ahead), mode="edge")
    builder = PredictorBuilder(longer, baseline, effects)
    predictors = builder.for_forecasts()
    workers.progress.advance()

    ages = (n_periods - 1 - np.arange(longer.n_periods)).clip(0)
    weights = 0.5 ** (ages / max(n_periods / 2, LEAST_HALF_LIFE))
    rows = sample_rows(panel, baseline.levels)
    learnt = learn_constants(longer, predictors, rows, workers, weights=weights)
    constants = learnt.constants
    mean, variance, noise, drift, state = _predict(
        longer, predictors, constants, n_periods, workers
    )
    seasons = {n: f for n, f in predictors.offset.items() if n.startswith("season")}
    seasonal = np.broadcast_to(combine(seasons, constants), mean.shape)
    level = mean - longer.offset - effects - seasonal
    passing = level - builder.running_level(1)
    known = (rows, slice(1, n_periods + 1))
    faded, widened = learn_horizons(
        level[known], passing[known], variance[known], MOST_STEPS
    )
    past = panel.family.predictive(mean, variance, noise)
    group, errors = _tabulate(longer, past, weights, n_periods)
    loading = 1 + constants["loading"] * builder.loadings(n_periods)
    return Forecaster(
        family=panel.family,
        season=panel.season,
        map_move=trend.ahead - effects[-1],
        map_deviation=trend.ahead_deviation,
        faded=faded,
        widened=widened,
        mean=level[:, n_periods] + effects[-1],
        passing=passing[:, n_periods].copy(),
        variance=variance[:, n_periods].copy(),
        noise=noise[:, n_periods].copy(),
        drift=drift[:, n_periods].copy(),
        loading=loading,
        seasonal=seasonal[:, n_periods:].astype(float),
        group=group,
        errors=errors,
        learnt=learnt,
        state=state,
    )


def _predict(
    panel: Panel,
    predictors: Predictors,
    constants: Constants,
    n_periods: int,
    workers: Workers,
) -> list[Array]:
    """Each cell's mean from earlier periods, its variance, the noise and the drift.

    Last comes the filter's state after so many periods.
    """

    def predict(rows: slice) -> tuple[Array, ...]:
        values, own = panel.values[rows], predictors.take(rows)
        model = build_model(values, own, constants, panel.family)
        found = filter_paths(model, N_COMPONENTS, keep=True)
        mean, state = found.mean + model.offset, found.beliefs[:, n_periods - 1].copy()
        return mean, found.variance, model.noise, model.drift, state

    blocks = workers.map(predict, panel.blocks(50_000))
    return [np.concatenate(parts) for parts in zip(*blocks, strict=True)]


def _tabulate(
    panel: Panel, past: Predictive, weights: Array, n_periods: int
) -> tuple[NDArray[np.int64], Array]:
    """Group the areas by their level, and tabulate each group's past errors."""
    # Counts go by how many are expected, since that decides how they scatter.
    height = past.mean - panel.family.priors.noise_sets_scale * np.median(past.mean, 0)
    # A first value is predicted from no past, unlike any forecast.
    usable = panel.observed & (np.cumsum(panel.observed, axis=1) > 1)
    edges = np.quantile(height[:, 1 : n_periods + 1], GROUP_EDGES)
    groups = np.searchsorted(edges, height)
    rng, found = np.random.default_rng(0), []
    for number in range(len(edges) + 1):
        cells = np.flatnonzero(usable & (groups == number))
        share = min(15_000 / max(len(cells), 1), 1)
        cells = cells[rng.random(len(cells)) < share]
        own = past.take(cells)
        scores = own.score(panel.values.ravel()[cells], rng.random(len(cells)))
        found.append((scores, weights[cells % panel.n_periods] ** 2 / share))
    overall = tabulate_errors(*map(np.concatenate, zip(*found, strict=True)))
    tables = [tabulate_errors(scores, weight, overall) for scores, weight in found]
    return groups[:, n_periods].astype(np.int64), np.array(tables)
