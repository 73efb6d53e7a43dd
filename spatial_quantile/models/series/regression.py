"""The covariates' effects, each from the comparison that least confounds it.

One that changes unevenly over the map is judged by how areas move against the map. One
that is fixed is judged among nearby areas. One that is the same everywhere, such as the
weather, is judged by the whole map's moves. The model then takes their part as known.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from spatial_quantile.data.period_covariates import Covariate
from spatial_quantile.graph.regions import nested_regions
from spatial_quantile.models.series.baseline import fit_baseline, weigh
from spatial_quantile.models.series.panel import Array, Panel

ROUNDS, SWEEPS, CUTS = 5, 6, 8
# A covariate counts as changing unevenly if that is this share of its variance.
LEAST_SHARE = 1e-4
# Errors come from a few dozen regions or periods, so intervals use Student's t.
DEGREES, LEAST_CLUSTERS = 20, 15
# The deviation of a standardised slope's prior, in an area's usual step.
PRIOR_STEPS = 5.0
Fit = tuple[Array, Array]


@dataclass(frozen=True)
class Regression:
    """`slopes` are of the panel's link, for one unit of each covariate."""

    covariates: Sequence[Covariate]
    slopes: Array
    covariance: Array

    def effect_of(self, values: Array) -> Fit:
        """Each link's move and its variance, for values as areas by covariates."""
        moves = values - np.array([own.values[:, -1] for own in self.covariates]).T
        return moves @ self.slopes, ((moves @ self.covariance) * moves).sum(axis=1)


def regress(
    panel: Panel, covariates: Sequence[Covariate]
) -> tuple[Panel, Regression | None]:
    """The panel with the covariates' part in its offset, and their effects."""
    if not covariates:
        return panel, None
    seen, tables, units, kinds = panel.observed, [], [], []
    for own in covariates:
        table = np.broadcast_to(own.values, seen.shape)
        table = (table - table[seen].mean()) / (spread := np.ptp(table[seen]))
        units.append(spread * (deviation := table[seen].std()))
        tables.append(table := (table / deviation).astype(np.float32))
        uneven = _two_way(table, seen * 1.0)[seen].var() > LEAST_SHARE
        in_time = (table - table[:, :1])[seen].var() > LEAST_SHARE
        kinds.append(_by_moves if uneven else _by_map if in_time else _by_levels)
    slopes, covariance = np.zeros(len(tables)), np.zeros((len(tables),) * 2)
    for method in _by_moves, _by_levels, _by_map:
        if chosen := [number for number, kind in enumerate(kinds) if kind is method]:
            terms = np.array([tables[number] for number in chosen])
            slopes[chosen], covariance[np.ix_(chosen, chosen)] = method(panel, terms)
            added = np.tensordot(slopes[chosen], terms, 1).astype(np.float32)
            panel = replace(panel, linear=panel.linear + added)
    scaled = slopes / units, covariance / np.outer(units, units)
    return panel, Regression(list(covariates), *scaled)


def _by_moves(panel: Panel, terms: Array) -> Fit:
    """With a level for each area and an effect for each period."""
    slopes = np.zeros(len(terms))
    for _ in range(ROUNDS):
        known = np.tensordot(slopes, terms, 1)
        baseline = fit_baseline(panel, known)
        links = np.nan_to_num(baseline.effects) + baseline.levels[:, np.newaxis] + known
        excess, weight, _ = weigh(panel, links, baseline.noise)
        own = np.array([_two_way(term, weight) for term in terms])
        inverse = _invert(np.einsum("iat,jat->ij", own * weight, own), panel)
        scores = np.einsum("iat,at->ai", own, excess)
        slopes += _bounded(inverse @ scores.sum(axis=0), panel)
    # Areas drift, and regions drift together, so neither's values count one by one.
    options = [inverse @ spread @ inverse for spread in _clustered(scores, panel)]
    return slopes, max([*options, inverse], key=np.trace)


