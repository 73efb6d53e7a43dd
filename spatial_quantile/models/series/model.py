"""Fit a series' whole model: the map's trend, the forecaster, and the paths."""

from typing import NamedTuple

import numpy as np

from spatial_quantile.common.memory import require_memory
from spatial_quantile.common.options import subject
from spatial_quantile.common.progress import Workers
from spatial_quantile.errors import counted
from spatial_quantile.models.series.baseline import fit_baseline
from spatial_quantile.models.series.future.forecaster import Forecaster, fit_forecaster
from spatial_quantile.models.series.panel import Panel
from spatial_quantile.models.series.past.paths import (
    PathConstants,
    Paths,
    Runner,
    fit_paths,
)
from spatial_quantile.models.series.past.splicing import find_seam, splice
from spatial_quantile.models.series.predictors import PredictorBuilder
from spatial_quantile.models.series.trend import Trend, fit_trend, remeasured
from spatial_quantile.models.settings import Settings

# The forecaster's share of the progress.
FORECASTER_SHARE = 0.3
# What the model holds for each area and period beside the draws, at its peak.
BYTES_A_CELL = 350


def require_room(n_areas: int, n_periods: int, settings: Settings) -> None:
    n_draws = settings.draws
    require_memory(
        n_areas * n_periods * (2 * n_draws + BYTES_A_CELL),
        f"{counted(n_draws, 'draw')} for {counted(n_areas, 'area')} in "
        f"{n_periods:,} periods",
        f"Use fewer {subject('draws')}, or fewer or longer periods.",
    )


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
) -> tuple[Paths, Forecaster]:
    first, seed = first_account(panel), settings.seed
    workers.progress.begin(1, FORECASTER_SHARE)
    forecaster = fit_forecaster(
        *first, workers, earlier.forecaster if earlier else None
    )
    known = earlier.paths.learnt if earlier else None
    can_splice = earlier and earlier.paths.has_draws
    if not (earlier and can_splice and (seam := find_seam(panel, earlier.n_unchanged))):
        paths = fit_paths(*first, settings.draws, seed, workers, elsewhere, known)
        return paths, forecaster
    recent = panel.take(np.s_[:, seam:])
    baseline = fit_baseline(recent)
    trend = remeasured(first[1], baseline.effects, baseline.variances)
    whole = first[0].sums, first[0].for_smoothing()
    builder = PredictorBuilder(recent, baseline, trend.effect, *whole)
    # Another seed, or the new paths would share their noise with the first periods'.
    seed += panel.n_periods
    paths = fit_paths(builder, trend, settings.draws, seed, workers, elsewhere, known)
    return splice(earlier.paths, paths, recent, first[1].season), forecaster


def draw_again(
    panel: Panel, settings: Settings, known: PathConstants | None, workers: Workers
) -> Paths:
    """The paths that `fit_model` gave for this panel, from the constants it learnt."""
    require_room(panel.n_areas, panel.n_periods, settings)
    first = first_account(panel)
    return fit_paths(*first, settings.draws, settings.seed, workers, known=known)
