"""The candidate for counts: the count model's quantile of the next value.

A small area's rate can only be 0, or 1, 2, ... over its size. No continuous model sees
those steps, and they decide its quantiles.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from spatial_quantile.models.auto.candidates import Candidate
from spatial_quantile.models.counts.problem import Counts, shapes_of, smoother_for
from spatial_quantile.models.execution.engine import Engine
from spatial_quantile.models.families.counts import FAMILY
from spatial_quantile.models.folds import FOLD_SEED, Folds
from spatial_quantile.models.region import Array
from spatial_quantile.sampler.problem import Schedule, chain_seed

# Only means and variances are needed, so the run is short.
SCHEDULE = Schedule(tune=200, draws=100, thin=3)
# Chains on all values, beside one for each fold.
FULL_CHAINS = 3
# This run's part of the fit's progress, and its part of the seed.
PROGRESS_SHARE, STREAM = 0.05, 100
# Averaging three nearby levels softens the steps, where a tiny change would flip one.
NEARBY_SCORES = (-0.1, 0.0, 0.1)
RATE_SCORES = ndtri((np.arange(8) + 0.5) / 8)
# Caps on the log rate's variance, and on its mean, where the data say next to nothing.
LARGEST_VARIANCE, LARGEST_LOG_RATE = 2.0, 30.0


class CountModel:
    """Log rates by fold. `standardise` takes areas' counts to the folds' scale."""

    def __init__(
        self,
        folds: Folds,
        counts: Counts,
        exposure: Array,
        standardise: Callable[[Array], Array],
        engine: Engine,
    ) -> None:
        settings, self._standardise = engine.settings, standardise
        schedule = Schedule(
            min(SCHEDULE.tune, settings.tune),
            min(SCHEDULE.draws, settings.draws),
            min(SCHEDULE.thin, 2 * settings.thin),
        )
        seeds = [FOLD_SEED] * folds.count + [settings.seed] * FULL_CHAINS
        chains = [
            counts.chain(chain_seed(seed, 0.5, fold, STREAM), folds.fold == fold)
            for fold, seed in enumerate(seeds)
        ]
        engine.progress.begin(len(chains) * schedule.sweeps, PROGRESS_SHARE)
        samples = engine.sample(
            folds.region, smoother_for(FAMILY.density), chains, schedule
        )
        if samples.interrupted:
            raise KeyboardInterrupt(
                "Stopped. model='auto' has no result until it ends."
            )

        def by_fold(draws: np.ndarray) -> list[np.ndarray]:
            return [*draws[: folds.count], np.concatenate(draws[folds.count :])]

        log_rates = by_fold(samples.theta)
        log_rate = np.array([own.mean(axis=0, dtype=float) for own in log_rates])
        variance = np.array([own.var(axis=0, dtype=float) for own in log_rates])
        log_rate = log_rate.clip(-LARGEST_LOG_RATE, LARGEST_LOG_RATE)
        self._mean = np.exp(log_rate) * counts.overall * exposure
        self._variance = np.minimum(variance, LARGEST_VARIANCE)
        self._dispersion = np.array(
            [[np.mean(1 / own)] for own in by_fold(shapes_of(samples))]
        )

    def candidate(self, p: float) -> Candidate:
        # A negative binomial with the moments of the next value, its rate unknown.
        mean = self._mean * np.exp(self._variance / 2)
        dispersion = (1 + self._dispersion) * np.exp(self._variance) - 1
        levels = ndtr(ndtri(p) + np.array(NEARBY_SCORES))
        by_fold = np.mean([self._quantile(q, mean, dispersion) for q in levels], axis=0)
        means = self._mean[-1] * np.exp(
            np.outer(RATE_SCORES, np.sqrt(self._variance[-1]))
        )
        errors = self._quantile(p, means, self._dispersion[-1]) - by_fold[-1]
        return Candidate("counts", by_fold, np.mean(errors**2, 0), follows_centre=False)

    def _quantile(self, p: float, mean: Array, dispersion: Array) -> Array:
        return self._standardise(FAMILY.exact_quantile(p, mean, dispersion))
