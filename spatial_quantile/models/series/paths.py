"""Draws of every area's path through time, given all periods."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.common.progress import Workers
from spatial_quantile.models.draws import Areas
from spatial_quantile.models.families.base import Family
from spatial_quantile.models.series.baseline import fit_baseline
from spatial_quantile.models.series.calibration import SCORES, tabulate_errors
from spatial_quantile.models.series.constants import Constants, build_model, combine
from spatial_quantile.models.series.learning import (
    Learnt,
    learn_constants,
    sample_rows,
)
from spatial_quantile.models.series.panel import Array, Panel
from spatial_quantile.models.series.predictors import PredictorBuilder, Predictors
from spatial_quantile.models.series.trend import fit_trend
from spatial_quantile.sampler.paths.backward import sample_paths

Single = NDArray[np.float32]
# Runs jobs somewhere else, and yields each one's position and result.
Runner = Callable[[Iterable[Any]], Iterator[tuple[int, Any]]]

SCOUTING_DRAWS = 40
# Each pair of variants of the constants makes at least this many draws.
DRAWS_A_PAIR, MOST_PAIRS = 100, 10
DRAWS_A_BLOCK = 1_500_000
LARGEST_CODE = 2**16 - 1
# The shares of a fit's progress at which each stage here ends.
STAGES = (0.5, 0.55, 0.75, 0.99)


@dataclass(frozen=True)
class Paths:
    """Each area's mean, or a count's log rate, in the units of a standardised panel.

    It is the sum of the map's effect and the area's own part. Draws of the second are
    held as 16-bit steps above their least, which takes half the memory of floats.
    """

    centre: float
    scale: float
    # Periods by areas by draws, and then periods by areas.
    codes: NDArray[np.uint16]
    least: Array
    step: Array
    # Periods by areas: the noise, and the season's part in the area's own part.
    noise: Single
    seasonal: Single
    # By period: the map's effect, and the season's part in it. Then by draw too.
    effect: Array
    season: Array
    effect_draws: Array
    # The noise's quantiles at `SCORES`, in its own size. Counts do not use them.
    noise_shape: Array
    # The constants under which they were drawn. A file of format 2 lacks them.
    learnt: Learnt | None = None

    def own(self, period: int, areas: Areas = slice(None)) -> Array:
        """The areas' own parts, as areas by draws."""
        cells = period, areas, np.newaxis
        return self.least[cells] + self.step[cells] * self.codes[period, areas]

    def whole(self, period: int, areas: Areas = slice(None)) -> Array:
        return self.own(period, areas) + self.effect_draws[period]


class Drawn(NamedTuple):
    """One block of areas. Arrays begin with areas by periods."""

    codes: NDArray[np.uint16]
    least: Array
    step: Array
    noise: Array
    # Each value less one draw of its mean, over the noise.
    residuals: Array
    steps: Array
    up: Array
    down: Array


@dataclass(frozen=True)
class PathJob:
    """Draw one block of areas, to the same result wherever it runs."""

    values: Array
    predictors: Predictors
    # The draws are shared out among these, to include the constants' uncertainty.
    variants: list[Constants]
    family: Family
    n_draws: int
    seed: np.random.SeedSequence

    def run(self, *, advance: Callable[[float], object] = float) -> Drawn:
        predictors = self.predictors.take(slice(None))
        rng, n_variants = np.random.default_rng(self.seed), len(self.variants)
        shape = self.values.shape
        paths = np.empty((*shape, self.n_draws))
        log_noise, moves = np.zeros(shape), np.zeros((3, *shape))
        edges = np.linspace(0, self.n_draws, n_variants + 1).astype(int)
        for constants, first, end in zip(self.variants, edges, edges[1:], strict=False):
            advance(0)
            model = build_model(self.values, predictors, constants, self.family)
            found = sample_paths(model, end - first, rng)
            offset = (model.offset - predictors.known)[..., np.newaxis]
            np.add(found.paths, offset, out=paths[..., first:end])
            log_noise += np.log(model.noise) / n_variants
            moves += np.array(found[1:]) / n_variants
        noise = np.exp(log_noise)
        residuals = (self.values - predictors.known - paths[..., 0]) / noise
        least = paths.min(axis=2)
        step = np.maximum(paths.max(axis=2) - least, 1e-12) / LARGEST_CODE
        paths -= least[..., np.newaxis]
        paths /= step[..., np.newaxis]
        codes = np.rint(paths, out=paths).astype(np.uint16)
        return Drawn(codes, least, step, noise, residuals, *moves)


