"""Draw whole paths, from the last period back to the first, given the filter's beliefs.

The draws are independent of each other, so there is no chain to converge.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.lanes.compilation import inline, kernel
from spatial_quantile.sampler.paths.filtering import filter_paths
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

N_COMPONENTS = 5
# A way of reaching a draw that is this much less likely, in the logarithm, is left out.
UNLIKELY = 12.0


class Sampled(NamedTuple):
    # Areas by periods by draws.
    paths: NDArray[np.float64]
    # Areas by periods: the mean size of the step into each, counting none as 0.
    steps: Array
    # The share of the draws that step up, and down, into each period.
    up: Array
    down: Array


def sample_paths(model: PathModel, n_draws: int, rng: np.random.Generator) -> Sampled:
    shape = model.values.shape
    found = Sampled(
        np.empty((*shape, n_draws)), np.zeros(shape), np.zeros(shape), np.zeros(shape)
    )
    # Draws come in mirrored pairs, which takes most of the noise out of their mean.
    normals = rng.standard_normal((*shape, (n_draws + 1) // 2), np.float32)
    uniforms = rng.random(found.paths.shape, np.float32)
    beliefs = filter_paths(model, N_COMPONENTS, keep=True).beliefs
    _sample(model, beliefs, normals, uniforms, found)
    return found


@kernel
def _sample(
    model: PathModel,
    beliefs: Array,
    normals: NDArray[np.float32],
    uniforms: NDArray[np.float32],
    found: Sampled,
) -> None:
    n_areas, n_periods, n_draws = found.paths.shape
    moves, ways = np.empty((N_MOVES, 3)), np.empty((N_COMPONENTS * N_MOVES, 7))
    chances = np.empty(len(ways))
    for area in range(n_areas):
        for period in range(n_periods - 1, -1, -1):
            is_last, later = period == n_periods - 1, (area, period + 1)
            if is_last:
                # A move so wide that where it ends says nothing.
                put(moves, DRIFT, 1.0, 0.0, 1e200)
                moves[DRIFT + 1 :, WEIGHT] = 0
            else:
                describe_moves(
                    model.drift[later],
                    model.step[later],
                    model.up[later],
                    model.down[later],
                    moves,
                )
            n_ways = _list_ways(beliefs[area, period], moves, ways)
            for draw in range(n_draws):
                end = 0.0 if is_last else found.paths[area, period + 1, draw]
                way = _choose(ways, n_ways, end, chances, uniforms[area, period, draw])
                normal = normals[area, period, draw // 2] * (1 - 2 * (draw % 2))
                pull = ways[way, GAIN] * (end - ways[way, CENTRE])
                point = ways[way, START] + pull + ways[way, DEVIATION] * normal
                found.paths[area, period, draw] = point
                if ways[way, MOVE] != DRIFT:
                    found.steps[later] += (end - point) / n_draws
                    (found.up if end > point else found.down)[later] += 1 / n_draws


# A way is one component followed by one move. The first three give the log density of
# where it ends, and the next three where it started, given that.
HEIGHT, CENTRE, SHARPNESS, START, GAIN, DEVIATION, MOVE = range(7)


@inline
def _list_ways(belief: Array, moves: Array, ways: Array) -> int:
    count = 0
    for move in range(N_MOVES):
        for row in range(len(belief)):
            weight = belief[row, WEIGHT] * moves[move, WEIGHT]
            if weight > 0:
                total = belief[row, VARIANCE] + moves[move, VARIANCE]
                gain = belief[row, VARIANCE] / total
                ways[count, HEIGHT] = math.log(weight / math.sqrt(total))
                ways[count, CENTRE] = belief[row, MEAN] + moves[move, MEAN]
                ways[count, SHARPNESS] = 0.5 / total
                ways[count, START], ways[count, GAIN] = belief[row, MEAN], gain
                ways[count, DEVIATION] = math.sqrt(gain * moves[move, VARIANCE])
                ways[count, MOVE] = move
                count += 1
    return count


@inline
def _choose(
    ways: Array, n_ways: int, end: float, chances: Array, uniform: float
) -> int:
    highest = -np.inf
    for way in range(n_ways):
        gap = end - ways[way, CENTRE]
        chances[way] = ways[way, HEIGHT] - ways[way, SHARPNESS] * gap * gap
        highest = max(highest, chances[way])
    total = 0.0
    for way in range(n_ways):
        if chances[way] > highest - UNLIKELY:
            total += math.exp(chances[way] - highest)
        chances[way] = total
    way = 0
    while way < n_ways - 1 and chances[way] <= uniform * total:
        way += 1
    return way
