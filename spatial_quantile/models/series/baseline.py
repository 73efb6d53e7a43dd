"""A first account of the values: the periods' effects and the areas' levels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spatial_quantile.models.families.base import Family
from spatial_quantile.models.series.calibration import NORMAL_MEDIAN
from spatial_quantile.models.series.panel import Array, Panel

ROUNDS = 8
# Residuals lose weight beyond this many of their usual size.
HUBER_LIMIT = 2.5
# In a sum over areas, a residual counts up to this many times its noise.
LARGEST_RESIDUAL = 4.0


class Evidence(NamedTuple):
    """How far values lie above what was expected, in a form that adds up."""

    excess: Array
    weight: Array
    family: Family

    def deviation(self, prior_weight: float = 1.0) -> Array:
        """The shift in the link that it points to, shrunk towards 0."""
        least = prior_weight * self.family.priors.least_weight
        return self.family.shift(self.excess, self.weight + least)

    def summed(self, add_up: Callable[[Array], Array]) -> "Evidence":
        """Apply a linear function with no negative weights, over areas or periods."""
        return Evidence(add_up(self.excess), add_up(self.weight), self.family)

    def clipped(self) -> "Evidence":
        """So that one wild value does not become its region's trend."""
        sizes = np.maximum(np.abs(self.residuals()) / LARGEST_RESIDUAL, 1)
        return self._replace(excess=self.excess / sizes)

    def residuals(self) -> Array:
        return self.family.residuals(self.excess, self.weight)


@dataclass(frozen=True)
class Baseline:
    # By period: the map's effect, NaN where nothing was observed, and its variance.
    effects: Array
    variances: Array
    # By area: the level, 0 where nothing was observed, and the weight behind it.
    levels: Array
    weights: Array
    # The noise by which the values were weighted.
    noise: float

    def take(self, areas: Array) -> "Baseline":
        return replace(self, levels=self.levels[areas], weights=self.weights[areas])


def weigh(panel: Panel, links: Array, noise: Array | float) -> Evidence:
    """Set each value against what its link leads to expect."""
    family = panel.family
    return Evidence(*family.weigh(panel.values, links + panel.offset, noise), family)


def fit_baseline(panel: Panel, known: Array | float = 0.0) -> Baseline:
    """Fit the two sets of effects in turn, beside a part that is `known`."""
    family, levels = panel.family, np.zeros(panel.n_areas)
    effects = family.first_effects(panel.values, panel.log_exposure)
    noise = family.priors.first_noise
    for number in range(ROUNDS):
        found = weigh(panel, effects + levels[:, np.newaxis] + known, noise)
        totals = found.excess.sum(axis=1), found.weight.sum(axis=1)
        levels = family.refit(levels, *totals, shrinks=True)
        expected = effects + levels[:, np.newaxis] + known
        if number == ROUNDS // 2:
            noise = family.rough_noise(panel.values, expected + panel.offset)
        found = weigh(panel, expected, noise)
        trust = _trust(found) if number > 1 else 1.0
        totals = (trust * found.excess).sum(axis=0), (trust * found.weight).sum(axis=0)
        effects = family.refit(effects, *totals, shrinks=False)
    expected = effects + levels[:, np.newaxis] + known
    information = weigh(panel, expected, noise).weight
    has_values = panel.observed.any(axis=0)
    return Baseline(
        np.where(has_values, effects, np.nan),
        1 / np.where(has_values, information.sum(axis=0), 1),
        levels,
        information.sum(axis=1),
        noise,
    )


def _trust(evidence: Evidence) -> Array:
    """Huber's weights, so that the few areas that changed do not move the map."""
    sizes = np.abs(evidence.residuals())
    usual = np.median(sizes[evidence.weight > 0]) / NORMAL_MEDIAN
    # In a shock the whole map's residuals are wide, and none is the less true for it.
    own = sizes.sum(axis=0) / np.maximum((evidence.weight > 0).sum(axis=0), 1)
    limit = HUBER_LIMIT * np.maximum(max(usual, 1.0), own)
    return limit / np.maximum(sizes, limit)
