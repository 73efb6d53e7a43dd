"""The overall variance τ² of the normal priors: SAR, GP and additive."""

from spatial_quantile.sampler.lanes.compilation import inline
from spatial_quantile.sampler.lanes.variates import HUGE, TINY, gamma
from spatial_quantile.sampler.lanes.vectors import LaneArray, Vector, fma, splat

# τ² has an inverse-gamma prior with this shape and rate.
VARIANCE_SHAPE, VARIANCE_RATE = 0.1, 0.1


@inline
def half_squares(rows: LaneArray, start: int, stop: int, sigma2: LaneArray) -> Vector:
    """The sum of some rows' squares, over 2σ²."""
    total = splat(0.0, rows)
    for row in range(start, stop):
        total = fma(rows[row], rows[row], total)
    return 0.5 * total / sigma2[0]


@inline
def draw_precision(streams: LaneArray, quadratic: Vector, rank: int) -> Vector:
    """Draw 1/τ², given the prior's quadratic form over 2σ²."""
    shape = splat(VARIANCE_SHAPE + rank / 2, streams)
    return gamma(streams, shape, VARIANCE_RATE + quadratic, TINY, HUGE)
