"""Notice that columns which are fitted as repeats move in time."""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from spatial_quantile.common.options import either
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.timeline import read_timeline
from spatial_quantile.errors import InputError, SpatialQuantileWarning

Array = NDArray[np.float64]

# A movement matters once it spans this many of an area's own standard deviations.
LEAST_SPAN = 0.5
# And it is clear if periods that merely differ by chance would seldom line up so.
SIGNIFICANCE, LEAST_ERRORS = 0.02, 6.0
# Columns that follow each other this closely rise and fall in waves.
WAVE_CORRELATION, LEAST_WAVE_PERIODS = 0.7, 10


def advice_on_time(observations: Observations) -> str | None:
    if observations.is_point_data:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SpatialQuantileWarning)
            timeline = read_timeline(observations.labels, None, None)
    except InputError:
        # Too few columns, or not one for each period: no series would take them.
        return None
    means, error = _period_means(observations)
    known = ~np.isnan(means)
    time, means = np.array(timeline.places, float)[known], means[known]
    least_span = max(LEAST_SPAN, LEAST_ERRORS * error)
    line = np.c_[np.ones(len(time)), time]
    found = None
    if timeline.season:
        angle = 2 * np.pi * time / timeline.season
        if _is_clear(means, line, np.c_[np.cos(angle), np.sin(angle)], least_span):
            found = "a season"
    if not found and _is_clear(means, line[:, :1], line[:, 1:], least_span):
        found = f"a {'rising' if np.cov(time, means)[0, 1] > 0 else 'falling'} trend"
    if not found and _has_waves(means[np.argsort(time)], least_span):
        found = "a trend that rises and falls"
    call = either("`fit_series`", "the command series (fit_series in Python)")
    return found and (
        f"The columns show {found}, which this fit counts as noise. To follow it and "
        f"forecast, use {call}."
    )


def _period_means(observations: Observations) -> tuple[Array, float]:
    """Each column's mean of the areas' own standard scores, and its error."""
    area, period, n_values = observations.area, observations.period, observations.counts

    def by_area(entries: Array) -> Array:
        return (np.bincount(area, entries, len(n_values)) / np.maximum(n_values, 1))[
            area
        ]

    gaps = observations.values - by_area(observations.values)
    deviations = np.sqrt(by_area(gaps**2))
    varies = deviations > 1e-9 * np.abs(observations.values)
    n_columns = len(observations.labels)
    count = np.bincount(period[varies], minlength=n_columns)
    total = np.bincount(period[varies], gaps[varies] / deviations[varies], n_columns)
    means = np.divide(total, count, out=np.full(n_columns, np.nan), where=count > 0)
    return means, float(max(np.median(count), 1) ** -0.5)


def _is_clear(means: Array, base: Array, terms: Array, least_span: float) -> bool:
    """By an F test of the terms, beside the base."""
    both = np.c_[base, terms]
    freedom = len(means) - both.shape[1]
    if freedom < 1:
        return False
    plain, full = (x @ np.linalg.lstsq(x, means, rcond=None)[0] for x in (base, both))
    gained, left = np.sum((full - plain) ** 2), np.sum((means - full) ** 2)
    ratio = gained / terms.shape[1] / max(left / freedom, 1e-12)
    is_wide = np.ptp(full - plain) >= least_span
    return bool(is_wide and fdtrc(terms.shape[1], freedom, ratio) < SIGNIFICANCE)


def _has_waves(means: Array, least_span: float) -> bool:
    if len(means) < LEAST_WAVE_PERIODS or np.ptp(means) < 2 * least_span:
        return False
    gaps = means - means.mean()
    return bool(gaps[1:] @ gaps[:-1] > WAVE_CORRELATION * gaps @ gaps)
