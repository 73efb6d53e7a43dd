"""What one value says about a normal belief: its log density, and the new belief."""

import math

from spatial_quantile.sampler.lanes.compilation import inline
from spatial_quantile.sampler.lanes.elementary import exp, log, log1p, log_gamma
from spatial_quantile.sampler.lanes.vectors import (
    Mask,
    Vector,
    any_lane,
    maximum,
    minimum,
    where,
)

LOG_TWO_PI = math.log(2 * math.pi)
MOST_NEWTON_STEPS, LONGEST_NEWTON_STEP, NEWTON_TOLERANCE = 40, 2.0, 0.02
LARGEST_LOG_MEAN = 60.0
# An outlying value's scale, in noise levels; and an outlying count's added variation.
OUTLIER_SCALE, OUTLIER_VARIATION = 4.0, 0.8


@inline
def normal_update(
    value: Vector, noise: Vector, mean: Vector, variance: Vector
) -> tuple[Vector, Vector, Vector]:
    total, error = variance + noise * noise, value - mean
    precision = 1.0 / total
    density = -0.5 * (LOG_TWO_PI + log(total) + error * error * precision)
    gain = variance * precision
    return density, mean + gain * error, gain * noise * noise


@inline
def normal_outlier(
    value: Vector, noise: Vector, mean: Vector, variance: Vector
) -> Vector:
    """The log density of Student's t with 2 degrees of freedom."""
    square, error = variance + OUTLIER_SCALE**2 * noise * noise, value - mean
    return -0.5 * log(square) - 1.5 * log(2.0 + error * error / square)


@inline
def count_constant(count: Vector, shape: Vector) -> Vector:
    """The part of the negative binomial's log density that its mean does not touch.

    It lacks the count's factorial, which is the same for every shape.
    """
    return log_gamma(count + shape) - log_gamma(shape) - count * log(shape)


@inline
def count_update(
    count: Vector,
    log_count: Vector,
    shape: Vector,
    mean: Vector,
    variance: Vector,
    wanted: Mask,
) -> tuple[Vector, Vector, Vector]:
    """Laplace's approximation, less `count_constant`. The belief is of the log mean."""
    precision, own = 1.0 / variance, count * shape / (count + shape)
    mode = (precision * mean + own * log_count) / (precision + own)
    over_shape = 1.0 / shape
    for remaining in range(MOST_NEWTON_STEPS, -1, -1):
        mode = minimum(mode, LARGEST_LOG_MEAN)
        ratio = exp(mode) * over_shape
        rest = 1.0 / (1.0 + ratio)
        share = ratio * rest
        slope = count * rest - shape * share - precision * (mode - mean)
        information = (count + shape) * share * rest
        curvature = information + precision
        spread = 1.0 / curvature
        is_far = wanted & (slope * slope >= NEWTON_TOLERANCE**2 * curvature)
        if not any_lane(is_far) or not remaining:
            break
        # Shorter each time, so that it cannot swing between two points.
        longest = LONGEST_NEWTON_STEP * remaining / MOST_NEWTON_STEPS
        mode += where(is_far, maximum(minimum(slope * spread, longest), -longest), 0.0)
    density = (
        count * mode
        - (count + shape) * log1p(ratio)
        - 0.5 * precision * (mode - mean) * (mode - mean)
        + 0.5 * (slope * slope * spread - log(variance * curvature))
    )
    # The belief is skewed, so its mean lies off its mode.
    skew = 0.5 * information * (1.0 - 2.0 * share) * spread * spread
    return density, mode + slope * spread - skew, spread


@inline
def count_outlier(
    count: Vector, noise: Vector, mean: Vector, variance: Vector
) -> Vector:
    """A wider negative binomial's log density, but for the count's factorial."""
    variation = noise * noise + variance + OUTLIER_VARIATION**2
    shape, log_mean = 1.0 / variation, minimum(mean + 0.5 * variance, LARGEST_LOG_MEAN)
    spread = (count + shape) * log1p(exp(log_mean) * variation)
    return count_constant(count, shape) + count * log_mean - spread
