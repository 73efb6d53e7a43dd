"""What the trend filters share: differences on the graph, each with its own scale."""

from dataclasses import dataclass

from spatial_quantile.sampler.lanes.vectors import LaneArray
from spatial_quantile.sampler.problem import FIRST_WEIGHT, Prior, PriorLanes


@dataclass(frozen=True)
class Shrinkage(Prior):
    """The state is one global scale."""

    def start(self, lanes: PriorLanes) -> LaneArray:
        lanes.weights[:] = FIRST_WEIGHT
        return LaneArray.full(1, lanes.weights.width, FIRST_WEIGHT)
