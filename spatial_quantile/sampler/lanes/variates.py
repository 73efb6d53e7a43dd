"""Random variates, drawn in all lanes at once."""

from spatial_quantile.sampler.lanes.compilation import inline, kernel
from spatial_quantile.sampler.lanes.elementary import circle, exp, log
from spatial_quantile.sampler.lanes.streams import uniform, uniform_where
from spatial_quantile.sampler.lanes.vectors import (
    LaneArray,
    Vector,
    any_lane,
    fma,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)

# Bounds that leave a gamma variate untruncated for every purpose here.
TINY, HUGE = 1e-100, 1e100
MIRROR_JITTER = 0.2
# A GIG's score and its mirror image add up to 1 over this line in √(χω).
MIRROR_OFFSET, MIRROR_SLOPE = 0.9, 0.35


@kernel
def fill_normal(streams: LaneArray, out: LaneArray) -> None:
    """Fill an array with standard normal variates, by Box and Muller's method."""
    for row in range(0, len(out), 2):
        radius = sqrt(-2.0 * log(uniform(streams)))
        cos, sin = circle(uniform(streams))
        out[row] = radius * cos
        if row + 1 < len(out):
            out[row + 1] = radius * sin


@kernel
def fill_chi_squared(streams: LaneArray, out: LaneArray) -> None:
    """Fill an array with squared standard normal variates."""
    for row in range(0, len(out), 2):
        squared_radius = -2.0 * log(uniform(streams))
        cos, sin = circle(uniform(streams))
        out[row] = squared_radius * cos * cos
        if row + 1 < len(out):
            out[row + 1] = squared_radius * sin * sin


@inline
def reciprocal_gig_half(
    streams: LaneArray, root: Vector, omega: Vector, chi_squared: Vector
) -> Vector:
    """``1/x`` for x from GIG(½, χ, ω), given ``root = √(χω)`` and a χ²(1) variate.

    Safe at χ = 0, which ties produce.
    """
    spread = sqrt(chi_squared * fma(chi_squared, 0.25, root))
    larger = fma(chi_squared, 0.5, root) + spread
    keep = uniform(streams) * (larger + root) <= larger
    numerator = where(keep, omega, omega * larger)
    return numerator / maximum(where(keep, larger, root * root), TINY)


@inline
def mirrored_gig_half(streams: LaneArray, root: Vector, over_s: Vector) -> Vector:
    """Move ``1/s`` to the far side of its law, for ``s = ωx`` and x from GIG(½, χ, ω).

    The score ``(s - root)/√s`` has the standard normal density times ``2s/(s + root)``.
    It is mirrored about roughly its median, and Metropolis corrects for that factor.
    """
    # One division serves both, since divisions and roots take most of the time.
    over_root_s, over_sum = sqrt(over_s), fma(root, MIRROR_SLOPE, MIRROR_OFFSET)
    both = 1.0 / (over_root_s * over_sum)
    score = (1.0 - root * over_s) * over_sum * both
    new_score = over_root_s * both - score
    twice = new_score + sqrt(fma(new_score, new_score, 4.0 * root))
    square = twice * twice
    odds = exp(0.5 * (score * score - new_score * new_score)) * fma(root, over_s, 1.0)
    accept = uniform(streams) * fma(root, 4.0, square) < odds * square
    return where(accept, 4.0 / square, over_s)


@kernel
def gamma(
    streams: LaneArray, shape: Vector, rate: Vector, low: float, high: float
) -> Vector:
    """A gamma variate truncated to ``[low, high]``, however far out the bounds lie.

    Its logarithm has a concave log-density. The envelope is flat around the mode and
    follows the tangents beyond.
    """
    mode = minimum(maximum(shape / rate, low), high)
    curvature = rate * mode
    reach = 1.0 / (abs(shape - curvature) + sqrt(maximum(curvature, shape)))
    # Offsets of the logarithm from the mode's.
    first, last = log(low / mode), log(high / mode)
    left, right = maximum(-reach, first), minimum(reach, last)
    left_slope = maximum(shape - curvature * exp(left), TINY)
    right_slope = maximum(curvature * exp(right) - shape, TINY)
    left_height = shape * left - curvature * (exp(left) - 1.0)
    right_height = shape * right - curvature * (exp(right) - 1.0)
    left_mass = where(left > first, exp(left_height) / left_slope, 0.0)
    right_mass = where(right < last, exp(right_height) / right_slope, 0.0)
    flat_mass = right - left

    result = splat(0.0, streams)
    pending = result == 0.0
    while any_lane(pending):
        piece = uniform_where(streams, pending) * (flat_mass + left_mass + right_mass)
        depth = log(uniform_where(streams, pending))
        is_flat, is_left = piece <= flat_mass, piece <= flat_mass + left_mass
        tail = where(is_left, left + depth / left_slope, right - depth / right_slope)
        offset = where(is_flat, left + piece, tail)
        envelope = where(
            is_flat, 0.0, where(is_left, left_height, right_height) + depth
        )
        growth = exp(offset)
        density = shape * offset - curvature * (growth - 1.0)
        result = where(pending, mode * growth, result)
        # Asking "is it rejected?" lets a NaN leave the loop.
        too_high = log(uniform_where(streams, pending)) + envelope > density
        pending &= too_high | (offset < first) | (offset > last)
    return minimum(maximum(result, low), high)


