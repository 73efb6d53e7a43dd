"""Joint draws of every area's path through time, given all periods.

A link is the sum of the map's effect, the paths of the regions that hold the area, and
the area's own path. They are fitted in turn:

1. Each area alone, to find the steps that are surely its own.
2. The regions, given those.
3. Each area again, given the regions' mean. These draws are independent between areas.
4. The regions again, for what is left. Their draws tie the areas' together.
5. The map's effect, so that every draw adds up to what the values say of the whole.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.common.memory import release_freed_memory
from spatial_quantile.common.progress import Workers
from spatial_quantile.models.draws import Areas
from spatial_quantile.models.series.baseline import fit_baseline
from spatial_quantile.models.series.calibration import tabulate_errors
from spatial_quantile.models.series.constants import Constants, seasonal_part
from spatial_quantile.models.series.learning import Learnt, learn_constants, sample_rows
from spatial_quantile.models.series.panel import Array, Panel
from spatial_quantile.models.series.past.groups import Groups, list_groupings
from spatial_quantile.models.series.past.joining import Totals, join
from spatial_quantile.models.series.past.own_paths import Drawn, PathJob
from spatial_quantile.models.series.past.spool import Spool
from spatial_quantile.models.series.predictors import PredictorBuilder, Predictors
from spatial_quantile.models.series.tiles import Runner
from spatial_quantile.models.series.trend import Trend, draw_effects, remeasured

Single = NDArray[np.float32]

SCOUTING_DRAWS = 32
# Each pair of variants of the constants makes at least this many draws.
DRAWS_A_PAIR, MOST_PAIRS = 100, 10
DRAWS_A_BLOCK = 1_500_000


@dataclass(frozen=True)
class PathConstants:
    """For the areas alone, for them with their groups, and for each scale of those."""

    alone: Learnt
    together: Learnt
    groups: list[list[Learnt]]


@dataclass(frozen=True)
class Paths:
    """Each area's mean, or a count's log rate, in the units of a standardised panel.

    It is the sum of the map's effect and the area's own part. Draws of the second are
    held as 16-bit steps above their least, which takes half the memory of floats.
    """

    centre: float
    scale: float
    # Periods by areas by draws, and then periods by areas. See `without_draws`.
    codes: NDArray[np.uint16] | Spool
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
    learnt: PathConstants | None = None
    # Periods by draws: what the codes of all areas have in common, which is the map's.
    common: Array | None = None
    # Whether the first periods' draws are an earlier fit's, and so cannot be made anew.
    is_spliced: bool = False

    @property
    def has_draws(self) -> bool:
        return self.codes.shape[2] > 0

    def without_draws(self) -> "Paths":
        """All that is small. The same values, constants and seed give the rest."""
        codes, none = np.empty((*self.noise.shape, 0), np.uint16), np.empty((0, 0))
        return replace(self, codes=codes, least=none, step=none)

    def own(self, period: int, areas: Areas = slice(None)) -> Array:
        """The areas' own parts, as areas by draws."""
        cells = period, areas, np.newaxis
        own = self.least[cells] + self.step[cells] * self.codes[period, areas]
        return own if self.common is None else own - self.common[period]

    def whole(self, period: int, areas: Areas = slice(None)) -> Array:
        """The same with the map's effect, in single precision."""
        cells, shared = (period, areas, np.newaxis), self.effect_draws[period]
        links = np.multiply(self.codes[period, areas], self.step[cells], dtype="f4")
        links += self.least[cells].astype(np.float32)
        shared = shared if self.common is None else shared - self.common[period]
        return np.add(links, shared.astype(np.float32), out=links)


def fit_paths(
    builder: PredictorBuilder,
    trend: Trend,
    n_draws: int,
    seed: int,
    workers: Workers,
    elsewhere: Runner | None = None,
    known: PathConstants | None = None,
) -> Paths:
    """Given the constants as `known`, it learns none."""
    panel, progress = builder.panel, workers.progress
    predictors, rows = (
        builder.for_smoothing(),
        sample_rows(panel, builder.baseline.levels),
    )
    progress.begin(1, 0.45)
    alone = known.alone if known else learn_constants(panel, predictors, rows, workers)
    scouted = scout(panel, predictors, alone.constants, workers, elsewhere)
    steps = scouted.steps.cumsum(axis=1)

    builder, trend = given_steps(builder, trend, steps)
    levels = builder.baseline.levels[:, np.newaxis] + trend.effect
    scales = [[*own] for own in known.groups] if known else [[], []]
    groups = Groups(panel, list_groupings(panel, builder.baseline), scales, workers)
    progress.begin(5, 0.6)
    links = levels + steps + seasonal_part(predictors, alone.constants)
    shared = groups.find_mean(links, scouted.noise)

    predictors = given_groups(builder, steps, shared, scouted.up, scouted.down)
    del scouted, steps, levels, links
    progress.begin(1, 0.75)
    together = (
        known.together
        if known
        else learn_constants(
            panel, predictors, rows, workers, first_guess=alone.constants
        )
    )
    release_freed_memory()
    codes, drawn = draw_own(
        panel, predictors, together, n_draws, seed, workers, elsewhere
    )
    seasonal = seasonal_part(predictors, together.constants)
    del predictors
    release_freed_memory()

    rng, effect = np.random.default_rng([seed, 1]), trend.effect + builder.centre
    links, level_variance = effect + shared + drawn.mean, np.median(drawn.freedom[:, 0])
    left = groups.draw(links, drawn.noise, drawn.steps, level_variance, n_draws, rng)
    progress.begin(1, 0.99)
    drawn.least[:] += shared
    totals = join(panel, codes, drawn, left, effect, workers)
    tables = drawn.least, drawn.step, drawn.noise, drawn.residuals, seasonal
    learnt = PathConstants(alone, together, scales)
    return finish(builder, trend, codes, tables, totals, learnt, rng)


