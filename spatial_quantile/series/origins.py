"""What a series would have forecast at an earlier date."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.common.progress import Progress, Workers
from spatial_quantile.geometry.centres import centres
from spatial_quantile.geometry.shapes import has_geometry
from spatial_quantile.models.families.base import Array, Units
from spatial_quantile.models.series.decisions.outlook import Outlook
from spatial_quantile.models.series.future.forecaster import Forecaster, fit_forecaster
from spatial_quantile.models.series.model import first_account
from spatial_quantile.models.series.panel import make_panel
from spatial_quantile.models.series.regression import regress
from spatial_quantile.readers.tables.withheld import read_marks
from spatial_quantile.sampler.runner import default_cores


class Origin(NamedTuple):
    """A forecaster that has seen the periods before `place`, and its units."""

    place: int
    forecaster: Forecaster
    centre: float
    scale: float

    def units(self, series: FittedSeries, exposure: Array) -> Units:
        return series.units(exposure)._replace(centre=self.centre, scale=self.scale)

    def outlook(
        self,
        series: FittedSeries,
        first: int,
        data: Array,
        marks: Array,
        exposure: Array,
    ) -> Outlook:
        """For the periods from `first` on."""
        family = series.family
        values = family.to_link_values(data, self.units(series, exposure))
        offset = family.offset(np.log(exposure))
        found = Outlook.of(self.forecaster, values, offset, first - self.place + 1)
        low, width, _ = read_marks(marks)
        if not (hidden := low + width > 0).any():
            return found
        # A withheld count stands at about its mean, given that it lies in its range.
        means = np.exp(found.links.clip(max=30))
        guess = np.where(low > 0, means / -np.expm1(-means), means).clip(
            low, low + width
        )
        return replace(found, values=np.where(hidden, guess, values))


def origin_at(series: FittedSeries, place: int, kept: Origin | None = None) -> Origin:
    """With the constants that are `kept`, or else knowing nothing of later periods."""

    def work() -> Origin:
        known, timeline = series.observations.with_withheld(), series.timeline
        earlier = known.take(
            np.flatnonzero(np.array(timeline.places)[known.period] < place)
        )
        units = None if kept is None else (kept.centre, kept.scale)
        panel = make_panel(earlier, timeline, series.graph, series.family, None, units)
        panel = replace(panel.resized(place), season=timeline.season_until(place))
        panel, _ = regress(panel, [own.resized(place) for own in series.covariates])
        workers = Workers(default_cores(), Progress())
        forecaster = fit_forecaster(
            *first_account(panel), workers, kept and kept.forecaster
        )
        return Origin(place, forecaster, panel.centre, panel.scale)

    return series.once(("origin", place, kept and kept.place), work)


def marked_values(series: FittedSeries) -> Array:
    """Areas by periods: the raw values, with a mark for each withheld one."""
    table = np.full(series.exposure.shape, np.nan)
    table[:, [*series.timeline.places]] = series.observations.marked_table()
    return table


def positions(series: FittedSeries) -> Array:
    frame = series.frame
    blank = np.full((len(frame), 2), np.nan)
    return series.once(
        "centres", lambda: centres(frame) if has_geometry(frame) else blank
    )


def amounts(
    series: FittedSeries, origin: Origin, outlook: Outlook, exposure: Array
) -> Array:
    """The observed and the expected, by cell: events, or values in the user's units."""
    family, units = series.family, origin.units(series, exposure)
    means = outlook.links if outlook.is_additive else np.exp(outlook.links)
    both = [family.to_amounts(own, units) for own in (outlook.values, means)]
    return np.where(outlook.seen, both, np.nan)
