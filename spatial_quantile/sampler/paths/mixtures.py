"""Mixtures of normals on lanes. A component is a weight, a mean and a variance."""

from spatial_quantile.sampler.lanes.compilation import inline
from spatial_quantile.sampler.lanes.vectors import (
    LaneArray,
    Vector,
    fma,
    maximum,
    splat,
    where,
)

# A component with less of the weight is dropped.
NEGLIGIBLE = 1e-7
TINY = 1e-100


@inline
def component(mixture: LaneArray, row: int) -> tuple[Vector, Vector, Vector]:
    return mixture[3 * row], mixture[3 * row + 1], mixture[3 * row + 2]


@inline
def store(
    mixture: LaneArray, row: int, weight: Vector, mean: Vector, variance: Vector
) -> None:
    mixture[3 * row], mixture[3 * row + 1] = weight, mean
    mixture[3 * row + 2] = variance


@inline
def moments(mixture: LaneArray, size: int) -> tuple[Vector, Vector]:
    mean = variance = splat(0.0, mixture)
    for row in range(size):
        weight, own, _ = component(mixture, row)
        mean = fma(weight, own, mean)
    for row in range(size):
        weight, own, spread = component(mixture, row)
        variance = fma(weight, fma(own - mean, own - mean, spread), variance)
    return mean, variance


@inline
def reduce(mixture: LaneArray, size: int, most: int) -> int:
    """Merge pairs until `most` are left, keeping the mean and the variance."""
    # All lanes keep the same size. A component of no weight merges first, to no effect.
    for row in range(0, 3 * size, 3):
        mixture[row] = where(mixture[row] > NEGLIGIBLE, mixture[row], 0.0)
    while size > most:
        first, second = _most_alike(mixture, size)
        weight, mean, variance = _pick(mixture, size, first)
        its_weight, its_mean, its_variance = _pick(mixture, size, second)
        weight += its_weight
        share, gap = its_weight / maximum(weight, TINY), its_mean - mean
        variance = (1.0 - share) * (variance + share * gap * gap) + share * its_variance
        size -= 1
        merged, last = (weight, mean + share * gap, variance), component(mixture, size)
        for row in range(size):
            for part in range(3):
                kept = where(second == row, last[part], mixture[3 * row + part])
                mixture[3 * row + part] = where(first == row, merged[part], kept)
    return size


@inline
def _pick(mixture: LaneArray, size: int, rows: Vector) -> tuple[Vector, Vector, Vector]:
    weight, mean, variance = component(mixture, 0)
    for row in range(1, size):
        own, is_it = component(mixture, row), rows == row
        weight, mean = where(is_it, own[0], weight), where(is_it, own[1], mean)
        variance = where(is_it, own[2], variance)
    return weight, mean, variance


@inline
def _most_alike(mixture: LaneArray, size: int) -> tuple[Vector, Vector]:
    """The pair with the least symmetric divergence, weighted by what is at stake."""
    least = splat(1e300, mixture)
    best_first, best_second = splat(0.0, mixture), splat(1.0, mixture)
    for first in range(size - 1):
        weight, mean, variance = component(mixture, first)
        for second in range(first + 1, size):
            its_weight, its_mean, other = component(mixture, second)
            gap, unlike = its_mean - mean, variance - other
            apart = fma(gap * gap, variance + other, 0.5 * unlike * unlike)
            stake = (weight + its_weight + TINY) * variance * other
            cost = weight * its_weight * apart / stake
            is_less = cost < least
            least = where(is_less, cost, least)
            best_first = where(is_less, first, best_first)
            best_second = where(is_less, second, best_second)
    return best_first, best_second
