"""Numbers of events: negative binomial, about a log rate plus the log exposure."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy.special import betainc, betaincinv
from scipy.stats import nbinom

from spatial_quantile.common.levels import level_name
from spatial_quantile.data.counts import (
    are_counts,
    capped_counts,
    check_counts,
    warn_if_shares,
)
from spatial_quantile.data.guessing import seem_events
from spatial_quantile.data.observations import Observations
from spatial_quantile.models.counts.fitting import estimate_rates
from spatial_quantile.models.counts.periods import EVEN, Factors
from spatial_quantile.models.draws import MEAN_COUNT, RATE, CountDraws, Draws, LogDraws
from spatial_quantile.models.families.base import (
    Array,
    Family,
    Noise,
    SeriesPriors,
    Units,
)
from spatial_quantile.models.families.predictive import (
    LARGEST_COUNT,
    CountPredictive,
    Predictive,
)
from spatial_quantile.models.posterior import Posterior
from spatial_quantile.models.task import Task
from spatial_quantile.sampler.densities.base import Density
from spatial_quantile.sampler.densities.censored import CensoredCounts, least_counts
from spatial_quantile.sampler.densities.negative_binomial import NegativeBinomial
from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.paths.adjustments import redraw_starts
from spatial_quantile.sampler.paths.moves import PathModel

# Every step of a quantile is found up to this count. Beyond it they lie on a nearly
# straight line, so counts this far apart err by under a hundredth of a deviation.
EXACT_STEPS, STEP_RATIO = 40, 1.15
# Shapes are rounded to this, in their logarithm, so that many draws share a staircase;
# and more coarsely where each area has its own, or a staircase takes a search.
SHAPE_RESOLUTION, AREA_SHAPE_RESOLUTION, MOST_SHAPE = 0.02, 0.1, 1e6
# Added to observed and expected counts alike, so that no ratio is 0.
SOME_CASES = 0.5
MOST_OVERDISPERSION = 1.5
# With no more in all periods, an area's log rate is far from normal.
FEW_EVENTS, FEW_WITHHELD = 10, 0.25
HALVINGS = 16


class Counts(Family):
    noun, quantities = "counts", (RATE,)
    totals: tuple[str, ...] = (MEAN_COUNT,)
    holds_events = True
    density: Density = NegativeBinomial()
    priors = SeriesPriors(
        {"noise": (0.15, 1.0), "drift": (0.03, 1.0), "step": (0.7, 0.3)},
        noise_sets_scale=False,
        # So that a few large areas do not stand for the map or for a neighbourhood.
        first_noise=0.2,
        passing=0.03,
        lag_followed=0.75,
        most_noise=4.0,
        least_level_spread=0.3,
        least_weight=SOME_CASES,
        least_move=0.5,
    )

    def tail(self, counts: Array, means: Array, shapes: Any) -> Array:
        """The chance of a count above each of these."""
        return betainc(counts + 1, shapes, means / (means + shapes))

    def chance_above(
        self, counts: Array, means: Array, shapes: Array, exposure: Array
    ) -> Array:
        """The same in a fit, where the exposure may bound the count."""
        return self.tail(counts, means, shapes)

    def density_for(self, values: Array) -> Density:
        return CensoredCounts() if (values < 0).any() else self.density

    def largest_means(self, p: float, counts: Array, shape: Any) -> Array:
        """The largest mean at which each count is the p-quantile."""
        # Of x and 1 - x, each is found apart, since either may be tiny.
        share = betaincinv(counts + 1, shape, 1 - p)
        return shape * share / np.maximum(betaincinv(shape, counts + 1, p), 1e-250)

    def _largest_over(
        self, factors: Factors, p: float, counts: Array, shape: Any
    ) -> Array:
        """The same, if the mean is multiplied by one of the `factors` at random."""
        middle = self.largest_means(p, counts, shape)
        low, high = middle / factors.sizes.max(), middle / factors.sizes.min()
        for _ in range(HALVINGS if len(factors.sizes) > 1 else 0):
            middle = np.sqrt(low * high)
            tails = self.tail(counts, np.outer(factors.sizes, middle), shape)
            is_above = factors.shares @ tails > 1 - p
            low, high = np.where(is_above, [low, middle], [middle, high])
        return middle

    def exact_quantile(self, p: float, means: Array, dispersions: Array) -> Array:
        """For a few means, each with a shape of one over its dispersion."""
        # Nearer to Poisson's than this, the second parameter would round to 1.
        dispersions = np.maximum(dispersions, 1e-9 / np.maximum(means, 1e-9))
        return nbinom.ppf(p, 1 / dispersions, 1 / (1 + dispersions * means))

    def count_quantiles(
        self, p: float, means: Array, shapes: Array, factors: Factors = EVEN
    ) -> Array:
        """The p-quantiles for millions of means, with a shape for each row.

        At one shape the quantile is a staircase in the mean. Finding its steps once,
        and then looking each mean up, replaces a search for each.
        """
        if len(factors.sizes) > 1:
            shapes = _coarse_shapes(shapes**-0.5)
        keys, rows = np.unique(
            np.round(np.log(shapes) / SHAPE_RESOLUTION), return_inverse=True
        )
        # By Markov's inequality, no quantile is higher.
        most = np.fmax.reduce(means, axis=None, initial=0) / (1 - p)
        span = np.clip(float(most), EXACT_STEPS, LARGEST_COUNT) / EXACT_STEPS
        powers = np.arange(np.ceil(np.log(span) / np.log(STEP_RATIO)) + 1)
        counts = np.r_[:EXACT_STEPS, (EXACT_STEPS * STEP_RATIO**powers).round()]
        limits = [
            self._largest_over(factors, p, counts, np.exp(key * SHAPE_RESOLUTION))
            for key in keys
        ]
        quantiles = np.empty(means.shape, means.dtype)
        _climb(np.ascontiguousarray(means), rows, np.array(limits), counts, quantiles)
        return quantiles

    def recognises(self, observations: Observations, index: Any) -> bool:
        is_stated = observations.withheld and are_counts(observations)
        return bool(is_stated or seem_events(observations, index))

    def check(self, observations: Observations, index: Any, argument: str) -> None:
        check_counts(observations, index, argument, self.name)

    def screen(self, observations: Observations, index: Any) -> Observations:
        if index is not None:
            warn_if_shares(observations)
        return replace(observations, raw=capped_counts(observations, index))

    def estimate(self, task: Task) -> Posterior:
        return estimate_rates(self, task)

    def label(
        self, levels: Sequence[float], quantiles: Any, links: Any, units: Units
    ) -> dict[str, Draws]:
        transform, per_unit, exposure = units[:3]
        return {
            level_name(p): CountDraws(own, transform, exposure, per_unit)
            for p, own in zip(levels, quantiles, strict=True)
        } | {RATE: LogDraws(links, transform, units.overall * per_unit)}

    def find_totals(self, draws: dict[str, Draws]) -> list[Array]:
        counts, rates = cast(CountDraws, next(iter(draws.values()))), draws[RATE]
        means = [rates.mean(own) for own in rates.blocks()]
        return [np.concatenate(means) * counts.exposure / counts.unit]

    def to_data(self, values: Array, units: Units) -> Array:
        return values / units.exposure * units.per_unit

    def from_data(self, values: Array, units: Units) -> Array:
        return values * units.exposure / units.per_unit

    def to_amounts(self, values: Array, units: Units) -> Array:
        return values

    def has_log_link(self, transform: str | None) -> bool:
        return True

    def describe_noise(self, noise: Array) -> str:
        size = np.median(noise)
        return f", varying by {size:.0%} between periods beyond Poisson noise"

    def offset(self, log_exposure: Array) -> Array:
        return log_exposure

    def predictive(self, mean: Array, variance: Array, noise: Array) -> CountPredictive:
        return CountPredictive(mean, variance, noise, self.tail)

    def quantiles(self, p: float, links: Array, exposure: Array, noise: Noise) -> Array:
        means = np.exp(links)
        means *= exposure.astype(means.dtype)[:, np.newaxis]
        return self.count_quantiles(p, means, _coarse_shapes(noise.size))

    def around(self, values: Array, p: float, law: Predictive, moves: Array) -> Array:
        # The mean that is nearest to the forecast's, of those that give its quantile.
        shapes = _coarse_shapes(law.noise)
        least = self.largest_means(p, np.maximum(values - 1, 0), shapes) * (values > 0)
        most = self.largest_means(p, values, shapes)
        means = np.clip(
            np.exp(law.mean),
            0.9 * least + 0.1 * most * (values > 0),
            0.1 * least + 0.9 * most,
        )
        return self.count_quantiles(
            p, means[:, np.newaxis] * np.exp(moves.clip(max=30)), shapes
        )

    def shifted(self, values: Array, moves: Array) -> Array:
        return np.floor((values + 0.5) * np.exp(moves.clip(max=30)))

    def weigh(self, values: Array, links: Array, noise: Any) -> tuple[Array, Array]:
        mean, seen = np.exp(links), ~np.isnan(values)
        share = seen / (1 + noise**2 * mean)
        return np.where(seen, share * (values - mean), 0), share * mean

    def shift(self, excess: Array, weight: Any) -> Array:
        return np.log1p(np.maximum(excess / weight, -1 + 1e-12))

    def excess(self, shifts: Array) -> Array:
        return np.exp(shifts) - 1

    def pooled(self, excess: Array, weight: Array) -> tuple[Array, Array, Array]:
        values = np.where(weight > 0, np.maximum(excess + weight, 0), np.nan)
        return values, np.log(np.where(weight > 0, weight, 1)), np.zeros_like(values)

    def correct_paths(self, model: PathModel, paths: Array, rng: Any) -> None:
        # Among zeros, a withheld count or two are most likely the least of their range.
        values, n_hidden = least_counts(model.values), (model.values < 0).sum(axis=1)
        is_few = (np.nansum(values, axis=1) <= FEW_EVENTS) & (
            n_hidden <= FEW_WITHHELD * values.shape[1]
        )
        rows = np.flatnonzero(is_few & ~np.isnan(values).all(axis=1))
        own, offset = paths[rows].astype(np.float32), model.offset[rows]
        middle = np.median(own[..., :9], axis=2)
        excess, weight = self.weigh(values[rows], middle + offset, model.noise[rows])
        ratios = np.exp((own - middle[..., np.newaxis]).clip(max=60))
        expected = np.einsum("at,atd->ad", weight, ratios)
        starts = paths[rows, 0]
        prior, events = model.start[rows], (excess + weight).sum(axis=1)
        redraw_starts(starts, prior, events, expected, rng.integers(2**32))
        paths[rows] += (starts - paths[rows, 0])[:, np.newaxis]

    def residuals(self, excess: Array, weight: Array) -> Array:
        return 2 * (np.sqrt(np.maximum(excess + weight, 0)) - np.sqrt(weight))

    def first_effects(self, values: Array, log_exposure: Array) -> Array:
        exposure = (np.exp(log_exposure) * ~np.isnan(values)).sum(axis=0)
        cases = np.nansum(values, axis=0) + SOME_CASES
        return np.log(cases / np.where(exposure > 0, exposure, cases))

    def refit(self, links: Array, excess: Array, weight: Array, shrinks: bool) -> Array:
        seen = np.maximum(excess + weight, 0) + SOME_CASES
        if shrinks:
            return np.log(seen / (weight * np.exp(-links) + SOME_CASES))
        return links + np.log(seen / np.where(weight > 0, weight, seen))

    def rough_noise(self, values: Array, links: Array) -> float:
        """By the moments of each area's moves, which a slow change leaves alone."""
        mean, least = np.exp(links), self.priors.first_noise
        moves = np.diff(values / mean, axis=1) ** 2
        known, square = ~np.isnan(moves), least**2
        moves, poisson = moves[known], (1 / mean[:, 1:] + 1 / mean[:, :-1])[known]
        for _ in range(3 if len(moves) else 0):
            total = poisson + 2 * square
            beyond = np.minimum(moves, 25 * total + poisson**2) - poisson
            square = np.average(beyond, weights=total**-2) / 2
            square = np.clip(square, least**2, MOST_OVERDISPERSION**2)
        return float(np.sqrt(square))


