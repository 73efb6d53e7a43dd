"""Metropolis moves of the whole map, which carry the log rates along.

Where counts are few, θ and the log rates hold each other in place, and so do a scale
and what it scales. Here each log rate keeps its standard score under its rough
likelihood while θ or a scale moves. A rate that the data pin down then stays put, and
one that they do not follows, much as if the rates were integrated out.
"""

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.densities.base import Density
from spatial_quantile.sampler.lanes.compilation import inline, kernel
from spatial_quantile.sampler.lanes.elementary import exp, log
from spatial_quantile.sampler.lanes.streams import uniform
from spatial_quantile.sampler.lanes.vectors import (
    LaneArray,
    Mask,
    Vector,
    splat,
    sqrt,
    where,
)
from spatial_quantile.sampler.likelihoods.counts.cells import (
    Array,
    Indices,
    log_likelihood,
    shape_terms,
)
from spatial_quantile.sampler.likelihoods.counts.own_effects import (
    ANCHOR,
    APART,
    AREA_ROWS,
    DEVIATION,
    LIFT,
    LIKELIHOOD,
    VARIATION,
    own_variance,
    rough_conditional,
    shape_of,
)
from spatial_quantile.sampler.problem import VAGUE_VARIANCE

# Each scale's prior is exponential, within bounds: (mean, least, most). An ordinary
# effect of under 4% would change no result, and would slow the chains down.
DEVIATION_PRIOR = (0.3, 0.04, 5.0)
VARIATION_PRIOR = (0.3, 1e-5, 5.0)
FIELD_SCALE_PRIOR = (0.5, 0.005, 10.0)
# The rows of the spare array for each area, which hold a proposal.
NEW_THETA, NEW_RATE, NEW_LIKELIHOOD, SPARE_ROWS = range(4)


@inline
def scale_log_odds(
    new: Vector, old: Vector, prior: tuple[float, float, float]
) -> Vector:
    """The prior's log odds of a new scale, for a move that is even in its logarithm."""
    mean, least, most = prior
    return where(
        (new < least) | (new > most), -np.inf, log(new / old) + (old - new) / mean
    )


@inline
def _step(streams: LaneArray, n_areas: int) -> Vector:
    """A step of any size between a large map's precision and a small one's."""
    size = 3.0 * exp(uniform(streams) * (-0.5 * np.log(n_areas)))
    return size * (2.0 * uniform(streams) - 1.0)


@kernel
def _try_move(
    streams: LaneArray,
    density: Density,
    cells: LaneArray,
    starts: Indices,
    areas: LaneArray,
    rates: LaneArray,
    scales: LaneArray,
    theta: LaneArray,
    spare: LaneArray,
    deviation: Vector,
    log_odds: Vector,
) -> Mask:
    """Move to the θ in `spare` and to `deviation`, in the lanes that accept it."""
    shape = shape_of(scales)
    for area in range(len(rates)):
        at, row = area * AREA_ROWS, area * SPARE_ROWS
        old_theta, new_theta = theta[area], spare[row + NEW_THETA]
        lift = areas[at + APART] * scales[LIFT]
        old_centre, new_centre = old_theta + lift, new_theta + lift
        old_variance = own_variance(scales[DEVIATION], areas[at + APART])
        new_variance = own_variance(deviation, areas[at + APART])
        old_mean, old_precision = rough_conditional(areas, at, old_centre, old_variance)
        new_mean, new_precision = rough_conditional(areas, at, new_centre, new_variance)
        squared_stretch = old_precision / new_precision
        rate = new_mean + sqrt(squared_stretch) * (rates[area] - old_mean)
        span = starts[area], starts[area + 1]
        likelihood = log_likelihood(density, cells, span, rate, shape)
        spare[row + NEW_RATE], spare[row + NEW_LIKELIHOOD] = rate, likelihood
        old, new = rates[area] - old_centre, rate - new_centre
        log_odds += (likelihood - areas[at + LIKELIHOOD]) + 0.5 * (
            log(squared_stretch * old_variance / new_variance)
            + (old * old / old_variance - new * new / new_variance)
            + areas[at + ANCHOR] * (old_theta * old_theta - new_theta * new_theta)
        )
    accept = log(uniform(streams)) < log_odds
    scales[DEVIATION] = where(accept, deviation, scales[DEVIATION])
    for area in range(len(rates)):
        at, row = area * AREA_ROWS + LIKELIHOOD, area * SPARE_ROWS
        theta[area] = where(accept, spare[row + NEW_THETA], theta[area])
        rates[area] = where(accept, spare[row + NEW_RATE], rates[area])
        areas[at] = where(accept, spare[row + NEW_LIKELIHOOD], areas[at])
    return accept


