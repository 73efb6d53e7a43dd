"""Draw whole paths, from the last period back to the first, given the filter's beliefs.

The draws are independent of each other, so there is no chain to converge. Each lane
makes one of them.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.lanes.compilation import inline, kernel, native_width
from spatial_quantile.sampler.lanes.elementary import exp
from spatial_quantile.sampler.lanes.vectors import (
    LaneArray,
    Vector,
    any_lane,
    maximum,
    splat,
    where,
)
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
)

# A way of reaching a draw that is this much less likely, in the logarithm, is left out.
UNLIKELY = 12.0


class Sampled(NamedTuple):
    # Areas by periods by draws.
    paths: NDArray[np.float64]
    # Areas by periods: the mean size of the step into each, counting none as 0; and
    # its mean square.
    steps: Array
    squares: Array
    # The share of the draws that step up, and down, into each period.
    up: Array
    down: Array


def sample_paths(
    model: PathModel, n_draws: int, rng: np.random.Generator, n_components: int = 5
) -> Sampled:
    shape = model.values.shape
    found = Sampled(np.empty((*shape, n_draws)), *np.zeros((4, *shape)))
    # Draws come in mirrored pairs, which takes most of the noise out of their mean.
    normals = rng.standard_normal((*shape, (n_draws + 1) // 2), np.float32)
    uniforms = rng.random(found.paths.shape, np.float32)
    beliefs = filter_paths(model, n_components, keep=True).beliefs
    width = native_width()
    points, picks = (LaneArray.full(-(-n_draws // width), width) for _ in range(2))
    chances = LaneArray.full(n_components * N_MOVES, width)
    lanes = points, points.values.ravel(), picks, picks.values.ravel(), chances
    _sample(model, beliefs, normals, uniforms, found, *lanes)
    return found


@kernel
def _sample(
    model: PathModel,
    beliefs: Array,
    normals: NDArray[np.float32],
    uniforms: NDArray[np.float32],
    found: Sampled,
    ends: LaneArray,
    each_end: Array,
    picks: LaneArray,
    each_pick: Array,
    chances: LaneArray,
) -> None:
    """`each_end` and `each_pick` are `ends` and `picks`, as single numbers."""
    n_areas, n_periods, n_draws = found.paths.shape
    ways = np.empty((len(chances), 7))
    # A move so wide that where it ends says nothing.
    anywhere = describe_moves(1e100, 0.0, 0.0, 0.0)
    for area in range(n_areas):
        each_end[:] = 0.0
        for period in range(n_periods - 1, -1, -1):
            moves, later = anywhere, (area, period + 1)
            if period < n_periods - 1:
                moves = describe_moves(
                    model.drift[later],
                    model.step[later],
                    model.up[later],
                    model.down[later],
                )
            n_ways = _list_ways(beliefs[area, period], moves, ways)
            for draw in range(n_draws):
                each_pick[draw] = uniforms[area, period, draw]
            for row in range(len(ends)):
                picks[row] = _choose(ways, n_ways, ends[row], chances, picks[row])
            for draw in range(n_draws):
                end, way = each_end[draw], int(each_pick[draw])
                normal = normals[area, period, draw // 2] * (1 - 2 * (draw % 2))
                pull = ways[way, GAIN] * (end - ways[way, CENTRE])
                point = ways[way, START] + pull + ways[way, DEVIATION] * normal
                found.paths[area, period, draw] = each_end[draw] = point
                if ways[way, MOVE] != DRIFT:
                    found.steps[later] += (end - point) / n_draws
                    found.squares[later] += (end - point) ** 2 / n_draws
                    (found.up if end > point else found.down)[later] += 1 / n_draws


# A way is one component followed by one move. The first three give the log density of
# where it ends, and the next three where it started, given that.
HEIGHT, CENTRE, SHARPNESS, START, GAIN, DEVIATION, MOVE = range(7)


@inline
def _list_ways(belief: Array, moves: Any, ways: Array) -> int:
    count = 0
    for move in range(N_MOVES):
        chance, shift, added = moves[move]
        for row in range(len(belief)):
            weight = belief[row, WEIGHT] * chance
            if weight > 0:
                total = belief[row, VARIANCE] + added
                gain = belief[row, VARIANCE] / total
                ways[count, HEIGHT] = math.log(weight / math.sqrt(total))
                ways[count, CENTRE] = belief[row, MEAN] + shift
                ways[count, SHARPNESS] = 0.5 / total
                ways[count, START], ways[count, GAIN] = belief[row, MEAN], gain
                ways[count, DEVIATION] = math.sqrt(gain * added)
                ways[count, MOVE] = move
                count += 1
    return count


@inline
def _choose(
    ways: Array, n_ways: int, end: Vector, chances: LaneArray, uniform: Vector
) -> Vector:
    highest, total, chosen = splat(-np.inf, end), splat(0.0, end), splat(0.0, end)
    for way in range(n_ways):
        gap = end - ways[way, CENTRE]
        chances[way] = ways[way, HEIGHT] - ways[way, SHARPNESS] * gap * gap
        highest = maximum(highest, chances[way])
    for way in range(n_ways):
        is_likely = chances[way] > highest - UNLIKELY
        if any_lane(is_likely):
            total += where(is_likely, exp(chances[way] - highest), 0.0)
        chances[way] = total
    for way in range(n_ways - 1):
        chosen += where(chances[way] <= uniform * total, 1.0, 0.0)
    return chosen
