"""The steps of `fit_paths`, for a map in tiles.

The tiles are passed over three times: for the areas alone, for their regions, and for
the draws. In between comes whatever spans the map, which is its effect, the constants,
and the grouping of its highest areas by rank.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from spatial_quantile.common.progress import Workers
from spatial_quantile.graph.regions import count_scales
from spatial_quantile.models.series.constants import Constants, seasonal_part
from spatial_quantile.models.series.learning import Learnt, sample_rows
from spatial_quantile.models.series.panel import Array, Panel
from spatial_quantile.models.series.past.groups import Grouping, Groups, list_groupings
from spatial_quantile.models.series.past.joining import Totals, add_totals, join
from spatial_quantile.models.series.past.own_paths import Drawn
from spatial_quantile.models.series.past.paths import (
    PathConstants,
    Paths,
    draw_own,
    finish,
    given_groups,
    given_steps,
    scout,
)
from spatial_quantile.models.series.past.spool import Codes, Spool
from spatial_quantile.models.series.predictors import PredictorBuilder
from spatial_quantile.models.series.tiles import Tile, Tiles
from spatial_quantile.models.series.trend import Trend


class _Draws(NamedTuple):
    """Of a tile's own areas."""

    codes: Codes
    # The tables that `finish` takes.
    tables: list[Array]
    # Without the ranked areas, whose draws are not finished.
    totals: Totals
    # The ranked areas' links, and then the fields of their `Drawn`.
    ranked: list[Array]
    level_variance: float


def fit_tiled_paths(
    builder: PredictorBuilder,
    trend: Trend,
    n_draws: int,
    seed: int,
    workers: Workers,
    tiles: Tiles,
    known: PathConstants | None = None,
) -> Paths:
    panel, progress, patches = builder.panel, workers.progress, tiles.pilot
    rows, make = (
        sample_rows(panel, builder.baseline.levels),
        PredictorBuilder.for_smoothing,
    )
    alone = tiles.learn(
        make, builder, [], rows, workers, 0.33, known.alone if known else None
    )
    steps, seasonal, noise, up, down = tiles.gather(
        tiles.run(partial(_scout, alone.constants), builder, [], workers, 0.42)
    )

    builder, trend = given_steps(builder, trend, steps)
    moves = steps + seasonal
    scales = [[*own] for own in known.groups] if known else [[], []]
    if not known:
        progress.begin(5, 0.44)
        pilot = builder.part(patches)
        _find_mean(pilot, scales[0], moves[patches], noise[patches], workers)
    step = partial(_regions_mean, scales[0])
    shared, freedom = tiles.gather(
        tiles.run(step, builder, [moves, noise], workers, 0.6)
    )
    ranks = [own for own in list_groupings(panel, builder.baseline) if own.is_ranked]
    top = ranks[0].areas if ranks else np.arange(0)
    ranks = [own._replace(areas=np.arange(len(top))) for own in ranks]
    highest = Groups(panel.take(top), ranks, scales[1:], workers)
    links = builder.baseline.levels[top, np.newaxis] + trend.effect + moves[top]
    shared[top] += highest.find_mean(links + shared[top], noise[top])
    del seasonal, noise, moves

    given = steps, shared, up, down
    job = given_groups, builder, given, rows, workers, 0.63
    together = tiles.learn(
        *job, known.together if known else None, first_guess=alone.constants
    )
    learnt = PathConstants(alone, together, scales)

    rank = np.full(panel.n_areas, -1)
    rank[top] = np.arange(len(top))
    codes = Spool((panel.n_periods, panel.n_areas, n_draws))
    top_codes = np.empty((panel.n_periods, len(top), n_draws), np.uint16)
    links, *fields = np.empty((1 + len(Drawn._fields), *links.shape), np.float32)
    totals, variances = dict[int, Totals](), dict[int, float]()

    def keep_draws() -> Iterator[tuple[int, list[Array]]]:
        step, tables = partial(_draw, learnt, n_draws, seed), [rank, freedom, *given]
        for number, found in tiles.run(step, builder, tables, workers, 0.98):
            core = tiles.cores[number]
            is_top = rank[core] >= 0
            codes.add(core[~is_top], found.codes[:, ~is_top])
            top_codes[:, rank[core[is_top]]] = found.codes[:, is_top]
            for table, own in zip((links, *fields), found.ranked, strict=True):
                table[rank[core[is_top]]] = own
            totals[number], variances[number] = found.totals, found.level_variance
            yield number, found.tables

    least, step_size, *others = tiles.gather(keep_draws())

    rng, drawn = np.random.default_rng([seed, 1]), Drawn(*fields)
    variance = float(np.median([*variances.values()]))
    left = highest.draw(links, drawn.noise, drawn.steps, variance, n_draws, rng)
    effect = trend.effect + builder.centre
    last = join(highest.panel, top_codes, drawn, left, effect, workers)
    codes.add(top, top_codes)
    least[top], step_size[top] = drawn.least, drawn.step
    # In the tiles' own order, so that rounding does not depend on which came first.
    whole = add_totals([*(totals[number] for number in sorted(totals)), last])
    return finish(
        builder, trend, codes, [least, step_size, *others], whole, learnt, rng
    )


