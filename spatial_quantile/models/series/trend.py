"""The whole map's trend: its trend and season, and where it goes next.

A map has only one history, often a short one, so no single rule for it can be trusted.
A few hundred small state-space models run side by side, and are weighted by how well
each has predicted the next period.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from spatial_quantile.models.series.panel import Array

MOST_STEPS = 400
# Each period's forecasts are kept for so many steps, to learn from how they erred.
KEPT_STEPS = 13


class Rule(NamedTuple):
    """Standard deviations a period, in a common unit, and what each part retains."""

    level: float = 0.0
    # None if there is no slope; 0 if it is fixed.
    slope: float | None = None
    damping: float = 1.0
    passing: float = 0.0
    memory: tuple[float, float] = (0.0, 0.0)


RULES = (
    Rule(level=1),
    Rule(level=0.5, passing=0.7),
    Rule(level=0.15, passing=1),
    Rule(level=1, slope=0),
    Rule(level=0.4, slope=0, passing=0.8),
    Rule(level=0.1, slope=0, passing=1),
    Rule(level=0.5, slope=0.15, damping=0.98, passing=0.5),
    Rule(slope=0.5, damping=0.9, passing=0.3),
    Rule(slope=1, damping=0.5),
    Rule(slope=1, damping=0.8),
    Rule(level=0.1, passing=1, memory=(0.5, 0)),
    Rule(level=0.1, passing=1, memory=(0.85, 0)),
    Rule(level=0.2, passing=1, memory=(1.2, -0.4)),
)
# The common unit, over the root mean square of the map's moves.
UNITS = 2.0 ** np.array([1.25, 0.5, 0, -0.5, -1, -1.5, -2.25, -3, -4, -5.5])
# How fast a season's harmonics weaken: a smooth wave, a sharp one, or None for none.
SEASONS, MOST_HARMONICS, SEASON_DRIFT = (None, 3.0, 1.0), 8, 0.03
LEVEL, SLOPE, PASSING, PASSED, FIRST_HARMONIC = range(5)
# Errors are scored under Student's t, so that one shock does not decide the weights.
DEGREES = 5
# Weights go by about this many of the last periods, or cycles if that is more.
MEMORY_PERIODS, MEMORY_CYCLES = 25, 5
# Under 1, so that rules which have done nearly as well keep their say.
TEMPERING = 0.7
# A forecast's deviation is that of the normal with the same quantiles at these levels.
MATCHED_LEVELS = (0.1, 0.9)
# A gap from the trend is followed as far as it passes this many standard errors.
SHOCK_ERRORS = 1.5


@dataclass(frozen=True)
class Trend:
    """The map's effect on the fitted scale, or on the log rate."""

    # By period: the effect, and the season's part of it.
    effect: Array
    season: Array
    # Periods by steps ahead, from 0: the effect as forecast from there.
    forecasts: Array
    # By steps ahead, from 1.
    ahead: Array
    ahead_deviation: Array
    # The one model that has done best, and the effect from which it measures.
    best: "_Models"
    centre: float
    # How much the map may differ from its trend in a period, with no shock.
    passing: float


class _Models(NamedTuple):
    """Each array but `reading` has a first axis of models."""

    transition: Array
    shocks: Array
    start: Array
    reading: Array


def fit_trend(
    effects: Array, variances: Array, season: float | None, passing: float
) -> Trend:
    """Smooth and forecast measured effects, NaN where a period has none."""
    centre = float(effects[~np.isnan(effects)][0])
    effects = effects - centre
    models = _list_models(effects, variances, season)
    state, covariance = np.zeros(models.shocks.shape), models.start
    recent, overall = np.zeros((2, len(state)))
    retained = 1 - 1 / max(MEMORY_PERIODS, MEMORY_CYCLES * (season or 0))
    forecasts, has_begun = np.empty((len(effects), KEPT_STEPS + 1)), False
    readings = [np.broadcast_to(models.reading, state.shape)]
    for _ in range(KEPT_STEPS):
        readings.append(np.einsum("mi,mij->mj", readings[-1], models.transition))
    ahead = np.reshape(readings, (len(readings), -1))
    for period, (effect, variance) in enumerate(zip(effects, variances, strict=True)):
        if period:
            state, covariance = _advance(models, state, covariance)
        if not np.isnan(effect):
            link = covariance @ models.reading
            error, total = (
                effect - state @ models.reading,
                link @ models.reading + variance,
            )
            score = np.log(total) + (DEGREES + 1) * np.log1p(error**2 / total / DEGREES)
            if has_begun:
                recent, overall = retained * recent - score / 2, overall - score / 2
            has_begun, gain = True, link / total[:, np.newaxis]
            state = state + gain * error[:, np.newaxis]
            covariance = covariance - gain[:, :, np.newaxis] * link[:, np.newaxis]
        weights = softmax(TEMPERING * recent)
        forecasts[period] = ahead @ (weights[:, np.newaxis] * state).ravel()
    ahead, deviation = _forecast(models, state, covariance, weights)
    transition, shocks, start = (part[[overall.argmax()]] for part in models[:3])
    best = _Models(transition, shocks, start, models.reading)
    trend = Trend(
        effects,
        effects,
        forecasts + centre,
        ahead + centre,
        deviation,
        best,
        centre,
        passing,
    )
    return remeasured(trend, effects + centre, variances)


