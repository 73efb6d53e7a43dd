"""The smoothers that `auto` tries, and their runs on the folds and on all values."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError
from spatial_quantile.models.execution.engine import Engine
from spatial_quantile.models.folds import Folds
from spatial_quantile.models.region import Array, Smoother
from spatial_quantile.models.settings import Settings
from spatial_quantile.sampler.problem import Chain, Schedule, chain_seed
from spatial_quantile.sampler.runner import Samples

Draws = NDArray[np.float32]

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


class Runs:
    """Runs smoothers for one fit. `noise` is each area's relative spread, by fold."""

    def __init__(
        self, folds: Folds, noise: Array, settings: Settings, engine: Engine
    ) -> None:
        self.folds, self.settings, self._engine = folds, settings, engine
        self.noise = noise
        self._schedule = Schedule(settings.tune, settings.draws, settings.thin)
        # Folds need only a mean, so a user's short run shortens them too.
        self._fold_schedule = Schedule(
            min(FOLD_SCHEDULE.tune, settings.tune),
            min(FOLD_SCHEDULE.draws, settings.draws),
            min(FOLD_SCHEDULE.thin, 2 * settings.thin),
        )
        self._final_sweeps = settings.chains * self._schedule.sweeps

    def expect(self, count: int) -> None:
        """Say how many pairs of a smoother and a level there are to try."""
        fold_sweeps = self.folds.count * self._fold_schedule.sweeps
        self._engine.expect(count * (fold_sweeps + self._final_sweeps))

    def skip(self, count: int) -> None:
        """Say that some of those pairs need no run on all values."""
        self._engine.progress.advance(count * self._final_sweeps)

    def on_folds(self, smoother: Smoother, levels: list[float]) -> dict[float, Array]:
        """Each level's posterior mean in each fold."""
        if not levels:
            return {}
        folds, seed = self.folds, self.settings.seed
        chains = [
            Chain(p, folds.kept[fold], chain_seed(seed, p, fold, 1), self.noise[fold])
            for p in levels
            for fold in range(folds.count)
        ]
        try:
            theta = self._sample(smoother, chains, self._fold_schedule).theta
        except InputError:
            # A high order can be too dense for a graph that lower orders cope with.
            if not smoother.order:
                raise
            return {}
        means = theta.mean(axis=1, dtype=float)
        return dict(zip(levels, np.split(means, len(levels)), strict=True))

    def on_all_values(
        self, smoother: Smoother, levels: list[float]
    ) -> dict[float, tuple[Draws, Draws]]:
        """Each level's draws of θ and of the covariates' effects."""
        if not levels:
            return {}
        # Each smoother has streams of its own, or their errors would line up.
        seed, key = self.settings.seed, 2 + SMOOTHERS.index(smoother)
        chains = [
            Chain(p, self.folds.values, chain_seed(seed, p, chain, key), self.noise[-1])
            for p in levels
            for chain in range(self.settings.chains)
        ]
        samples = self._sample(smoother, chains, self._schedule)
        theta, effects = (
            np.split(a, len(levels)) for a in (samples.theta, samples.effects)
        )
        return dict(zip(levels, zip(theta, effects, strict=True), strict=True))

    def _sample(
        self, smoother: Smoother, chains: list[Chain], schedule: Schedule
    ) -> Samples:
        samples = self._engine.sample(self.folds.region, smoother, chains, schedule)
        if samples.interrupted:
            raise KeyboardInterrupt(
                f"Stopped. {option('model', 'auto')} has no result until it ends."
            )
        return samples
