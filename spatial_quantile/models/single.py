"""Fit one model at every level."""

from spatial_quantile.models.execution.engine import Engine
from spatial_quantile.models.folds import Folds
from spatial_quantile.models.intervals.calibration import Calibration
from spatial_quantile.models.posterior import LevelDraws
from spatial_quantile.models.region import Smoother
from spatial_quantile.models.settings import Settings
from spatial_quantile.sampler.problem import Chain, chain_seed


def fit_single(folds: Folds, settings: Settings, engine: Engine) -> LevelDraws:
    chains = [
        Chain(p, folds.values, chain_seed(settings.seed, p, chain))
        for p in settings.levels
        for chain in range(settings.chains)
    ]
    schedule = engine.schedule(folds.region)
    engine.expect(len(chains) * schedule.sweeps)
    smoother = Smoother(settings.model, settings.order)
    samples = engine.sample(folds.region, smoother, chains, schedule)
    if not samples.theta.size:
        raise KeyboardInterrupt("Stopped during warm-up, so no draws were kept.")
    theta, effects, scales = (
        draws.reshape(len(settings.levels), settings.chains, *draws.shape[1:])
        for draws in (samples.theta, samples.effects, samples.scales)
    )
    if settings.calibrate:
        calibration = Calibration(folds)
        for level, p in enumerate(settings.levels):
            sigma2 = float(scales[level, ..., 0].mean())
            calibration.widen_areas(theta[level], p, sigma2)
            calibration.widen_effects(effects[level], p, sigma2)
    return LevelDraws(theta, effects, samples.interrupted)
