"""The briefing of a series: its last period against what was expected, and the next."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import false_discovery_control

from spatial_quantile.analysis.decisions.dissolving import add_up
from spatial_quantile.analysis.decisions.districts import Districts, find_districts
from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.series.history import HOT_SINCE
from spatial_quantile.analysis.series.latest import FALSE_ALERTS, Latest
from spatial_quantile.analysis.series.periods import next_fit
from spatial_quantile.errors import counted
from spatial_quantile.models.draws import MEAN_COUNT
from spatial_quantile.models.posterior import RANGE_COLUMNS
from spatial_quantile.output.report import notes
from spatial_quantile.output.report.fit import members
from spatial_quantile.output.report.parts import (
    N_NAMED,
    N_RANKED,
    Briefing,
    Cell,
    Chart,
    Figures,
    Finding,
    Item,
    Row,
    Table,
    and_more,
    district,
    draw_chart,
    place,
    rounded,
    sentence,
    title_for,
)
from spatial_quantile.output.series.content import SeriesContent
from spatial_quantile.output.series.page import page_data
from spatial_quantile.output.small_counts import Totals
from spatial_quantile.output.web.data import ABSENT
from spatial_quantile.output.web.geometry import WebGeometry
from spatial_quantile.output.words import (
    bad_level,
    counted_events,
    describe_units,
    event_noun,
    format_number,
    level_title,
    period_in_words,
)

# Of the alerts that are said to stand out, about this share may be chance.
FALSE_DISCOVERIES = 0.1
MOST_ALERTS_LISTED = 20


class SeriesBriefing:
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

    def assemble(self) -> Briefing:
        series, least = self.series, self.options.hide_below
        name = series.timeline.names[self.latest.place]
        findings = [self._total(), self._alerts(), self._clusters(), self._emerging()]
        if not any(one.is_news for one in findings):
            quiet = "No place rose by more than chance explains."
            findings.insert(
                0, Finding(f"Nothing unusual happened in {self.now}", quiet)
            )
        return Briefing(
            str(self.options.title or title_for(series, self.now)),
            f"{sentence(describe_units(series))}, in "
            f"{counted(len(series.frame), 'area')}. "
            f"The latest {self.noun} is {name}.",
            [*findings, self._coming()],
            [self._places(), *self._alerts_table()],
            [self._districts(self.districts)] if self.districts else [],
            [
                notes.data_note(series),
                notes.method_note(series, True),
                ("Alerts", self._method()),
                ("Past accuracy", self._accuracy()),
                *notes.hiding_notes(least),
            ],
            self.data,
            self.geometry,
            notes.shown_warnings(series, least),
        )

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

    def _observed(self, areas: Any) -> tuple[float, str]:
        """The areas' true total or mean in the last period, and its text."""
        series, column = self.series, self.column
        if self.has_counts:
            true = np.nansum(self.totals.table[areas, column])
            return float(true), self.totals.of(areas, column).text
        weights = np.nan_to_num(series.observations.latest_or_one) * self.is_seen
        values, weights = (
            np.nan_to_num(series.observed[areas, self.latest.place]),
            weights[areas],
        )
        mean = np.sum(values * weights) / weights.sum() if weights.sum() else np.nan
        return float(mean), self.figures.number(mean)

    def _total(self) -> Finding:
        series, (true, seen) = self.series, self._observed(slice(None))
        expected = self._expected(self.whole)
        low, high = self._range(expected)[:, 0]
        side = "above" if true > high else "below" if true < low else "within"
        text = f"In {self.now} the mean over the areas was {seen}"
        usual = ""
        if self.has_counts:
            text = f"In {self.now} there were {seen} {event_noun(series)}"
            mean = expected.columns()[MEAN_COUNT][0]
            usual = f"About {rounded(mean)} were expected. "
        n_known = int((series.observations.n_known > 0).sum())
        if self.is_seen.sum() < n_known:
            text += (
                f", in the {self.is_seen.sum():,} of {n_known:,} areas that gave a "
                "figure"
            )
        text += (
            f". {usual}That is {side} the range that was forecast, "
            f"{self._between(low, high)}."
        )
        lead = {"above": "Higher than expected", "below": "Lower than expected"}
        return Finding(
            lead.get(side, "The total was as expected"), text, (), side != "within"
        )

    def _alert_text(self, row: Any) -> str:
        level = bad_level(self.series, self.series.settings.levels[-1])
        if not self.has_counts:
            values = (self.figures.number(own) for own in (row.observed, row.expected))
            return f"{next(values)}, where even {level} has {next(values)}"
        events = counted_events(self.series, row.observed_count)
        return f"{events}, where even {level} has {format_number(row.bad_count)}"

    def _alerts(self) -> Finding:
        alerts, chance = self.alerts, FALSE_ALERTS * self.n_judged
        but = " Areas with a hidden count are left out." * bool(self.options.hide_below)
        if alerts.empty:
            return Finding("No alerts", f"No area came in far above its forecast.{but}")
        strong = alerts[alerts["stands_out"]]
        text = (
            f"{counted(len(alerts), 'area')} came in far above "
            f"{'its' if len(alerts) == 1 else 'their'} forecast. Chance alone would "
            "give "
            f"up to {max(round(chance), 1):,} in "
            f"{counted(self.n_judged, 'area')}.{but} "
        )
        shown = strong[:N_NAMED] if len(strong) else alerts[:3]
        if len(strong):
            text += f"{counted(len(strong), 'is', 'are')} hard to put down to chance."
            text += and_more(len(strong))
        else:
            text += "None stands out from that. The least likely:"
        items = [
            place(self.series, row.Index, self._alert_text(row))
            for row in shown.itertuples()
        ]
        is_news = len(strong) > 0 or len(alerts) > chance + 3 * chance**0.5 + 1
        return Finding(counted(len(alerts), "alert"), text, items, is_news)

    def _clusters(self) -> Finding:
        series, items, drawn = self.series, list[Item](), []
        for row, areas in zip(
            self.latest.clusters.itertuples(), self.latest.members, strict=True
        ):
            first = series.timeline.names.index(row.since)
            columns = [
                n for n, own in enumerate(series.timeline.places) if own >= first
            ]
            seen, due = (
                self.figures.number(own) for own in (row.observed, row.expected)
            )
            text = f"a mean of {seen} where {due} was expected"
            if self.has_counts:
                total = self.totals.of(areas, columns)
                if self.options.hide_below and np.isnan(total.number):
                    continue
                text = (
                    f"{total.text} {event_noun(series)} where about "
                    f"{format_number(row.expected, 2)} were expected"
                )
            when = period_in_words(series.timeline, first)
            when = f"in {when}" if first == self.latest.place else f"since {when}"
            middle = areas[
                np.argmax(np.nan_to_num(self.figures.columns[self.figures.name][areas]))
            ]
            item = place(series, int(middle), f"{text}, {when}")
            others = f" and {counted(len(areas) - 1, 'neighbour')}" * (len(areas) > 1)
            items.append(item._replace(name=item.name + others))
            drawn.append(row.Index)
        if not items:
            return Finding(
                "No clusters", "No group of neighbouring areas rose together."
            )
        shapes = self.geometry.place(self.latest.clusters.loc[drawn])
        self.data["clusters"] = self.geometry.pack(shapes)
        text = (
            "These places rose against the whole map, by more than chance explains. "
            f"The map has them in dashed outline.{and_more(len(items))}"
        )
        return Finding(counted(len(items), "cluster"), text, items[:N_NAMED], True)

    def _emerging(self) -> Finding:
        patterns, timeline = self.content.patterns, self.series.timeline
        kind = "low spot" if self.options.low else "hotspot"
        since = {
            area: timeline.names.index(patterns[HOT_SINCE][area])
            for area in np.flatnonzero(patterns["pattern"] == "emerging").tolist()
        }
        n_lasting = int(np.sum(patterns["pattern"] == "persistent"))
        lasting = (
            f" {counted(n_lasting, 'area has', 'areas have')} been among the "
            f"{'lowest' if self.options.low else 'highest'} throughout."
        ) * bool(n_lasting)
        if not since:
            return Finding(
                "Nothing is emerging", f"No area has become a {kind}.{lasting}"
            )
        order = {
            area: n for n, area in enumerate(self.figures.ranked(self.options.low))
        }
        newest = sorted(since, key=lambda area: (-since[area], order.get(area, 0)))
        items = [
            place(
                self.series,
                area,
                f"a {kind} since {period_in_words(timeline, since[area])}",
            )
            for area in newest[:N_NAMED]
        ]
        first = period_in_words(timeline, 0)
        text = f"These were not {kind}s in {first}, and are now.{lasting}"
        if len(since) == 1:
            text = f"It was not a {kind} in {first}, and is now.{lasting}"
        text += f" The {N_NAMED} newest are:" * (len(since) > N_NAMED)
        # One that emerged long ago is no news of this period.
        lately = max((timeline.cycle or 0) / 12, 1)
        is_news = max(since.values()) >= self.latest.place - lately
        return Finding(
            f"{counted(len(since), f'emerging {kind}')}", text, items, is_news
        )

    def _coming(self) -> Finding:
        ahead, series = self.ahead, self.series
        whole = add_up(ahead.fit, self.whole)
        span = self._between(*self._range(whole)[:, 0])
        text = f"The forecast for {self.next} is a mean of {span} over the areas"
        order, ends = ahead.ranked(self.options.low), self._range(ahead.fit)
        end = "lowest" if self.options.low else "highest"
        if series.family.holds_events:
            mean, events = whole.columns()[MEAN_COUNT][0], ahead.columns[MEAN_COUNT]
            text = (
                f"The forecast for {self.next} is about {rounded(mean)} "
                f"{event_noun(series)}, and 9 times in 10 from {span}"
            )
            order, end = (
                sorted(order, key=lambda area: -np.nan_to_num(events[area])),
                "most",
            )
        elif self.has_counts:
            text = f"The forecast for {self.next} is {span} in all"
        items = [
            place(series, area, f"expect {self._between(*ends[:, area])}")
            for area in order[:3]
        ]
        return Finding("What comes next", f"{text}. The {end} should be in:", items)

    def _places(self) -> Table:
        series, figures, rows = self.series, self.figures, []
        patterns, ends = self.content.patterns, self._range(self.ahead.fit)
        observed = series.observed.copy()
        hidden, columns = np.nonzero(self.totals.hidden)
        observed[hidden, np.take(series.timeline.places, columns)] = np.nan
        for area in figures.ranked(self.options.low)[:N_RANKED]:
            tags = ["alert"] * (area in self.alerts.index)
            if patterns["pattern"][area] == "emerging":
                tags.append(f"emerging since {patterns[HOT_SINCE][area]}")
            cells: list[Cell | Chart] = [
                self._seen_cell(area),
                figures.estimate(area),
                draw_chart(observed[area], self.content.estimates[figures.name][area]),
                Cell(self._between(*ends[:, area])),
            ]
            rows.append(Row(place(series, area, ", ".join(tags)), cells))
        end = "lowest" if self.options.low else "highest"
        caption = (
            f"By {level_title(series, figures.name).lower()} in {self.now} "
            f"({describe_units(series)}), with its {figures.interval_title}. In the "
            f"charts, a dot is one {self.noun}'s value and the line is the estimate."
        )
        seen, estimate, coming = self._titles
        titles = ["Place", seen, estimate, "Over time", coming]
        return Table(f"The {end} places", caption, titles, rows, [3])

    def _seen_cell(self, area: int) -> Cell:
        if self.is_seen[area]:
            return Cell(self._observed([area])[1])
        hidden = self.series.observations.withheld
        is_withheld = (
            hidden and ((hidden.area == area) & (hidden.period == self.column)).any()
        )
        return Cell("withheld" if is_withheld else ABSENT)

    @property
    def _titles(self) -> tuple[str, str, str]:
        timeline, series = self.series.timeline, self.series
        what = event_noun(series) if self.has_counts else "value"
        return (
            f"{sentence(what)} in {timeline.names[self.latest.place]}",
            level_title(series, self.figures.name),
            f"{sentence(what)} to expect in {timeline.name(series.last + 1)}",
        )

    def _alerts_table(self) -> list[Table]:
        if len(self.alerts) <= 3:
            return []
        names = ("observed_count", "usual_count", "bad_count")
        titles = [
            self._titles[0],
            "Usual",
            level_title(self.series, self.figures.fit.level_names[-1]),
        ]
        if not self.has_counts:
            names, titles = ("observed", "expected"), titles[::2]  # type: ignore[assignment]
        rows = [
            Row(
                place(
                    self.series, area, "hard to put down to chance" * row["stands_out"]
                ),
                [Cell(self.figures.number(row[name])) for name in names],
            )
            for area, row in self.alerts[:MOST_ALERTS_LISTED].iterrows()
        ]
        caption = "The least likely first, each beside its own forecast."
        if len(self.alerts) > len(rows):
            caption += f" There are {len(self.alerts) - len(rows):,} more."
        return [Table("Alerts", caption, ["Place", *titles], rows)]

    def _districts(self, districts: Districts) -> Table:
        now = Figures(add_up(self.content.latest, districts))
        before = self._range(self._expected(districts))
        after, rows = self._range(add_up(self.ahead.fit, districts)), []
        for row in now.ranked(self.options.low):
            true, seen = self._observed(members(districts.parts, row))
            low, high = before[:, row]
            side = (
                "above the range"
                if true > high
                else "below the range" * bool(true < low)
            )
            cells = [
                Cell(seen, "" if seen == ABSENT or "under" in seen else side),
                Cell(self._between(low, high)),
                now.estimate(row),
                Cell(self._between(*after[:, row])),
            ]
            rows.append(Row(district(now.fit, row), cells))
        seen, estimate, coming = self._titles
        caption = "By chance alone, about 1 district in 10 falls outside its range."
        titles = ["District", seen, "Range that was forecast", estimate, coming]
        return Table("Districts", caption, titles, rows, [3])

    def _method(self) -> str:
        return (
            f"The {self.noun} was set against a forecast from the {self.noun}s before "
            "it, which allows for the trend and the season. An area that has not "
            f"changed raises an alert at most 1 time in {1 / FALSE_ALERTS:.0f}, and a "
            "map that has not changed shows a cluster about 1 time in 20. A range to "
            "expect should hold 9 values in 10."
        )

    def _accuracy(self) -> str:
        scores, series = self.latest.scores, self.series
        text = (
            f"Over the last {counted(scores.n_periods, self.noun)}, "
            f"{scores.inside:.0%} of the areas' values fell inside the range that was "
            f"forecast a {self.noun} ahead, where 90% or more should."
        )
        if np.isfinite(gain := 1 - scores.error_ratio):
            what = "count" if self.has_counts else "value"
            text += (
                f" The typical forecast's error was {abs(gain):.0%} "
                f"{'smaller' if gain >= 0 else 'larger'} than that of repeating the "
                f"last {series.timeline.noun}'s {what}."
            )
        return (
            text
            + " The model's settings were learnt with most of those values in view."
        )
