"""Stretch the whole surface about its mean, together with the prior's global scale.

Given the surface, the global scale can hardly move, and given the scale, neither can a
flat surface's roughness. Moving both leaves the standardised differences as they are,
so only the likelihood has a say. This is the interweaving of Yu and Meng (2011).
"""

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.lanes.compilation import inline, kernel
from spatial_quantile.sampler.lanes.elementary import exp, log
from spatial_quantile.sampler.lanes.streams import uniform
from spatial_quantile.sampler.lanes.vectors import LaneArray, Vector, fma, splat, where
from spatial_quantile.sampler.likelihoods.base import DataLanes
from spatial_quantile.sampler.problem import ScalePrior

# The widths of the Metropolis steps, on the factor's logarithm. A step costs next to
# nothing, so one of each size serves a flat map and a rough one alike.
FIRST_STEP, N_STEPS, STEP_RATIO = 4.0, 10, 0.55


class Stretch:
    """For a prior whose weights are all proportional to its state, a precision."""

    def __init__(
        self, lanes: DataLanes, component: NDArray[np.int64], prior: ScalePrior
    ) -> None:
        self._lanes, self._prior = lanes, prior
        self._component = component.astype(np.int64)
        self._shares = 1 / np.bincount(component)
        self._means = LaneArray.full(len(self._shares), lanes.theta.width)

    def move(self) -> None:
        lanes = self._lanes
        _stretch(
            lanes.streams,
            self._component,
            self._shares,
            self._means,
            lanes.unknowns,
            lanes.theta,
            lanes.weights,
            lanes.linear,
            lanes.sigma2,
            lanes.differences,
            lanes.prior_weights,
            lanes.prior_state,
            *self._prior,
        )


@inline
def _log_prior(precision: Vector, shape: float) -> Vector:
    """Of the precision's logarithm."""
    return 0.5 * log(precision) - shape * log(1.0 + precision)


@kernel
def _stretch(
    streams: LaneArray,
    component: NDArray[np.int64],
    shares: NDArray[np.float64],
    means: LaneArray,
    unknowns: LaneArray,
    theta: LaneArray,
    weights: LaneArray,
    linear: LaneArray,
    sigma2: LaneArray,
    differences: LaneArray,
    prior_weights: LaneArray,
    state: LaneArray,
    shape: float,
    low: float,
    high: float,
) -> None:
    for group in range(len(means)):
        means[group] = 0.0
    for area in range(len(theta)):
        group = component[area]
        means[group] = fma(unknowns[area], shares[group], means[group])

    # Given its mixing variables, the log-likelihood is quadratic in the factor less 1.
    slope = curvature = splat(0.0, theta)
    for area in range(len(theta)):
        away = unknowns[area] - means[component[area]]
        slope = fma(away, linear[area] - weights[area] * theta[area], slope)
        curvature = fma(away * away, weights[area], curvature)

    factor, step = splat(1.0, theta), FIRST_STEP
    height = _log_prior(state[0], shape)
    for _ in range(N_STEPS):
        tried = factor * exp(step * (uniform(streams) - 0.5))
        precision, gain = state[0] / (tried * tried), tried - 1.0
        fit = gain * (slope - 0.5 * gain * curvature) / sigma2[0]
        new_height = fit + _log_prior(precision, shape)
        accept = log(uniform(streams)) < new_height - height
        accept &= (precision >= low) & (precision <= high)
        factor, height = where(accept, tried, factor), where(accept, new_height, height)
        step *= STEP_RATIO

    for area in range(len(theta)):
        shift = (factor - 1.0) * (unknowns[area] - means[component[area]])
        unknowns[area] += shift
        theta[area] += shift
    shrink = 1.0 / (factor * factor)
    for row in range(len(differences)):
        differences[row] *= factor
        prior_weights[row] *= shrink
    state[0] *= shrink
