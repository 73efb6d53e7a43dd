"""Stand-ins for withheld counts, for the parts of a model that take no ranges.

The sampler and a series' filter use each range as it is. The periods' factors, and a
series' predictors and regions, need a number, and get one from within the range.
"""

import numpy as np
from scipy.special import gammaln

from spatial_quantile.graph.area_graph import AreaGraph

Array = np.ndarray

ROUNDS = 25
# An area's rate leans on its neighbours' as on so many events, and a count varies about
# it with this shape.
LEANING, SHAPE = 3.0, 20.0
# A wider range is taken at so many points.
MOST_POINTS = 32
GOLDEN = (5**0.5 - 1) / 2


def stand_ins(values: Array, bounds: Array, exposure: Array, graph: AreaGraph) -> Array:
    """`values` have a first guess wherever `bounds` are not NaN."""
    hidden, seen = ~np.isnan(bounds[..., 0]), ~np.isnan(values)
    if not hidden.any():
        return values
    low, high = bounds[hidden].T
    n_points = int(min((high - low).max() + 1, MOST_POINTS))
    options = (
        low
        + np.outer(
            np.arange(n_points), np.maximum((high - low) / (MOST_POINTS - 1), 1)
        ).round()
    )
    constant = np.where(
        options <= high, gammaln(options + SHAPE) - gammaln(options + 1), -np.inf
    )
    counts, sizes, rates = np.nan_to_num(values), exposure * seen, np.ones(len(values))
    has_value = seen.any(axis=1)
    for _ in range(ROUNDS):
        factors = (counts.sum(axis=0) + 0.5) / (rates @ sizes + 1e-300)
        events, expected = (
            counts.sum(axis=1),
            sizes @ np.where(seen.any(axis=0), factors, 0),
        )
        # On the log scale, since one hot neighbour says little of an area.
        logs = np.where(has_value, np.log(rates), 0)
        near = graph.adjacency @ logs + logs[has_value].mean()
        near = np.exp(near / (graph.adjacency @ has_value + 1))
        rates = (events + LEANING) / (expected + LEANING / near)
        means = (
            rates[np.nonzero(hidden)[0]]
            * factors[np.nonzero(hidden)[1]]
            * sizes[hidden]
        )
        logs = constant + options * np.log(means / (means + SHAPE))
        chances = np.exp(logs - logs.max(axis=0))
        chances /= chances.sum(axis=0)
        counts[hidden] = (chances * options).sum(axis=0)
    # Evenly spread and with no seed, so that sums keep their expected size.
    area, period = np.nonzero(hidden)
    places = (area * 2**0.5 + period * GOLDEN) % 1
    picks = (chances.cumsum(axis=0) < places).sum(axis=0).clip(max=n_points - 1)
    counts[hidden] = np.minimum(options[picks, np.arange(len(picks))], high)
    return np.where(seen, counts, np.nan)
