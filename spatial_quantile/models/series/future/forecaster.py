"""What comes next: each area's value, some periods after the last."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri, stdtrit

from spatial_quantile.common.progress import Workers
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.families.base import Family
from spatial_quantile.models.families.predictive import Predictive
from spatial_quantile.models.series.baseline import Evidence
from spatial_quantile.models.series.calibration import (
    SCORES,
    look_up,
    spread_scores,
    tabulate_errors,
)
from spatial_quantile.models.series.constants import (
    Constants,
    build_model,
    seasonal_part,
)
from spatial_quantile.models.series.future.horizons import learn_horizons
from spatial_quantile.models.series.future.joint import (
    SharedErrors,
    draw_moves,
    learn_shared_errors,
)
from spatial_quantile.models.series.future.whole_map import forecast_map
from spatial_quantile.models.series.learning import (
    Learnt,
    learn_constants,
    sample_rows,
    sample_telling_rows,
)
from spatial_quantile.models.series.panel import Array, Panel
from spatial_quantile.models.series.predictors import PredictorBuilder, Predictors
from spatial_quantile.models.series.tiles import Tile, Tiles
from spatial_quantile.models.series.trend import MOST_STEPS, Trend
from spatial_quantile.sampler.paths.filtering import filter_paths

# The forecaster's share of the progress, and its constants' if there are tiles.
FORECASTER_SHARE, LEARNT_SHARE = 0.3, 0.05
N_COMPONENTS = 4
# A value's weight halves over half the series, or this many periods if that is more.
LEAST_HALF_LIFE = 6
# Errors are tabulated apart for the areas between these shares, from the lowest up.
GROUP_EDGES = (0.5, 0.8, 0.95)
BY_AREA = "mean passing variance noise drift loading seasonal group"
# Errors that were never tabulated are Student's, and match the normal's at this level.
DEGREES, MATCHED_LEVEL = 5, 0.9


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
    # The constants, the filter's mixture for each area after the last period, and how
    # areas err together. A file of format 2 has none of them.
    learnt: Learnt | None = None
    state: Array | None = None
    shared: SharedErrors | None = None

    def take(self, rows: NDArray[np.intp]) -> "Forecaster":
        return replace(
            self, **{name: getattr(self, name)[rows] for name in BY_AREA.split()}
        )

    def moved(self, shift: Array, variance: Array) -> "Forecaster":
        """The same, if covariates add so much to each link, with so much doubt."""
        return replace(self, mean=self.mean + shift, variance=self.variance + variance)

    def predict(self, steps: int, offset: Array) -> tuple[Predictive, Array]:
        """The values' distribution, and the share of its scatter that is the area's."""
        step = steps - 1
        phase = round(step % (self.season or 1)) % self.seasonal.shape[1]
        mean = self.mean - self.faded[step] * self.passing + self.seasonal[:, phase]
        mean = mean + self.loading * self.map_move[step] + offset
        added = self._added(step)
        shared = (self.loading * self.map_deviation[step]) ** 2
        found = self.family.predictive(mean, self.variance + added + shared, self.noise)
        return found, 1 - (shared + added) / found.scatter

    def quantiles(self, p: float, steps: int, offset: Array) -> Array:
        (found, share), p = self.predict(steps, offset), self.family.level(p)
        own = np.array([look_up(ndtri(p), SCORES, table) for table in self.errors])
        scores = share * own[self.group] + (1 - share) * self._far(ndtri(p))
        return found.quantile(scores.clip(-8, 8))

    def surprise(self, values: Array, steps: int, offset: Array) -> tuple[Array, Array]:
        """The chance of at least each value, and its normal score."""
        found, share = self.predict(steps, offset)
        way = self.family.direction
        raw = found.score(values, float(way < 0))
        own = np.empty(len(raw))
        for number, table in enumerate(self.errors):
            rows = self.group == number
            own[rows] = look_up(raw[rows], table, SCORES)
        scores = share * own + (1 - share) * look_up(raw, self._far(SCORES), SCORES)
        return ndtr(-way * scores), way * scores

    def draw_links(
        self, graph: AreaGraph, steps: int, n_draws: int, seed: int
    ) -> tuple[Array, Array]:
        """Each area's link less its offset, and joint draws of its moves from that."""
        found, _ = self.predict(steps, np.zeros(len(self.mean)))
        if self.shared is None:
            return found.mean, self._released_moves(found, steps, n_draws, seed)
        own = self.variance + np.array([self._added(step) for step in range(steps)])
        whole_map = self.map_deviation[:steps] ** 2, self.loading
        growth = 1 + self.widened[:steps]
        moves = draw_moves(graph, self.shared, own, growth, whole_map, n_draws, seed)
        # Whatever widens the draws must leave the value's mean where it was learnt.
        lift = self.family.mean_link(
            moves
            * np.sqrt(found.variance / (moves.var(axis=1) + 1e-300))[:, np.newaxis]
        )
        return found.mean + self.shared.bias + lift - self.family.mean_link(
            moves
        ), moves

    def _released_moves(
        self, found: Predictive, steps: int, n_draws: int, seed: int
    ) -> Array:
        """A series of format 2 gives what it gave: its areas share only the map."""
        normals, rng = (
            spread_scores(n_draws, seed),
            np.random.default_rng([seed, steps]),
        )
        scores = rng.permuted(np.tile(normals, (len(self.mean), 1)), axis=1)
        shared = np.abs(self.loading) * self.map_deviation[steps - 1]
        own = np.sqrt((found.variance - shared**2).clip(0))
        moves = own[:, np.newaxis] * scores + np.outer(shared, normals)
        return moves - moves.mean(axis=1, keepdims=True)

    def _added(self, step: int) -> Array:
        return np.maximum(self.widened[step] * self.variance, step * self.drift**2)

    def _far(self, scores: Array) -> Array:
        """Errors of the map and of later steps have heavier tails than the normal's."""
        if self.shared is None:
            return scores
        unit = ndtri(MATCHED_LEVEL) / stdtrit(DEGREES, MATCHED_LEVEL)
        return unit * stdtrit(DEGREES, ndtr(scores))


