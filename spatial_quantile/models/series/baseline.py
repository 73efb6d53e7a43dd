"""A first account of the values: the periods' effects and the areas' levels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatial_quantile.models.series.panel import NORMAL_MEDIAN, Array, Panel

ROUNDS = 8
# Counts are weighted as if they varied by at least this much beyond Poisson noise, so
# that a few large areas do not stand for the map or for a neighbourhood.
LEAST_VARIATION, MOST_VARIATION = 0.2, 1.5
# Added to observed and expected counts alike, so that no ratio is 0.
SOME_CASES, SOME_VALUES = 0.5, 1e-4
# Residuals lose weight beyond this many of their usual size.
HUBER_LIMIT = 2.5


class Evidence(NamedTuple):
    """How far values lie above what was expected, in a form that adds up."""

    excess: Array
    weight: Array
    is_counts: bool

    def deviation(self, prior_weight: float = 1.0) -> Array:
        """The log ratio of counts, or the mean difference, shrunk towards 0."""
        some = SOME_CASES if self.is_counts else SOME_VALUES
        ratio = self.excess / (self.weight + prior_weight * some)
        return np.log1p(np.maximum(ratio, -1 + 1e-12)) if self.is_counts else ratio

    def summed(self, add_up: Callable[[Array], Array]) -> "Evidence":
        """Apply a linear function with no negative weights, over areas or periods."""
        return Evidence(add_up(self.excess), add_up(self.weight), self.is_counts)

    def residuals(self) -> Array:
        """Each value's excess, in about the size of its noise."""
        if not self.is_counts:
            return self.excess
        seen = np.maximum(self.excess + self.weight, 0)
        return 2 * (np.sqrt(seen) - np.sqrt(self.weight))


@dataclass(frozen=True)
class Baseline:
    # By period: the map's effect, NaN where nothing was observed, and its variance.
    effects: Array
    variances: Array
    # By area: the level, 0 where nothing was observed, and the weight behind it.
    levels: Array
    weights: Array
    # How much counts vary from one period to the next, beyond Poisson noise.
    variation: float


def weigh(panel: Panel, expected: Array, variation: Array | float) -> Evidence:
    """Set each value against its expected value, which for counts is a log rate."""
    seen = panel.observed
    if not panel.is_counts:
        return Evidence(np.where(seen, panel.values - expected, 0), seen * 1.0, False)
    mean = np.exp(expected + panel.log_exposure)
    share = seen / (1 + variation**2 * mean)
    excess = np.where(seen, share * (panel.values - mean), 0)
    return Evidence(excess, share * mean, True)


def fit_baseline(panel: Panel, known: Array | float = 0.0) -> Baseline:
    """Fit the two sets of effects in turn, beside a part that is `known`."""
    effects, levels = _first_effects(panel), np.zeros(panel.n_areas)
    variation = LEAST_VARIATION
    for number in range(ROUNDS):
        found = weigh(panel, effects + levels[:, np.newaxis] + known, variation)
        excess, weight = found.excess.sum(axis=1), found.weight.sum(axis=1)
        if panel.is_counts:
            # Half a case at the map's level keeps an area of zeros finite.
            at_map_level = weight * np.exp(-levels) + SOME_CASES
            levels = np.log(
                (np.maximum(excess + weight, 0) + SOME_CASES) / at_map_level
            )
        else:
            levels = levels + excess / np.maximum(weight, 1)
        expected = effects + levels[:, np.newaxis] + known
        if panel.is_counts and number == ROUNDS // 2:
            variation = _variation(panel, expected)
        found = weigh(panel, expected, variation)
        trust = _trust(found) if number > 1 else 1.0
        excess, weight = ((trust * part).sum(axis=0) for part in found[:2])
        if panel.is_counts:
            seen = np.maximum(excess + weight, 0) + SOME_CASES
            effects = effects + np.log(seen / np.where(weight > 0, weight, seen))
        else:
            effects = effects + excess / np.where(weight > 0, weight, 1)
    expected = effects + levels[:, np.newaxis] + known
    information = weigh(panel, expected, variation).weight
    has_values = panel.observed.any(axis=0)
    return Baseline(
        np.where(has_values, effects, np.nan),
        1 / np.where(has_values, information.sum(axis=0), 1),
        levels,
        information.sum(axis=1),
        variation,
    )


def _first_effects(panel: Panel) -> Array:
    if not panel.is_counts:
        return np.zeros(panel.n_periods)
    exposure = (np.exp(panel.log_exposure) * panel.observed).sum(axis=0)
    cases = np.nansum(panel.values, axis=0) + SOME_CASES
    return np.log(cases / np.where(exposure > 0, exposure, cases))


def _trust(evidence: Evidence) -> Array:
    """Huber's weights, so that the few areas that changed do not move the map."""
    sizes = np.abs(evidence.residuals())
    usual = np.median(sizes[evidence.weight > 0]) / NORMAL_MEDIAN
    # In a shock the whole map's residuals are wide, and none is the less true for it.
    own = sizes.sum(axis=0) / np.maximum((evidence.weight > 0).sum(axis=0), 1)
    limit = HUBER_LIMIT * np.maximum(max(usual, 1.0), own)
    return limit / np.maximum(sizes, limit)


def _variation(panel: Panel, expected: Array) -> float:
    """By the moments of each area's moves, which a slow change leaves alone."""
    mean = np.exp(expected + panel.log_exposure)
    ratio = panel.values / mean
    poisson = 1 / mean[:, 1:] + 1 / mean[:, :-1]
    moves = np.diff(ratio, axis=1) ** 2
    known, square = ~np.isnan(moves), LEAST_VARIATION**2
    moves, poisson = moves[known], poisson[known]
    for _ in range(3 if len(moves) else 0):
        total = poisson + 2 * square
        beyond = np.minimum(moves, 25 * total + poisson**2) - poisson
        square = np.average(beyond, weights=total**-2) / 2
        square = np.clip(square, LEAST_VARIATION**2, MOST_VARIATION**2)
    return float(np.sqrt(square))
