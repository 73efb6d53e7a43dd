"""The sentences with which the briefing of a series opens."""

import numpy as np

from spatial_quantile.analysis.decisions.dissolving import add_up
from spatial_quantile.analysis.series.history import HOT_SINCE
from spatial_quantile.analysis.series.latest import FALSE_ALERTS
from spatial_quantile.errors import counted
from spatial_quantile.models.draws import MEAN_COUNT
from spatial_quantile.output.report.last_period import LastPeriod
from spatial_quantile.output.report.parts import (
    N_NAMED,
    Finding,
    Item,
    and_more,
    place,
    rounded,
)
from spatial_quantile.output.words import (
    event_noun,
    format_number,
    level_title,
    period_in_words,
)


class Findings(LastPeriod):
    def findings(self) -> list[Finding]:
        findings = [self._total(), self._alerts(), self._clusters(), self._emerging()]
        if not any(one.is_news for one in findings):
            quiet = "No place rose by more than chance explains."
            findings.insert(
                0, Finding(f"Nothing unusual happened in {self.now}", quiet)
            )
        return [*findings, *self._rising(), self._highest(), self._coming()]

    def _total(self) -> Finding:
        series, seen = self.series, self._observed(slice(None))
        expected = self._expected(self.whole)
        low, high = self._range(expected)[:, 0]
        side, due = seen.side(low, high) or "near", self._between(low, high)
        text = f"In {self.now} the mean over the areas was {seen.text}"
        if self.has_counts:
            text = f"In {self.now} there were {seen.text} {event_noun(series)}"
            due = f"about {rounded(expected.columns()[MEAN_COUNT][0])} ({due})"
        n_known = int((series.observations.n_known > 0).sum())
        if self.is_seen.sum() < n_known:
            text += (
                f", in the {self.is_seen.sum():,} of {n_known:,} areas that gave a "
                "figure"
            )
        text += f". That is {side} the forecast of {due}."
        lead = {"above": "Higher than expected", "below": "Lower than expected"}
        return Finding(
            lead.get(side, "The total was as expected"),
            text + self._before(),
            (),
            side in lead,
        )

    def _before(self) -> str:
        """A total can be as forecast, and still be in the middle of a steep rise."""
        series, last = self.series, self.latest.place
        back = {1, 2, 3, round(series.timeline.cycle or 1)}
        places = [last - n for n in sorted(back) if last - n >= 0]
        is_known = ~np.isnan(series.observed[:, places])
        earlier = [
            f"{self._observed(self.is_seen, place).text} in "
            f"{series.timeline.names[place]}"
            for place, known in zip(places, is_known.T, strict=True)
            if known[self.is_seen].all()
        ]
        gaps = [
            series.timeline.names[n] for n in np.compress(~is_known.any(axis=0), places)
        ]
        return f" Before that: {'; '.join(earlier)}." * bool(earlier) + (
            f" There are no data for {' or '.join(gaps)}." * bool(gaps)
        )

    def _alerts(self) -> Finding:
        alerts, chance = self.alerts, FALSE_ALERTS * self.n_judged
        but = " Areas with a hidden count are left out." * bool(self.options.hide_below)
        if alerts.empty:
            return Finding("No alerts", f"No area came in far above its forecast.{but}")
        strong, lead = alerts[alerts["stands_out"]], counted(len(alerts), "alert")
        is_many = len(alerts) > chance + 3 * chance**0.5 + 1
        text = (
            f"An alert is an area that came in well above its forecast. Among "
            f"{self.n_judged:,} areas, chance alone gives up to about "
            f"{max(round(chance), 1):,}.{but} "
        )
        if len(strong):
            lead += (
                f", {len(strong):,} of them strong" if len(alerts) > len(strong) else ""
            )
            text += (
                f"{'This is' if len(strong) == 1 else 'These are'} hard to put down to "
                "chance"
            )
            text += f".{and_more(len(strong))}" if len(strong) > N_NAMED else ":"
        else:
            lead += ", which may well be chance" * (not is_many)
            text += "The most surprising:"
        shown = strong[:N_NAMED] if len(strong) else alerts[:3]
        items = [
            place(self.series, row.Index, self._alert_text(row))
            for row in shown.itertuples()
        ]
        return Finding(lead, text, items, len(strong) > 0 or is_many)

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
                if self.options.hide_below and not total.low > 0:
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
            return Finding(f"No emerging {kind}", f"No area has become one.{lasting}")
        # With no threshold, a hotspot of a quiet season may have a very low rate.
        end = "lowest" if self.options.low else "highest"
        state = f"among the {end}" if self.options.threshold is None else f"a {kind}"
        order = {
            area: n for n, area in enumerate(self.figures.ranked(self.options.low))
        }
        newest = sorted(since, key=lambda area: (-since[area], order.get(area, 0)))
        items = [
            place(
                self.series,
                area,
                f"{state} since {period_in_words(timeline, since[area])}",
            )
            for area in newest[:N_NAMED]
        ]
        text = (
            f"An emerging {kind} was not one at the start, in {timeline.names[0]}, and "
            f"is now.{lasting}"
        )
        text += f" The {N_NAMED} newest are:" * (len(since) > N_NAMED)
        # One that emerged long ago is no news of this period.
        lately = max((timeline.cycle or 0) / 12, 1)
        is_news = max(since.values()) >= self.latest.place - lately
        return Finding(
            f"{counted(len(since), f'emerging {kind}')}", text, items, is_news
        )

    def _rising(self) -> list[Finding]:
        changes, series = self.content.changes, self.series
        way, sign = ("falling", 1) if self.options.low else ("rising", -1)
        areas = np.flatnonzero(changes["direction"] == way)
        if not len(areas):
            return []
        areas = areas[np.argsort(sign * changes["change"][areas], kind="stable")]
        how = (
            "{} times as high as if"
            if series.is_ratio
            else "{} from where it would be if"
        )
        items = [
            place(
                series,
                area,
                how.format(format_number(changes["change"][area], 2))
                + " it had moved with the map",
            )
            for area in areas[:3].tolist()
        ]
        text = f"Since {series.timeline.names[0]}, against the whole map. Most of all:"
        return [
            Finding(f"{counted(len(areas), 'area is', 'areas are')} {way}", text, items)
        ]

    def _highest(self) -> Finding:
        figures, low = self.figures, self.options.low
        items = [
            place(self.series, n, figures.in_words(n)) for n in figures.ranked(low)[:1]
        ]
        text = (
            f"{figures.how_sure(low)}By "
            f"{level_title(self.series, figures.name).lower()}:"
        )
        return Finding(f"The {'lowest' if low else 'highest'} now", text, items)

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
        text += (
            ". Lately, forecasts have been no better than repeating the last "
            f"{self.noun}" * (self.latest.scores.error_ratio >= 1)
        )
        return Finding("What comes next", f"{text}. The {end} should be in:", items)
