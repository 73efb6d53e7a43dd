"""How far a sum over some areas may lie from its forecast, with no programme."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.series.decisions.outlook import Outlook
from spatial_quantile.models.series.decisions.zones import nearest_along
from spatial_quantile.models.series.panel import Array

N_PLACEBOS, N_RANKED = 200, 12
# A placebo's area is drawn from this share of the others, nearest in level.
LIKE_SHARE = 0.1
# The deviation of the prior for how the errors lean with the level, in usual steps.
LEANING = 0.05


@dataclass(frozen=True)
class Errors:
    """By area, on the link's scale: a sum's error is its `excess` over its `size`."""

    excess: Array
    size: Array
    # The variance of the excess, if the areas erred apart from each other.
    variance: Array

    @classmethod
    def of(cls, outlook: Outlook) -> "Errors":
        values, links, noise = outlook.pooled()
        seen = ~np.isnan(values)
        if outlook.is_additive:
            return cls(np.where(seen, values - links, 0), 1.0 * seen, seen * noise**2)
        means = seen * np.exp(links)
        return cls(np.nan_to_num(values) - means, means, means + (means * noise) ** 2)

    def summed(self, areas: Array) -> tuple[float, float]:
        """The error of the areas' sum, and its variance if they erred apart."""
        size = self.size[areas].sum() + 1e-12
        return self.excess[areas].sum() / size, self.variance[
            areas
        ].sum() / size**2 + 1e-12


def set_against(outlook: Outlook, controls: Array) -> Outlook:
    """Move the forecasts as the controls moved, and as high ones did against low."""
    outlook = outlook.following(controls)
    (values, links, noise), family = outlook.pooled(), outlook.family
    excess, weight = family.weigh(values, links, noise)
    if not (weight := weight * controls).any():
        return outlook
    levels = np.where(np.isnan(values), 0, links - np.average(links, weights=weight))
    levels /= np.sqrt(np.average(levels**2, weights=weight)) + 1e-9
    prior = (LEANING * family.priors.sizes["step"][0]) ** -2
    slope = (controls * excess) @ levels / (weight @ levels**2 + prior)
    # No further than the controls themselves reach.
    levels = levels.clip(levels[weight > 0].min(), levels[weight > 0].max())
    return replace(outlook, links=outlook.links + slope * levels[:, np.newaxis])


def like_shaped(
    graph: AreaGraph,
    xy: Array,
    areas: Array,
    controls: Array,
    levels: Array,
    rng: np.random.Generator,
) -> list[Array]:
    """Sets of controls, with a patch for each of the areas' own, at about its level."""
    others, patch = np.flatnonzero(controls), graph.subgraph(areas).components
    others = others[np.argsort(levels[others], kind="stable")]
    sizes = np.bincount(patch)
    places = np.searchsorted(levels[others], np.bincount(patch, levels[areas]) / sizes)
    # A large patch has a level of its own, wherever its middle lies.
    reach = np.minimum(
        np.maximum(LIKE_SHARE * sizes, 3 * len(sizes) / len(others)), 1
    ) * len(others)
    first = (places - reach / 2).clip(0, len(others) - reach)
    centres = others[(first + reach * rng.random((N_PLACEBOS, len(sizes)))).astype(int)]
    distinct, which = np.unique(centres.ravel(), return_inverse=True)
    near = nearest_along(graph, xy, distinct, min(2 * sizes.max(), graph.n_areas))
    free = [own[(own >= 0) & controls[own]] for own in near]
    return [
        np.unique(
            np.concatenate(
                [free[one][:size] for one, size in zip(row, sizes, strict=True)]
            )
        )
        for row in which.reshape(centres.shape)
    ]


def like_ranked(
    areas: Array, now: Array, then: Array, rng: np.random.Generator
) -> list[Array]:
    """The areas that stood where these stand, as a programme might have chosen then."""
    sets = []
    for _ in range(N_RANKED):
        order, ranks = (np.lexsort((rng.random(len(own)), own)) for own in (then, now))
        sets.append(order[np.argsort(ranks)[areas]])
    return sets


def error_variance(
    errors: Errors,
    areas: Array,
    placebos: Sequence[Array],
    earlier: Sequence[tuple[Errors, Sequence[Array]]],
) -> float:
    """From like-shaped placebos now, and like-ranked ones at earlier dates."""
    own = errors.summed(areas)[1]
    found, variances = np.transpose([errors.summed(one) for one in placebos])
    # A placebo with next to no events says next to nothing.
    weights = (variances + np.median(variances)) ** -2
    factor = np.average(found**2, weights=weights) / np.average(
        variances, weights=weights
    )
    beyond = np.average(found**2 - variances, weights=weights)
    variance = own + beyond if beyond > 0 else own * max(factor, 0.5)
    if earlier:
        ranked = np.array(
            [[then.summed(one) for one in sets] for then, sets in earlier]
        )
        allowed = (
            ranked[..., 1] * variance / own if beyond <= 0 else ranked[..., 1] + beyond
        )
        weights = (allowed + np.median(allowed)) ** -2
        more = np.average(ranked[..., 0] ** 2 - allowed, weights=weights)
        # So few dates are given half a say.
        variance += max(more, 0) / 2
    return float(variance)
