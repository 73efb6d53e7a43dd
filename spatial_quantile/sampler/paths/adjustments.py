"""Change drawn paths: for a move in what they stand on, and where events are rare."""

import math

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.paths.moves import MEAN, VARIANCE, WEIGHT, Array

MOST_TRIES, NEWTON_STEPS = 1000, 60


@kernel
def absorb(moves: NDArray[np.float32], weight: Array, variance: Array) -> None:
    """Take from the spread of `moves` what the paths would undo, held by their values.

    `moves` is areas by periods by draws. `weight` is each value's precision, and
    `variance` that of the path's start and of its step into each later period. This is
    the Kalman smoother, with each draw's distance from their mean as its data.
    """
    n_areas, n_periods, n_draws = moves.shape
    means = np.empty((n_periods, n_draws), np.float32)
    after, zeros = np.empty(n_periods), np.zeros(n_draws, np.float32)
    for area in range(n_areas):
        spread, mean = 0.0, zeros
        for period in range(n_periods):
            spread += variance[area, period]
            spread /= 1.0 + spread * weight[area, period]
            gain, after[period] = np.float32(spread * weight[area, period]), spread
            own, new = moves[area, period], means[period]
            centre = own.mean()
            for draw in range(n_draws):
                new[draw] = mean[draw] + gain * (own[draw] - centre - mean[draw])
            mean = new
        for period in range(n_periods - 1, -1, -1):
            added = variance[area, period + 1] if period < n_periods - 1 else 0.0
            gain = np.float32(after[period] / (after[period] + added))
            own, new = moves[area, period], means[period]
            for draw in range(n_draws):
                new[draw] += gain * (mean[draw] - new[draw])
                own[draw] -= new[draw]
            mean = new


@kernel
def redraw_starts(
    starts: Array, prior: Array, events: Array, expected: Array, seed: int
) -> None:
    """Draw where each path starts anew, from its exact law given the path's shape.

    A normal approximation to the log rate has far too heavy an upper tail where there
    are hardly any events. `starts` and the total `expected` are areas by draws.
    """
    np.random.seed(seed)
    for area in range(len(starts)):
        for draw in range(starts.shape[1]):
            old, highest = starts[area, draw], -np.inf
            mean = variance = 0.0
            for part in prior[area]:
                height = math.log(part[WEIGHT] / math.sqrt(part[VARIANCE]))
                height -= 0.5 * (old - part[MEAN]) ** 2 / part[VARIANCE]
                height -= math.log(np.random.exponential())
                if height > highest:
                    highest, mean, variance = height, part[MEAN], part[VARIANCE]
            # The shift's log density is a parabola less expected × exp(shift).
            centre, total = mean - old + events[area] * variance, expected[area, draw]
            mode = min(centre, math.log(max(abs(centre) / variance, 1.0) / total))
            for _ in range(NEWTON_STEPS):
                pull = variance * total * math.exp(mode)
                step = (centre - mode - pull) / (1.0 + pull)
                mode += step
                if abs(step) < 0.01:
                    break
            # The tangent to the second part gives a normal that lies above it all.
            height = total * math.exp(mode)
            for _ in range(MOST_TRIES):
                shift = np.random.normal(
                    centre - variance * height, math.sqrt(variance)
                )
                gap = shift - mode
                if np.random.exponential() > height * (math.expm1(gap) - gap):
                    starts[area, draw] = old + shift
                    break
