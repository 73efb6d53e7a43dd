"""What one value says about a normal belief: its log density, and the new belief."""

import math

from spatial_quantile.sampler.lanes.compilation import inline

LOG_TWO_PI = math.log(2 * math.pi)
MOST_NEWTON_STEPS, LONGEST_NEWTON_STEP, NEWTON_TOLERANCE = 40, 2.0, 0.02
LARGEST_LOG_MEAN = 60.0
# An outlying value's scale, in noise levels; and an outlying count's added variation.
OUTLIER_SCALE, OUTLIER_VARIATION = 4.0, 0.8


@inline
def normal_update(
    value: float, noise: float, mean: float, variance: float
) -> tuple[float, float, float]:
    total, error = variance + noise * noise, value - mean
    density = -0.5 * (LOG_TWO_PI + math.log(total) + error * error / total)
    return density, mean + variance / total * error, variance * noise * noise / total


@inline
def normal_outlier(value: float, noise: float, mean: float, variance: float) -> float:
    """The log density of Student's t with 2 degrees of freedom."""
    square = variance + (OUTLIER_SCALE * noise) ** 2
    return -0.5 * math.log(square) - 1.5 * math.log(2 + (value - mean) ** 2 / square)


@inline
def count_constant(count: float, shape: float) -> float:
    """The part of the negative binomial's log density that its mean does not touch."""
    if count == 0:
        return 0.0
    ways = math.lgamma(count + shape) - math.lgamma(shape) - math.lgamma(count + 1)
    return ways - count * math.log(shape)


@inline
def count_update(
    count: float, log_count: float, shape: float, mean: float, variance: float
) -> tuple[float, float, float]:
    """Laplace's approximation, less `count_constant`. The belief is of the log mean."""
    precision, own = 1 / variance, count * shape / (count + shape)
    mode = (precision * mean + own * log_count) / (precision + own)
    for remaining in range(MOST_NEWTON_STEPS, -1, -1):
        mode = min(mode, LARGEST_LOG_MEAN)
        ratio = math.exp(mode) / shape
        share = ratio / (1 + ratio)
        slope = count / (1 + ratio) - shape * share - precision * (mode - mean)
        information = (count + shape) * share / (1 + ratio)
        curvature = information + precision
        if slope * slope < NEWTON_TOLERANCE**2 * curvature or not remaining:
            break
        # Shorter each time, so that it cannot swing between two points.
        longest = LONGEST_NEWTON_STEP * remaining / MOST_NEWTON_STEPS
        mode += max(-longest, min(slope / curvature, longest))
    density = (
        count * mode
        - (count + shape) * math.log1p(ratio)
        - 0.5 * precision * (mode - mean) ** 2
        + 0.5 * (slope * slope / curvature - math.log(variance * curvature))
    )
    # The belief is skewed, so its mean lies off its mode.
    skew = 0.5 * information * (1 - 2 * share) / curvature**2
    return density, mode + slope / curvature - skew, 1 / curvature


@inline
def count_outlier(count: float, noise: float, mean: float, variance: float) -> float:
    shape = 1 / (noise * noise + variance + OUTLIER_VARIATION**2)
    log_mean = min(mean + variance / 2, LARGEST_LOG_MEAN)
    spread = (count + shape) * math.log1p(math.exp(log_mean) / shape)
    return count_constant(count, shape) + count * log_mean - spread
