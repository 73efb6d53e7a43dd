"""The working likelihoods. Each is a mixture of normals, so that θ's draw is normal.

An update draws σ² and the mixing variables, and leaves for each area the `weights` and
the `linear` term that its values add to θ's precision and right-hand side.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.lanes.compilation import inline, kernel
from spatial_quantile.sampler.lanes.elementary import log
from spatial_quantile.sampler.lanes.streams import uniform
from spatial_quantile.sampler.lanes.variates import (
    HUGE,
    TINY,
    fill_chi_squared,
    gamma,
    reciprocal_gig_half,
)
from spatial_quantile.sampler.lanes.vectors import (
    LaneArray,
    Vector,
    fma,
    maximum,
    splat,
    where,
)
from spatial_quantile.sampler.problem import Chain

Indices = NDArray[np.int64]

# σ² has an inverse-gamma prior with this shape and rate, on standardised data.
SIGMA2_SHAPE, SIGMA2_RATE = 1.0, 0.01
# Student's t with these degrees of freedom loses little to the mean under normal noise,
# and shrugs off outliers. Being odd, it has a mixing variable that is cheap to draw.
DEGREES_OF_FREEDOM = 7


@dataclass(frozen=True)
class DataLanes:
    """The part of a group's state that a likelihood reads and writes."""

    streams: LaneArray
    values: LaneArray
    area_start: Indices
    theta: LaneArray
    sigma2: LaneArray
    weights: LaneArray
    linear: LaneArray
    differences: LaneArray
    prior_weights: LaneArray
    prior_rank: int

    def sigma2_shape(self, gain_a_value: float) -> LaneArray:
        n_observed = np.isfinite(self.values.values).sum(axis=0)
        shape = SIGMA2_SHAPE + gain_a_value * n_observed + self.prior_rank / 2
        return LaneArray.full(1, self.values.width, shape)


class AsymmetricLaplace:
    """The check loss at each chain's level, with scale σ²."""

    def __init__(self, lanes: DataLanes, chains: Sequence[Chain]) -> None:
        self._lanes, self._shape = lanes, lanes.sigma2_shape(1.0)
        self._p = LaneArray.full(1, len(chains), [chain.p for chain in chains])
        self._chi_squared = LaneArray.full(len(lanes.values), len(chains))

    def update(self, draw_sigma2: bool) -> None:
        lanes = self._lanes
        data = (lanes.streams, self._p, lanes.values, lanes.area_start, lanes.theta)
        # σ² is drawn with z integrated out, so z must come straight after it.
        if draw_sigma2:
            prior = (lanes.differences, lanes.prior_weights)
            _draw_scale(*data, *prior, self._shape, lanes.sigma2)
        _draw_mixing(
            *data, lanes.sigma2, self._chi_squared, lanes.weights, lanes.linear
        )


class StudentT:
    """A robust mean. An area's noise has the variance σ² times its `spread` squared."""

    def __init__(self, lanes: DataLanes, chains: Sequence[Chain]) -> None:
        self._lanes, self._shape = lanes, lanes.sigma2_shape(0.5)
        self._precision = LaneArray.full(len(lanes.theta), len(chains), 1.0)
        for lane, chain in enumerate(chains):
            if chain.spread is not None:
                self._precision.values[:, lane] = chain.spread**-2

    def update(self, draw_sigma2: bool) -> None:
        lanes = self._lanes
        _update_student(
            lanes.streams,
            lanes.values,
            lanes.area_start,
            lanes.theta,
            self._precision,
            lanes.differences,
            lanes.prior_weights,
            self._shape,
            lanes.sigma2,
            lanes.weights,
            lanes.linear,
            draw_sigma2,
        )


@inline
def _sigma2(
    streams: LaneArray,
    shape: Vector,
    loss: Vector,
    differences: LaneArray,
    weights: LaneArray,
) -> Vector:
    quadratic = splat(0.0, streams)
    for row in range(len(weights)):
        quadratic = fma(differences[row] * differences[row], weights[row], quadratic)
    return 1.0 / gamma(streams, shape, SIGMA2_RATE + loss + 0.5 * quadratic, TINY, HUGE)


@kernel
def _draw_scale(
    streams: LaneArray,
    level: LaneArray,
    values: LaneArray,
    area_start: Indices,
    theta: LaneArray,
    differences: LaneArray,
    prior_weights: LaneArray,
    shape: LaneArray,
    sigma2: LaneArray,
) -> None:
    p, loss = level[0], splat(0.0, values)
    for area in range(len(theta)):
        for observation in range(area_start[area], area_start[area + 1]):
            residual = values[observation] - theta[area]
            # The outer maximum turns a held-out value's NaN into no loss.
            loss += maximum(maximum(residual * p, residual * (p - 1.0)), 0.0)
    sigma2[0] = _sigma2(streams, shape[0], loss, differences, prior_weights)


@kernel
def _draw_mixing(
    streams: LaneArray,
    level: LaneArray,
    values: LaneArray,
    area_start: Indices,
    theta: LaneArray,
    sigma2: LaneArray,
    chi_squared: LaneArray,
    weights: LaneArray,
    linear: LaneArray,
) -> None:
    """Draw each z, keeping only the sums that the next draw of θ needs."""
    p = level[0]
    psi = (1.0 - 2.0 * p) / (p * (1.0 - p))
    over_t2 = 0.5 * p * (1.0 - p)
    # With 2 + ψ²/t² = t²/4, √(χω) comes to |residual| / 2σ².
    omega = 0.25 / (over_t2 * sigma2[0])
    over_2_sigma2 = 0.5 / sigma2[0]
    fill_chi_squared(streams, chi_squared)
    for area in range(len(theta)):
        precision = pull = splat(0.0, values)
        for observation in range(area_start[area], area_start[area + 1]):
            value = values[observation]
            root = abs(value - theta[area]) * over_2_sigma2
            over_z = reciprocal_gig_half(streams, root, omega, chi_squared[observation])
            seen = value == value
            precision += where(seen, over_z, 0.0)
            pull += where(seen, fma(value, over_z, -psi), 0.0)
        weights[area] = precision * over_t2
        linear[area] = pull * over_t2


@kernel
def _update_student(
    streams: LaneArray,
    values: LaneArray,
    area_start: Indices,
    theta: LaneArray,
    area_precision: LaneArray,
    differences: LaneArray,
    prior_weights: LaneArray,
    shape: LaneArray,
    sigma2: LaneArray,
    weights: LaneArray,
    linear: LaneArray,
    draw_sigma2: bool,
) -> None:
    over_sigma2, loss = 1.0 / sigma2[0], splat(0.0, values)
    for area in range(len(theta)):
        precision = pull = splat(0.0, values)
        for observation in range(area_start[area], area_start[area + 1]):
            value = values[observation]
            square = (
                (value - theta[area]) * (value - theta[area]) * area_precision[area]
            )
            # A gamma variate of whole shape is minus the log of a product of uniforms.
            product = uniform(streams)
            for _ in range((DEGREES_OF_FREEDOM - 1) // 2):
                product *= uniform(streams)
            mixing = -2.0 * log(product) / fma(square, over_sigma2, DEGREES_OF_FREEDOM)
            seen = value == value
            precision += where(seen, mixing, 0.0)
            pull += where(seen, mixing * value, 0.0)
            loss += where(seen, 0.5 * mixing * square, 0.0)
        weights[area] = precision * area_precision[area]
        linear[area] = pull * area_precision[area]
    if draw_sigma2:
        sigma2[0] = _sigma2(streams, shape[0], loss, differences, prior_weights)
