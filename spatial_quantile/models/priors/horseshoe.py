"""The horseshoe prior: most differences are held near zero, and a few go free."""

from dataclasses import dataclass

from spatial_quantile.graph.operators import difference_operator, difference_rank
from spatial_quantile.models.priors.shrinkage import Shrinkage
from spatial_quantile.models.region import Region, Smoother
from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.streams import uniform
from spatial_quantile.sampler.lanes.variates import (
    gamma,
    horseshoe_precision,
    mirrored_horseshoe_precision,
)
from spatial_quantile.sampler.lanes.vectors import LaneArray, fma, splat, sqrt, where
from spatial_quantile.sampler.problem import PriorLanes, ScalePrior

# The shape s of the mixing variables ν and ξ. The published ½ gives a proper prior only
# through the bounds below, which are therefore part of the model.
SHAPES = {"horseshoe": 0.5, "half-cauchy": 1.0}
LOCAL_CEILING = 1e6
GLOBAL_BOUND = 1e5


def default_floor(order: int) -> float:
    """The least w². At order 0, τ² sits on its bound and this sets the smoothing."""
    return 1e-7 if order == 0 else 1e-6


@dataclass(frozen=True)
class Horseshoe(Shrinkage):
    """Each difference has variance σ²τ²w². The state is 1/τ²."""

    shape: float
    floor: float

    @property
    def scale_prior(self) -> ScalePrior | None:
        bounds = 1 / GLOBAL_BOUND, GLOBAL_BOUND
        return ScalePrior(self.shape, *bounds) if self.rank else None

    @property
    def local_prior(self) -> ScalePrior | None:
        bounds = 1 / LOCAL_CEILING, 1 / self.floor
        return ScalePrior(self.shape, *bounds) if self.rank else None

    def update(self, lanes: PriorLanes, state: LaneArray) -> None:
        if self.rank:
            _update(
                lanes.streams,
                lanes.sigma2,
                lanes.differences,
                lanes.weights,
                state,
                self.rank,
                self.shape,
                self.floor,
                lanes.scales_fixed,
                lanes.overrelax and self.shape == 0.5,
            )


def build(region: Region, smoother: Smoother) -> Horseshoe:
    return Horseshoe(
        difference_operator(region.graph, smoother.order),
        difference_rank(region.graph),
        SHAPES[smoother.model],
        smoother.floor or default_floor(smoother.order),
    )


@kernel
def _update(
    streams: LaneArray,
    sigma2: LaneArray,
    differences: LaneArray,
    weights: LaneArray,
    state: LaneArray,
    rank: int,
    shape: float,
    floor: float,
    scales_fixed: bool,
    mirror: bool,
) -> None:
    """Draw each 1/w² and then 1/τ², with ν and ξ integrated out."""
    overall, half_precision = state[0], 0.5 / sigma2[0]
    rate, low, high = splat(0.0, weights), 1 / LOCAL_CEILING, 1 / floor
    for row in range(len(weights)):
        square = differences[row] * differences[row] * half_precision
        if mirror:
            local = mirrored_horseshoe_precision(
                streams, weights[row] / overall, square * overall, low, high
            )
        else:
            local = horseshoe_precision(streams, square * overall, shape, low, high)
        weights[row] = local
        rate = fma(square, local, rate)

    # The gamma law lacks only the prior's factor (1 + 1/τ²)^-s, which Metropolis adds.
    half_rank = splat((rank + 1) / 2, weights)
    proposal = gamma(streams, half_rank, rate, 1 / GLOBAL_BOUND, GLOBAL_BOUND)
    odds = (1.0 + overall) / (1.0 + proposal)
    accept = uniform(streams) < (sqrt(odds) if shape == 0.5 else odds)
    if not scales_fixed:
        state[0] = overall = where(accept, proposal, overall)
    for row in range(len(weights)):
        weights[row] *= overall
