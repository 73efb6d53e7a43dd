"""Draw each area's log rate, and whether the area stands apart from the field.

Where counts are few, a log rate and its θ hold each other in place, and neither can go
far given the other. So θ is integrated out given its neighbours, which is exact because
its prior is normal given the links' weights, and is then put back beside the new rate.
"""

from spatial_quantile.sampler.densities.base import Density
from spatial_quantile.sampler.lanes.compilation import inline, kernel
from spatial_quantile.sampler.lanes.elementary import exp, log
from spatial_quantile.sampler.lanes.streams import uniform
from spatial_quantile.sampler.lanes.vectors import (
    LaneArray,
    Vector,
    maximum,
    minimum,
    sqrt,
    where,
)
from spatial_quantile.sampler.likelihoods.counts.cells import (
    Array,
    Indices,
    log_likelihood,
    slope_and_information,
)
from spatial_quantile.sampler.likelihoods.counts.own_effects import (
    ANCHOR,
    APART,
    APART_VARIANCE,
    AREA_ROWS,
    DEVIATION,
    LIFT,
    LIKELIHOOD,
    SHARE_APART,
    own_variance,
    rough_conditional,
    shape_of,
)


@inline
def _laplace(
    density: Density,
    cells: LaneArray,
    span: tuple[int, int],
    areas: LaneArray,
    at: int,
    theta: Vector,
    variance: Vector,
    shape: Vector,
) -> tuple[Vector, Vector]:
    """The mode and deviation of the log rate, found without its current value."""
    mode, precision = rough_conditional(areas, at, theta, variance)
    for _ in range(2):
        slope, information = slope_and_information(density, cells, span, mode, shape)
        precision = information + 1.0 / variance
        step = (slope - (mode - theta) / variance) / precision
        # A long step is safe only towards the prior's mean.
        gap = theta - mode
        mode += minimum(maximum(step, minimum(gap, -1.0)), maximum(gap, 1.0))
    return mode, 1.0 / sqrt(precision)


@kernel
def draw_log_rates(
    streams: LaneArray,
    density: Density,
    cells: LaneArray,
    starts: Indices,
    areas: LaneArray,
    rates: LaneArray,
    scales: LaneArray,
    theta: LaneArray,
    field: LaneArray,
    differences: LaneArray,
    weights: LaneArray,
    link_starts: Indices,
    links: Indices,
    signs: Array,
    noise: LaneArray,
    carry: float,
) -> None:
    """One Metropolis step for each area's kind, log rate and θ together.

    The proposal leaves a mixture of two normal approximations as it is, and carries
    the rate's standard score over with the correlation `carry`. θ's own score given
    the rate changes its sign. `links` and `signs` are the prior's operator by column.
    """
    shape, share = shape_of(scales), scales[SHARE_APART]
    prior_odds, least = share / (1.0 - share), scales[DEVIATION] * scales[DEVIATION]
    for area in range(len(rates)):
        at, span = area * AREA_ROWS, (starts[area], starts[area + 1])
        # Given its neighbours alone, θ has the mean `centre` and the variance `slack`.
        held = areas[at + ANCHOR]
        pull = held * theta[area]
        for link in range(link_starts[area], link_starts[area + 1]):
            weight = weights[links[link]] * signs[link]
            held += weight * signs[link]
            pull += weight * differences[links[link]]
        slack = 1.0 / held
        centre = theta[area] - pull * slack

        lifted, narrow = centre + scales[LIFT], least + slack
        wide = narrow + APART_VARIANCE
        near, near_sd = _laplace(density, cells, span, areas, at, centre, narrow, shape)
        far, far_sd = _laplace(density, cells, span, areas, at, lifted, wide, shape)
        gain = log_likelihood(density, cells, span, far, shape)
        gain -= 0.5 * (far - lifted) * (far - lifted) / wide
        gain -= log_likelihood(density, cells, span, near, shape)
        gain += 0.5 * (near - centre) * (near - centre) / narrow
        odds = prior_odds * exp(gain) * sqrt(narrow / wide) * far_sd / near_sd

        was_apart, rate = areas[at + APART] > 0.5, rates[area]
        old_score = where(was_apart, rate - far, rate - near)
        old_score /= where(was_apart, far_sd, near_sd)
        old_own = rate - where(was_apart, lifted, centre)
        old_precision = 1.0 / where(was_apart, wide, narrow)

        is_apart = uniform(streams) * (1.0 + odds) < odds
        score = carry * old_score + (1.0 - carry * carry) ** 0.5 * noise[area]
        new = where(is_apart, far + far_sd * score, near + near_sd * score)
        own = new - where(is_apart, lifted, centre)
        precision = 1.0 / where(is_apart, wide, narrow)
        likelihood = log_likelihood(density, cells, span, new, shape)

        # Each state's weight is its density over that of the approximation.
        log_odds = likelihood - areas[at + LIKELIHOOD]
        log_odds += where(was_apart, gain, 0.0) - where(is_apart, gain, 0.0)
        log_odds += 0.5 * (score * score - own * own * precision)
        log_odds -= 0.5 * (old_score * old_score - old_own * old_own * old_precision)
        accept = log(uniform(streams)) < log_odds
        rates[area] = where(accept, new, rate)
        areas[at + APART] = where(accept, where(is_apart, 1.0, 0.0), areas[at + APART])
        areas[at + LIKELIHOOD] = where(accept, likelihood, areas[at + LIKELIHOOD])

        old_mean = centre + slack * old_precision * old_own
        mean, rest = centre + slack * precision * own, theta[area] - old_mean
        stretch = sqrt((1.0 - slack * precision) / (1.0 - slack * old_precision))
        shift = where(accept, mean - stretch * rest, old_mean - rest) - theta[area]
        theta[area] += shift
        field[area] += shift
        for link in range(link_starts[area], link_starts[area + 1]):
            differences[links[link]] += signs[link] * shift


@kernel
def walk_log_rates(
    streams: LaneArray,
    density: Density,
    cells: LaneArray,
    starts: Indices,
    areas: LaneArray,
    rates: LaneArray,
    scales: LaneArray,
    theta: LaneArray,
) -> None:
    """A random-walk step, which frees a rate from a tail that is far from normal."""
    shape = shape_of(scales)
    for area in range(len(rates)):
        at, span = area * AREA_ROWS, (starts[area], starts[area + 1])
        centre = theta[area] + areas[at + APART] * scales[LIFT]
        old = rates[area] - centre
        variance = own_variance(scales[DEVIATION], areas[at + APART])
        _, precision = rough_conditional(areas, at, centre, variance)
        new = old + 8.0 * (uniform(streams) - 0.5) / sqrt(precision)
        rate = centre + new
        likelihood = log_likelihood(density, cells, span, rate, shape)
        gain = likelihood - areas[at + LIKELIHOOD]
        accept = log(uniform(streams)) < gain + 0.5 * (old * old - new * new) / variance
        rates[area] = where(accept, rate, rates[area])
        areas[at + LIKELIHOOD] = where(accept, likelihood, areas[at + LIKELIHOOD])
