"""What a series would have forecast at an earlier date."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spatial_quantile.analysis.series.fitted import FittedSeries, Origin
from spatial_quantile.geometry.centres import centres
from spatial_quantile.geometry.shapes import has_geometry
from spatial_quantile.models.families.base import Array
from spatial_quantile.models.series.decisions.holdout import Holdout
from spatial_quantile.models.series.future.forecaster import fit_forecaster
from spatial_quantile.models.series.model import first_account
from spatial_quantile.models.series.panel import make_panel
from spatial_quantile.models.series.regression import regress
from spatial_quantile.models.series.tiles import cut_tiles
from spatial_quantile.readers.tables.withheld import read_marks
from spatial_quantile.sampler.runner import spare_workers


class Periods(NamedTuple):
    """Some periods' values, from the place `first` on. Arrays are areas by periods."""

    first: int
    # In the user's units; and as they were given, with a mark where one is withheld.
    data: Array
    marked: Array
    exposure: Array

    @classmethod
    def of(cls, series: FittedSeries) -> "Periods":
        marked = np.full(series.exposure.shape, np.nan)
        marked[:, [*series.timeline.places]] = series.observations.marked_table()
        return cls(0, series.observed, marked, series.exposure)

    def between(self, first: int, end: int) -> "Periods":
        part = slice(first - self.first, end - self.first)
        return Periods(first, *(table[:, part] for table in self[1:]))


def past_values(series: FittedSeries, origin: Origin, periods: Periods) -> Holdout:
    return Holdout.of_past(series.family, *_in_links(series, origin, periods))


def hold_out(series: FittedSeries, origin: Origin, periods: Periods) -> Holdout:
    values, offset = _in_links(series, origin, periods)
    steps = periods.first - origin.place + 1
    found = Holdout.of(origin.forecaster, values, offset, steps)
    low, width, _ = read_marks(periods.marked)
    if not (hidden := low + width > 0).any():
        return found
    # A withheld count stands at about its mean, given that it lies in its range.
    means = np.exp(found.links.clip(max=30))
    guess = np.where(low > 0, means / -np.expm1(-means), means).clip(low, low + width)
    return replace(found, values=np.where(hidden, guess, values))


def amounts(
    series: FittedSeries, origin: Origin, holdout: Holdout, exposure: Array
) -> Array:
    """The observed and the expected, by cell: events, or the user's values."""
    family, units = series.family, origin.units(series, exposure)
    means = holdout.links if holdout.is_additive else np.exp(holdout.links)
    both = [family.to_amounts(own, units) for own in (holdout.values, means)]
    return np.where(holdout.seen, both, np.nan)


def _in_links(
    series: FittedSeries, origin: Origin, periods: Periods
) -> tuple[Array, Array]:
    family, units = series.family, origin.units(series, periods.exposure)
    values = family.to_link_values(periods.data, units)
    return values, family.offset(np.log(periods.exposure))


def fit_origin(series: FittedSeries, place: int, kept: Origin | None = None) -> Origin:
    """With the constants that are `kept`, or else knowing nothing of later periods."""
    timeline, units = series.timeline, (kept.centre, kept.scale) if kept else None
    parts = series.before(place), timeline, series.graph, series.family
    panel = make_panel(*parts, None, units).resized(place)
    panel = replace(panel, season=timeline.season_until(place))
    panel, _ = regress(panel, [own.resized(place) for own in series.covariates])
    earlier, tiles = (
        kept.forecaster if kept else None,
        cut_tiles(panel, series.settings),
    )
    forecaster = fit_forecaster(*first_account(panel), spare_workers(), earlier, tiles)
    return Origin(place, forecaster, panel.centre, panel.scale)


def origin_at(series: FittedSeries, place: int, kept: Origin | None = None) -> Origin:
    """The same, remembered for the next question."""
    question = "origin", place, kept and kept.place
    return series.once(question, lambda: fit_origin(series, place, kept))


def origin_before(series: FittedSeries, place: int) -> Origin:
    """With the series' own constants; or the very one that `update` started from."""
    if series.previous and place == series.last:
        return series.previous
    return origin_at(series, place, series.next_origin)


def positions(series: FittedSeries) -> Array:
    frame = series.frame
    blank = np.full((len(frame), 2), np.nan)
    return series.once(
        "centres", lambda: centres(frame) if has_geometry(frame) else blank
    )
