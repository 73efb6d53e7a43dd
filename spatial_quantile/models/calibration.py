"""Widen a working likelihood's draws so that their intervals cover.

The check loss finds the quantile but misstates its uncertainty. The sandwich formula
(Sriram 2015) gives the error: the data's part of the variance should be κ times larger,
where ``κ = p(1 - p) / (σ²·f)`` and f is the noise density at the quantile.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from spatial_quantile.models.folds import Folds
from spatial_quantile.models.region import Array
from spatial_quantile.models.spread import plain_means, spread_about

# The squared factor is PRIOR_PART + DATA_PART·κ. The two were set by simulation.
PRIOR_PART, DATA_PART = 0.05, 0.75
# Between two tied values the density is 0, and κ has no bound.
LARGEST_FACTOR = 3.0


def sparsity(residuals: Array, p: float) -> float:
    """One over the density at the p-quantile, with Bofinger's bandwidth."""
    z = ndtri(p)
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    reach = (4.5 * density**4 / (2 * z * z + 1) ** 2 / len(residuals)) ** 0.2
    low, high = max(p - reach, 0.0), min(p + reach, 1.0)
    return float(np.diff(np.quantile(residuals, [low, high]))[0] / (high - low))


def moments(draws: NDArray[np.floating]) -> tuple[Array, Array]:
    """Means and variances of ``(chains, draws, ...)``, without a copy of them all."""
    mean = draws.mean(axis=(0, 1), dtype=float)
    centre = mean.astype(draws.dtype)
    squares = [np.square(chain - centre).mean(axis=0, dtype=float) for chain in draws]
    return mean, np.mean(squares, axis=0)


class Widening:
    """Each area's factor at any level.

    The noise is measured without the fit, whose own residuals pile up near 0 and would
    make the density look higher than it is.
    """

    def __init__(self, folds: Folds) -> None:
        means, counts = plain_means(folds)
        self._spread = spread_about(folds, means).by_fold[-1]
        # A held-out residual also carries the error of the mean that it is taken from.
        inflation = np.sqrt(1 + 1 / np.maximum(folds.held_out(counts), 1))
        residuals = (folds.values - folds.held_out(means)) / inflation
        residuals /= self._spread[folds.region.area]
        known = residuals[np.isfinite(residuals)]
        self._residuals = known if len(known) > 1 else folds.values

    def factor(self, p: float, sigma2: float) -> Array:
        kappa = p * (1 - p) * sparsity(self._residuals, p) * self._spread / sigma2
        return np.clip(np.sqrt(PRIOR_PART + DATA_PART * kappa), 1.0, LARGEST_FACTOR)


def restretch(
    draws: NDArray[np.floating], mean: Array, factor: Array | float, new_mean: Array
) -> None:
    """Scale draws about their `mean`, and move that to `new_mean`, in place."""
    draws -= mean.astype(draws.dtype)
    draws *= np.asarray(factor, draws.dtype)
    draws += new_mean.astype(draws.dtype)
