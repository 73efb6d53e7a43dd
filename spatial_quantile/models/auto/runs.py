"""The smoothers that `auto` tries, and their runs on the folds and on all values."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError
from spatial_quantile.models.execution.engine import Engine
from spatial_quantile.models.folds import FOLD_SEED, Folds
from spatial_quantile.models.region import Array, Smoother
from spatial_quantile.models.settings import Settings
from spatial_quantile.sampler.problem import Chain, Schedule, chain_seed
from spatial_quantile.sampler.runner import Samples

Draws = NDArray[np.float32]
Run = tuple[Smoother, Sequence[Chain], Schedule]

QUANTILE_SMOOTHERS = {
    "horseshoe, order 0": Smoother("horseshoe", 0, 1e-6),
    "laplace, order 0": Smoother("laplace", 0),
    "horseshoe, order 1": Smoother("horseshoe", 1),
}
CENTRE_SMOOTHERS = {
    name: replace(smoother, likelihood="robust mean")
    for name, smoother in {
        "horseshoe, order 0, flatter": Smoother("horseshoe", 0, 1e-8),
        **QUANTILE_SMOOTHERS,
        "horseshoe, order 2": Smoother("horseshoe", 2),
    }.items()
}
SMOOTHERS = [*QUANTILE_SMOOTHERS.values(), *CENTRE_SMOOTHERS.values()]
FOLD_SCHEDULE = Schedule(tune=150, draws=75, thin=4)
# On a large map the folds' Monte Carlo errors cancel in the losses, and time matters.
LARGE_MAP, LARGE_FOLD_SCHEDULE = 1000, Schedule(tune=100, draws=75, thin=2)
# On a small one they do not, and would decide the weights.
SMALL_MAP, SMALL_FOLD_SCHEDULE = 200, Schedule(tune=200, draws=300, thin=6)
# There a peak that sticks can also decide the verdict, and longer runs are cheap.
SMALL_DOUBLINGS = 3
# A candidate's Monte Carlo error counts by its weight squared, so one with less than
# this gets half the sweeps.
MINOR_WEIGHT = 0.6


class Runs:
    """Runs smoothers for one fit. `noise` is each area's relative spread, by fold."""

    def __init__(
        self, folds: Folds, noise: Array, settings: Settings, engine: Engine
    ) -> None:
        self.folds, self.settings, self._engine = folds, settings, engine
        self.noise = noise
        self._schedule = Schedule(settings.tune, settings.draws, settings.thin)
        self.saves_time = settings.adapts and folds.region.n_areas >= LARGE_MAP
        usual = LARGE_FOLD_SCHEDULE if self.saves_time else FOLD_SCHEDULE
        # Folds need only a mean, so a user's short run shortens them too.
        self._fold_schedule = Schedule(
            min(usual.tune, settings.tune),
            min(usual.draws, settings.draws),
            min(usual.thin, 2 * settings.thin),
        )
        if self.saves_time:
            self._schedule = replace(self._schedule, tune=FOLD_SCHEDULE.tune)
        elif settings.adapts and folds.region.n_areas < SMALL_MAP:
            self._fold_schedule = SMALL_FOLD_SCHEDULE
            self._schedule = replace(
                self._schedule, thin=2 * settings.thin, doublings=SMALL_DOUBLINGS
            )
        elif settings.adapts:
            self._schedule = replace(self._schedule, doublings=1)
        self._final_sweeps = settings.chains * self._schedule.sweeps

    def expect(self, count: int) -> None:
        """Say how many pairs of a smoother and a level there are to try."""
        fold_sweeps = self.folds.count * self._fold_schedule.sweeps
        self._engine.expect(count * (fold_sweeps + self._final_sweeps))

    def skip(self, count: int) -> None:
        """Say that some of those pairs need no run on all values."""
        self._engine.progress.advance(count * self._final_sweeps)

    def on_folds(
        self, smoothers: dict[str, Smoother], levels: list[float]
    ) -> dict[str, dict[float, Array]]:
        """Each smoother's posterior mean at each level, in each fold."""
        if not levels:
            return {}
        folds, seed = self.folds, FOLD_SEED
        chains = [
            Chain(p, folds.kept[fold], chain_seed(seed, p, fold, 1), self.noise[fold])
            for p in levels
            for fold in range(folds.count)
        ]
        runs = [(one, chains, self._fold_schedule) for one in smoothers.values()]
        found = {}
        try:
            for name, samples in zip(smoothers, self._sample(runs), strict=True):
                means = np.split(samples.theta.mean(axis=1, dtype=float), len(levels))
                found[name] = dict(zip(levels, means, strict=True))
        except InputError:
            # A high order can be too dense for a graph that lower orders cope with.
            # The orders rise, so those after it are too.
            if not list(smoothers.values())[len(found)].order:
                raise
        return found

    def on_all_values(
        self, weighted: list[tuple[Smoother, dict[float, float]]]
    ) -> Iterator[tuple[float, float, Draws, Draws]]:
        """Given weights by level, yield each level, weight, θ and effects."""
        # Minor levels run apart, so that no level's run depends on another's.
        weighted = [
            (smoother, own)
            for smoother, weights in weighted
            for is_minor in (False, True)
            if (
                own := {
                    p: w for p, w in weights.items() if self._is_minor(w) == is_minor
                }
            )
        ]
        runs = [self._plan(smoother, weights) for smoother, weights in weighted]
        for (_, weights), samples in zip(weighted, self._sample(runs), strict=True):
            theta, effects = (
                np.split(a, len(weights)) for a in (samples.theta, samples.effects)
            )
            yield from zip(weights, weights.values(), theta, effects, strict=True)

    def _is_minor(self, weight: float) -> bool:
        return self.saves_time and weight < MINOR_WEIGHT

    def _plan(self, smoother: Smoother, weights: dict[float, float]) -> Run:
        # Each smoother has streams of its own, or their errors would line up.
        seed, key = self.settings.seed, 2 + SMOOTHERS.index(smoother)
        chains = [
            Chain(p, self.folds.values, chain_seed(seed, p, chain, key), self.noise[-1])
            for p in weights
            for chain in range(self.settings.chains)
        ]
        schedule = self._schedule
        if self._is_minor(max(weights.values())):
            schedule = replace(schedule, thin=schedule.thin // 2)
            self._engine.progress.advance(
                len(chains) * (self._schedule.sweeps - schedule.sweeps)
            )
        return smoother, chains, schedule

    def _sample(self, runs: Sequence[Run]) -> Iterator[Samples]:
        stopped = f"Stopped. {option('model', 'auto')} has no result until it ends."
        try:
            for samples in self._engine.sample_each(self.folds.region, runs):
                if samples.interrupted:
                    raise KeyboardInterrupt
                yield samples
        except KeyboardInterrupt:
            raise KeyboardInterrupt(stopped) from None
