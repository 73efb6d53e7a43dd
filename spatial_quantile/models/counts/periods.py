"""How far the whole map lay above or below its usual level in each period.

A lockdown or a change in recording is no area's own noise. So each count's exposure is
multiplied by its period's factor, and the factors return in the quantiles.
"""

from dataclasses import dataclass

import numpy as np

from spatial_quantile.data.observations import Observations
from spatial_quantile.models.region import Array

ROUNDS, SOME_CASES = 6, 0.5
# Periods share a factor while that adds under this share to a busy area's variance. The
# sampler then joins their counts, and is the quicker for it.
TOLERANCE, BUSY_LEVEL, MOST_FACTORS = 0.04, 0.95, 24
# Periods differ once they scatter this many deviations more than by chance.
CLEAR = 2.5


@dataclass(frozen=True, eq=False)
class Factors:
    """Their mean is 1. `shares` are of the periods."""

    sizes: Array
    shares: Array

    @property
    def variance(self) -> float:
        return float(self.shares @ (self.sizes - 1) ** 2)


EVEN = Factors(np.ones(1), np.ones(1))


def widened(shapes: Array, variance: float) -> Array:
    """The shapes of counts whose mean also varies by a factor with this variance."""
    return 1 / (1 / shapes + variance * (1 + 1 / shapes)) if variance else shapes


def find_factors(observations: Observations) -> tuple[Factors, Array | float]:
    """The distinct factors, and the one for each value."""
    counts, area = observations.raw, observations.area
    periods, period = np.unique(observations.period, return_inverse=True)
    # Where an area has one value, its level and its period's cannot be told apart.
    repeated = observations.counts[area] > 1
    if observations.is_point_data or len(periods) < 2 or not counts[repeated].any():
        return EVEN, 1.0
    exposure, sizes, noise = observations.exposure_or_one, np.ones(len(periods)), 0.04
    freedom = 1 - 1 / observations.counts[area]
    for _ in range(ROUNDS):
        means = exposure * sizes[period]
        means *= np.bincount(area, counts)[area] / np.bincount(area, means)[area]
        weights = repeated / (1 + noise * means)
        expected = np.bincount(period, weights * means) + SOME_CASES
        ratios = (np.bincount(period, weights * counts) + SOME_CASES) / expected
        sizes *= ratios
        beyond = (counts - means * ratios[period]) ** 2 - freedom * means
        # Each area's part is bounded, so that the few which changed do not decide.
        beyond = np.minimum(beyond, 25 * means * (1 + noise * means))
        noise = max(float(weights**2 @ beyond / (weights**2 @ (freedom * means**2))), 0)

    tolerance = TOLERANCE * (noise + 1 / np.quantile(means[means > 0], BUSY_LEVEL))
    group = _group(np.log(sizes), expected, tolerance)
    if not group.any():
        return EVEN, 1.0
    shares = np.bincount(group) / len(group)
    sizes = np.bincount(group, sizes) / np.bincount(group) / sizes.mean()
    return Factors(sizes, shares), sizes[group][period]


def _group(logs: Array, weights: np.ndarray, tolerance: float) -> np.ndarray:
    """Split the periods, in order of size, until each group's are near enough alike."""
    groups, n = [np.argsort(logs, kind="stable")], len(logs)

    def scatter(members: np.ndarray) -> float:
        mean = np.average(logs[members], weights=weights[members])
        return weights[members] @ (logs[members] - mean) ** 2

    allowed = n - 1 + max(CLEAR * np.sqrt(2 * (n - 1)), tolerance * weights.sum())
    while sum(map(scatter, groups)) > allowed and len(groups) < MOST_FACTORS:
        groups.sort(key=scatter)
        members = groups.pop()
        cuts = (np.split(members, [place]) for place in range(1, len(members)))
        groups += min(cuts, key=lambda parts: sum(map(scatter, parts)))
    group = np.empty(n, int)
    for number, members in enumerate(groups):
        group[members] = number
    return group
