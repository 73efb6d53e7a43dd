"""The figures of a series' last period, which its findings and its tables share."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import false_discovery_control

from spatial_quantile.analysis.decisions.dissolving import add_up
from spatial_quantile.analysis.decisions.districts import Districts, find_districts
from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.series.latest import Latest
from spatial_quantile.analysis.series.periods import next_fit
from spatial_quantile.models.posterior import RANGE_COLUMNS
from spatial_quantile.output.report.parts import (
    Figures,
)
from spatial_quantile.output.series.content import SeriesContent
from spatial_quantile.output.series.page import page_data
from spatial_quantile.output.small_counts import Total, Totals
from spatial_quantile.output.web.geometry import WebGeometry
from spatial_quantile.output.words import (
    bad_level,
    counted_events,
    format_number,
    period_in_words,
)

# Of the alerts that are said to stand out, about this share may be chance.
FALSE_DISCOVERIES = 0.1


class LastPeriod:
    def __init__(
        self, content: SeriesContent, latest: Latest, districts: Districts | None
    ) -> None:
        self.content, self.latest, self.districts = content, latest, districts
        self.series = series = content.series
        self.options, self.noun = content.options, series.timeline.noun
        self.totals = Totals(series, self.options.hide_below)
        self.has_counts = bool(series.family.totals)
        self.column = series.timeline.places.index(latest.place)
        self.now, self.next = (
            period_in_words(series.timeline, n) for n in (latest.place, series.last + 1)
        )
        self.is_seen = ~np.isnan(series.observed[:, latest.place])
        levels = content.levels_map()
        self.geometry = WebGeometry(series.frame)
        self.data = page_data(content, levels, self.geometry)
        self.data["title"] = ""
        self.figures, self.ahead = (
            Figures(fit, self.data["digits"])
            for fit in (content.latest, next_fit(series))
        )
        self.whole = find_districts(series.changed(frame=series.frame[[]]), None)
        alerts = latest.alerts.reset_index(drop=True).sort_values("rank")
        # An alert would say that a hidden count is one of the largest of those.
        is_hidden = self.totals.hidden[alerts.index, self.column]
        judged = alerts["p_value"].dropna()
        rates = false_discovery_control(judged.clip(0, 1))
        alerts["stands_out"] = alerts.index.isin(
            judged.index[rates <= FALSE_DISCOVERIES]
        )
        self.alerts = alerts[alerts["alert"] & ~is_hidden]
        self.n_judged = len(judged)
        texts = {row.Index: self._alert_text(row) for row in self.alerts.itertuples()}
        self.data["alerts"] = {
            n: f"Alert in {self.now}: {texts[row]}."
            for n, row in enumerate(self.geometry.rows.tolist())
            if row in texts
        }

    def _expected(self, districts: Districts) -> Fitted:
        """The old forecast for the districts, over the areas that have a value."""
        parts = sparse.csr_array(districts.parts.multiply(self.is_seen[np.newaxis]))
        return add_up(self.latest.forecast, districts._replace(parts=parts))

    def _range(self, fit: Fitted) -> Any:
        """Low and high by row: numbers of events, or else values."""
        if self.has_counts:
            return fit.count_range()
        return np.array([fit.columns()[name] for name in RANGE_COLUMNS])

    def _between(self, low: float, high: float) -> str:
        if not (self.has_counts and np.isfinite(low + high)):
            return self.figures.between(low, high)
        return f"{low:,.0f}" if low == high else f"{low:,.0f} to {high:,.0f}"

    def _observed(self, areas: Any, place: int | None = None) -> Total:
        """The areas' total or mean in a period, which by default is the last."""
        series, place = self.series, self.latest.place if place is None else place
        if self.has_counts:
            return self.totals.of(areas, series.timeline.places.index(place))
        weights = (np.nan_to_num(series.observations.latest_or_one) * self.is_seen)[
            areas
        ]
        values = np.nan_to_num(series.observed[areas, place])
        mean = np.sum(values * weights) / weights.sum() if weights.sum() else np.nan
        return Total(mean, mean, self.figures.number(mean))

    def _alert_text(self, row: Any) -> str:
        level = bad_level(self.series, self.series.settings.levels[-1])
        if not self.has_counts:
            seen, bad = (
                self.figures.number(own) for own in (row.observed, row.expected)
            )
            return f"{seen}, where even {level} was to have {bad}"
        events = counted_events(self.series, row.observed_count)
        return (
            f"{events}, where the forecast was {format_number(row.usual_count, 2)}, or "
            f"{format_number(row.bad_count)} in {level}"
        )
