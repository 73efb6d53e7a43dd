"""The areas' own effects: how far each log rate lies from θ.

An ordinary area's log rate is normal about θ with a small variance. A few stand apart,
and have a large one, which is what leaves a lone peak standing.
"""

from spatial_quantile.sampler.densities.base import Density
from spatial_quantile.sampler.lanes.compilation import inline, kernel
from spatial_quantile.sampler.lanes.elementary import circle, log
from spatial_quantile.sampler.lanes.streams import uniform
from spatial_quantile.sampler.lanes.variates import HUGE, TINY, gamma
from spatial_quantile.sampler.lanes.vectors import (
    LaneArray,
    Vector,
    splat,
    sqrt,
)
from spatial_quantile.sampler.likelihoods.counts.cells import (
    Indices,
    log_likelihood,
    slope_and_information,
)

# An area's rows. Going by its shape at ROUGH_RATE, its likelihood in the log rate η
# is roughly exp(PULL·η - INFORMATION·η²/2). ANCHOR is the precision that holds θ to 0.
APART, LIKELIHOOD, ROUGH_RATE, INFORMATION, PULL, ANCHOR, AREA_ROWS = range(7)
# The rows of the scales: an ordinary effect's standard deviation, the share of areas
# that stand apart, their mean effect, and the coefficient of variation that is left
# at large counts.
DEVIATION, SHARE_APART, LIFT, VARIATION, SCALE_ROWS = range(5)

# Added to the variance of an area that stands apart: a factor of 3.4 is one deviation.
APART_VARIANCE = 1.5
# The beta prior of the share of such areas.
APART_PRIOR, ORDINARY_PRIOR = 1.0, 19.0
# The normal prior of their mean effect. Peaks are more usual than pits.
LIFT_MEAN, LIFT_VARIANCE = 0.5, 0.5


@inline
def shape_of(scales: LaneArray) -> Vector:
    return 1.0 / (scales[VARIATION] * scales[VARIATION])


@inline
def own_variance(deviation: Vector, apart: Vector) -> Vector:
    return deviation * deviation + APART_VARIANCE * apart


@inline
def rough_conditional(
    areas: LaneArray, at: int, theta: Vector, variance: Vector
) -> tuple[Vector, Vector]:
    """The mean and precision of an area's log rate, under its rough likelihood."""
    precision = 1.0 / variance + areas[at + INFORMATION]
    return (theta / variance + areas[at + PULL]) / precision, precision


@kernel
def refresh(
    density: Density,
    cells: LaneArray,
    starts: Indices,
    areas: LaneArray,
    rates: LaneArray,
    scales: LaneArray,
) -> None:
    """Work out again all that depends on the shape."""
    shape = shape_of(scales)
    for area in range(len(rates)):
        at, span = area * AREA_ROWS, (starts[area], starts[area + 1])
        rough = areas[at + ROUGH_RATE]
        slope, information = slope_and_information(density, cells, span, rough, shape)
        areas[at + INFORMATION] = information
        areas[at + PULL] = slope + information * rough
        rate = rates[area]
        areas[at + LIKELIHOOD] = log_likelihood(density, cells, span, rate, shape)


@kernel
def draw_apart_scales(
    streams: LaneArray,
    areas: LaneArray,
    rates: LaneArray,
    scales: LaneArray,
    theta: LaneArray,
) -> None:
    """Draw the share of areas that stand apart, and their mean effect."""
    n_apart, total, one = splat(0.0, areas), splat(0.0, areas), splat(1.0, areas)
    for area in range(len(rates)):
        n_apart += areas[area * AREA_ROWS + APART]
        total += areas[area * AREA_ROWS + APART] * (rates[area] - theta[area])
    wide = own_variance(scales[DEVIATION], one)
    precision = n_apart / wide + 1 / LIFT_VARIANCE
    normal = sqrt(-2.0 * log(uniform(streams))) * circle(uniform(streams))[0]
    pull = total / wide + LIFT_MEAN / LIFT_VARIANCE
    scales[LIFT] = (pull + normal * sqrt(precision)) / precision
    n_ordinary = len(areas) // AREA_ROWS - n_apart
    apart = gamma(streams, APART_PRIOR + n_apart, one, TINY, HUGE)
    ordinary = gamma(streams, ORDINARY_PRIOR + n_ordinary, one, TINY, HUGE)
    scales[SHARE_APART] = apart / (apart + ordinary)


@kernel
def inform_field(
    areas: LaneArray,
    rates: LaneArray,
    scales: LaneArray,
    weights: LaneArray,
    linear: LaneArray,
) -> None:
    """Set what each log rate adds to θ's precision and right-hand side."""
    for area in range(len(rates)):
        at = area * AREA_ROWS
        precision = 1.0 / own_variance(scales[DEVIATION], areas[at + APART])
        weights[area] = precision + areas[at + ANCHOR]
        linear[area] = precision * (rates[area] - areas[at + APART] * scales[LIFT])