@inline
def horseshoe_precision(
    streams: LaneArray, rate: Vector, shape: float, low: float, high: float
) -> Vector:
    """A draw from the density ``(1 + x)^-shape · exp(-rate·x)`` on ``[low, high]``.

    `shape` is ½ or 1. In ``u = 1 + x`` the envelope is the power law up to a knot, and
    the exponential beyond it.
    """
    rate = maximum(rate, TINY)
    scale = 1.0 / rate
    start, end = splat(1.0 + low, rate), 1.0 + high
    knot = minimum(maximum(0.5 * scale, start), end)
    root = shape == 0.5
    knot_power = sqrt(knot) if root else knot
    head_mass = 2.0 * (knot_power - sqrt(start)) if root else log(knot / start)
    tail_share = where(knot < end, 1.0 - exp(rate * (knot - end)), 0.0)
    tail_mass = exp(rate * (start - knot)) * tail_share * scale / knot_power

    result = start
    pending = result > 0.0
    while any_lane(pending):
        piece = uniform_where(streams, pending) * (head_mass + tail_mass)
        in_head = piece < head_mass
        if root:
            head = fma(piece, 0.5, sqrt(start))
            head = head * head
        else:
            head = start * exp(piece)
        depth = log(1.0 - tail_share * uniform_where(streams, pending))
        u = where(in_head, head, knot - depth * scale)
        result = where(pending, u, result)
        chance = uniform_where(streams, pending)
        head_rejects = chance > exp(rate * (start - u))
        tail_rejects = (chance * chance if root else chance) * u > knot
        pending &= (in_head & head_rejects) | (~in_head & tail_rejects)
    return minimum(maximum(result - 1.0, low), high)


@inline
def mirrored_horseshoe_precision(
    streams: LaneArray, current: Vector, rate: Vector, low: float, high: float
) -> Vector:
    """Move to the far side of `horseshoe_precision`'s law at shape ½, keeping that law.

    ``t = √(rate·(1 + x))`` is a truncated half-normal. The move mirrors t's rank under
    the hazard ``1 + 2t``, which is close to its own and has an inverse, and Metropolis
    corrects for the difference. A little jitter keeps a chain from swinging between two
    values.
    """
    rate = maximum(rate, TINY)
    root = sqrt(rate)
    first, last = root * (1.0 + low) ** 0.5, root * (1.0 + high) ** 0.5
    slope = fma(first, 2.0, 1.0)
    # Steps are t less its lower bound, in a form that does not cancel.
    step = rate * (current - low) / fma(root, sqrt(1.0 + current), first)
    mass = 1.0 - exp((first - last) * (slope + last - first))
    rank = (1.0 - exp(-step * (slope + step))) / mass
    rank = abs(1.0 - rank + MIRROR_JITTER * (uniform(streams) - 0.5))
    rank = 1.0 - abs(1.0 - rank)
    hazard = -log(maximum(1.0 - rank * mass, TINY))
    new_step = 2.0 * hazard / (slope + sqrt(fma(slope, slope, 4.0 * hazard)))
    odds = exp(new_step - step) * fma(step, 2.0, slope)
    accept = (uniform(streams) * fma(new_step, 2.0, slope) < odds) & (mass > 1e-9)
    proposal = low + new_step * fma(first, 2.0, new_step) / rate
    return where(accept, minimum(maximum(proposal, low), high), current)
