"""How a forecast changes as it reaches further, learnt from how past ones were revised.

A forecast several periods ahead errs by as much as the last one-step forecast of that
period will, and by all the revisions in between.
"""

import numpy as np

from spatial_quantile.models.series.calibration import NORMAL_MEDIAN
from spatial_quantile.models.series.panel import Array

MOST_LAGS = 60
# Revisions count up to this many of their usual size, so that rare steps do not widen
# every area's central quantiles.
LARGEST_REVISION = 4.0


def learn_horizons(
    mean: Array, passing: Array, variance: Array, n_steps: int
) -> tuple[Array, Array]:
    """By steps ahead: the share of `passing` that is lost, and the variance added.

    The arguments are one-step forecasts, as areas by periods. The added variance is a
    multiple of the one-step forecast's.
    """
    n_lags = min((mean.shape[1] + 1) // 2, MOST_LAGS)
    faded, widened = np.zeros((2, n_steps))
    for lag in range(1, n_lags + 1):
        unit = np.sqrt(variance[:, :-lag])
        revision, excess = (
            (mean[:, lag:] - mean[:, :-lag]) / unit,
            passing[:, :-lag] / unit,
        )
        slope = np.sum(revision * excess) / max(np.sum(excess**2), 1e-12)
        faded[lag] = np.clip(-slope, -0.5, 1)
        left = np.abs(revision + faded[lag] * excess)
        limit = LARGEST_REVISION * max(np.median(left) / NORMAL_MEDIAN, 1)
        later = np.minimum(variance[:, lag:] / unit**2, 1)
        widened[lag] = np.mean(np.minimum(left, limit) ** 2 + later) - 1
    widened = np.maximum.accumulate(widened)
    faded[n_lags:] = faded[n_lags]
    # Past what the series has shown, it goes on as a random walk.
    widened[n_lags:] = widened[n_lags] * np.arange(n_lags, n_steps) / n_lags
    return faded, widened
