"""Weigh candidates by their held-out loss, and keep the record for the summary."""

import numpy as np
from scipy.special import ndtr

from spatial_quantile.models.folds import Folds
from spatial_quantile.models.posterior import CandidateRow
from spatial_quantile.models.region import Array
from spatial_quantile.models.spread import NOISY
from spatial_quantile.models.stacking import best_weights, check_loss
from spatial_quantile.sampler.likelihoods.student import DEGREES_OF_FREEDOM

# A candidate with less weight is not worth a run of its own.
LEAST_WEIGHT = 0.03
# How many values' worth of evidence it takes to move the weights: see `best_weights`.
CENTRE_PULL, QUANTILE_PULL = 0.5, 30.0
# The count model's weight before any evidence. It is the best at peaks, which are too
# few to show in the loss.
COUNTS_WEIGHT = 0.8


class Weighing:
    """Candidates come by name, with a row a fold. Those of no weight drop out."""

    def __init__(self, folds: Folds, noise: Array) -> None:
        self._folds, self._noise = folds, folds.held_out(noise)
        self.record: list[CandidateRow] = []

    def trial(self, by_name: dict[str, Array]) -> dict[str, float]:
        """The weights that `centres` would give, with no record."""
        weights = self.centres(by_name)
        del self.record[-len(by_name) - 1 :]
        return weights

    def centres(self, by_name: dict[str, Array]) -> dict[str, float]:
        values = self._folds.values
        predictions = self._folds.held_out(np.array(list(by_name.values())))
        unit = self._error_scale(predictions.mean(axis=0))

        def student_losses(predicted: Array) -> tuple[Array, Array]:
            residuals = (values - predicted) / unit
            squares = DEGREES_OF_FREEDOM + residuals**2
            return np.log(squares / DEGREES_OF_FREEDOM), -2 * residuals / squares / unit

        even = np.full(len(by_name), 1 / len(by_name))
        weights = best_weights(predictions, student_losses, even, CENTRE_PULL)
        return self._settle(None, list(by_name), weights, predictions)

    def quantiles(
        self, p: float, by_name: dict[str, Array], centre: Array
    ) -> dict[str, float]:
        """Where evidence is thin, fall back on the first candidate and on "counts"."""
        values = self._folds.values
        predictions = self._folds.held_out(np.array(list(by_name.values())))
        # Rounding the check loss's corner makes the weights less noisy.
        width = (
            self._error_scale(self._folds.held_out(centre)) * 2.4 / np.cbrt(len(values))
        )

        # A loss grows with the noise, so the noisiest areas would decide for the rest.
        say = 1 / np.maximum(self._noise, NOISY * np.median(self._noise))

        def rounded_check_losses(predicted: Array) -> tuple[Array, Array]:
            residuals = (values - predicted) / width
            slope = p - ndtr(-residuals)
            bump = np.exp(-(residuals**2) / 2) / np.sqrt(2 * np.pi)
            return say * width * (residuals * slope + bump), -say * slope

        usual = np.array([COUNTS_WEIGHT * (name == "counts") for name in by_name])
        usual[0] = 1 - usual.sum()
        # Few values fall beyond a far level, so they say less about the weights.
        pull = QUANTILE_PULL * max(0.1 / min(p, 1 - p), 1.0)
        weights = best_weights(predictions, rounded_check_losses, usual, pull)
        return self._settle(p, list(by_name), weights, predictions)

    def _error_scale(self, predicted: Array) -> Array:
        """The standard deviation of each value's held-out residual, roughly."""
        typical = 1.25 * np.mean(np.abs(self._folds.values - predicted) / self._noise)
        return max(typical, 1e-9) * self._noise

    def _settle(
        self, p: float | None, names: list[str], weights: Array, predictions: Array
    ) -> dict[str, float]:
        weights = np.where(weights >= LEAST_WEIGHT, weights, 0.0)
        weights /= weights.sum()
        rows = [*zip(names, weights.tolist(), predictions, strict=True)]
        for name, weight, predicted in [
            *rows,
            ("combined", 1.0, weights @ predictions),
        ]:
            loss = check_loss(self._folds.values - predicted, p or 0.5).mean()
            self.record.append((p, name, weight, float(loss)))
        return {name: weight for name, weight, _ in rows if weight}
