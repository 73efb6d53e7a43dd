"""Draw a block of areas' own paths, given all that is known of the rest."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.models.families.base import Family
from spatial_quantile.models.series.constants import Constants, build_model
from spatial_quantile.models.series.panel import Array
from spatial_quantile.models.series.predictors import Predictors
from spatial_quantile.sampler.paths.backward import sample_paths

LARGEST_CODE = 2**16 - 1


class Coded(NamedTuple):
    """Draws as 16-bit steps above their least, in half the memory of floats."""

    codes: NDArray[np.uint16]
    least: Array
    step: Array

    @classmethod
    def of(cls, draws: Array) -> "Coded":
        """The last axis is the draws'. They are overwritten."""
        least = draws.min(axis=-1)
        step = np.maximum(draws.max(axis=-1) - least, 1e-12) / LARGEST_CODE
        draws -= least[..., np.newaxis]
        draws /= step[..., np.newaxis]
        return cls(np.rint(draws, out=draws).astype(np.uint16), least, step)


class Drawn(NamedTuple):
    """Arrays are areas by periods."""

    # Those of `Coded`.
    least: Array
    step: Array
    # The link at which a value has its mean over the draws, less what was known.
    mean: Array
    noise: Array
    # Each value less one draw of its mean, over the noise.
    residuals: Array
    # The variance of the move into each period, given the values, and the mean step.
    freedom: Array
    steps: Array
    up: Array
    down: Array


@dataclass(frozen=True)
class PathJob:
    """Its result is the same wherever it runs."""

    values: Array
    predictors: Predictors
    # The draws are shared out among these, to include the constants' uncertainty.
    variants: list[Constants]
    family: Family
    n_draws: int
    seed: np.random.SeedSequence

    def run(self, *, advance: Callable[[float], object] = float) -> tuple[Array, Drawn]:
        """Give the draws' codes, and what else is known of each cell."""
        predictors = self.predictors.take(slice(None))
        rng, n_variants = np.random.default_rng(self.seed), len(self.variants)
        paths = np.empty((*self.values.shape, self.n_draws), np.float32)
        log_noise, freedom, *moves = totals = np.zeros((5, *self.values.shape))
        edges = np.linspace(0, self.n_draws, n_variants + 1).astype(int)
        for constants, first, end in zip(self.variants, edges, edges[1:], strict=False):
            advance(0)
            model = build_model(self.values, predictors, constants, self.family)
            found = sample_paths(model, end - first, rng)
            self.family.correct_paths(model, found.paths, rng)
            offset = (model.offset - predictors.known)[..., np.newaxis]
            np.add(found.paths, offset, out=paths[..., first:end])
            variance = model.drift**2 + found.squares
            variance[:, 0] = model.start[:, 0, 2]
            totals += np.log(model.noise), variance, found.steps, found.up, found.down
        totals /= n_variants
        noise, mean = np.exp(log_noise), self.family.mean_link(paths)
        residuals = (self.values - predictors.known - paths[..., 0]) / noise
        codes, least, step = Coded.of(paths)
        return codes, Drawn(least, step, mean, noise, residuals, freedom, *moves)
