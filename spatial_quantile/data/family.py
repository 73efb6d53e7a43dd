"""Tell whether a series holds counts of events, or measurements."""

from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.common.arguments import one_of
from spatial_quantile.common.options import option
from spatial_quantile.data.counts import are_counts, check_counts
from spatial_quantile.data.observations import Observations
from spatial_quantile.errors import InputError

FAMILIES = ("auto", "counts", "continuous")
# With no denominator, whole numbers are prices if even the lowest are this large; or
# if they are typically large, and within a narrow range.
LEAST_PRICE, LEAST_TYPICAL_PRICE, NARROW_RANGE = 1000, 300, 6
# Counts move at least as Poisson noise does. Values that move under this share of that
# are measurements, such as ages or percentages.
LEAST_DISPERSION = 0.3
LEAST_VALUES_TO_JUDGE = 30


def holds_counts(family: Any, observations: Observations, index: pd.Index) -> bool:
    """Check the user's `family`, or for "auto" judge by the values before `per`."""
    if one_of("family", family, FAMILIES) == "continuous":
        return False
    is_logged = observations.transform == "log"
    if family == "auto":
        return not is_logged and are_counts(observations) and _seem_events(observations)
    if is_logged:
        raise InputError(
            f"{option('transform', 'log')} is for measurements, as a count can be 0. "
            f"With {option('family', 'counts')}, use {option('transform', 'log1p')}."
        )
    check_counts(observations, index, "family", "continuous")
    return True


def _seem_events(observations: Observations) -> bool:
    values = observations.raw.round()
    low, typical = np.quantile(values, [0.01, 0.5])
    is_narrow = typical >= LEAST_TYPICAL_PRICE and typical < NARROW_RANGE * low
    if observations.per is None and (low >= LEAST_PRICE or is_narrow):
        return False
    if (values > 0).sum() < LEAST_VALUES_TO_JUDGE:
        return True
    if np.gcd.reduce(values.astype(np.int64)) > 1:
        return False
    sums = values[1:] + values[:-1]
    is_move = (np.diff(observations.area) == 0) & (sums > 0)
    dispersion = np.diff(values)[is_move] ** 2 / sums[is_move]
    return not len(dispersion) or bool(dispersion.mean() >= LEAST_DISPERSION)