def fit_paths(
    panel: Panel, n_draws: int, seed: int, workers: Workers, elsewhere: Runner | None
) -> Paths:
    """Fit each area by itself to find its steps, and then again with its neighbours."""
    progress = workers.progress

    def builder_given(known: Array | float) -> tuple[PredictorBuilder, Any]:
        baseline = fit_baseline(panel, known)
        trend = fit_trend(baseline.effects, baseline.variances, panel.season)
        progress.advance()
        return PredictorBuilder(panel, baseline, trend.effect), trend

    def draw(
        predictors: Predictors,
        variants: list[Constants],
        count: int,
        seed: int,
        end: float,
    ) -> Iterator[tuple[slice, Drawn]]:
        blocks = panel.blocks(DRAWS_A_BLOCK // count)
        seeds = np.random.SeedSequence(seed).spawn(len(blocks))

        def job(number: int) -> PathJob:
            rows = blocks[number]
            own = panel.values[rows], predictors.take(rows)
            return PathJob(*own, variants, panel.family, count, seeds[number])

        progress.begin(len(blocks), end)
        numbers = range(len(blocks))
        if elsewhere is None:
            done = enumerate(workers.map(lambda number: job(number).run(), numbers))
        for number, drawn in (
            done if elsewhere is None else elsewhere(map(job, numbers))
        ):
            progress.advance(1)
            yield blocks[number], drawn

    alone, _ = builder_given(0.0)
    predictors, rows = alone.for_smoothing(), sample_rows(panel, alone.baseline.levels)
    progress.begin(1, STAGES[0])
    constants = learn_constants(panel, predictors, rows, workers).constants
    steps, up, down = np.empty((3, *panel.values.shape))
    # With a seed of its own, so that the user's changes the draws and not the model.
    for block, drawn in draw(predictors, [constants], SCOUTING_DRAWS, 0, STAGES[1]):
        steps[block], up[block], down[block] = drawn.steps, drawn.up, drawn.down
    steps = np.cumsum(steps, axis=1)

    together, trend = builder_given(steps)
    predictors = together.for_smoothing(steps, {"up": up, "down": down})
    del steps, up, down
    progress.begin(1, STAGES[2])
    learnt = learn_constants(panel, predictors, rows, workers, first_guess=constants)
    constants, n_pairs = learnt.constants, min(n_draws // DRAWS_A_PAIR, MOST_PAIRS)
    variants = learnt.variants(n_pairs) if n_pairs else [constants]
    codes = np.empty((panel.n_periods, panel.n_areas, n_draws), np.uint16)
    least, step, noise, residuals = np.empty((4, panel.n_periods, panel.n_areas))
    for block, drawn in draw(predictors, variants, n_draws, seed, STAGES[3]):
        codes[:, block] = drawn.codes.swapaxes(0, 1)
        least[:, block], step[:, block] = drawn.least.T, drawn.step.T
        noise[:, block], residuals[:, block] = drawn.noise.T, drawn.residuals.T

    seasons = {n: f for n, f in predictors.offset.items() if n.startswith("season")}
    seasonal = np.broadcast_to(combine(seasons, constants), panel.values.shape).T
    effect = trend.effect + together.centre
    normals = np.random.default_rng(seed).standard_normal((panel.n_periods, n_draws))
    errors = residuals[panel.observed.T & panel.family.priors.noise_sets_scale]
    return Paths(
        centre=panel.centre,
        scale=panel.scale,
        codes=codes,
        least=least.copy(),
        step=step.copy(),
        noise=noise.astype(np.float32),
        seasonal=seasonal.astype(np.float32),
        effect=effect,
        season=trend.season,
        effect_draws=effect[:, np.newaxis] + trend.error[:, np.newaxis] * normals,
        noise_shape=tabulate_errors(errors, np.ones(len(errors)), SCORES),
        learnt=learnt,
    )