def _by_levels(panel: Panel, terms: Array) -> Fit:
    """Among the areas of small regions, since far-off ones differ in much else."""
    family, baseline = panel.family, fit_baseline(panel)
    levels, terms = baseline.levels, terms.mean(axis=2).T
    links = np.nan_to_num(baseline.effects) + levels[:, np.newaxis]
    found = weigh(panel, links, baseline.noise)
    values, offset, noise = family.pooled(*(x.sum(axis=1) for x in found[:2]))
    rng, n_areas = np.random.default_rng(0), panel.n_areas
    cuts = [nested_regions(panel.graph, rng)[:1] for _ in range(CUTS)]
    slopes = np.zeros(terms.shape[1])
    weight = np.where(np.isnan(values), 0, baseline.weights)
    adders = [_adder(cut[0] if cut else np.zeros(n_areas, int)) for cut in cuts]
    centres = np.zeros((CUTS, n_areas)) + np.average(levels, weights=weight)
    spread = np.average((levels - centres[0]) ** 2, weights=weight > 0) / 2
    for _ in range(3 * ROUNDS):
        curvature, scores, squares = np.zeros((len(slopes),) * 2), 0 * terms, 0.0
        for adder, centre in zip(adders, centres, strict=True):
            gaps = centre + terms @ slopes - levels
            size = np.sqrt(noise**2 + spread)
            excess, weight = family.weigh(values, offset + gaps, size)
            totals = adder.T @ (adder @ np.c_[excess, weight, weight[:, None] * terms])
            totals[:, 1] += 1e-9
            own = terms - totals[:, 2:] / totals[:, 1:2]
            centre += family.shift(totals[:, 0], totals[:, 1] + 1e-3).clip(
                -3 * spread**0.5 - 1
            )
            curvature += (own.T * weight) @ own / CUTS
            scores += own * excess[:, np.newaxis] / CUTS
            squares += np.average(gaps**2, weights=weight + 1e-30) / CUTS
        inverse, spread = _invert(curvature, panel), squares + 1e-6
        slopes += _bounded(inverse @ scores.sum(axis=0), panel)
    # Each region's own level takes up one of its few areas.
    options = [1.25 * inverse @ own @ inverse for own in _clustered(scores, panel)]
    return slopes, max([*options, inverse], key=np.trace)


def _by_map(panel: Panel, terms: Array) -> Fit:
    """By the moves between periods, beyond a steady trend and the season."""
    baseline = fit_baseline(panel)
    seen = np.flatnonzero(~np.isnan(baseline.effects))
    beside = [seen]
    for turns in 1, 2, 3:
        if panel.season and 2 * turns <= panel.season:
            angles = 2 * np.pi * turns * seen / panel.season
            beside += [np.sin(angles), np.cos(angles)]
    others = np.diff(np.array(beside, float)).T
    moves = np.diff(np.r_[[baseline.effects], terms.mean(axis=1)][:, seen]).T
    fitted, _, rank, _ = np.linalg.lstsq(others, moves, rcond=1e-9)
    moves -= others @ fitted
    target, own = moves[:, 0], moves[:, 1:]
    left = target - own @ np.linalg.lstsq(own, target, rcond=1e-9)[0]
    least, freedom = 2 * baseline.variances[seen].mean(), len(left) - rank - len(terms)
    # With few periods the noise is itself in doubt, as Student's t would have it.
    variance = max(left @ left / max(freedom - 2, 0.25), least)
    inverse = _invert(own.T @ own / variance, panel)
    # Moves that share a period are not independent.
    return inverse @ own.T @ target / variance, 1.5 * inverse


def _two_way(table: Array, weight: Array) -> Array:
    """What is left after a level for each area and an effect for each period."""
    for axis in (0, 1) * SWEEPS:
        total = weight.sum(axis, keepdims=True) + 1e-30
        table = table - (table * weight).sum(axis, keepdims=True) / total
    return table


def _invert(curvature: Array, panel: Panel) -> Array:
    deviation = PRIOR_STEPS * panel.family.priors.sizes["step"][0]
    return np.linalg.inv(curvature + np.eye(len(curvature)) / deviation**2)


def _bounded(step: Array, panel: Panel) -> Array:
    """A step of Newton's method can overshoot where the link is a logarithm."""
    return step if panel.family.priors.noise_sets_scale else step.clip(-0.5, 0.5)


def _adder(labels: Array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))))


def _clustered(scores: Array, panel: Panel) -> list[Array]:
    """The variance of the scores' sum, by areas and by regions of each size."""
    spreads, scores = [], scores - scores.mean(axis=0)
    for labels in None, *nested_regions(panel.graph, np.random.default_rng(1)):
        scores = scores if labels is None else _adder(labels) @ scores
        if labels is None or len(scores) >= LEAST_CLUSTERS:
            spreads.append(scores.T @ scores * len(scores) / max(len(scores) - 1, 1))
    return spreads
