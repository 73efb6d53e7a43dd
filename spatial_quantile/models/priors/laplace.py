"""The Laplace prior: the Bayesian form of the lasso on the differences."""

from dataclasses import dataclass

from scipy import sparse

from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.streams import uniform
from spatial_quantile.sampler.lanes.variates import (
    HUGE,
    TINY,
    fill_chi_squared,
    gamma,
    reciprocal_gig_half,
)
from spatial_quantile.sampler.lanes.vectors import LaneArray, splat, sqrt, where
from spatial_quantile.sampler.problem import PriorLanes


@dataclass(frozen=True)
class Laplace:
    """Each difference has variance σ²w², with w² exponential. The state is γ²."""

    operator: sparse.csr_array
    rank: int

    def start(self, lanes: PriorLanes) -> LaneArray:
        lanes.weights[:] = 0.1
        return LaneArray.full(1, lanes.weights.width, 0.1)

    def update(self, lanes: PriorLanes, state: LaneArray) -> None:
        if self.rank:
            _update(
                lanes.streams,
                lanes.sigma2,
                lanes.differences,
                lanes.weights,
                state,
                self.rank,
                lanes.scales_fixed,
            )


@kernel
def _update(
    streams: LaneArray,
    sigma2: LaneArray,
    differences: LaneArray,
    weights: LaneArray,
    state: LaneArray,
    rank: int,
    scales_fixed: bool,
) -> None:
    """Draw each 1/w², and then γ² with ν integrated out."""
    gamma2 = state[0]
    steepness = sqrt(gamma2 / sigma2[0])
    total = splat(0.0, weights)
    fill_chi_squared(streams, weights)
    for row in range(len(weights)):
        root = abs(differences[row]) * steepness
        weights[row] = reciprocal_gig_half(streams, root, gamma2, weights[row])
        total += 1.0 / weights[row]
    if scales_fixed:
        return

    # The paper's shape, m - ½, flattens the map when there are more rows than the rank.
    shape = splat((len(weights) + rank - 1) / 2, weights)
    proposal = gamma(streams, shape, 0.5 * total, TINY, HUGE)
    odds = sqrt((1.0 + 1.0 / gamma2) / (1.0 + 1.0 / proposal))
    state[0] = where(uniform(streams) < odds, proposal, gamma2)
