"""A conformal test of whether each area's new value is higher than its past allows.

Every value, old or new, is scored by how far it lies above the rest of its area. The
score never asks which value is the new one. So in an unchanged area the new score is
distributed like the old ones, whatever the noise, and its rank among the map's old
scores is a p-value. The constants here decide how well jumps are found and how evenly
false alarms are shared among areas, but not how many there are.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spatial_quantile.data.observations import Observations
from spatial_quantile.graph.area_graph import AreaGraph

Array = NDArray[np.float64]
Areas = NDArray[np.int64]

# Values at a similar level are pooled in up to this many bands, of at least this size.
MOST_BANDS, BAND_SIZE = 50, 200
# The degrees of freedom that a band lends a neighbourhood, and that lends an area.
BAND_WEIGHT, NEIGHBOURHOOD_WEIGHT = 8.0, 6.0
# The most that an area's variance counts for its neighbours, relative to its band's.
LOUDEST_NEIGHBOUR = 4.0


class Surprise(NamedTuple):
    """Each area's score and p-value, NaN with no new value; and the least possible."""

    score: Array
    p_value: Array
    least_p_value: float


def measure_surprise(past: Observations, new: Array, graph: AreaGraph) -> Surprise:
    """Test one new value an area, on the fitted scale, against the past ones."""
    observed = np.flatnonzero(~np.isnan(new))
    values = np.concatenate([past.values, new[observed]])
    area = np.concatenate([past.area, observed])
    # In a unit near the data's own, squares neither overflow nor vanish.
    values = np.ldexp(values, -np.frexp(np.abs(values).max())[1])
    is_new = np.arange(len(area)) >= len(past.area)
    has_company = np.bincount(area)[area] > 1
    # Each area has one new value, so its old ones together count as one.
    weights = 1 / np.maximum(past.counts, 1)[area]

    score, p_value = np.full((2, past.n_areas), np.nan)
    least = 1.0
    # An area with no past is judged by its neighbours, and so are those it is ranked
    # among.
    for scorer, tested, reference in (
        (_against_own_values, is_new & has_company, ~is_new & has_company),
        (_against_neighbours, is_new & ~has_company, ~is_new),
    ):
        if tested.any():
            scores = scorer(values, area, graph.adjacency)
            shares = _share_at_least(
                np.append(scores[tested], np.inf), scores[reference], weights[reference]
            )
            score[area[tested]], p_value[area[tested]] = scores[tested], shares[:-1]
            least = min(least, shares[-1])
    return Surprise(score, p_value, least)


def _share_at_least(scores: Array, reference: Array, weights: Array) -> Array:
    order = np.argsort(-reference)
    above = np.append(0, np.cumsum(weights[order]))
    # Ties, and the tested value itself, count against an alert.
    n_at_least = np.searchsorted(-reference[order], -scores, side="right")
    itself = np.average(weights, weights=weights)
    return (above[n_at_least] + itself) / (above[-1] + itself)


def _against_own_values(values: Array, area: Areas, links: sparse.csr_array) -> Array:
    """Each value's distance above its area's other values, in standard deviations."""
    counts, means = _area_means(values, area, links.shape[0])
    deviations = values - means[area]
    squares = np.bincount(area, deviations**2, len(counts))
    freedom = np.maximum(counts - 1, 0)

    others = np.maximum(freedom[area], 1)
    others_mean = means[area] - deviations / others
    others_squares = np.maximum(squares[area] - deviations**2 * (1 + 1 / others), 0)

    # Neighbours steady the centre, unless the area plainly differs from them.
    gap = _neighbours_mean(counts, means, links)[area] - others_mean
    pooled = others_squares + (links @ squares)[area]
    error = pooled / np.maximum(others - 1 + (links @ freedom)[area], 1) / others
    centre = others_mean + gap * _ratio(error, 2 * error + gap**2 / 2)

    residuals = (values - centre) / np.sqrt(1 + 1 / others)
    usable = freedom[area] > 0
    by_level = np.ones(len(values))
    by_level[usable] = _variance_by_level(residuals[usable], centre[usable])
    loudness = np.minimum(
        _ratio(squares, _area_means(by_level, area, len(counts))[1]),
        LOUDEST_NEIGHBOUR * freedom,
    )
    nearby = (links @ loudness + BAND_WEIGHT) / (links @ freedom + BAND_WEIGHT)
    variance = (NEIGHBOURHOOD_WEIGHT * nearby[area] * by_level + others_squares) / (
        NEIGHBOURHOOD_WEIGHT + others - 1
    )
    return residuals / np.sqrt(variance)


def _against_neighbours(values: Array, area: Areas, links: sparse.csr_array) -> Array:
    """Each value's distance above the neighbouring areas, in standard deviations."""
    centre = _neighbours_mean(*_area_means(values, area, links.shape[0]), links)[area]
    return (values - centre) / np.sqrt(_variance_by_level(values - centre, centre))


def _area_means(values: Array, area: Areas, n_areas: int) -> tuple[Areas, Array]:
    counts = np.bincount(area, minlength=n_areas)
    # Summed from the top value, so that a constant area's mean is exact.
    top = np.full(n_areas, values.min())
    np.maximum.at(top, area, values)
    return counts, top + _ratio(np.bincount(area, values - top[area], n_areas), counts)


def _neighbours_mean(counts: Areas, means: Array, links: sparse.csr_array) -> Array:
    observed = counts > 0
    n_observed = links @ observed.astype(float)
    nearby = _ratio(links @ (means * observed), n_observed)
    return np.where(n_observed > 0, nearby, np.median(means[observed]))


def _variance_by_level(residuals: Array, centre: Array) -> Array:
    """The variance among values with a similar centre: counts vary with their size."""
    sizes = np.abs(residuals)
    if not sizes.any():
        return np.ones(len(sizes))
    typical, large = np.quantile(sizes[sizes > 0], [0.5, 0.95])
    n_bands = int(np.clip(len(sizes) // BAND_SIZE, 1, MOST_BANDS))
    edges = np.quantile(centre, np.arange(1, n_bands) / n_bands)
    band = np.searchsorted(edges, centre, side="right")
    variance = np.empty(len(sizes))
    for number in np.unique(band):
        members = sizes[band == number]
        # The cap keeps one wild value from hiding a band's jumps, and the extra member
        # gives a band of zeros some spread.
        capped = np.minimum(members, 2 * max(np.quantile(members, 0.95), large))
        variance[band == number] = np.mean(np.append(capped, typical) ** 2)
    return np.maximum(variance, np.finfo(float).tiny)


def _ratio(top: NDArray[np.number], bottom: NDArray[np.number]) -> Array:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)
