"""A measurement with normal noise. Only a series uses it, and its update is exact."""

import math
from typing import Any

from spatial_quantile.sampler.densities.base import Density, Triple
from spatial_quantile.sampler.lanes.elementary import log
from spatial_quantile.sampler.lanes.vectors import Mask, Vector

LOG_TWO_PI = math.log(2 * math.pi)
# An outlying value's scale, in noise levels.
OUTLIER_SCALE = 4.0


class Normal(Density):
    def prepare(self, value: Vector, noise: Vector) -> Any:
        return value, noise

    def update(self, seen: Any, mean: Vector, variance: Vector, wanted: Mask) -> Triple:
        value, noise = seen
        total, error = variance + noise * noise, value - mean
        precision = 1.0 / total
        height = -0.5 * (LOG_TWO_PI + log(total) + error * error * precision)
        gain = variance * precision
        return height, mean + gain * error, gain * noise * noise

    def outlier(
        self, value: Vector, noise: Vector, mean: Vector, variance: Vector
    ) -> Vector:
        """Student's t with 2 degrees of freedom."""
        square, error = variance + OUTLIER_SCALE**2 * noise * noise, value - mean
        return -0.5 * log(square) - 1.5 * log(2.0 + error * error / square)