def remeasured(trend: Trend, effects: Array, variances: Array) -> Trend:
    """With the effects that these measurements give, under the same model."""
    smooth, season = _smooth(
        trend.best, effects[:, np.newaxis] - trend.centre, variances
    )
    effect = smooth[:, 0] + trend.centre
    effect += _followed(effects - effect, variances, trend.passing)[0]
    return replace(trend, effect=effect, season=season[:, 0])


def draw_effects(
    trend: Trend,
    effects: Array,
    variances: Array,
    n_draws: int,
    rng: np.random.Generator,
) -> Array:
    """Joint draws of the effects given new measurements, as periods by draws."""
    model, effects = trend.best, effects - trend.centre
    # A history from the prior, less its own smoothed estimate, errs as ours does.
    normals = rng.standard_normal((len(effects), len(model.reading), n_draws))
    state, histories = np.zeros(normals.shape[1:]), np.empty((len(effects), n_draws))
    for period, own in enumerate(normals):
        spread = model.shocks[0] if period else model.start[0].diagonal()
        state = model.transition[0] @ state + np.sqrt(spread)[:, np.newaxis] * own
        histories[period] = model.reading @ state
    errors = np.sqrt(variances)[:, np.newaxis] * rng.standard_normal(
        (2, *histories.shape)
    )
    measured = np.c_[effects, histories + errors[0] + 0 * effects[:, np.newaxis]]
    smoothed = _smooth(model, measured, variances)[0]
    shock, share = _followed(effects - smoothed[:, 0], variances, trend.passing)
    share = share[:, np.newaxis]
    spread = (1 - share) * (histories - smoothed[:, 1:]) + np.sqrt(share) * errors[1]
    spread -= spread.mean(axis=1, keepdims=True)
    return (trend.centre + smoothed[:, 0] + shock)[:, np.newaxis] + spread


def _followed(gaps: Array, variances: Array, passing: float) -> tuple[Array, Array]:
    """The part of each gap from the smooth trend that is a shock, and its share.

    Whatever the map's effect leaves of a shock would pass for a change in every area.
    """
    gaps, is_known = np.nan_to_num(gaps), ~np.isnan(gaps)
    shock = passing**2 + np.maximum(gaps**2 - SHOCK_ERRORS**2 * variances, 0)
    share = is_known * shock / (shock + variances)
    return share * gaps, share


