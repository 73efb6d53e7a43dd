"""Add up candidates' draws, and give the sum the mixture's variance."""

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.models.intervals.calibration import moments, restretch
from spatial_quantile.models.region import Array


class Blend:
    """A weighted sum of estimates, with draws of shape ``(chains, draws, ...)``.

    Averaging independent chains would shrink their spread, though all candidates saw
    the same data and err together. So the draws supply only the shape of the
    uncertainty. Its size is the variance of the mixture of the candidates.
    """

    def __init__(self, draws: NDArray[np.float32]) -> None:
        self.draws = draws
        self._parts: list[tuple[float, Array, Array]] = []

    def add(
        self,
        weight: float,
        mean: Array,
        variance: Array,
        draws: NDArray[np.float32] | None = None,
    ) -> None:
        self._parts.append((weight, mean, variance))
        if draws is not None:
            for total, chain in zip(self.draws, draws, strict=True):
                total += np.float32(weight) * chain

    def add_noise(self, deviation: Array, rng: np.random.Generator) -> None:
        """Stand in for the draws of candidates that have a variance only."""
        for total in self.draws:
            noise = rng.standard_normal(total.shape, np.float32)
            total += noise * deviation.astype(np.float32)

    def finish(self, between: float = 1.0) -> tuple[Array, Array]:
        """Set the draws' mean and variance, counting disagreement `between` times."""
        mean = np.sum([weight * own for weight, own, _ in self._parts], axis=0)
        variance = np.sum(
            [
                w * (within + between * (own - mean) ** 2)
                for w, own, within in self._parts
            ],
            axis=0,
        )
        drawn_mean, drawn_variance = moments(self.draws)
        factor = np.sqrt(
            variance / np.where(drawn_variance > 0, drawn_variance, np.inf)
        )
        restretch(self.draws, drawn_mean, factor, mean)
        return mean, variance
