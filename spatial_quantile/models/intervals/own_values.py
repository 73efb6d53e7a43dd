"""What each area's own values say about its level and its noise, without any fit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from spatial_quantile.models.folds import Folds
from spatial_quantile.models.intervals.noise_trend import NoiseTrend
from spatial_quantile.models.region import Array, Indices

# The degrees of freedom that the trend lends a neighbourhood, and that lends an area.
TREND_WEIGHT, NEIGHBOURHOOD_WEIGHT = 20.0, 4.0
# The most that an area counts for its neighbours: in variance over the trend's, and in
# degrees of freedom.
LOUDEST_NEIGHBOUR, MOST_LENT = 4.0, 10.0
# A deviation from n values has a relative variance of about this over n + 3. That is
# above the normal law's half, because real noise has longer tails.
DEVIATION_VARIANCE = 1.8


@dataclass(frozen=True)
class OwnValues:
    """Each area's `mean` and its noise's standard `deviation`.

    An area with no value has its neighbours' mean. `residuals` are in deviations, one
    for each value that can be compared with others.
    """

    counts: Indices
    mean: Array
    deviation: Array
    residuals: Array
    trend: NoiseTrend

    @classmethod
    def measure(cls, folds: Folds) -> "OwnValues":
        region, values = folds.region, folds.values
        area, counts, n = region.area, region.counts, region.n_areas
        links = region.graph.adjacency
        totals = np.bincount(area, values, n)
        near_totals, near_counts = links @ totals, links @ counts
        near = np.where(
            near_counts > 0, near_totals / np.maximum(near_counts, 1), values.mean()
        )
        mean = np.where(counts > 0, totals / np.maximum(counts, 1), near)

        # A value is compared with the rest of its area, or on a map of mostly lone
        # values with the neighbours' too.
        lone = np.median(counts[area]) < 2
        company = (counts - 1 + lone * near_counts)[area]
        others = np.where(company > 0, company, np.nan)
        levels = ((totals + lone * near_totals)[area] - values) / others
        residuals = (values - levels) / np.sqrt(1 + 1 / others)
        trend = NoiseTrend(folds, levels, residuals)
        expected = np.maximum(trend.variance(near if lone else mean), 1e-18)

        known = np.isfinite(residuals)
        shares = known * np.where(lone, 1.0, 1 - 1 / counts[area])
        freedom = np.bincount(area, shares, n)
        squares = (
            np.bincount(area, shares * np.nan_to_num(residuals) ** 2, n) / expected
        )
        lent = np.minimum(freedom, MOST_LENT)
        loudness = np.minimum(squares / np.maximum(freedom, 0.5), LOUDEST_NEIGHBOUR)
        nearby = (links @ (lent * loudness) + TREND_WEIGHT) / (
            links @ lent + TREND_WEIGHT
        )
        ratio = (NEIGHBOURHOOD_WEIGHT * nearby + squares) / (
            NEIGHBOURHOOD_WEIGHT + freedom
        )
        # A lone high value already raises its area's mean, and must not count twice.
        deviation = np.sqrt(expected * np.where(counts > 1, ratio, nearby))
        standard = (residuals / deviation[area])[known]
        return cls(counts, mean, deviation, standard, trend)

    def error(self, p: float) -> Array:
        """The standard error of a p-quantile made from the mean and the deviation."""
        counts = np.maximum(self.counts, 1)
        of_deviation = ndtri(p) ** 2 * DEVIATION_VARIANCE / (counts + 3)
        return self.deviation * np.sqrt(1 / counts + of_deviation)
