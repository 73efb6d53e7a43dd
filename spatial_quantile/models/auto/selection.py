"""Cross-validate the candidates, weigh them, and sample those that count."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from spatial_quantile.errors import InputError
from spatial_quantile.models.auto import candidates
from spatial_quantile.models.auto.blending import Blend
from spatial_quantile.models.auto.counts import CountModel
from spatial_quantile.models.calibration import moments
from spatial_quantile.models.engine import Engine
from spatial_quantile.models.folds import Folds
from spatial_quantile.models.posterior import CandidateRow, LevelDraws
from spatial_quantile.models.region import Array, Smoother
from spatial_quantile.models.settings import Settings, is_far_tail
from spatial_quantile.models.spread import plain_means, spread_about
from spatial_quantile.models.stacking import best_weights, check_loss
from spatial_quantile.sampler.likelihoods import DEGREES_OF_FREEDOM
from spatial_quantile.sampler.problem import Chain, Schedule, chain_seed
from spatial_quantile.sampler.runner import Samples

QUANTILE_SMOOTHERS = {
    "horseshoe, order 0": Smoother("horseshoe", 0, 1e-6),
    "laplace, order 0": Smoother("laplace", 0),
    "horseshoe, order 1": Smoother("horseshoe", 1),
}
CENTRE_SMOOTHERS = {
    name: replace(smoother, robust_mean=True)
    for name, smoother in {
        "horseshoe, order 0, flatter": Smoother("horseshoe", 0, 1e-8),
        **QUANTILE_SMOOTHERS,
        "horseshoe, order 2": Smoother("horseshoe", 2),
    }.items()
}
FOLD_SCHEDULE = Schedule(tune=150, draws=75, thin=4)
# A candidate with less weight is not worth a run of its own.
LEAST_WEIGHT = 0.03
# How many values' worth of evidence it takes to move the weights: see `best_weights`.
CENTRE_PULL, QUANTILE_PULL = 0.5, 30.0
# Calibration, set by simulation: a blend errs less than its parts' posteriors say, and
# more than it seems where they disagree.
WITHIN_SHARE, BETWEEN_SHARE = 0.68, 1.5


@dataclass(frozen=True)
class _Centre:
    """The blended robust mean, and its covariates' effects."""

    by_fold: Array
    variance: Array
    draws: NDArray[np.float32]
    effects: NDArray[np.float32]


