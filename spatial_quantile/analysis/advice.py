"""Say, in one sentence or two, when another call would serve the data better."""

import numpy as np

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.monitoring.scoring import own_quantiles
from spatial_quantile.analysis.trends import advice_on_time
from spatial_quantile.common.levels import level_name
from spatial_quantile.common.options import option
from spatial_quantile.data.counts import are_counts
from spatial_quantile.data.guessing import LEAST_PRICE
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.transforms import to_data
from spatial_quantile.errors import counted, some
from spatial_quantile.models.settings import Settings

# A denominator is small if the map's rate would give it fewer cases than this in a
# period, and it is under this share of the usual one.
FEW_CASES, SMALL_SHARE = 1.0, 0.1
# The highest areas over the lower quartile: in their level, and in their noise.
WIDE_SPAN, WIDE_NOISE_SPAN = 50, 5
PEAKS_JUDGED = 3
# A peak is this many noise levels above its neighbours. Its estimate is too low if it
# is under all its values by these shares of their range and of the noise level.
PEAK_HEIGHT, SHARE_OF_RANGE, SHARE_OF_NOISE = 3.0, 0.2, 0.25
# It is worth a warning once this share of its height is lost, in the data's units.
SHARE_LOST = 0.28


def advice_on_data(observations: Observations, settings: Settings) -> str | None:
    """What can be seen before fitting."""
    if (advice := advice_on_time(observations)) or not settings.fits_each_level:
        return advice
    advice = _small_denominators(observations)
    return advice or (None if settings.model == "auto" else _wide_span(observations))


def advice_on_result(fit: Fitted) -> str | None:
    """What only the estimates show."""
    if not fit.settings.fits_each_level:
        return None
    advice = None if fit.settings.model == "auto" else _lost_peak(fit)
    return advice or _below_zero(fit)


def _small_denominators(observations: Observations) -> str | None:
    exposure = observations.exposure
    # A small block is not a small sample: its density is what it is.
    if exposure is None or observations.per == "km2" or not are_counts(observations):
        return None
    one_case = exposure.sum() / max(observations.raw.sum(), 1)
    usual = np.median(exposure)
    small = exposure < min(FEW_CASES * one_case, SMALL_SHARE * usual)
    if not (small & (observations.raw > 0)).any():
        return None
    n_areas = len(np.unique(observations.area[small]))
    return (
        f"These are counts, and in {counted(n_areas, 'area')} the denominator is so "
        f"small (down to {exposure.min():,.4g}) that a case or two can pass for a "
        f"hotspot. Fit them with {option('model', 'counts')}, "
        f"{option('per', observations.per)}."
    )


def _wide_span(observations: Observations) -> str | None:
    values, area = observations.values, observations.area
    if observations.transform or values.min() < 0:
        return None
    n_values = np.maximum(observations.counts, 1)
    level = np.bincount(area, values, len(n_values)) / n_values
    noise = np.bincount(area, np.abs(values - level[area]), len(n_values)) / n_values
    ranked = np.flatnonzero(level > 0)[np.argsort(level[level > 0], kind="stable")]
    if len(ranked) < 4 * PEAKS_JUDGED:
        return None
    low, top = ranked[: len(ranked) // 2], ranked[-PEAKS_JUDGED:]
    usual, highest = np.median(level[low]), np.median(level[top])
    is_even = noise.any() and noise[top].mean() < WIDE_NOISE_SPAN * noise[low].mean()
    if highest < WIDE_SPAN * usual or is_even:
        return None
    if are_counts(observations) and observations.raw.min() < LEAST_PRICE:
        call = option("model", "counts")
    else:
        call = option("transform", "log" if values.min() > 0 else "log1p")
    return (
        f"The values span orders of magnitude, from about {usual:,.3g} in a quiet area "
        f"to {values.max():,.6g}, and this model has one noise level for them all. Fit "
        f"them with {call}."
    )


def _lost_peak(fit: Fitted) -> str | None:
    observations = fit.observations
    judged = [level_name(p) for p in fit.settings.levels if p >= 0.5]
    if not judged or not (observations.counts >= 3).any():
        return None
    least, middle, most = own_quantiles(observations, [0, 0.5, 1])
    repeated = observations.counts[observations.area] >= 3
    # The median distance between two values is near the standard deviation, if normal.
    steps = np.abs(np.diff(observations.values))[
        (np.diff(observations.area) == 0) & repeated[1:]
    ]
    noise = max(np.median(steps), 0.7 * steps.mean())
    adjacency, estimate = fit.graph.adjacency, fit.estimates[judged[0]].mean
    candidates = np.flatnonzero(observations.counts >= 3)
    for area in candidates[
        np.argsort(-least[candidates], kind="stable")[:PEAKS_JUDGED]
    ]:
        around = middle[adjacency[[area]].indices]
        around = around[~np.isnan(around)]
        margin = max(
            SHARE_OF_RANGE * (most[area] - least[area]), SHARE_OF_NOISE * noise
        )
        is_peak = len(around) and least[area] - np.median(around) > PEAK_HEIGHT * noise
        if not (is_peak and estimate[area] < least[area] - margin):
            continue
        figures = [
            estimate[area],
            least[area],
            most[area],
            middle[area],
            np.median(around),
        ]
        *numbers, top, base = to_data(figures, observations.transform)
        if top - numbers[0] > SHARE_LOST * (top - base):
            better = "counts" if are_counts(observations) else "auto"
            return (
                f"A peak was smoothed down: {judged[0]} is "
                f"{numbers[0]:,.4g} in row {some(fit.frame.index[[area]])}, whose "
                f"values are {numbers[1]:,.4g} to {numbers[2]:,.4g}. Fit with "
                f"{option('model', better)} to keep it."
            )
    return None


def _below_zero(fit: Fitted) -> str | None:
    """Clearly negative estimates of data that never are."""
    values = fit.observations.values
    if fit.observations.transform or values.min() < 0 or not values.any():
        return None
    lowest = fit.estimate(fit.level_names[0])
    negative = lowest < -0.1 * np.median(values[values > 0])
    if not negative.any():
        return None
    call = option("transform", "log1p")
    if are_counts(fit.observations):
        call = f"{option('model', 'counts')} or {call}"
    return (
        "No value is negative, but an estimate is in "
        f"{counted(int(negative.sum()), 'area')}. Fit with {call} to keep results at "
        "or above 0."
    )
