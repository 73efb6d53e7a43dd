"""Widen a working likelihood's draws so that their intervals cover in every area.

The check loss finds the quantile but misstates its uncertainty. The sandwich formula
(Sriram 2015) gives the error: the data's part of the variance should be κ times larger,
where ``κ = p(1 - p) / (σ²·f)`` and f is the noise density at the quantile.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from spatial_quantile.models.folds import Folds
from spatial_quantile.models.intervals.own_values import OwnValues
from spatial_quantile.models.intervals.reach import needed_reach
from spatial_quantile.models.intervals.tails import lengthen_tails
from spatial_quantile.models.region import Array

# The constants were set by simulation. The squared factor is PRIOR_PART + DATA_PART·κ.
PRIOR_PART, DATA_PART = 0.05, 0.8
# An area this many times noisier than usual gains little from its neighbours, so its
# estimate is as unsure as one from its own values. The power sharpens that change.
LOUD, LOUD_POWER = 2.25, 6
# Between two tied values the density is 0, and κ has no bound. So an area's draws are
# stretched to at most this many of its own standard errors, and an effect's by at most
# this factor.
MOST_ERRORS, LARGEST_EFFECT_FACTOR = 1.2, 3.0


def normal_density(p: float) -> float:
    """The standard normal's density at its p-quantile."""
    return float(np.exp(-(ndtri(p) ** 2) / 2) / np.sqrt(2 * np.pi))


def sparsity(residuals: Array, p: float) -> float:
    """One over the density at the p-quantile, with Bofinger's bandwidth."""
    z, density = ndtri(p), normal_density(p)
    reach = (4.5 * density**4 / (2 * z * z + 1) ** 2 / len(residuals)) ** 0.2
    low, high = max(p - reach, 0.0), min(p + reach, 1.0)
    return float(np.diff(np.quantile(residuals, [low, high]))[0] / (high - low))


def moments(draws: NDArray[np.floating]) -> tuple[Array, Array]:
    """Means and variances of ``(chains, draws, ...)``, without a copy of them all."""
    mean = draws.mean(axis=(0, 1), dtype=float)
    centre = mean.astype(draws.dtype)
    squares = [np.square(chain - centre).mean(axis=0, dtype=float) for chain in draws]
    return mean, np.mean(squares, axis=0)


def unsmoothed_share(deviation: Array, usual: float) -> Array:
    """Near 0 for an area with the `usual` noise, and near 1 for a far noisier one."""
    return 1 - 1 / (1 + (deviation / (LOUD * usual)) ** LOUD_POWER)


class Calibration:
    """Calibrates one level's draws, of shape ``(chains, draws, ...)``, in place.

    The noise is measured without the fit, whose own residuals pile up near 0 and would
    make the density look higher than it is. `sigma2` is the likelihood's scale.
    """

    def __init__(self, folds: Folds) -> None:
        self._folds, self._own = folds, OwnValues.measure(folds)

    def widen_areas(self, theta: NDArray[np.floating], p: float, sigma2: float) -> None:
        mean, variance = moments(theta)
        # The own estimate's variance, in posterior variances.
        own = self._own.error(p) ** 2 / np.where(variance > 0, variance, np.inf)
        # σ² is the mean check loss: for normal noise, its deviation times the density.
        unsmoothed = unsmoothed_share(self._own.deviation, sigma2 / normal_density(p))
        squared = self._sandwich(p, sigma2) + unsmoothed**2 * own
        squared = np.maximum(np.minimum(squared, MOST_ERRORS**2 * own), 1)
        restretch(theta, mean, np.sqrt(squared), mean)
        lengthen_tails(theta, *needed_reach(self._folds, self._own, p, mean))

    def widen_effects(
        self, effects: NDArray[np.floating], p: float, sigma2: float
    ) -> None:
        squared = np.clip(self._sandwich(p, sigma2), 1, LARGEST_EFFECT_FACTOR**2)
        mean = effects.mean(axis=(0, 1), dtype=float)
        restretch(effects, mean, np.sqrt(squared.mean()), mean)

    def _sandwich(self, p: float, sigma2: float) -> Array:
        """Each area's squared factor by the sandwich formula."""
        residuals = self._own.residuals
        thinness = (
            sparsity(residuals, p) if len(residuals) > 1 else 1 / normal_density(p)
        )
        kappa = p * (1 - p) * thinness * self._own.deviation / sigma2
        return PRIOR_PART + DATA_PART * kappa


def restretch(
    draws: NDArray[np.floating], mean: Array, factor: Array | float, new_mean: Array
) -> None:
    """Scale draws about their `mean`, and move that to `new_mean`, in place."""
    draws -= mean.astype(draws.dtype)
    draws *= np.asarray(factor, draws.dtype)
    draws += new_mean.astype(draws.dtype)