class Selection:
    """One fit of ``model="auto"``."""

    def __init__(
        self,
        folds: Folds,
        counts: CountModel | None,
        settings: Settings,
        engine: Engine,
    ) -> None:
        self._folds, self._counts, self._settings = folds, counts, settings
        self._engine, self._rows = engine, list[CandidateRow]()
        self._schedule = Schedule(settings.tune, settings.draws, settings.thin)
        # Folds need only a mean, and never run longer than the user's own chains.
        self._fold_schedule = Schedule(
            min(FOLD_SCHEDULE.tune, settings.tune),
            min(FOLD_SCHEDULE.draws, settings.draws),
            min(FOLD_SCHEDULE.thin, 2 * settings.thin),
        )
        self._within = WITHIN_SHARE if settings.calibrate else 1.0
        self._noise = spread_about(folds, plain_means(folds)[0]).by_fold
        self._smoothed_levels = [
            p for p in settings.levels if not is_far_tail(p, folds.region.counts)
        ]
        self._a_candidate = (
            folds.count * self._fold_schedule.sweeps
            + settings.chains * self._schedule.sweeps
        )

    def run(self) -> LevelDraws:
        settings, folds = self._settings, self._folds
        runs = len(CENTRE_SMOOTHERS) + len(QUANTILE_SMOOTHERS) * len(
            self._smoothed_levels
        )
        self._engine.expect(runs * self._a_candidate)
        centre = self._centre()
        spread = spread_about(folds, centre.by_fold)
        smoothed = {
            name: self._cross_validate(smoother, self._smoothed_levels)
            for name, smoother in QUANTILE_SMOOTHERS.items()
        }
        theta = np.zeros((len(settings.levels), *centre.draws.shape), np.float32)
        effects = np.zeros((len(settings.levels), *centre.effects.shape), np.float32)
        blends = {
            p: (Blend(theta[level]), Blend(effects[level]))
            for level, p in enumerate(settings.levels)
        }
        weights = {}
        for p, (blend, effect_blend) in blends.items():
            pooled = candidates.centre_plus_spread(folds, centre.by_fold, spread, p)
            # Five values alone leave a quantile about as unsure as the noise is wide.
            of_raw = np.var(folds.kept[-1] - centre.by_fold[-1, folds.region.area])
            of_raw *= spread.by_fold[-1] ** 2 / np.maximum(folds.region.counts, 1)
            derived = [
                pooled,
                candidates.like_areas(
                    folds, centre.by_fold, p, pooled.variance + of_raw / 4
                ),
                candidates.raw_quantile(
                    folds, pooled.by_fold, p, pooled.variance + of_raw
                ),
                *([self._counts.candidate(p)] if self._counts else []),
            ]
            by_name = {one.name: one.by_fold[:-1] for one in derived}
            by_name |= {name: fits[p] for name, fits in smoothed.items() if p in fits}
            weights[p] = self._weigh_quantiles(p, by_name, centre)
            self._add_derived(p, derived, weights[p], centre, blend, effect_blend)

        for name, smoother in QUANTILE_SMOOTHERS.items():
            used = {
                p: weights[p][name]
                for p in self._smoothed_levels
                if weights[p].get(name)
            }
            self._skip(len(self._smoothed_levels) - len(used))
            for p, draws in self._final(smoother, list(used)).items():
                for blend, own, share in zip(
                    blends[p], draws, (self._within, 1.0), strict=True
                ):
                    mean, variance = moments(own)
                    blend.add(used[p], mean, share * variance, own)
        for blend, effect_blend in blends.values():
            blend.finish()
            effect_blend.finish()
        return LevelDraws(theta, effects, candidates=tuple(self._rows))

    def _centre(self) -> _Centre:
        folds, region = self._folds, self._folds.region
        by_name = {
            name: fit
            for name, smoother in CENTRE_SMOOTHERS.items()
            for fit in self._cross_validate(smoother, [0.5]).values()
        }
        predictions = folds.held_out(np.array(list(by_name.values())))
        unit = self._error_scale(predictions.mean(axis=0))

        def student_losses(predicted: Array) -> tuple[Array, Array]:
            residuals = (folds.values - predicted) / unit
            squares = DEGREES_OF_FREEDOM + residuals**2
            return np.log(squares / DEGREES_OF_FREEDOM), -2 * residuals / squares / unit

        even = np.full(len(by_name), 1 / len(by_name))
        weights = _pruned(best_weights(predictions, student_losses, even, CENTRE_PULL))
        self._report(None, list(by_name), weights, predictions)
        self._skip(len(CENTRE_SMOOTHERS) - int(np.count_nonzero(weights)))

        shape = (self._settings.chains, self._settings.draws)
        blend = Blend(np.zeros((*shape, region.n_areas), np.float32))
        effects = Blend(np.zeros((*shape, region.covariates.shape[1]), np.float32))
        for name, weight in zip(by_name, weights, strict=True):
            if weight:
                own, own_effects = self._final(CENTRE_SMOOTHERS[name], [0.5])[0.5]
                mean, variance = moments(own)
                blend.add(weight, mean, self._within * variance, own)
                effects.add(weight, *moments(own_effects), own_effects)
        mean, variance = blend.finish(
            BETWEEN_SHARE if self._settings.calibrate else 1.0
        )
        effects.finish()
        by_fold = np.vstack([np.tensordot(weights, list(by_name.values()), 1), mean])
        return _Centre(by_fold, variance, blend.draws, effects.draws)

    def _error_scale(self, predicted: Array) -> Array:
        """The standard deviation of each value's held-out residual, roughly."""
        noise = self._folds.held_out(self._noise)
        typical = 1.25 * np.mean(np.abs(self._folds.values - predicted) / noise)
        return max(typical, 1e-9) * noise

    def _weigh_quantiles(
        self, p: float, by_name: dict[str, Array], centre: _Centre
    ) -> dict[str, float]:
        folds = self._folds
        predictions = folds.held_out(np.array(list(by_name.values())))
        # Rounding the check loss's corner makes the weights less noisy.
        width = self._error_scale(folds.held_out(centre.by_fold))
        width *= 2.4 / np.cbrt(len(folds.values))

        def rounded_check_losses(predicted: Array) -> tuple[Array, Array]:
            residuals = (folds.values - predicted) / width
            slope = p - ndtr(-residuals)
            bump = np.exp(-(residuals**2) / 2) / np.sqrt(2 * np.pi)
            return width * (residuals * slope + bump), -slope

        first_only = np.eye(len(by_name))[0]
        # Few values fall beyond a far level, so they say less about the weights.
        pull = QUANTILE_PULL * max(0.1 / min(p, 1 - p), 1.0)
        weights = _pruned(
            best_weights(predictions, rounded_check_losses, first_only, pull)
        )
        self._report(p, list(by_name), weights, predictions)
        return dict(zip(by_name, weights.tolist(), strict=True))

    def _add_derived(
        self,
        p: float,
        derived: list[candidates.Candidate],
        weights: dict[str, float],
        centre: _Centre,
        blend: Blend,
        effects: Blend,
    ) -> None:
        own_variance = np.zeros(len(centre.variance))
        for one in derived:
            if weight := weights[one.name]:
                variance = one.variance + one.follows_centre * centre.variance
                draws = centre.draws if one.follows_centre else None
                blend.add(weight, one.by_fold[-1], variance, draws)
                effects.add(weight, *moments(centre.effects), centre.effects)
                own_variance += weight**2 * one.variance
        rng = np.random.default_rng(chain_seed(self._settings.seed, p))
        blend.add_noise(np.sqrt(own_variance) + 1e-6, rng)

    def _report(
        self, p: float | None, names: list[str], weights: Array, predictions: Array
    ) -> None:
        rows = [*zip(names, weights, predictions, strict=True)]
        for name, weight, predicted in [
            *rows,
            ("combined", 1.0, weights @ predictions),
        ]:
            loss = check_loss(self._folds.values - predicted, p or 0.5).mean()
            self._rows.append((p, name, float(weight), float(loss)))

    def _cross_validate(
        self, smoother: Smoother, levels: list[float]
    ) -> dict[float, Array]:
        """Each level's posterior mean in each fold."""
        folds, seed = self._folds, self._settings.seed
        chains = [
            Chain(p, folds.kept[fold], chain_seed(seed, p, fold, 1), self._noise[fold])
            for p in levels
            for fold in range(folds.count)
        ]
        try:
            theta = (
                self._sample(smoother, chains, self._fold_schedule).theta
                if chains
                else ()
            )
        except InputError:
            # A high order can be too dense for a graph that lower orders cope with.
            if not smoother.order:
                raise
            return {}
        means = np.array([draws.mean(axis=0, dtype=float) for draws in theta])
        return dict(zip(levels, np.split(means, len(levels) or 1), strict=False))

    def _final(
        self, smoother: Smoother, levels: list[float]
    ) -> dict[float, tuple[NDArray[np.float32], NDArray[np.float32]]]:
        """Each level's draws of θ and of the effects, from all the values."""
        if not levels:
            return {}
        # Each smoother has streams of its own, or their errors would line up.
        key = 2 + [*QUANTILE_SMOOTHERS.values(), *CENTRE_SMOOTHERS.values()].index(
            smoother
        )
        seed, values = self._settings.seed, self._folds.values
        chains = [
            Chain(p, values, chain_seed(seed, p, chain, key), self._noise[-1])
            for p in levels
            for chain in range(self._settings.chains)
        ]
        samples = self._sample(smoother, chains, self._schedule)
        parts = (
            np.split(draws, len(levels)) for draws in (samples.theta, samples.effects)
        )
        return dict(zip(levels, zip(*parts, strict=True), strict=True))

    def _sample(
        self, smoother: Smoother, chains: list[Chain], schedule: Schedule
    ) -> Samples:
        samples = self._engine.sample(self._folds.region, smoother, chains, schedule)
        if samples.interrupted:
            raise KeyboardInterrupt(
                "Stopped. model='auto' has no result until it ends."
            )
        return samples

    def _skip(self, runs: int) -> None:
        self._engine.advance(runs * self._settings.chains * self._schedule.sweeps)


def _pruned(weights: Array) -> Array:
    kept = np.where(weights >= LEAST_WEIGHT, weights, 0.0)
    return kept / kept.sum()
