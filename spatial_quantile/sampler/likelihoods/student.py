"""Student's t, for a robust mean, as a mixture of normals."""

from collections.abc import Sequence

from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.elementary import log
from spatial_quantile.sampler.lanes.streams import uniform
from spatial_quantile.sampler.lanes.vectors import (
    LaneArray,
    fma,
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

# Student's t with these degrees of freedom loses little to the mean under normal noise,
# and shrugs off outliers. Being odd, it has a mixing variable that is cheap to draw.
DEGREES_OF_FREEDOM = 7


class StudentT(Likelihood):
    """A robust mean. An area's noise has the variance σ² times its `spread` squared."""

    # The mixing variables hardly hold θ back.
    overrelaxes = False

    def __init__(self, lanes: DataLanes, chains: Sequence[Chain]) -> None:
        super().__init__(lanes, chains)
        self._shape = lanes.sigma2_shape(0.5)
        self._precision = LaneArray.full(len(lanes.theta), len(chains), 1.0)
        for lane, chain in enumerate(chains):
            if chain.spread is not None:
                self._precision.values[:, lane] = chain.spread**-2

    def update(self, draw_scales: bool, _carry: float) -> None:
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
            draw_scales,
        )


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
        sigma2[0] = draw_scale(streams, shape[0], loss, differences, prior_weights)
