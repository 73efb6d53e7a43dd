"""The count model's field: differences between neighbours follow Student's t.

Small differences are smoothed as in an intrinsic autoregression, and a large one costs
little more than a moderate one, so a district keeps its edge.
"""

from dataclasses import dataclass

from spatial_quantile.graph.operators import difference_operator, difference_rank
from spatial_quantile.models.region import Region, Smoother
from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.elementary import log
from spatial_quantile.sampler.lanes.streams import uniform
from spatial_quantile.sampler.lanes.variates import gamma
from spatial_quantile.sampler.lanes.vectors import LaneArray, fma, splat, sqrt, where
from spatial_quantile.sampler.likelihoods.counts.joint_moves import (
    FIELD_SCALE_PRIOR,
    scale_log_odds,
)
from spatial_quantile.sampler.problem import Prior, PriorLanes

# Being odd, it has a mixing variable that is cheap to draw.
DEGREES_OF_FREEDOM = 3
FIRST_SCALE = 0.5


@dataclass(frozen=True)
class HeavyEdges(Prior):
    """The state is the differences' scale τ."""

    def start(self, lanes: PriorLanes) -> LaneArray:
        lanes.weights[:] = FIRST_SCALE**-2
        return LaneArray.full(1, lanes.weights.width, FIRST_SCALE)

    def update(self, lanes: PriorLanes, state: LaneArray) -> None:
        if self.rank:
            arrays = (lanes.streams, lanes.differences, lanes.weights, state)
            _update(*arrays, self.rank, lanes.scales_fixed)


def build(region: Region, _smoother: Smoother) -> HeavyEdges:
    graph = region.graph
    return HeavyEdges(difference_operator(graph, 0), difference_rank(graph))


@kernel
def _update(
    streams: LaneArray,
    differences: LaneArray,
    weights: LaneArray,
    state: LaneArray,
    rank: int,
    scales_fixed: bool,
) -> None:
    """Draw each difference's mixing variable, and then τ."""
    scale, rate = state[0], splat(0.0, state)
    precision = 1.0 / (scale * scale)
    for row in range(len(weights)):
        square, product = differences[row] * differences[row], uniform(streams)
        for _ in range((DEGREES_OF_FREEDOM - 1) // 2):
            product *= uniform(streams)
        weights[row] = -2.0 * log(product) / fma(square, precision, DEGREES_OF_FREEDOM)
        rate = fma(square, 0.5 * weights[row], rate)
    if not scales_fixed:
        _, least, most = FIELD_SCALE_PRIOR
        shape = splat(rank / 2, state)
        new = 1.0 / sqrt(gamma(streams, shape, rate, most**-2, least**-2))
        accept = log(uniform(streams)) < scale_log_odds(new, scale, FIELD_SCALE_PRIOR)
        state[0] = scale = where(accept, new, scale)
    for row in range(len(weights)):
        weights[row] /= scale * scale
