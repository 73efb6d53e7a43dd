"""Measurements, such as prices and rates, on the scale that `transform` gives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from spatial_quantile.common.levels import level_name
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.screening import cap_wild_values
from spatial_quantile.data.transforms import to_data, to_fitted
from spatial_quantile.models.draws import Draws, StandardDraws
from spatial_quantile.models.estimation import estimate_quantiles
from spatial_quantile.models.families.base import (
    Array,
    Family,
    Noise,
    SeriesPriors,
    Units,
)
from spatial_quantile.models.families.predictive import Predictive
from spatial_quantile.models.posterior import Posterior
from spatial_quantile.models.series.calibration import NORMAL_MEDIAN, SCORES, look_up
from spatial_quantile.models.task import Task
from spatial_quantile.sampler.densities.normal import Normal

# The standard deviation, in the logarithm, of a noise level estimated from one move.
NOISE_UNCERTAINTY = 0.5
# The map's other areas say as much of an area's noise as this many of its own moves.
BORROWED_MOVES = 8


class Continuous(Family):
    noun, density, is_transformed = "continuous values", Normal(), True
    priors = SeriesPriors(
        {"noise": (0.7, 0.8), "drift": (0.25, 1.2), "step": (4.0, 0.5)},
        noise_sets_scale=True,
        first_noise=1.0,
        passing=0.15,
        lag_followed=0.25,
        most_noise=np.inf,
        least_level_spread=1.0,
        least_weight=1e-4,
        least_move=0.02,
    )

    def screen(self, observations: Observations, index: Any) -> Observations:
        return cap_wild_values(observations, index)

    def estimate(self, task: Task) -> Posterior:
        return estimate_quantiles(self, task)

    def label(
        self, levels: Sequence[float], quantiles: Any, links: Any, units: Units
    ) -> dict[str, Draws]:
        return {
            level_name(p): StandardDraws(
                own, units.transform, units.centre, units.scale
            )
            for p, own in zip(levels, quantiles, strict=True)
        }

    def to_data(self, values: Array, units: Units) -> Array:
        return to_data(self.to_summaries(values, units), units.transform)

    def from_data(self, values: Array, units: Units) -> Array:
        return (to_fitted(values, units.transform) - units.centre) / units.scale

    def to_summaries(self, values: Array, units: Units) -> Array:
        return units.centre + units.scale * values

    def has_log_link(self, transform: str | None) -> bool:
        return transform in ("log", "log1p")

    def offset(self, log_exposure: Array) -> Array:
        # The values have been divided already.
        return np.zeros_like(log_exposure)

    def predictive(self, mean: Array, variance: Array, noise: Array) -> Predictive:
        return Predictive(mean, variance, noise)

    def quantiles(self, p: float, links: Array, exposure: Array, noise: Noise) -> Array:
        error = NOISE_UNCERTAINTY / np.sqrt(noise.n_values / 2 + BORROWED_MOVES / 4)
        error, size = error[:, np.newaxis], noise.size[:, np.newaxis]
        sizes = size * np.exp(error * (noise.scores - error / 2))
        return links + look_up(ndtri(p), SCORES, noise.shape) * sizes

    def shifted(self, values: Array, moves: Array) -> Array:
        return values + moves

    def standardisation(self, values: Array) -> tuple[float, float]:
        """The scale is the noise that would explain how areas move against the map."""
        centre = float(np.nanmedian(values))
        values = values - centre
        moves = np.diff(values[:, ~np.isnan(values).all(axis=0)], axis=1)
        moves = moves[:, ~np.isnan(moves).all(axis=0)]
        largest = np.nanmax(np.abs(values))
        for gaps in moves - np.nanmedian(moves, axis=0), moves, values:
            # Rounding errors are no move.
            if len(sizes := np.abs(gaps[np.abs(gaps) > 1e-9 * largest])):
                return centre, float(np.median(sizes)) / NORMAL_MEDIAN / np.sqrt(2)
        return centre, 1e-9 * (abs(centre) or 1e-9)

    def weigh(self, values: Array, links: Array, noise: Any) -> tuple[Array, Array]:
        seen = ~np.isnan(values)
        return np.where(seen, (values - links) / noise**2, 0), seen / noise**2

    def shift(self, excess: Array, weight: Any) -> Array:
        return excess / weight

    def excess(self, shifts: Array) -> Array:
        return shifts

    def pooled(self, excess: Array, weight: Array) -> tuple[Array, Array, Array]:
        values = excess / np.where(weight > 0, weight, np.nan)
        return values, np.zeros_like(values), np.where(weight > 0, weight, 1) ** -0.5

    def residuals(self, excess: Array, weight: Array) -> Array:
        return excess / np.sqrt(np.where(weight > 0, weight, 1))

    def first_effects(self, values: Array, log_exposure: Array) -> Array:
        return np.zeros(values.shape[1])

    def refit(self, links: Array, excess: Array, weight: Array, shrinks: bool) -> Array:
        return links + excess / np.where(weight > 0, weight, 1)


FAMILY = Continuous()
