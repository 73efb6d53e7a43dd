"""The working likelihood of a quantile, as a mixture of normals over z."""

from collections.abc import Sequence

from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.variates import (
    fill_chi_squared,
    reciprocal_gig_half,
)
from spatial_quantile.sampler.lanes.vectors import (
    LaneArray,
    fma,
    maximum,
    splat,
    where,
)
from spatial_quantile.sampler.likelihoods.base import (
    DataLanes,
    Indices,
    Likelihood,
    draw_scale,
)
from spatial_quantile.sampler.problem import Chain


class AsymmetricLaplace(Likelihood):
    """The check loss at each chain's level, with scale σ²."""

    def __init__(self, lanes: DataLanes, chains: Sequence[Chain]) -> None:
        super().__init__(lanes, chains)
        self._shape = lanes.sigma2_shape(1.0)
        self._p = LaneArray.full(1, len(chains), [chain.p for chain in chains])
        self._chi_squared = LaneArray.full(len(lanes.values), len(chains))

    def update(self, draw_scales: bool, _carry: float) -> None:
        lanes = self._lanes
        data = (lanes.streams, self._p, lanes.values, lanes.area_start, lanes.theta)
        # σ² is drawn with z integrated out, so z must come straight after it.
        if draw_scales:
            prior = (lanes.differences, lanes.prior_weights)
            _draw_sigma2(*data, *prior, self._shape, lanes.sigma2)
        _draw_mixing(
            *data, lanes.sigma2, self._chi_squared, lanes.weights, lanes.linear
        )


@kernel
def _draw_sigma2(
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
    sigma2[0] = draw_scale(streams, shape[0], loss, differences, prior_weights)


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
