"""The Laplace prior: the Bayesian form of the lasso on the differences."""

from dataclasses import dataclass

from spatial_quantile.graph.operators import difference_operator, difference_rank
from spatial_quantile.models.priors.shrinkage import Shrinkage
from spatial_quantile.models.region import Region, Smoother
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
class Laplace(Shrinkage):
    """Each difference has variance σ²w², with w² exponential. The state is γ²."""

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


def build(region: Region, smoother: Smoother) -> Laplace:
    graph = region.graph
    return Laplace(difference_operator(graph, smoother.order), difference_rank(graph))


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