def fit_forecaster(
    first: PredictorBuilder,
    trend: Trend,
    workers: Workers,
    earlier: Forecaster | None = None,
    tiles: Tiles | None = None,
) -> Forecaster:
    """Learn to forecast a panel, with no random part.

    It keeps the constants and the tables of errors of an `earlier` forecaster.
    """
    panel, baseline = first.panel, first.baseline
    n_periods, n_ahead = panel.n_periods, int(np.ceil(panel.season or 1))
    longer = panel.resized(n_periods + n_ahead)
    effects = np.pad(trend.effect, (0, n_ahead), mode="edge")
    builder = first.on_same_map(longer, baseline, effects)

    ages = (n_periods - 1 - np.arange(longer.n_periods)).clip(0)
    weights = 0.5 ** (ages / max(n_periods / 2, LEAST_HALF_LIFE))
    rows, shares = sample_telling_rows(panel, baseline)
    known, by_cell = earlier.learnt if earlier else None, np.outer(shares, weights)
    if tiles:
        job = PredictorBuilder.for_forecasts, builder, (), rows, workers, LEARNT_SHARE
        learnt = tiles.learn(*job, known, weights=by_cell)
        step = partial(_predict_tile, learnt.constants, n_periods)
        found = tiles.gather(tiles.run(step, builder, [], workers, FORECASTER_SHARE))
    else:
        predictors = builder.for_forecasts()
        workers.progress.begin(1, FORECASTER_SHARE)
        workers.progress.advance()
        learnt = known or learn_constants(
            longer, predictors, rows, workers, weights=by_cell
        )
        found = _predict(builder, predictors, learnt.constants, n_periods, workers)
        del predictors
    mean, variance, noise, level, passing, drift, state, seasonal, loading = found
    del found
    cells = (sample_rows(panel, baseline.levels), slice(1, n_periods + 1))
    faded, widened = learn_horizons(
        level[cells], passing[cells], variance[cells], MOST_STEPS
    )
    level, passing = level[:, n_periods].copy(), passing[:, n_periods].copy()
    past = panel.family.predictive(mean, variance, noise)
    groups = _group(longer, past, n_periods)
    errors = earlier.errors if earlier else _tabulate(longer, past, weights, groups)
    del builder, longer
    whole_map = forecast_map(trend, baseline.effects, baseline.variances, panel.cycle)
    shared, lag = _share_errors(first, past, weights, groups)
    return Forecaster(
        family=panel.family,
        season=panel.season,
        map_move=whole_map.mean - effects[-1],
        map_deviation=whole_map.deviation,
        faded=faded,
        widened=np.maximum.accumulate(widened * whole_map.unrest),
        mean=level + effects[-1] + lag + panel.linear[:, -1],
        passing=passing,
        variance=variance[:, n_periods].copy(),
        noise=noise[:, n_periods].copy(),
        drift=drift,
        loading=loading,
        seasonal=seasonal,
        group=groups[:, n_periods].copy(),
        errors=errors,
        learnt=learnt,
        state=state,
        shared=shared,
    )


