"""Follow each area's path forward in time, as a mixture of a few normals.

This is a Gaussian-sum filter. Each period adds a component for each kind of move, and
then merges the most alike, so a step that is only suspected stays in view until later
values settle it. Each lane follows one area.
"""

from typing import NamedTuple

import numpy as np

from spatial_quantile.sampler.densities.base import Density
from spatial_quantile.sampler.lanes.compilation import inline, kernel, native_width
from spatial_quantile.sampler.lanes.elementary import exp, log
from spatial_quantile.sampler.lanes.vectors import (
    LaneArray,
    Mask,
    Vector,
    any_lane,
    maximum,
    splat,
    where,
)
from spatial_quantile.sampler.paths.mixtures import component, moments, reduce, store
from spatial_quantile.sampler.paths.moves import (
    DRIFT,
    N_MOVES,
    Array,
    PathModel,
    describe_moves,
)

# A period's rows: the model's tables, and then what the filter finds.
N_TABLES = 7
LOG_DENSITY, PATH_MEAN, PATH_VARIANCE, BELIEF = range(N_TABLES, N_TABLES + 4)
NO_CHANCE = -1e300


class Filtered(NamedTuple):
    """Arrays of areas by periods."""

    # Of each value given the earlier ones, up to terms that no parameter changes.
    log_density: Array
    # Of the path before the period's value is seen, if it has only drifted.
    mean: Array
    variance: Array
    # Then by components by (weight, mean, variance), once the value is seen.
    beliefs: Array


def filter_paths(model: PathModel, n_components: int, keep: bool = False) -> Filtered:
    """Filter every area. The beliefs are empty unless `keep` asks for them."""
    (n_areas, n_periods), width = model.values.shape, native_width()
    log_density, mean, variance = np.empty((3, n_areas, n_periods))
    beliefs = np.empty((n_areas if keep else 0, n_periods, n_components, 3))
    found = Filtered(log_density, mean, variance, beliefs)
    room = max(n_components, model.start.shape[1]) + N_MOVES
    mixture, heights = LaneArray.full(3 * room, width), LaneArray.full(room, width)
    rows = LaneArray.full(n_periods * (BELIEF + 3 * n_components), width)
    by_period = rows.values.reshape(n_periods, -1, width)
    _filter(model, found, rows, by_period, mixture, mixture.values, heights)
    return found


@kernel
def _filter(
    model: PathModel,
    found: Filtered,
    rows: LaneArray,
    by_period: Array,
    mixture: LaneArray,
    start: Array,
    heights: LaneArray,
) -> None:
    """`by_period` and `start` are `rows` and `mixture`, as single numbers."""
    (n_areas, n_periods), width = model.values.shape, start.shape[1]
    size, most = model.start.shape[1], found.beliefs.shape[2]
    tables = model.values, model.offset, model.noise, model.drift, model.step
    for first in range(0, n_areas, width):
        for lane in range(width):
            area = min(first + lane, n_areas - 1)
            for number, table in enumerate((*tables, model.up, model.down)):
                for period in range(n_periods):
                    by_period[period, number, lane] = table[area, period]
            for slot in range(3 * size):
                start[slot, lane] = model.start[area, slot // 3, slot % 3]
        shared = model.outliers, model.density
        _follow(rows, mixture, heights, size, most, *shared)
        for area in range(first, min(first + width, n_areas)):
            lane = area - first
            for period in range(n_periods):
                found.log_density[area, period] = by_period[period, LOG_DENSITY, lane]
                found.mean[area, period] = by_period[period, PATH_MEAN, lane]
                found.variance[area, period] = by_period[period, PATH_VARIANCE, lane]
                for slot in range(3 * most if len(found.beliefs) else 0):
                    part = by_period[period, BELIEF + slot, lane]
                    found.beliefs[area, period, slot // 3, slot % 3] = part


@kernel
def _follow(
    rows: LaneArray,
    mixture: LaneArray,
    heights: LaneArray,
    size: int,
    most: int,
    outliers: float,
    density: Density,
) -> None:
    for at in range(0, len(rows), BELIEF + 3 * most):
        value, offset, noise = rows[at], rows[at + 1], rows[at + 2]
        mean, variance = moments(mixture, size)
        if at:
            moves = describe_moves(
                rows[at + 3], rows[at + 4], rows[at + 5], rows[at + 6]
            )
            # Each component drifts. A step is so wide that one serves for all.
            stays, _, calm = moves[DRIFT]
            for row in range(size):
                weight, own, spread = component(mixture, row)
                store(mixture, row, weight * stays, own, spread + calm)
            for chance, shift, added in moves[1:]:
                store(mixture, size, chance, mean + shift, variance + added)
                size += 1
            variance += calm
        rows[at + PATH_MEAN], rows[at + PATH_VARIANCE] = mean, variance
        rows[at + LOG_DENSITY], seen = 0.0, value == value
        store(mixture, size, where(seen, outliers, 0.0), mean, variance)
        if any_lane(seen):
            cell = where(seen, value, 0.0), offset, noise
            rows[at + LOG_DENSITY] = _observe(
                mixture, size, heights, cell, seen, density
            )
        size = reduce(mixture, size + 1, most)
        for slot in range(3 * most):
            rows[at + BELIEF + slot] = mixture[slot]
        for row in range(size, most):
            rows[at + BELIEF + 3 * row] = 0.0


@inline
def _observe(
    mixture: LaneArray,
    size: int,
    heights: LaneArray,
    cell: tuple[Vector, Vector, Vector],
    seen: Mask,
    density: Density,
) -> Vector:
    """Take in a value. The row after the last is the belief if it is an outlier."""
    value, offset, noise = cell
    outliers, mean, variance = component(mixture, size)
    prepared = density.prepare(value, noise)
    highest = density.outlier(value, noise, mean + offset, variance)
    heights[size] = highest
    for row in range(size):
        weight, mean, variance = component(mixture, row)
        is_live = seen & (weight > 0.0)
        height, after, spread = density.update(
            prepared, mean + offset, variance, is_live
        )
        mean = where(is_live, after - offset, mean)
        variance = where(is_live, spread, variance)
        store(mixture, row, weight * (1.0 - outliers), mean, variance)
        heights[row] = where(is_live, height, NO_CHANCE)
        highest = maximum(highest, heights[row])
    total = splat(0.0, mixture)
    for row in range(size + 1):
        mixture[3 * row] *= where(seen, exp(heights[row] - highest), 1.0)
        total += mixture[3 * row]
    scale = where(seen, 1.0 / total, 1.0)
    for row in range(size + 1):
        mixture[3 * row] *= scale
    return where(seen, highest + log(total), 0.0)
