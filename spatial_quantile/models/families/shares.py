"""So many out of so many, such as the vaccinated among children.

The model is of the rarer outcome, so that a low pocket in a high share is a peak. A fit
takes it as beta-binomial. A series takes it as a count, in the unit that gives it the
binomial's variance at the map's usual share.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.special import betainc, logit

from spatial_quantile.common.levels import level_name
from spatial_quantile.data.counts import check_shares
from spatial_quantile.data.observations import Observations
from spatial_quantile.models.counts.shares import estimate_shares
from spatial_quantile.models.draws import RATE, CountDraws, Draws, ShareDraws
from spatial_quantile.models.families.base import Array, Noise, Units
from spatial_quantile.models.families.counts import Counts
from spatial_quantile.models.families.predictive import Predictive
from spatial_quantile.models.posterior import Posterior
from spatial_quantile.models.task import Task

# A series' share is held this far from 0 and 1.
LEAST_SHARE = 1e-6


class Shares(Counts):
    noun, holds_events, high_is_bad = "shares", False, False
    ratio_noun, change_noun = "Odds ratios", " in its odds"
    rate_title = "Underlying share"
    # The whole map's share of the rarer outcome.
    usual = 0.0

    def recognises(self, observations: Observations, index: Any) -> bool:
        return False

    def check(self, observations: Observations, index: Any, argument: str) -> None:
        check_shares(observations, index, argument, self.name)

    def check_later(self, observations: Observations, index: Any) -> None:
        if observations.exposure is not None:
            self.check(observations, index, "model")

    def suited_to(self, observations: Observations) -> Self:
        share = float(observations.raw.sum() / observations.exposure_or_one.sum())
        return self.with_(
            usual=min(share, 1 - share), direction=-1 if share > 0.5 else 1
        )

    def screen(self, observations: Observations, index: Any) -> Observations:
        return replace(observations, raw=observations.raw.round())

    def lesser_counts(self, observations: Observations) -> Array:
        return np.minimum(
            observations.raw, observations.exposure_or_one - observations.raw
        )

    def estimate(self, task: Task) -> Posterior:
        return estimate_shares(self, task)

    def other(self, counts: Array, trials: Any) -> Array:
        """The rarer outcome's count from the user's, and the reverse."""
        return counts if self.direction > 0 else trials - counts

    def chance_above(
        self, counts: Array, means: Array, shapes: Array, exposure: Array
    ) -> Array:
        """By the binomial of the same variance."""
        share = (means / exposure).clip(1e-12, 1 - 1e-12)
        variance = share * (1 - share)
        weight = (shapes + variance) / (shapes + np.maximum(exposure, 1) * variance)
        inside = counts.clip(0, np.maximum(exposure - 1, 0)) + 0.5
        chance = betainc(
            weight * inside + 0.5, weight * (exposure - inside) + 0.5, share
        )
        return np.where(
            counts < -0.5, 1.0, np.where(counts > exposure - 0.5, 0.0, chance)
        )

    def name_draws(
        self, levels: Sequence[float], counts: Any, log_odds: Array, units: Units
    ) -> dict[str, Draws]:
        transform, per_unit, exposure = units[:3]
        return {
            level_name(p): CountDraws(own, transform, exposure, per_unit)
            for p, own in zip(levels, counts, strict=True)
        } | {RATE: ShareDraws(log_odds, transform, per_unit)}

    # The rest is for a series.

    def response(self, observations: Observations) -> Array:
        return self.other(observations.raw, observations.exposure) / (1 - self.usual)

    def offset(self, log_exposure: Array) -> Array:
        return log_exposure - np.log1p(-self.usual)

    def comparable(self, links: Array) -> Array:
        return self.direction * logit(np.exp(links.clip(-30, np.log1p(-LEAST_SHARE))))

    def comparable_slopes(self, slopes: Array) -> Array:
        return self.direction * slopes / (1 - self.usual)

    def label(
        self, levels: Sequence[float], quantiles: Any, links: Any, units: Units
    ) -> dict[str, Draws]:
        counts = [
            self._counts(own, units.exposure).astype(np.float32) for own in quantiles
        ]
        return self.name_draws(levels, counts, self.comparable(links), units)

    def _counts(self, values: Array, trials: Array) -> Array:
        return self.other(
            np.minimum(np.round(values * (1 - self.usual)), trials), trials
        )

    def to_data(self, values: Array, units: Units) -> Array:
        return super().to_data(self._counts(values, units.exposure), units)

    def to_amounts(self, values: Array, units: Units) -> Array:
        return self.other(
            np.minimum(values * (1 - self.usual), units.exposure), units.exposure
        )

    def to_link_values(self, values: Array, units: Units) -> Array:
        return self.other(self.from_data(values, units), units.exposure) / (
            1 - self.usual
        )

    def quantiles(self, p: float, links: Array, exposure: Array, noise: Noise) -> Array:
        return super().quantiles(
            self.level(p), links, exposure / (1 - self.usual), noise
        )

    def around(self, values: Array, p: float, law: Predictive, moves: Array) -> Array:
        return super().around(values, self.level(p), law, moves)


FAMILY = Shares()
