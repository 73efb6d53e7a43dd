"""Cross-validate the candidates, weigh them, and blend those that count."""

from dataclasses import dataclass, replace

import numpy as np

from spatial_quantile.common.levels import is_far_tail
from spatial_quantile.models.auto.blending import Blend
from spatial_quantile.models.auto.calibration import widen_blend
from spatial_quantile.models.auto.candidates import Candidate, from_centre
from spatial_quantile.models.auto.counts import CountModel
from spatial_quantile.models.auto.peaks import restore_peaks
from spatial_quantile.models.auto.runs import (
    CENTRE_SMOOTHERS,
    QUANTILE_SMOOTHERS,
    Draws,
    Runs,
)
from spatial_quantile.models.auto.weighing import Weighing
from spatial_quantile.models.execution.engine import Engine
from spatial_quantile.models.folds import Folds
from spatial_quantile.models.intervals.calibration import moments
from spatial_quantile.models.intervals.own_values import OwnValues
from spatial_quantile.models.posterior import LevelDraws
from spatial_quantile.models.region import Array
from spatial_quantile.models.settings import Settings
from spatial_quantile.models.spread import expected_spread, plain_means, spread_about
from spatial_quantile.sampler.problem import chain_seed

# Calibration, set by simulation: a blend errs less than its parts' posteriors say, and
# more than it seems where they disagree.
WITHIN_SHARE, BETWEEN_SHARE = 0.5, 2.0
# On a large map, order 2 is tried only if order 1 has this much of the centre's weight.
SMOOTH_WEIGHT = 0.3


@dataclass(frozen=True)
class _Centre:
    """The blended robust mean, and its covariates' effects."""

    by_fold: Array
    variance: Array
    draws: Draws
    effects: Draws


class _Blends:
    """The blends of θ and of the covariates' effects, which share their weights."""

    def __init__(self, theta: Draws, effects: Draws, calibrate: bool) -> None:
        self.theta, self.effects = Blend(theta), Blend(effects)
        self._within = WITHIN_SHARE if calibrate else 1.0

    def add_run(self, weight: float, theta: Draws, effects: Draws) -> None:
        mean, variance = moments(theta)
        self.theta.add(weight, mean, self._within * variance, theta)
        self.effects.add(weight, *moments(effects), effects)

    def add_derived(
        self,
        weighted: list[tuple[float, Candidate]],
        centre: _Centre,
        seed: np.random.SeedSequence,
    ) -> None:
        own_variance = np.zeros(len(centre.variance))
        for weight, one in weighted:
            variance = one.variance + one.follows_centre * centre.variance
            draws = centre.draws if one.follows_centre else None
            self.theta.add(weight, one.by_fold[-1], variance, draws)
            self.effects.add(weight, *moments(centre.effects), centre.effects)
            own_variance += weight**2 * one.variance
        # The addend leaves no area with constant draws, which could not be stretched.
        self.theta.add_noise(np.sqrt(own_variance) + 1e-6, np.random.default_rng(seed))


def fit_auto(
    folds: Folds, counts: CountModel | None, settings: Settings, engine: Engine
) -> LevelDraws:
    own = OwnValues.measure(folds)
    expected = expected_spread(folds, own.trend)
    noise = spread_about(folds, plain_means(folds)[0]).by_fold
    runs, levels = Runs(folds, noise, settings, engine), settings.levels
    weighing = Weighing(folds, runs.noise)
    near = [p for p in levels if not is_far_tail(p, folds.region.counts)]
    runs.expect(len(CENTRE_SMOOTHERS) + len(QUANTILE_SMOOTHERS) * len(near))
    centre = _blend_centres(runs, weighing)
    if expected is not None:
        by_fold, added = restore_peaks(folds, centre.by_fold, expected)
        centre = replace(centre, by_fold=by_fold, variance=centre.variance + added)
    spread = spread_about(folds, centre.by_fold, expected)
    smoothed = runs.on_folds(QUANTILE_SMOOTHERS, near)

    theta = np.zeros((len(levels), *centre.draws.shape), np.float32)
    effects = np.zeros((len(levels), *centre.effects.shape), np.float32)
    blends, weights = {}, {}
    for level, p in enumerate(levels):
        engine.progress.advance()
        derived = from_centre(folds, centre.by_fold, spread, p)
        derived += [counts.candidate(p)] if counts else []
        by_name = {one.name: one.by_fold[:-1] for one in derived}
        by_name |= {name: fits[p] for name, fits in smoothed.items() if p in fits}
        weights[p] = weighing.quantiles(p, by_name, centre.by_fold)
        weighted = [
            (weights[p][one.name], one) for one in derived if one.name in weights[p]
        ]
        blends[p] = _Blends(theta[level], effects[level], settings.calibrate)
        blends[p].add_derived(weighted, centre, chain_seed(settings.seed, p))

    used = [
        (smoother, {p: weights[p][name] for p in near if name in weights[p]})
        for name, smoother in QUANTILE_SMOOTHERS.items()
    ]
    runs.skip(sum(len(near) - len(levels) for _, levels in used))
    for p, weight, own_theta, own_effects in runs.on_all_values(used):
        blends[p].add_run(weight, own_theta, own_effects)
    for p, pair in blends.items():
        engine.progress.advance()
        pair.theta.finish()
        pair.effects.finish()
        if settings.calibrate:
            widen_blend(pair.theta.draws, folds, own, p, uneven=expected is not None)
    return LevelDraws(theta, effects, candidates=tuple(weighing.record))


def _centres_by_fold(runs: Runs, weighing: Weighing) -> dict[str, Array]:
    """The smoothest costs as much as the rest, so it may wait for a sign of use."""
    *first, last = CENTRE_SMOOTHERS

    def on_folds(names: list[str]) -> dict[str, Array]:
        found = runs.on_folds({name: CENTRE_SMOOTHERS[name] for name in names}, [0.5])
        return {name: fits[0.5] for name, fits in found.items()}

    by_name = on_folds(first)
    if (
        not runs.saves_time
        or weighing.trial(by_name).get(first[-1], 0) >= SMOOTH_WEIGHT
    ):
        by_name |= on_folds([last])
    return by_name


def _blend_centres(runs: Runs, weighing: Weighing) -> _Centre:
    region, settings = runs.folds.region, runs.settings
    by_name = _centres_by_fold(runs, weighing)
    weights = weighing.centres(by_name)
    runs.skip(len(CENTRE_SMOOTHERS) - len(weights))

    theta, effects = (
        np.zeros((settings.chains, settings.draws, size), np.float32)
        for size in region.covariates.shape
    )
    blends = _Blends(theta, effects, settings.calibrate)
    used = [(CENTRE_SMOOTHERS[name], {0.5: weight}) for name, weight in weights.items()]
    for _, weight, own_theta, own_effects in runs.on_all_values(used):
        blends.add_run(weight, own_theta, own_effects)
    mean, variance = blends.theta.finish(BETWEEN_SHARE if settings.calibrate else 1.0)
    blends.effects.finish()
    in_folds = np.sum([weight * by_name[name] for name, weight in weights.items()], 0)
    return _Centre(np.vstack([in_folds, mean]), variance, theta, effects)
