"""Follow each area's path forward in time, as a mixture of a few normals.

This is a Gaussian-sum filter. Each period adds a component for each kind of move, and
then merges the most alike, so a step that is only suspected stays in view until later
values settle it.
"""

import math
from typing import NamedTuple

import numpy as np

from spatial_quantile.sampler.lanes.compilation import inline, kernel
from spatial_quantile.sampler.paths.moves import (
    DRIFT,
    MEAN,
    N_MOVES,
    VARIANCE,
    WEIGHT,
    Array,
    PathModel,
    describe_moves,
    put,
)
from spatial_quantile.sampler.paths.updates import (
    count_constant,
    count_outlier,
    count_update,
    normal_outlier,
    normal_update,
)

# A component with less of the weight is dropped.
NEGLIGIBLE = 1e-7


class Filtered(NamedTuple):
    """Arrays of areas by periods."""

    # Of each value given the earlier ones, and 0 where there is none.
    log_density: Array
    # Of the path before the period's value is seen, if it has only drifted.
    mean: Array
    variance: Array
    # Then by components by (weight, mean, variance), once the value is seen.
    beliefs: Array


def filter_paths(model: PathModel, n_components: int, keep: bool = False) -> Filtered:
    """Filter every area. The beliefs are empty unless `keep` asks for them."""
    n_areas, n_periods = model.values.shape
    log_density, mean, variance = (np.zeros((n_areas, n_periods)) for _ in range(3))
    beliefs = np.zeros((n_areas if keep else 0, n_periods, n_components, 3))
    found = Filtered(log_density, mean, variance, beliefs)
    _filter(model, found)
    return found


@kernel
def _filter(model: PathModel, found: Filtered) -> None:
    n_areas, n_periods = model.values.shape
    most = found.beliefs.shape[2]
    mixture, moves = np.empty((most + N_MOVES + 2, 3)), np.empty((N_MOVES, 3))
    densities = np.empty(len(mixture))
    for area in range(n_areas):
        size = model.start.shape[1]
        for row in range(size):
            for column in range(3):
                mixture[row, column] = model.start[area, row, column]
        for period in range(n_periods):
            cell = area, period
            mean, variance = _moments(mixture, size)
            if period:
                describe_moves(
                    model.drift[cell],
                    model.step[cell],
                    model.up[cell],
                    model.down[cell],
                    moves,
                )
                size = _move(mixture, size, moves, mean, variance)
                variance += moves[DRIFT, VARIANCE]
            found.mean[cell], found.variance[cell] = mean, variance
            if not np.isnan(model.values[cell]):
                put(mixture, size, model.outliers, mean, variance)
                found.log_density[cell] = _observe(
                    mixture,
                    size,
                    densities,
                    (model.values[cell], model.offset[cell], model.noise[cell]),
                    model.is_counts,
                )
                size += 1
            size = _reduce(mixture, size, most)
            if len(found.beliefs):
                for row in range(size):
                    for column in range(3):
                        found.beliefs[area, period, row, column] = mixture[row, column]


@inline
def _moments(mixture: Array, size: int) -> tuple[float, float]:
    mean = variance = 0.0
    for row in range(size):
        mean += mixture[row, WEIGHT] * mixture[row, MEAN]
    for row in range(size):
        gap = mixture[row, MEAN] - mean
        variance += mixture[row, WEIGHT] * (mixture[row, VARIANCE] + gap * gap)
    return mean, variance


@inline
def _move(mixture: Array, size: int, moves: Array, mean: float, variance: float) -> int:
    """Each component drifts. A step is so wide that one component serves for all."""
    for row in range(size):
        mixture[row, WEIGHT] *= moves[DRIFT, WEIGHT]
        mixture[row, VARIANCE] += moves[DRIFT, VARIANCE]
    for move in range(DRIFT + 1, N_MOVES):
        after = mean + moves[move, MEAN], variance + moves[move, VARIANCE]
        put(mixture, size, moves[move, WEIGHT], after[0], after[1])
        size += 1
    return size


@inline
def _observe(
    mixture: Array,
    size: int,
    densities: Array,
    seen: tuple[float, float, float],
    is_counts: bool,
) -> float:
    """Take in a value. The row after the last is the belief if it is an outlier."""
    value, offset, noise = seen
    mean, variance = mixture[size, MEAN] + offset, mixture[size, VARIANCE]
    shape = constant = log_count = 0.0
    if is_counts:
        shape, log_count = 1 / (noise * noise), math.log(max(value, 1.0))
        constant = count_constant(value, shape)
        densities[size] = count_outlier(value, noise, mean, variance)
    else:
        densities[size] = normal_outlier(value, noise, mean, variance)
    highest = densities[size]
    for row in range(size):
        mean, variance = mixture[row, MEAN] + offset, mixture[row, VARIANCE]
        if is_counts:
            density, mean, variance = count_update(
                value, log_count, shape, mean, variance
            )
        else:
            density, mean, variance = normal_update(value, noise, mean, variance)
        weight = mixture[row, WEIGHT] * (1 - mixture[size, WEIGHT])
        put(mixture, row, weight, mean - offset, variance)
        densities[row] = density + constant
        highest = max(highest, densities[row])
    total = 0.0
    for row in range(size + 1):
        mixture[row, WEIGHT] *= math.exp(densities[row] - highest)
        total += mixture[row, WEIGHT]
    for row in range(size + 1):
        mixture[row, WEIGHT] /= total
    return highest + math.log(total)


@inline
def _reduce(mixture: Array, size: int, most: int) -> int:
    """Merge pairs until `most` are left, keeping the mean and the variance."""
    kept = 0
    for row in range(size):
        weight, mean, variance = mixture[row, 0], mixture[row, 1], mixture[row, 2]
        if weight > NEGLIGIBLE:
            put(mixture, kept, weight, mean, variance)
            kept += 1
    while kept > most:
        first, second = _most_alike(mixture, kept)
        weight = mixture[first, WEIGHT] + mixture[second, WEIGHT]
        share = mixture[second, WEIGHT] / weight
        gap = mixture[second, MEAN] - mixture[first, MEAN]
        variance = (1 - share) * (mixture[first, VARIANCE] + share * gap * gap)
        variance += share * mixture[second, VARIANCE]
        put(mixture, first, weight, mixture[first, MEAN] + share * gap, variance)
        kept -= 1
        put(mixture, second, mixture[kept, 0], mixture[kept, 1], mixture[kept, 2])
    return kept


@inline
def _most_alike(mixture: Array, size: int) -> tuple[int, int]:
    """The pair with the least symmetric divergence, weighted by what is at stake."""
    least, pair = np.inf, (0, 1)
    for first in range(size - 1):
        weight, mean, variance = mixture[first, 0], mixture[first, 1], mixture[first, 2]
        for second in range(first + 1, size):
            other, its_weight = mixture[second, VARIANCE], mixture[second, WEIGHT]
            gap = mixture[second, MEAN] - mean
            apart = gap * gap * (variance + other) + 0.5 * (variance - other) ** 2
            cost = (
                weight * its_weight * apart / ((weight + its_weight) * variance * other)
            )
            if cost < least:
                least, pair = cost, (first, second)
    return pair
