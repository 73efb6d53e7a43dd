"""Some periods' values, beside what was to be expected of them before the first."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spatial_quantile.models.families.base import Family
from spatial_quantile.models.series.future.forecaster import Forecaster
from spatial_quantile.models.series.panel import Array

ROUNDS = 4


@dataclass(frozen=True)
class Holdout:
    """Arrays are areas by periods, in the model's units."""

    family: Family
    values: Array
    offset: Array
    # The link, with its offset, at which a value has its mean; and its variance.
    links: Array
    variance: Array
    noise: Array

    @classmethod
    def of(
        cls, forecaster: Forecaster, values: Array, offset: Array, first_step: int = 1
    ) -> "Holdout":
        laws = [
            forecaster.predict(steps, own)[0]
            for steps, own in enumerate(offset.T, first_step)
        ]
        mean, variance = np.array([(law.mean, law.variance) for law in laws]).transpose(
            1, 2, 0
        )
        # The whole map's move is measured, and so is no longer in doubt.
        steps = slice(first_step - 1, first_step - 1 + len(laws))
        variance -= np.outer(forecaster.loading, forecaster.map_deviation[steps]) ** 2
        variance = variance.clip(1e-12)
        family = forecaster.family
        mean += family.mean_link(np.sqrt(variance)[..., np.newaxis] * [-1, 1])
        mean += forecaster.shared.bias[:, np.newaxis] if forecaster.shared else 0
        noise = np.broadcast_to(forecaster.noise[:, np.newaxis], mean.shape)
        return cls(family, values, offset, mean, variance, noise)

    @classmethod
    def of_past(cls, family: Family, values: Array, offset: Array) -> "Holdout":
        """For values that nothing has forecast yet."""
        noise = np.full(values.shape, family.priors.first_noise)
        return cls(family, values, offset, offset, 0 * noise, noise)

    def last(self, n_periods: int) -> "Holdout":
        names = "values", "offset", "links", "variance", "noise"
        return replace(self, **{n: getattr(self, n)[:, -n_periods:] for n in names})

    @property
    def seen(self) -> Array:
        return ~np.isnan(self.values)

    @property
    def is_additive(self) -> bool:
        """Whether a value's mean is its link, and not the exponential of that."""
        return self.family.priors.noise_sets_scale

    def following(self, areas: Any = slice(None)) -> "Holdout":
        """The same, with each period moved as these areas moved."""
        family, shift = self.family, np.zeros(self.values.shape[1])
        size = np.sqrt(self.noise**2 + self.variance)[areas]
        for _ in range(ROUNDS):
            excess, weight = family.weigh(
                self.values[areas], self.links[areas] + shift, size
            )
            shift += family.shift(
                excess.sum(axis=0), weight.sum(axis=0) + family.priors.least_weight
            )
        return replace(self, links=self.links + shift)

    def pooled(self) -> tuple[Array, Array, Array]:
        """Each area's periods as one value, with its link and its noise."""
        number = np.maximum(self.seen.sum(axis=1), 1)
        shares = self.seen * (1.0 if self.is_additive else np.exp(self.links))
        totals = shares.sum(axis=1) + 1e-300
        shares = shares / totals[:, np.newaxis]
        # A level's error lasts, while noise averages out.
        variance = (shares * self.variance + (shares * self.noise) ** 2).sum(axis=1)
        values, links = np.nansum(self.values, axis=1), np.log(totals)
        if self.is_additive:
            values, links = values / number, (shares * self.links).sum(axis=1)
        values = np.where(self.seen.any(axis=1), values, np.nan)
        return values, links, np.sqrt(variance + 1e-12)
