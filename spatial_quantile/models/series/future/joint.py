"""How areas' forecasts err together, and draws that do so too."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit

from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.graph.regions import Labels, count_scales, nested_regions
from spatial_quantile.models.families.base import Family
from spatial_quantile.models.series.baseline import Evidence
from spatial_quantile.models.series.panel import Array

LEARNING_CUTS, DRAWING_CUTS = 3, 8
# A covariance is taken this many standard errors high; and this many times as large,
# since a district is never quite one of the regions. Both were set by simulation.
CAUTION, WIDENING = 0.7, 2.0
# The prior odds that forecasts trail a region, and by what share of an area's usual
# step. Regions find only a part of the true lag, so the draws allow for more.
LAG_ODDS, LAG_SIZE, LAG_WIDENING = 0.3, 0.35, 2.5
LAG_CUTS, ERRORS_MEMORY = 8, 0.85
# Steps up to each of these share the normal scores of their moves.
LAST_STEPS = np.unique(np.round(1.35 ** np.arange(21)).astype(int))


@dataclass(frozen=True)
class SharedErrors:
    """Beyond the whole map's, and for the next period."""

    # The variance that the areas of a region share, from the smallest regions up.
    variances: Array
    # By area: its part in that, and how far forecasts may trail its region.
    loading: Array
    lag: Array
    # By area: what must be added to the link, so that the values' means add up.
    bias: Array


def learn_shared_errors(
    graph: AreaGraph,
    errors: Evidence,
    loading: Array,
    weights: Array,
    groups: Array,
) -> tuple[SharedErrors, Array]:
    """From past one-step errors, with `weights` by period. Also each area's lag.

    `loading` and `groups` go one period further than the errors.
    """
    family, past = errors.family, groups[:, :-1].ravel()
    totals = (
        np.bincount(past, (own * weights).ravel(), groups.max() + 1)
        for own in errors[:2]
    )
    bias = Evidence(next(totals), next(totals), family).deviation(20.0)
    excess = errors.excess - errors.weight * family.excess(bias)[groups[:, :-1]]

    scaled = excess * loading[:, :-1], errors.weight * loading[:, :-1] ** 2
    rng, pairs = np.random.default_rng(0), np.zeros((count_scales(graph.n_areas), 2))
    for _ in range(LEARNING_CUTS):
        for own, labels in zip(pairs, _area_regions(graph, rng), strict=True):
            adder = sparse.csr_array(
                (np.ones(len(labels)), (labels, np.arange(len(labels))))
            )
            own += [
                (((adder @ x) ** 2).sum(axis=0) - (x**2).sum(axis=0)) @ weights
                for x in scaled
            ]
    products, information = np.maximum(pairs / LEARNING_CUTS, [0.0, 1e-300]).T
    most = family.priors.sizes["step"][0] ** 2 / 16
    shared = products / information + np.minimum(
        CAUTION * np.sqrt(2 / information), most
    )
    shared = WIDENING * np.maximum.accumulate(shared[::-1])[::-1]

    ages = ERRORS_MEMORY ** np.arange(excess.shape[1])[::-1]
    lately = np.array([scaled[0] @ ages, scaled[1] @ ages, scaled[1] @ ages**2])
    lag, doubt = _find_lags(graph, lately, family) * loading[:, -1]
    variances = -np.diff(shared, append=0)
    return SharedErrors(variances, loading[:, -1], doubt, bias[groups[:, -1]]), lag


def _find_lags(graph: AreaGraph, lately: Array, family: Family) -> Array:
    """How far the forecasts still trail each area's regions, and the doubt about that.

    Fitted weights suit the usual drift, and are slow to follow a region's rare step.
    `lately` has each area's recent excess, its weight, and the excess's variance.
    """
    rng, step = np.random.default_rng(1), LAG_SIZE * family.priors.sizes["step"][0]
    means, variances = np.zeros((2, LAG_CUTS, graph.n_areas))
    for mean, variance in zip(means, variances, strict=True):
        for labels in _area_regions(graph, rng)[::-1]:
            left = lately[0] - lately[1] * family.excess(mean)
            left -= lately[1] * left.sum() / (lately[1].sum() + 1e-30)
            excess, weight, noise = (
                np.bincount(labels, x) for x in (left, *lately[1:])
            )
            gap, noise = (
                excess / (weight + 1e-30),
                (noise + 1e-30) / (weight**2 + 1e-60),
            )
            share = step**2 / (step**2 + noise)
            evidence = (np.log(noise / (step**2 + noise)) + share * gap**2 / noise) / 2
            chance, size = (
                expit(np.log(LAG_ODDS) + evidence),
                family.shift(share * gap, 1),
            )
            mean += (chance * size)[labels]
            variance += (chance * ((1 - chance) * size**2 + share * noise))[labels]
    squares = variances / 2 + LAG_WIDENING * means**2
    followed = family.priors.lag_followed * means.mean(axis=0)
    return np.array([followed, np.sqrt(squares.mean(axis=0))])


def draw_moves(
    graph: AreaGraph,
    errors: SharedErrors,
    own: Array,
    growth: Array,
    whole_map: tuple[Array, Array],
    n_draws: int,
    seed: int,
) -> Array:
    """Areas by draws: how far each link will lie from its forecast, at the last step.

    The arguments go by step: the areas' `own` variances, the `growth` of those that
    they share, and the variance of the `whole_map`, which comes with its loadings. A
    draw is one future at every step, so that sums over periods hold too.
    """
    rng, n_areas = np.random.default_rng([seed, 2]), graph.n_areas
    cuts = [_area_regions(graph, rng) for _ in range(min(DRAWING_CUTS, n_draws))]
    shared = errors.loading**2 * errors.variances.sum()
    own = np.maximum.accumulate(
        np.maximum(own - growth[:, np.newaxis] * shared, own / 4)
    )
    ends = np.unique(np.minimum(LAST_STEPS, len(growth))) - 1
    sizes = (
        np.sqrt(np.diff(v[ends], axis=0, prepend=0).clip(0))
        for v in (own, growth, whole_map[0])
    )
    moves = np.outer(errors.lag, rng.standard_normal(n_draws))
    for own_size, shared_size, map_size in zip(*sizes, strict=True):
        moves += own_size[:, np.newaxis] * _mirrored(rng, n_areas, n_draws)
        moves += np.outer(whole_map[1], map_size * _mirrored(rng, 1, n_draws))
        for number, cut in enumerate(cuts):
            batch = moves[:, number :: len(cuts)]
            for labels, variance in zip(cut, errors.variances, strict=True):
                scores = _mirrored(rng, labels.max() + 1, batch.shape[1])[labels]
                batch += (
                    shared_size
                    * np.sqrt(variance)
                    * errors.loading[:, np.newaxis]
                    * scores
                )
    return moves - moves.mean(axis=1, keepdims=True)


def _area_regions(graph: AreaGraph, rng: np.random.Generator) -> list[Labels]:
    """Each area's region at each scale."""
    found: list[Labels] = []
    for labels in nested_regions(graph, rng):
        found.append(labels[found[-1]] if found else labels)
    return found


def _mirrored(rng: np.random.Generator, n_rows: int, n_draws: int) -> Array:
    half = rng.standard_normal((n_rows, (n_draws + 1) // 2), np.float32)
    return np.concatenate([half, -half], axis=1)[:, :n_draws]