def _predict_tile(constants: Constants, n_periods: int, tile: Tile) -> list[Array]:
    parts = tile.builder, tile.builder.for_forecasts(), constants, n_periods
    return [table[tile.core] for table in _predict(*parts, tile.workers)]


def _predict(
    builder: PredictorBuilder,
    predictors: Predictors,
    constants: Constants,
    n_periods: int,
    workers: Workers,
) -> list[Array]:
    """Each cell's mean from earlier periods, its variance and the noise; and its level
    and the passing part of that.

    Then, after so many periods: the drift, the filter's state, the season to come, and
    the loading.
    """
    panel = builder.panel

    def predict(rows: slice) -> tuple[Array, ...]:
        values, own = panel.for_filter[rows], predictors.take(rows)
        model = build_model(values, own, constants, panel.family)
        found = filter_paths(model, N_COMPONENTS, keep=True)
        mean, state = found.mean + model.offset, found.beliefs[:, n_periods - 1].copy()
        return mean, found.variance, model.noise, model.drift[:, n_periods], state

    blocks = workers.map(predict, panel.blocks(50_000))
    mean, variance, noise, drift, state = map(np.concatenate, zip(*blocks, strict=True))
    seasonal = np.broadcast_to(seasonal_part(predictors, constants), mean.shape)
    level = mean - panel.offset - builder.effects - seasonal
    by_cell = mean, variance, noise, level, level - builder.running_level(1)
    loading = 1 + constants["loading"] * builder.loadings(n_periods)
    return [*by_cell, drift, state, seasonal[:, n_periods:].astype(float), loading]


def _share_errors(
    first: PredictorBuilder, past: Predictive, weights: Array, groups: Array
) -> tuple[SharedErrors, Array]:
    panel, family, n = first.panel, first.panel.family, first.panel.n_periods
    sizes = np.sqrt(past.variance + past.noise**2)[:, : n + 1]
    # The link at which a value has its mean.
    deviation = np.sqrt(past.variance[:, :n])[..., np.newaxis]
    links = past.mean[:, :n] + family.mean_link(deviation * [-1, 1])
    # A first value is predicted from no past, unlike any forecast.
    values = np.where(np.cumsum(panel.observed, axis=1) > 1, panel.values, np.nan)
    errors = Evidence(*family.weigh(values, links, sizes[:, :n]), family).clipped()
    loading = (sizes / np.median(sizes)) ** family.priors.noise_sets_scale
    parts = loading, weights[:n] ** 2, groups[:, : n + 1]
    return learn_shared_errors(panel.graph, errors, *parts)


def _group(panel: Panel, past: Predictive, n_periods: int) -> NDArray[np.int64]:
    """Group the cells by their level."""
    # Counts go by how many are expected, since that decides how they scatter.
    height = past.mean - panel.family.priors.noise_sets_scale * np.median(past.mean, 0)
    edges = np.quantile(height[:, 1 : n_periods + 1], GROUP_EDGES)
    return np.searchsorted(edges, height).astype(np.int64)


def _tabulate(panel: Panel, past: Predictive, weights: Array, groups: Array) -> Array:
    """Each group's past errors."""
    # A first value is predicted from no past, unlike any forecast.
    usable = panel.observed & (np.cumsum(panel.observed, axis=1) > 1)
    rng, found = np.random.default_rng(0), []
    for number in range(len(GROUP_EDGES) + 1):
        cells = np.flatnonzero(usable & (groups == number))
        share = min(15_000 / max(len(cells), 1), 1)
        cells = cells[rng.random(len(cells)) < share]
        own = past.take(cells)
        scores = own.score(panel.values.ravel()[cells], rng.random(len(cells)))
        found.append((scores, weights[cells % panel.n_periods] ** 2 / share))
    overall = tabulate_errors(*map(np.concatenate, zip(*found, strict=True)))
    tables = [tabulate_errors(scores, weight, overall) for scores, weight in found]
    return np.array(tables)
