"""Fit a series' whole model: the map's trend, the forecaster, and the paths."""

from spatial_quantile.common.progress import Workers
from spatial_quantile.models.series.baseline import fit_baseline
from spatial_quantile.models.series.future.forecaster import Forecaster, fit_forecaster
from spatial_quantile.models.series.panel import Panel
from spatial_quantile.models.series.past.paths import Paths, Runner, fit_paths
from spatial_quantile.models.series.predictors import PredictorBuilder
from spatial_quantile.models.series.trend import Trend, fit_trend
from spatial_quantile.models.settings import Settings

# The forecaster's share of the progress.
FORECASTER_SHARE = 0.3


def first_account(panel: Panel) -> tuple[PredictorBuilder, Trend]:
    """What the forecaster and the paths both start from."""
    baseline, passing = fit_baseline(panel), panel.family.priors.passing
    trend = fit_trend(baseline.effects, baseline.variances, panel.season, passing)
    return PredictorBuilder(panel, baseline, trend.effect), trend


def fit_model(
    panel: Panel,
    settings: Settings,
    workers: Workers,
    elsewhere: Runner | None = None,
    earlier: tuple[Paths, Forecaster] | None = None,
) -> tuple[Paths, Forecaster]:
    """Given an `earlier` fit of the same areas, it keeps that one's constants."""
    first = first_account(panel)
    workers.progress.begin(1, FORECASTER_SHARE)
    forecaster = fit_forecaster(*first, workers, earlier[1].learnt if earlier else None)
    known = earlier[0].learnt if earlier else None
    paths = fit_paths(*first, settings.draws, settings.seed, workers, elsewhere, known)
    return paths, forecaster
