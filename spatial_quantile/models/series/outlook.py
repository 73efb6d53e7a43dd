"""What comes next: each area's value, some periods after the last."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from spatial_quantile.models.series.baseline import fit_baseline
from spatial_quantile.models.series.constants import Constants, build_model, combine
from spatial_quantile.models.series.course import MOST_STEPS, fit_course
from spatial_quantile.models.series.learning import (
    Workers,
    learn_constants,
    sample_rows,
)
from spatial_quantile.models.series.panel import Array, Panel
from spatial_quantile.models.series.predictive import (
    SCORES,
    Predictive,
    look_up,
    tabulate_errors,
)
from spatial_quantile.models.series.predictors import Predictors, Surroundings
from spatial_quantile.models.series.widening import learn_widening
from spatial_quantile.sampler.paths.filtering import filter_paths

N_COMPONENTS = 4
# A value's weight halves over half the series, or this many periods if that is more.
LEAST_HALF_LIFE = 6
# Errors are tabulated apart for the areas between these shares, from the lowest up.
GROUP_EDGES = (0.5, 0.8, 0.95)
BY_AREA = (
    "mean",
    "passing",
    "variance",
    "noise",
    "drift",
    "loading",
    "seasonal",
    "group",
)


@dataclass(frozen=True)
class Outlook:
    """All that a forecast needs, in the units of a standardised panel."""

    is_counts: bool
    centre: float
    scale: float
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

    def take(self, rows: NDArray[np.intp]) -> "Outlook":
        return replace(self, **{name: getattr(self, name)[rows] for name in BY_AREA})

    def predict(self, steps: int, log_exposure: Array) -> tuple[Predictive, Array]:
        """The values' distribution, and the share of its scatter that is the area's."""
        step = steps - 1
        phase = round(step % (self.season or 1)) % self.seasonal.shape[1]
        mean = self.mean - self.faded[step] * self.passing + self.seasonal[:, phase]
        mean = mean + self.loading * self.map_move[step] + self.is_counts * log_exposure
        added = np.maximum(self.widened[step] * self.variance, step * self.drift**2)
        shared = (self.loading * self.map_deviation[step]) ** 2
        found = Predictive(
            mean, self.variance + added + shared, self.noise, self.is_counts
        )
        return found, 1 - (shared + added) / found.scatter

    def quantiles(self, p: float, steps: int, log_exposure: Array) -> Array:
        """Counts, or values on the fitted scale."""
        found, share = self.predict(steps, log_exposure)
        own = np.array([look_up(ndtri(p), SCORES, table) for table in self.errors])
        scores = share * own[self.group] + (1 - share) * ndtri(p)
        return self.centre + self.scale * found.quantile(scores.clip(-8, 8))

    def surprise(
        self, values: Array, steps: int, log_exposure: Array
    ) -> tuple[Array, Array]:
        """The chance of at least each value, and its normal score."""
        found, share = self.predict(steps, log_exposure)
        raw = found.score((values - self.centre) / self.scale)
        own = np.empty(len(raw))
        for number, table in enumerate(self.errors):
            rows = self.group == number
            own[rows] = look_up(raw[rows], table, SCORES)
        scores = share * own + (1 - share) * raw
        return ndtr(-scores), scores


def fit_outlook(panel: Panel, workers: Workers) -> Outlook:
    """Learn to forecast a panel, with no random part. It advances the progress by 1."""
    panel = panel.standardised()
    baseline = fit_baseline(panel)
    course = fit_course(baseline.effects, baseline.variances, panel.season)
    n_periods, n_ahead = panel.n_periods, int(np.ceil(panel.season or 1))
    longer = _extended(panel, n_ahead)
    effects = np.pad(course.effect, (0, n_ahead), mode="edge")
    surroundings = Surroundings(longer, baseline, effects)
    predictors = surroundings.for_forecasts()
    workers.progress.advance()

    ages = (n_periods - 1 - np.arange(longer.n_periods)).clip(0)
    weights = 0.5 ** (ages / max(n_periods / 2, LEAST_HALF_LIFE))
    rows = sample_rows(panel, baseline.levels)
    constants, _ = learn_constants(longer, predictors, rows, workers, weights=weights)
    mean, variance, noise, drift = _predict(longer, predictors, constants, workers)
    seasons = {n: f for n, f in predictors.offset.items() if n.startswith("season")}
    seasonal = np.broadcast_to(combine(seasons, constants), mean.shape)
    level = mean - longer.known_offset - effects - seasonal
    passing = level - surroundings.running_level(1)
    known = (rows, slice(1, n_periods + 1))
    faded, widened = learn_widening(
        level[known], passing[known], variance[known], MOST_STEPS
    )
    past = Predictive(mean, variance, noise, panel.is_counts)
    group, errors = _tabulate(longer, past, weights, n_periods)
    loading = 1 + constants["loading"] * surroundings.loadings(n_periods)
    return Outlook(
        is_counts=panel.is_counts,
        centre=panel.centre,
        scale=panel.scale,
        season=panel.season,
        map_move=course.ahead - effects[-1],
        map_deviation=course.ahead_deviation,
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
    )


def _extended(panel: Panel, n_ahead: int) -> Panel:
    padding = ((0, 0), (0, n_ahead))
    return replace(
        panel,
        values=np.pad(panel.values, padding, constant_values=np.nan),
        log_exposure=np.pad(panel.log_exposure, padding, mode="edge"),
    )


def _predict(
    panel: Panel, predictors: Predictors, constants: Constants, workers: Workers
) -> list[Array]:
    """Each cell's mean from earlier periods, its variance, the noise and the drift."""

    def predict(rows: slice) -> tuple[Array, ...]:
        values, own = panel.values[rows], predictors.take(rows)
        model = build_model(values, own, constants, panel.is_counts)
        found = filter_paths(model, N_COMPONENTS)
        return found.mean + model.offset, found.variance, model.noise, model.drift

    blocks = workers.map(predict, panel.blocks(50_000))
    return [np.concatenate(parts) for parts in zip(*blocks, strict=True)]


def _tabulate(
    panel: Panel, past: Predictive, weights: Array, n_periods: int
) -> tuple[NDArray[np.int64], Array]:
    """Group the areas by their level, and tabulate each group's past errors."""
    # Counts go by how many are expected, since that decides how they scatter.
    height = past.mean if panel.is_counts else past.mean - np.median(past.mean, axis=0)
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
