"""Weights for candidates, from how well they predict held-out values."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

Array = NDArray[np.float64]
# From predictions to each one's loss, and that loss's slope.
Losses = Callable[[Array], tuple[Array, Array]]


def check_loss(residuals: Array, p: float) -> Array:
    return residuals * (p - (residuals < 0))


def best_weights(
    predictions: Array, losses: Losses, usual: Array, pull: float
) -> Array:
    """Non-negative weights, summing to 1, for the rows of `predictions`.

    They minimise the mean loss plus a penalty on leaving the `usual` weights. That
    penalty is worth `pull` values, so it steadies a small map and fades on a large one.
    """
    count = predictions.shape[1]
    unit = max(abs(losses(usual @ predictions)[0].mean()), 1e-12)

    def objective(weights: Array) -> tuple[float, Array]:
        loss, slope = losses(weights @ predictions)
        away = weights - usual
        return (
            (loss.sum() / unit + pull * away @ away) / count,
            (predictions @ slope / unit + 2 * pull * away) / count,
        )

    found = minimize(
        objective,
        usual,
        jac=True,
        method="SLSQP",
        constraints=[
            {"type": "eq", "fun": lambda weights: weights.sum() - 1},
            {"type": "ineq", "fun": lambda weights: weights},
        ],
        options={"ftol": 1e-9, "maxiter": 60},
    )
    weights = np.maximum(found.x, 0)
    return weights / weights.sum() if weights.sum() > 0 else usual