@kernel
def move_scales(
    streams: LaneArray,
    density: Density,
    cells: LaneArray,
    starts: Indices,
    areas: LaneArray,
    rates: LaneArray,
    scales: LaneArray,
    theta: LaneArray,
    spare: LaneArray,
    field: LaneArray,
    field_scale: LaneArray,
    prior_weights: LaneArray,
    rank: int,
) -> None:
    """Move the ordinary effects' deviation; then stretch the field with its scale."""
    n = len(rates)
    state = (streams, density, cells, starts, areas, rates, scales, theta, spare)
    for area in range(n):
        spare[area * SPARE_ROWS + NEW_THETA] = theta[area]
    deviation = scales[DEVIATION] * exp(_step(streams, n))
    log_odds = scale_log_odds(deviation, scales[DEVIATION], DEVIATION_PRIOR)
    _try_move(*state, deviation, log_odds)

    step, mean = _step(streams, n), splat(0.0, field)
    stretch = exp(step)
    for area in range(n):
        mean += field[area] / n
    for area in range(n):
        change = (stretch - 1.0) * (field[area] - mean)
        spare[area * SPARE_ROWS + NEW_THETA] = theta[area] + change
    log_odds = scale_log_odds(
        stretch * field_scale[0], field_scale[0], FIELD_SCALE_PRIOR
    )
    # The stretch has n - 1 dimensions, and the prior's density cancels `rank` of them.
    accept = _try_move(*state, scales[DEVIATION], log_odds + (n - 1 - rank) * step)
    stretch = where(accept, stretch, 1.0)
    field_scale[0] *= stretch
    for area in range(n):
        field[area] += (stretch - 1.0) * (field[area] - mean)
    for row in range(len(prior_weights)):
        prior_weights[row] /= stretch * stretch


@kernel
def move_level(
    streams: LaneArray,
    density: Density,
    cells: LaneArray,
    starts: Indices,
    areas: LaneArray,
    rates: LaneArray,
    scales: LaneArray,
    theta: LaneArray,
    spare: LaneArray,
    unknowns: LaneArray,
    effects: LaneArray,
    covariates: NDArray[np.float64],
    which: int,
) -> None:
    """Shift one covariate's effect or, if `which` is past the last, the whole field."""
    n, is_effect = len(rates), which < len(effects)
    step, log_odds = 0.3 * _step(streams, n), splat(0.0, theta)
    for area in range(n):
        along = covariates[area, which] if is_effect else 1.0
        spare[area * SPARE_ROWS + NEW_THETA] = theta[area] + step * along
    if is_effect:
        log_odds = -step * (effects[which] + 0.5 * step) / VAGUE_VARIANCE
    state = (streams, density, cells, starts, areas, rates, scales, theta, spare)
    step = where(_try_move(*state, scales[DEVIATION], log_odds), step, 0.0)
    if is_effect:
        effects[which] = unknowns[n + which] = effects[which] + step
    else:
        for area in range(n):
            unknowns[area] += step


@kernel
def draw_variation(
    streams: LaneArray,
    density: Density,
    cells: LaneArray,
    starts: Indices,
    areas: LaneArray,
    rates: LaneArray,
    scales: LaneArray,
    distinct: Array,
    times: LaneArray,
    has_repeats: LaneArray,
) -> None:
    """A random-walk step of the overdispersion, given the log rates."""
    variation = scales[VARIATION] * exp(_step(streams, len(rates)))
    shape = 1.0 / (variation * variation)
    log_odds = scale_log_odds(variation, scales[VARIATION], VARIATION_PRIOR)
    log_odds += shape_terms(density, distinct, times, shape)
    log_odds -= shape_terms(density, distinct, times, shape_of(scales))
    for area in range(len(rates)):
        span = starts[area], starts[area + 1]
        new = log_likelihood(density, cells, span, rates[area], shape)
        log_odds += new - areas[area * AREA_ROWS + LIKELIHOOD]
    accept = (log(uniform(streams)) < log_odds) & (has_repeats[0] > 0.5)
    scales[VARIATION] = where(accept, variation, scales[VARIATION])