def _list_models(effects: Array, variances: Array, season: float | None) -> _Models:
    known = ~np.isnan(effects)
    moves = np.diff(effects[known]) / np.sqrt(np.diff(np.flatnonzero(known)))
    # A few moves can be small by chance, and they are no surer than their errors.
    move = np.sqrt(np.mean(moves**2) + np.median(variances[known]))
    swing = np.var(effects[known]) + move**2
    orders = np.arange(1, min(int(season or 0) // 2, MOST_HARMONICS) + 1)
    size = FIRST_HARMONIC + 2 * len(orders)
    choices = list(product(RULES, move * UNITS, SEASONS if season else [None]))
    transition = np.zeros((len(choices), size, size))
    shocks, start = np.zeros((2, len(choices), size))
    for number, (rule, unit, decay) in enumerate(choices):
        matrix, (last, before) = transition[number], rule.memory
        matrix[LEVEL, [LEVEL, SLOPE]], matrix[SLOPE, SLOPE] = 1, rule.damping
        matrix[PASSING, [PASSING, PASSED]], matrix[PASSED, PASSING] = rule.memory, 1
        own = np.square(unit * np.array([rule.level, rule.slope or 0, rule.passing]))
        shocks[number, :PASSED] = own
        start[number, LEVEL] = 100 * swing
        start[number, SLOPE] = 0 if rule.slope is None else move**2
        start[number, [PASSING, PASSED]] = own[PASSING] / (1 - (last + before) ** 2)
        if decay is not None:
            strength = np.repeat(orders**-decay, 2)
            start[number, FIRST_HARMONIC:] = swing * strength
            shocks[number, FIRST_HARMONIC:] = (SEASON_DRIFT * unit) ** 2 * strength
    reading = np.zeros(size)
    reading[[LEVEL, PASSING]] = reading[FIRST_HARMONIC::2] = 1
    for order, first in zip(orders, range(FIRST_HARMONIC, size, 2), strict=True):
        angle, pair = 2 * np.pi * order / (season or 1), slice(first, first + 2)
        cos, sin = np.cos(angle), np.sin(angle)
        transition[:, pair, pair] = [[cos, sin], [-sin, cos]]
    return _Models(transition, shocks, start[..., np.newaxis] * np.eye(size), reading)


def _advance(models: _Models, state: Array, covariance: Array) -> tuple[Array, Array]:
    transition, diagonal = models.transition, np.arange(state.shape[1])
    covariance = transition @ covariance @ transition.transpose(0, 2, 1)
    covariance[:, diagonal, diagonal] += models.shocks
    return np.einsum("mij,mj->mi", transition, state), covariance


def _forecast(
    models: _Models, state: Array, covariance: Array, weights: Array
) -> tuple[Array, Array]:
    kept = weights > 1e-4 * weights.max()
    transition, shocks = models.transition[kept], models.shocks[kept]
    state, covariance, weights = state[kept], covariance[kept], weights[kept]
    reading = np.tile(models.reading, (len(state), 1))
    means, variances = np.zeros((2, MOST_STEPS, len(state)))
    added = np.zeros(len(state))
    for step in range(MOST_STEPS):
        added += (reading**2 * shocks).sum(axis=1)
        reading = np.einsum("mi,mij->mj", reading, transition)
        means[step] = (reading * state).sum(axis=1)
        variances[step] = added + np.einsum(
            "mi,mij,mj->m", reading, covariance, reading
        )
    low, high = (
        _quantile(weights / weights.sum(), means, np.sqrt(variances.clip(1e-300)), p)
        for p in MATCHED_LEVELS
    )
    deviation = (high - low) / np.ptp(ndtri(MATCHED_LEVELS))
    return (low + high) / 2, np.maximum.accumulate(deviation)


def _quantile(weights: Array, means: Array, deviations: Array, p: float) -> Array:
    """Of each row's mixture of normals, by bisection."""
    own = means + ndtri(p) * deviations
    low, high = own.min(axis=1), own.max(axis=1)
    for _ in range(16):
        middle = (low + high) / 2
        is_low = ndtr((middle[:, np.newaxis] - means) / deviations) @ weights < p
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return (low + high) / 2


def _smooth(model: _Models, effects: Array, variances: Array) -> tuple[Array, Array]:
    """The effects given all periods, and the season's part, for each column of them.

    These are Durbin and Koopman's recursions.
    """
    reading, transition = model.reading, model.transition[0]
    state, covariance = np.zeros((len(reading), effects.shape[1])), model.start[0]
    steps = []
    for effect, variance in zip(effects, variances, strict=True):
        link = covariance @ reading
        precision = 0 if np.isnan(effect[0]) else 1 / (link @ reading + variance)
        error = precision * np.nan_to_num(effect - reading @ state)
        steps.append((state, covariance, link, precision, error))
        state = transition @ (state + np.outer(link, error))
        seen = covariance - precision * np.outer(link, link)
        covariance = transition @ seen @ transition.T + np.diag(model.shocks[0])
    pull, found = np.zeros(state.shape), np.empty((2, *effects.shape))
    for period in reversed(range(len(effects))):
        prior, spread, link, precision, error = steps[period]
        passing = transition - precision * np.outer(transition @ link, reading)
        pull = np.outer(reading, error) + passing.T @ pull
        parts = reading[:, np.newaxis] * (prior + spread @ pull)
        found[:, period] = parts.sum(axis=0), parts[FIRST_HARMONIC:].sum(axis=0)
    return found[0], found[1]
