"""Whether each area's time as a hotspot is beginning, lasting or over."""

from typing import Any

import numpy as np

from spatial_quantile.analysis.hotspots import find_hot_areas
from spatial_quantile.analysis.series.change import change_draws
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.analysis.series.periods import fit_at, latest_fit
from spatial_quantile.common.levels import level_name
from spatial_quantile.models.series.panel import Array
from spatial_quantile.sampler.runner import spare_workers

PATTERNS = ("persistent", "emerging", "fading", "sporadic", "none")
# A persistent hotspot is likely to be hot in this share of the periods, and surely so
# in the second.
LIKELY_SHARE, SURE_SHARE = 0.85, 0.6
# How sure an area's own rise or fall must be. Otherwise one that stood still would
# fade whenever others overtook it.
SURE_CHANGE = 0.95
HOT_SINCE = "hot_since"
SURELY_COLD, BEYOND_DOUBT = 0.2, 0.99


def find_patterns(
    series: FittedSeries,
    p: Any,
    top: Any,
    threshold: Any,
    probability: Any,
    low: bool = False,
) -> dict[str, Any]:
    """Give the columns that `SeriesFit.hotspot_history` describes."""
    latest = latest_fit(series)
    name = latest.name(p, latest.main_name)
    found = find_hot_areas(latest, name, top, threshold, probability, low)
    question = (
        name,
        float(top),
        threshold and float(threshold),
        found.probability,
        bool(low),
    )
    return series.answer(("patterns", *question), lambda: _patterns(series, *question))


def _patterns(
    series: FittedSeries,
    name: str,
    top: float,
    threshold: Any,
    probability: float,
    low: bool,
) -> dict[str, Any]:
    levels = tuple(p for p in series.settings.levels if level_name(p) == name)

    def chances_at(place: int) -> Array:
        fit = fit_at(series, place, levels, deviations=False)
        return find_hot_areas(fit, name, top, threshold, probability, low).chance

    chances = np.array([*spare_workers().map(chances_at, range(series.last + 1))])
    hot = chances >= probability
    changes = change_draws(series, 0, against_map=threshold is None)
    rise = (changes < 0 if low else changes > 0).mean(axis=1)
    is_lasting = ((hot | (chances > 0.5)).mean(axis=0) >= LIKELY_SHARE) & (
        hot.mean(axis=0) >= SURE_SHARE
    )
    emerging = _crossed(chances[0], chances[-1], rise, probability)
    fading = _crossed(chances[-1], chances[0], 1 - rise, probability)
    ever = hot.any(axis=0)
    kinds = [is_lasting & ~emerging & ~fading, emerging, fading, ever]
    # From the first period in which it was surely hot, after the last in which it was
    # more likely not.
    is_since = np.logical_and.accumulate((hot | (chances > 0.5))[::-1])[::-1]
    since = (hot & is_since).argmax(axis=0)
    names = np.array([*series.timeline.names, None], dtype=object)
    return {
        "pattern": np.select(kinds, PATTERNS[:-1], PATTERNS[-1]).astype(object),
        "first_hot": names[np.where(ever, hot.argmax(axis=0), -1)],
        "last_hot": names[np.where(ever, series.last - hot[::-1].argmax(axis=0), -1)],
        "n_hot": hot.sum(axis=0),
        HOT_SINCE: names[np.where(hot[-1], since, -1)],
    }


def _crossed(low: Array, high: Array, higher: Array, probability: float) -> Array:
    """Whether an area is hot at one end of the series and not at the other.

    `low` and `high` are its chances of being hot at the two ends, and `higher` is the
    chance that its own level is the higher at the second.
    """
    was_cold = (low <= min(1 - probability, SURELY_COLD) + 1e-9) & (
        higher >= SURE_CHANGE
    )
    # With few hotspots the threshold lies among the ordinary areas, and none of those
    # is surely under it. An area far above them at the other end does not just hover.
    is_far = (low < probability) & (np.minimum(high, higher) >= BEYOND_DOUBT)
    return (high >= probability) & (was_cold | is_far)
