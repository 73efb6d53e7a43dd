"""Which areas rose or fell between two periods, and how surely."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.common.arguments import probability
from spatial_quantile.common.options import option, subject
from spatial_quantile.data.transforms import to_data
from spatial_quantile.errors import InputError
from spatial_quantile.models.series.panel import Array

DIRECTIONS = RISING, FALLING, STEADY = "rising", "falling", "steady"
FALSE_ALARMS = 0.01
# The trend test's share of the false alarms. The draws seldom use up the rest.
TREND_SHARE = 0.8
# A trend counts only if the draws lean the same way by this much.
LEANING = 0.65
# The trend scores' spread is judged at this quantile of their sizes.
NULL_QUANTILE = 0.75


def find_changes(
    series: FittedSeries, since: Any, against: Any, false_alarms: Any
) -> dict[str, Any]:
    """Give the columns that `SeriesFit.change` describes."""
    if against is not None and not (isinstance(against, str) and against == "map"):
        raise InputError(
            f"{subject('against')} must be 'map' or None, not {against!r}."
        )
    false_alarms = probability("false_alarms", false_alarms)
    first = 0 if since is None else series.place(since, "since")
    if first == series.last:
        raise InputError(
            f"{option('since', since)} is the last period, and a change runs up to "
            "that one. Choose an earlier one."
        )
    question = first, against is not None, false_alarms
    return series.answer(("changes", *question), lambda: _changes(series, *question))


def _changes(
    series: FittedSeries, first: int, against_map: bool, false_alarms: float
) -> dict[str, Any]:
    draws = change_draws(series, first, against_map)
    tail = (1 - series.settings.interval) / 2
    rise, mean = (
        (draws > 0).mean(axis=1) + (draws == 0).mean(axis=1) / 2,
        draws.mean(axis=1),
    )
    lo, hi = np.quantile(draws, [tail, 1 - tail], axis=1)
    figures = np.array([mean, np.minimum(lo, mean), np.maximum(hi, mean)])
    if series.is_ratio:
        figures = np.exp(figures)

    trend = _trend_scores(series, first, against_map)
    limit = -ndtri(TREND_SHARE * false_alarms / 2)
    rising = (rise > 1 - false_alarms / 2) | ((trend > limit) & (rise > LEANING))
    falling = (rise < false_alarms / 2) | ((trend < -limit) & (rise < 1 - LEANING))
    known = series.has_estimate
    names = ("change", "change_lo", "change_hi", "probability")
    columns = np.where(known, [*figures, rise], np.nan)
    ways = [rising & known & (mean > 0), falling & known & (mean < 0)]
    direction = np.select(ways, [RISING, FALLING], STEADY).astype(object)
    return {**dict(zip(names, columns, strict=True)), "direction": direction}


def change_draws(series: FittedSeries, first: int, against_map: bool) -> Array:
    """Areas by draws: the log ratio or the difference, with the season taken out."""
    paths = series.drawn

    def level(place: int, map_at: int) -> Array:
        own = paths.own(place) - paths.seasonal[place, :, np.newaxis]
        effect = paths.effect_draws[map_at] - paths.season[map_at]
        return series.family.comparable(paths.centre + paths.scale * (own + effect))

    start = level(first, series.last if against_map else first)
    end = level(series.last, series.last)
    if series.is_ratio:
        return end - start
    transform = series.observations.transform
    return to_data(end, transform) - to_data(start, transform)


def _trend_scores(series: FittedSeries, first: int, against_map: bool) -> Array:
    """A score test for a steady trend in each area's own values, as a normal score.

    The model holds that most areas do not change, so its probabilities raise far fewer
    false alarms than the user allows, and miss changes that a plain test can see.
    """
    paths, observations, since = series.paths, series.observations, slice(first, None)
    expected = (paths.effect[:, np.newaxis] + paths.seasonal)[since].T
    noise, time = paths.noise[since].T.astype(float), np.linspace(0, 1, len(expected.T))
    trend = paths.effect - paths.season
    family, offset = series.family, series.family.offset(np.log(series.exposure))
    values = series.timeline.table(observations, family.response(observations))
    values = ((values - paths.centre) / paths.scale)[:, since]
    if hidden := observations.withheld:
        # The counts that are left would show only the ups, or only the zeros.
        values[hidden.area] = np.nan

    def scores(expected: Array) -> Array:
        links = expected + offset[:, since]
        # Each area at its own level over these periods.
        excess, weight = (x.sum(axis=1) for x in family.weigh(values, links, 1e-100))
        links = links + family.shift(excess, weight + 1e-100)[:, np.newaxis]
        excess, weight = family.weigh(values, links, noise)
        lag = time - _ratio(weight @ time, weight.sum(axis=1))[:, np.newaxis]
        return _ratio(
            (lag * excess).sum(axis=1), np.sqrt((lag**2 * weight).sum(axis=1))
        )

    # Where unchanged areas wander more than their noise explains, so do the scores.
    relative = scores(expected)
    usual = np.quantile(np.abs(relative), NULL_QUANTILE) / ndtri(
        (1 + NULL_QUANTILE) / 2
    )
    if not against_map:
        relative = scores(expected - (trend[-1] - trend[first]) * time)
    return family.direction * relative / max(usual, 1)


def _ratio(above: Array, below: Array) -> Array:
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 1e-12)
