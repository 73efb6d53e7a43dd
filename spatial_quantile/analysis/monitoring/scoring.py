"""How well a fit predicts other years, beside each area's own values."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.monitoring.new_values import read_new_values
from spatial_quantile.common.options import option
from spatial_quantile.data.observations import Observations
from spatial_quantile.errors import InputError, some

Array = NDArray[np.float64]


def score(fit: Fitted, columns: Any, frame: Any, per: Any) -> pd.DataFrame:
    """Give a row for each level, as `QuantileFit.score` describes."""
    new = read_new_values(fit, columns, frame, per)
    estimates = np.array([fit.estimate(name, "fitted") for name in fit.level_names])
    scored = ~np.isnan(new.fitted) & ~np.isnan(estimates.sum(axis=0))[:, np.newaxis]
    if not scored.any():
        raise InputError(
            f"There is nothing to score: no area with a value in {some(new.labels)} "
            f"has an estimate. Check the index of {option('frame')}, or choose other "
            "columns."
        )
    # Losses compare only on the same cells. Areas that were held out whole have no
    # rivals, and can still be scored by themselves.
    rivalled = scored & (fit.observations.counts > 0)[:, np.newaxis]
    area, column = np.nonzero(rivalled if rivalled.any() else scored)
    values = new.fitted[area, column]

    rows = []
    for p, estimate in zip(fit.settings.levels, estimates, strict=True):
        raw, extreme = own_quantiles(fit.observations, [p, float(p >= 0.5)])
        rows.append(
            {
                "pinball": pinball(values - estimate[area], p),
                "pinball_raw": pinball(values - raw[area], p),
                "pinball_max": pinball(values - extreme[area], p),
                "below": np.mean(values <= estimate[area]),
                "n_values": len(values),
            }
        )
    return pd.DataFrame(rows, pd.Index(fit.settings.levels, name="p"))


def own_quantiles(observations: Observations, levels: list[float]) -> Array:
    """`np.nanquantile` of each area's ragged values, as ``(levels, areas)``."""
    ranked = observations.values[np.lexsort((observations.values, observations.area))]
    observed = observations.counts > 0
    counts = observations.counts[observed]
    first = np.cumsum(counts) - counts
    position = np.outer(levels, counts - 1)
    low = ranked[first + np.floor(position).astype(int)]
    high = ranked[first + np.ceil(position).astype(int)]
    quantiles = np.full((len(levels), observations.n_areas), np.nan)
    quantiles[:, observed] = low + (high - low) * (position % 1)
    return quantiles


def pinball(residuals: Array, p: float) -> float:
    return float(np.mean(residuals * (p - (residuals < 0))))