def scout(
    panel: Panel,
    predictors: Predictors,
    constants: Constants,
    workers: Workers,
    elsewhere: Runner | None = None,
) -> Drawn:
    # With a seed of its own, so that the user's changes the draws and not the model.
    job = [constants], SCOUTING_DRAWS, 0
    return _draw(panel, predictors, *job, workers, elsewhere, 0.5)[1]


def given_steps(
    builder: PredictorBuilder, trend: Trend, steps: Array
) -> tuple[PredictorBuilder, Trend]:
    """The levels and the map's effect anew, beside the areas' own steps."""
    panel, baseline = builder.panel, fit_baseline(builder.panel, steps)
    trend = remeasured(trend, baseline.effects, baseline.variances)
    return builder.on_same_map(panel, baseline, trend.effect, builder.whole), trend


def given_groups(
    builder: PredictorBuilder, steps: Array, shared: Array, up: Array, down: Array
) -> Predictors:
    """The predictors, once it is known what the groups add to the links."""
    predictors = builder.for_smoothing(steps + shared, {"up": up, "down": down})
    return replace(predictors, known=predictors.known + shared)


def draw_own(
    panel: Panel,
    predictors: Predictors,
    learnt: Learnt,
    n_draws: int,
    seed: int | Sequence[int],
    workers: Workers,
    elsewhere: Runner | None = None,
) -> tuple[NDArray[np.uint16], Drawn]:
    n_pairs = min(n_draws // DRAWS_A_PAIR, MOST_PAIRS)
    job = learnt.variants(n_pairs) or [learnt.constants], n_draws, seed
    return _draw(panel, predictors, *job, workers, elsewhere, 0.9)


def finish(
    builder: PredictorBuilder,
    trend: Trend,
    codes: NDArray[np.uint16] | Spool,
    tables: Sequence[Array],
    totals: Totals,
    learnt: PathConstants,
    rng: np.random.Generator,
) -> Paths:
    """Draw the map's effect, given the areas' joined draws."""
    panel, n_draws, (excess, weight) = builder.panel, codes.shape[2], totals.left
    least, step, noise, residuals, seasonal = tables
    variances = 1 / np.where(weight > 0, weight, 1)
    measured = np.where(weight > 0, trend.effect + excess * variances, np.nan)
    effects = builder.centre + draw_effects(trend, measured, variances, n_draws, rng)
    # The covariates' part is the map's as far as all areas share it.
    effects += (linear := panel.linear.mean(axis=0))[:, np.newaxis]
    errors = residuals[panel.observed & panel.family.priors.noise_sets_scale]
    return Paths(
        centre=panel.centre,
        scale=panel.scale,
        codes=codes,
        least=(least + panel.linear - linear).T.copy(),
        step=step.T.copy(),
        noise=noise.T.copy(),
        seasonal=np.broadcast_to(seasonal, panel.values.shape).T.astype(np.float32),
        effect=effects.mean(axis=1),
        season=trend.season,
        effect_draws=effects,
        noise_shape=tabulate_errors(errors.astype(float), np.ones(len(errors))),
        learnt=learnt,
        common=totals.common(panel.family),
    )


def _draw(
    panel: Panel,
    predictors: Predictors,
    variants: list[Constants],
    n_draws: int,
    seed: int | Sequence[int],
    workers: Workers,
    elsewhere: Runner | None,
    until: float,
) -> tuple[NDArray[np.uint16], Drawn]:
    """All areas' own paths. The codes are periods by areas by draws."""
    blocks = panel.blocks(min(DRAWS_A_BLOCK // n_draws, panel.values.size // 4))
    seeds, numbers = np.random.SeedSequence(seed).spawn(len(blocks)), range(len(blocks))

    def job(number: int) -> PathJob:
        own = panel.for_filter[blocks[number]], predictors.take(blocks[number])
        return PathJob(*own, variants, panel.family, n_draws, seeds[number])

    workers.progress.begin(len(blocks), until)
    done: Iterable[tuple[int, Any]] = (
        elsewhere(map(job, numbers))
        if elsewhere
        else enumerate(workers.map(lambda number: job(number).run(), numbers))
    )
    codes = np.empty((panel.n_periods, panel.n_areas, n_draws), np.uint16)
    tables = [np.empty(panel.values.shape, np.float32) for _ in Drawn._fields]
    for number, (own_codes, drawn) in done:
        workers.progress.advance(1)
        codes[:, blocks[number]] = own_codes.swapaxes(0, 1)
        for table, own in zip(tables, drawn, strict=True):
            table[blocks[number]] = own
    return codes, Drawn(*tables)