def _scout(constants: Constants, tile: Tile) -> list[Array]:
    panel, predictors = tile.builder.panel, tile.builder.for_smoothing()
    panel, predictors = panel.take(tile.core), predictors.take(tile.core)
    found = scout(panel, predictors, constants, tile.workers)
    seasonal = np.broadcast_to(seasonal_part(predictors, constants), found.up.shape)
    steps = found.steps.cumsum(axis=1)
    return [steps, seasonal.astype(np.float32), found.noise, found.up, found.down]


def _regions_mean(
    scales: list[Learnt], tile: Tile, moves: Array, noise: Array
) -> list[Array]:
    own = _for_size(scales, tile.builder.panel)
    found = _find_mean(tile.builder, own, moves, noise, tile.workers)
    return [table[tile.core] for table in found]


def _find_mean(
    builder: PredictorBuilder,
    scales: list[Learnt],
    moves: Array,
    noise: Array,
    workers: Workers,
) -> tuple[Array, Array]:
    """What the regions add to the links, and how freely they may step."""
    regions = Groups(builder.panel, _regions(builder.panel), [scales], workers)
    links = builder.baseline.levels[:, np.newaxis] + builder.effects + moves
    mean = regions.find_mean(links, noise)
    return mean, regions.freedom[0] if regions.freedom else np.zeros_like(mean)


def _draw(
    learnt: PathConstants,
    n_draws: int,
    seed: int,
    tile: Tile,
    rank: Array,
    freedom: Array,
    steps: Array,
    shared: Array,
    *chances: Array,
) -> _Draws:
    (builder, core, number, workers), panel = tile, tile.builder.panel
    predictors = given_groups(builder, steps, shared, *chances)
    stream = [seed, 3, number]
    codes, drawn = draw_own(
        panel, predictors, learnt.together, n_draws, stream, workers
    )
    seasonal = seasonal_part(predictors, learnt.together.constants)
    seasonal = np.broadcast_to(seasonal, shared.shape)[core].astype(np.float32)
    del predictors

    effect, scales = (
        builder.effects + builder.centre,
        _for_size(learnt.groups[0], panel),
    )
    links, variance = effect + shared + drawn.mean, np.median(drawn.freedom[:, 0])
    regions = Groups(panel, _regions(panel), [scales], workers, [freedom])
    rng = np.random.default_rng([seed, 4, number])
    left = regions.draw(links, drawn.noise, drawn.steps, variance, n_draws, rng)
    drawn.least[:] += shared

    def join_rows(rows: Array) -> Totals:
        own_codes, own = codes[:, rows], Drawn(*(table[rows] for table in drawn))
        groups = [
            (np.arange(len(rows)), regional._replace(rows=regional.rows[:, rows]))
            for _, regional in left
        ]
        totals = join(panel.take(rows), own_codes, own, groups, effect, workers)
        codes[:, rows], drawn.least[rows], drawn.step[rows] = own_codes, *own[:2]
        return totals

    top = core[rank[core] >= 0]
    join_rows(top)
    totals = join_rows(core[rank[core] < 0])
    tables = drawn.least, drawn.step, drawn.noise, drawn.residuals
    return _Draws(
        codes[:, core],
        [*(table[core] for table in tables), seasonal],
        totals,
        [table[top] for table in (links, *drawn)],
        float(variance),
    )


def _regions(panel: Panel) -> list[Grouping]:
    whole = Grouping(np.arange(panel.n_areas), panel.graph)
    return [whole] if count_scales(panel.n_areas) else []


def _for_size(scales: list[Learnt], panel: Panel) -> list[Learnt]:
    """The pilot's constants for a tile's scales. Both run from the largest down."""
    n_scales = count_scales(panel.n_areas)
    longer = scales[:1] * n_scales + scales
    return longer[len(longer) - n_scales :]
