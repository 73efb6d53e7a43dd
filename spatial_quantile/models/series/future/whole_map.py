"""The whole map's forecast, corrected by past cycles and by how fast it is moving.

Trend models alone run on past an epidemic's peak, and are as sure in a storm as in a
calm. Each step ahead is corrected apart, by how such forecasts have erred here before.
"""

from typing import NamedTuple

import numpy as np

from spatial_quantile.models.series import pooling
from spatial_quantile.models.series.panel import Array
from spatial_quantile.models.series.trend import Trend

# The prior mean and deviation of two weights: for moving as earlier cycles did, and for
# closing the gap to their level, which is a share a step.
ANALOGUE_PRIOR, GAP_PRIOR = (0.35, 0.12), (0.05, 0.025)
# The shares of the variance that go by the map's recent speed, and by its speed at this
# time in earlier cycles. They count for half once there are so many periods.
SPEED_SHARE, CYCLE_SHARE, HALF_TRUSTED_PERIODS = 0.45, 0.3, 30
SPEED_MEMORY, CYCLE_MEMORY, PHASE_WIDTH = 0.8, 0.8, 1 / 52
# Past the steps that were learnt, each keeps this share of the last one's correction.
FADING = 0.9
FIRST_ORIGIN, PRIOR_ERRORS = 3, 3


class MapForecast(NamedTuple):
    """By steps ahead, from 1. `unrest` is the variance over that of usual times."""

    mean: Array
    deviation: Array
    unrest: Array


def forecast_map(
    trend: Trend, effects: Array, variances: Array, cycle: float | None
) -> MapForecast:
    (n, n_learnt), seen = trend.forecasts[:, 1:].shape, ~np.isnan(effects)
    effects, level = np.where(seen, effects, trend.effect), trend.forecasts[:, 0]
    noise = np.where(seen, variances, 0)
    squares = np.maximum(np.diff(effects, prepend=effects[0]) ** 2 - 2 * noise, 0)
    # Moves that are mostly noise say nothing of the map's speed or its cycles.
    clarity = squares.mean() / (squares.mean() + 2 * np.median(variances[seen]))
    squares /= max(squares.mean(), 1e-300)
    recent = pooling.fading(n, SPEED_MEMORY, 0)
    speed, trust = (
        recent(squares) / recent(np.ones(n)),
        clarity * n / (n + HALF_TRUSTED_PERIODS),
    )
    usual, usual_speed = _earlier_cycles(np.c_[effects, squares], cycle, n + n_learnt).T
    gap = _passing_part(usual[:n] - level, cycle)

    found = np.empty((3, n_learnt))
    for steps in range(1, n_learnt + 1):
        forecasts = trend.forecasts[:, steps]
        move = usual[steps : n + steps] - usual[:n] - (forecasts - level)
        terms = np.nan_to_num(np.c_[move, gap * (1 - 0.95**steps) / 0.05 + 0 * move])
        coming = np.mean([usual_speed[s : n + s] for s in range(1, steps + 1)], axis=0)
        unrest = SPEED_SHARE * (speed - 1) + CYCLE_SHARE * np.nan_to_num(coming - 1)
        unrest = 1 + trust * unrest
        variance = trend.ahead_deviation[steps - 1] ** 2 * unrest + 1e-300

        origins = np.flatnonzero(seen[FIRST_ORIGIN + steps :]) + FIRST_ORIGIN
        past, errors = terms[origins], effects[origins + steps] - forecasts[origins]
        # Errors so many steps ahead overlap, and each counts for that much less.
        weights = 1 / (variance[origins] + variances[origins + steps]) / steps
        prior, spread = np.array([ANALOGUE_PRIOR, GAP_PRIOR]).T
        precision = (past.T * weights) @ past + np.diag(spread**-2.0)
        pull = past.T @ (weights * errors) + clarity * prior / spread**2
        slopes = np.linalg.solve(precision, pull)
        # By the errors' sizes and not their squares, as the tails allow for shocks.
        scores = np.abs(errors - past @ slopes) * np.sqrt(weights * steps * np.pi / 2)
        size = np.mean([*scores.clip(max=3), *[1] * PRIOR_ERRORS * steps]) ** 2
        total = size * variance[-1] + terms[-1] @ np.linalg.solve(precision, terms[-1])
        found[:, steps - 1] = (
            terms[-1] @ slopes,
            total * unrest[-1] / variance[-1],
            unrest[-1],
        )

    beyond = np.arange(len(trend.ahead)) - n_learnt + 1
    last, kept = np.minimum(beyond, 0) - 1, FADING ** np.maximum(beyond, 0)
    shift, ratio, unrest = found[:, last] ** np.array([1 + 0 * kept, kept, kept])
    deviation = np.maximum.accumulate(trend.ahead_deviation * np.sqrt(ratio))
    return MapForecast(trend.ahead + kept * shift, deviation, unrest)


def _earlier_cycles(columns: Array, cycle: float | None, length: int) -> Array:
    """For each period, their means at the same time in earlier cycles; or else NaN."""
    if not cycle:
        return np.full((length, columns.shape[1]), np.nan)
    lag = np.arange(length)[:, np.newaxis] - np.arange(len(columns))
    cycles = np.round(lag / cycle)
    off = (lag - cycles * cycle) / (PHASE_WIDTH * cycle + 0.2)
    weights = (cycles > 0) * np.exp(-(off.clip(-9, 9) ** 2) / 2)
    weights *= CYCLE_MEMORY ** (cycles - 1).clip(0, 100)
    totals = weights.sum(axis=1, keepdims=True)
    return weights @ columns / np.where(totals > 0.4, totals, np.nan)


def _passing_part(gaps: Array, cycle: float | None) -> Array:
    """A gap that has been steady for a cycle is a trend, and will not close."""
    known, recent = ~np.isnan(gaps), pooling.fading(len(gaps), 1 - 1 / (cycle or 2), 0)
    mean, square = (recent(np.where(known, gaps, 0) ** k) for k in (1, 2))
    count = np.maximum(recent(known * 1.0), 1e-9)
    steadiness = mean**2 / np.maximum(square * count, 1e-300)
    return gaps - steadiness**4 * mean / count
