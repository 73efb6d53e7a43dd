"""How far a sum over some areas may lie from its forecast, with no programme."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.series.decisions.holdout import Holdout
from spatial_quantile.models.series.decisions.zones import nearest_along
from spatial_quantile.models.series.panel import Array

N_PLACEBOS, N_RANKED = 200, 12
# A placebo's area is drawn from this share of the others, nearest in level.
LIKE_SHARE = 0.1
# The deviation of the prior for how the errors lean with the level, in usual steps.
LEANING = 0.05
# An area's plain past is its last cycle, and its last three. The prior mean and
# deviation of each one's weight; and the half events that shrink it to the forecast.
PAST_CYCLES, PAST_PRIOR, PAST_EVENTS = (1, 3), (0.15, 0.2), 4.0
ROUNDS, MOST_NOISE = 4, 0.3
# The placebos' mean error counts for half if so many would fit side by side.
HALF_TRUSTED = 4.0
# An error's variance is at least this share of the model's own. The few earlier dates
# add this share of what they show beyond it.
LEAST_FACTOR, EARLIER_SAY = 0.5, 0.7


@dataclass(frozen=True)
class Errors:
    """By area: what was seen and expected in all periods. Both add up over areas."""

    seen: Array
    expected: Array
    # The variance of what was seen, if the areas erred apart from each other.
    variance: Array
    # For measurements, which are averaged: 1 for each area that has any.
    counted: Array | None = None

    @classmethod
    def of(cls, holdout: Holdout) -> "Errors":
        values, links, noise = holdout.pooled()
        known, values = ~np.isnan(values), np.nan_to_num(values)
        if holdout.is_additive:
            return cls(values, known * links, known * noise**2, 1.0 * known)
        means = known * np.exp(links)
        return cls(values, means, means + (means * noise) ** 2)

    def summed(self, areas: Array) -> tuple[float, float]:
        """The error of a sum on the link's scale, and its variance."""
        seen, due = self.seen[areas].sum(), self.expected[areas].sum()
        if self.counted is None:
            error, size = np.log((seen + 0.5) / (due + 0.5)), due + 0.5
        else:
            size = max(self.counted[areas].sum(), 1)
            error = (seen - due) / size
        return error, self.variance[areas].sum() / size**2 + 1e-12


def set_against(
    holdout: Holdout, past: Holdout, controls: Array, cycle: int
) -> Holdout:
    """Move the forecasts as the controls moved.

    Far ahead, a forecast may serve worse than an area's plain share of the `past`. The
    controls show by how much, and also how high areas moved against low ones.
    """
    if not holdout.is_additive:
        # The noise of an epidemic's empty weeks would let the smallest areas decide.
        noise = np.minimum(holdout.noise, MOST_NOISE)
        variance = np.minimum(holdout.variance, MOST_NOISE**2)
        holdout = replace(holdout, noise=noise, variance=variance)
    holdout, family = holdout.following(controls), holdout.family
    values, links, noise = holdout.pooled()
    weight = family.weigh(values, links, noise)[1] * controls
    if not weight.any():
        return holdout
    levels = np.where(np.isnan(values), 0, links - np.average(links, weights=weight))
    levels /= np.sqrt(np.average(levels**2, weights=weight)) + 1e-9
    # No further than the controls themselves reach.
    terms = [levels.clip(levels[weight > 0].min(), levels[weight > 0].max())]
    level = family.mean_link(holdout.links - holdout.offset)[:, np.newaxis]
    past = replace(past, links=past.offset + level).following(slice(None))
    for length in PAST_CYCLES:
        own = past.last(length * cycle).pooled()
        excess, size = family.weigh(*own[:2], 1.0 if past.is_additive else 0.0)
        terms.append(
            family.shift(excess, size + PAST_EVENTS * family.priors.least_weight)
        )
    design = np.column_stack([np.ones(len(links)), *terms])
    leaning = LEANING * family.priors.sizes["step"][0]
    prior = np.array([0, 0, *[PAST_PRIOR[0]] * len(PAST_CYCLES)])
    precision = np.array([10, leaning, *[PAST_PRIOR[1]] * len(PAST_CYCLES)]) ** -2.0
    slopes = prior
    for _ in range(ROUNDS):
        excess, weight = family.weigh(values, links + design @ slopes, noise)
        weighted = design.T * controls
        slopes = slopes + np.linalg.solve(
            (weighted * weight) @ design + np.diag(precision),
            weighted @ excess - precision * (slopes - prior),
        )
    return replace(holdout, links=holdout.links + (design @ slopes)[:, np.newaxis])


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


def judge_error(
    errors: Errors,
    areas: Array,
    placebos: Sequence[Array],
    earlier: Sequence[tuple[Errors, Sequence[Array]]],
) -> tuple[float, float]:
    """The mean and the variance of the areas' error, had there been no programme.

    They come from like-shaped placebos now, and like-ranked ones at earlier dates.
    """
    own = errors.summed(areas)[1]
    found, variances = np.transpose([errors.summed(one) for one in placebos])
    # A placebo with next to no events says next to nothing.
    weights = (variances + np.median(variances)) ** -2
    # The placebos overlap, and count only for as many as would fit side by side.
    n_apart = len(np.unique(np.concatenate(placebos))) / len(areas)
    mean = np.average(found, weights=weights**0.5) * n_apart / (n_apart + HALF_TRUSTED)
    square, usual = np.average([(found - mean) ** 2, variances], 1, weights)
    beyond = square - usual
    variance = own + beyond if beyond > 0 else own * max(square / usual, LEAST_FACTOR)
    if earlier:
        ranked = np.array(
            [[then.summed(one) for one in sets] for then, sets in earlier]
        )
        allowed = (
            ranked[..., 1] * variance / own if beyond <= 0 else ranked[..., 1] + beyond
        )
        weights = (allowed + np.median(allowed)) ** -2
        more = np.average(ranked[..., 0] ** 2 - allowed, weights=weights)
        variance += EARLIER_SAY * max(more, 0)
    return float(mean), float(variance * (1 + 1 / (n_apart + HALF_TRUSTED)))