@kernel
def _climb(means: Array, rows: Array, limits: Array, counts: Array, out: Array) -> None:
    """Interpolate each mean on its row's staircase, and round up."""
    last = len(counts) - 1
    for row in range(len(means)):
        own = limits[rows[row]]
        for column in range(means.shape[1]):
            mean = means[row, column]
            # Most areas have few events, and lie on the first steps.
            step = int(mean > own[0]) + int(mean > own[1]) + int(mean > own[2])
            if mean > own[3]:
                # NumPy's `searchsorted` would take longer to compile than all the rest.
                step, highest = 4, last
                while step < highest:
                    middle = (step + highest) // 2
                    if own[middle] < mean:
                        step = middle + 1
                    else:
                        highest = middle
            count = counts[step] if mean == mean else np.nan
            if step > EXACT_STEPS and mean < own[last]:
                share = (own[step] - mean) / (own[step] - own[step - 1])
                count = np.ceil(count - share * (count - counts[step - 1]))
            out[row, column] = count


def _coarse_shapes(noise: Array) -> Array:
    steps = np.log(np.minimum(noise**-2, MOST_SHAPE)) / AREA_SHAPE_RESOLUTION
    return np.exp(steps.round() * AREA_SHAPE_RESOLUTION)


FAMILY = Counts()
