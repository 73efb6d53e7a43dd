"""Fit a series' whole model: the map's trend, the forecaster, and the paths."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spatial_quantile.common.memory import require_memory
from spatial_quantile.common.options import option, subject
from spatial_quantile.common.progress import Workers
from spatial_quantile.errors import counted
from spatial_quantile.models.series.baseline import fit_baseline
from spatial_quantile.models.series.future.forecaster import Forecaster, fit_forecaster
from spatial_quantile.models.series.panel import Panel
from spatial_quantile.models.series.past.paths import PathConstants, Paths, fit_paths
from spatial_quantile.models.series.past.splicing import find_seam, splice
from spatial_quantile.models.series.past.spool import require_disk
from spatial_quantile.models.series.past.tiled import fit_tiled_paths
from spatial_quantile.models.series.predictors import PredictorBuilder
from spatial_quantile.models.series.tiles import (
    BYTES_A_CELL,
    Runner,
    Tiles,
    cut_tiles,
    is_tiled,
)
from spatial_quantile.models.series.trend import Trend, fit_trend, remeasured
from spatial_quantile.models.settings import Settings

# In tiles: what the calling process holds for each area and period at its peak, and for
# each draw of an area in a forecast.
TILED_BYTES_A_CELL, TILED_BYTES_A_DRAW = 250, 40
SUGGESTED_TILE_SIZE = 5000


def require_room(n_areas: int, n_periods: int, settings: Settings) -> None:
    n_draws = settings.draws
    way_out = f"fewer {subject('draws')}, or fewer or longer periods."
    what = (
        f"{counted(n_draws, 'draw')} for {counted(n_areas, 'area')} in "
        f"{n_periods:,} periods"
    )
    if is_tiled(n_areas, settings):
        each = max(TILED_BYTES_A_CELL * n_periods, TILED_BYTES_A_DRAW * n_draws)
        require_memory(n_areas * each, f"Even in tiles, {what}", f"Use {way_out}")
        require_disk(n_periods, n_areas, n_draws)
        return
    if n_areas > SUGGESTED_TILE_SIZE:
        way_out = (
            f"tiles, with {option('tile_size', SUGGESTED_TILE_SIZE)}; or {way_out}"
        )
    each = n_periods * (2 * n_draws + BYTES_A_CELL)
    require_memory(n_areas * each, what, f"Use {way_out}")


def first_account(panel: Panel) -> tuple[PredictorBuilder, Trend]:
    """What the forecaster and the paths both start from."""
    baseline, passing = fit_baseline(panel), panel.family.priors.passing
    trend = fit_trend(baseline.effects, baseline.variances, panel.season, passing)
    return PredictorBuilder(panel, baseline, trend.effect), trend


class Earlier(NamedTuple):
    """A fit of the same areas, whose constants are kept."""

    paths: Paths
    forecaster: Forecaster
    # How many of its first periods were fitted whole, and have the same values still.
    n_unchanged: int


def fit_model(
    panel: Panel,
    settings: Settings,
    workers: Workers,
    elsewhere: Runner | None = None,
    earlier: Earlier | None = None,
    tiles: Tiles | None = None,
) -> tuple[Paths, Forecaster]:
    first, seed = first_account(panel), settings.seed
    tiles = tiles and replace(tiles, elsewhere=elsewhere)
    forecaster = fit_forecaster(
        *first, workers, earlier.forecaster if earlier else None, tiles
    )
    known = earlier.paths.learnt if earlier else None
    if tiles:
        paths = fit_tiled_paths(*first, settings.draws, seed, workers, tiles, known)
        return paths, forecaster
    can_splice = earlier and earlier.paths.has_draws
    if not (earlier and can_splice and (seam := find_seam(panel, earlier.n_unchanged))):
        paths = fit_paths(*first, settings.draws, seed, workers, elsewhere, known)
        return paths, forecaster
    recent = panel.take(np.s_[:, seam:])
    baseline = fit_baseline(recent)
    trend = remeasured(first[1], baseline.effects, baseline.variances)
    whole = first[0].for_smoothing()
    builder = first[0].on_same_map(recent, baseline, trend.effect, whole)
    # Another seed, or the new paths would share their noise with the first periods'.
    seed += panel.n_periods
    paths = fit_paths(builder, trend, settings.draws, seed, workers, elsewhere, known)
    return splice(earlier.paths, paths, recent, first[1].season), forecaster


def draw_again(
    panel: Panel, settings: Settings, known: PathConstants | None, workers: Workers
) -> Paths:
    """The paths that `fit_model` gave for this panel, from the constants it learnt."""
    require_room(panel.n_areas, panel.n_periods, settings)
    job = *first_account(panel), settings.draws, settings.seed, workers
    if tiles := cut_tiles(panel, settings):
        return fit_tiled_paths(*job, tiles, known)
    return fit_paths(*job, known=known)
