"""The briefing of a series: its findings, its tables and its notes."""

import numpy as np

from spatial_quantile.analysis.decisions.dissolving import add_up
from spatial_quantile.analysis.decisions.districts import Districts
from spatial_quantile.analysis.series.history import HOT_SINCE
from spatial_quantile.analysis.series.latest import FALSE_ALERTS
from spatial_quantile.errors import counted
from spatial_quantile.output.report import notes
from spatial_quantile.output.report.findings import Findings
from spatial_quantile.output.report.fit import members
from spatial_quantile.output.report.parts import (
    N_RANKED,
    Briefing,
    Cell,
    Chart,
    Figures,
    Row,
    Table,
    district,
    draw_chart,
    place,
    sentence,
    title_for,
)
from spatial_quantile.output.web.data import ABSENT
from spatial_quantile.output.words import (
    describe_units,
    event_noun,
    format_number,
    level_title,
)

MOST_ALERTS_LISTED = 30


class SeriesBriefing(Findings):
    def assemble(self) -> Briefing:
        series, least = self.series, self.options.hide_below
        name = series.timeline.names[self.latest.place]
        return Briefing(
            str(self.options.title or title_for(series, self.now)),
            f"{sentence(describe_units(series))}, in "
            f"{counted(len(series.frame), 'area')}. "
            f"The latest {self.noun} is {name}.",
            self.findings(),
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
            return Cell(self._observed([area]).text)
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
                [
                    Cell(
                        format_number(row[name], 2)
                        if name == "usual_count"
                        else self.figures.number(row[name])
                    )
                    for name in names
                ],
            )
            for area, row in self.alerts[:MOST_ALERTS_LISTED].iterrows()
        ]
        caption = "The most surprising first, each beside its own forecast."
        if len(self.alerts) > len(rows):
            caption += f" There are {len(self.alerts) - len(rows):,} more."
        return [Table("Alerts", caption, ["Place", *titles], rows)]

    def _districts(self, districts: Districts) -> Table:
        now = Figures(add_up(self.content.latest, districts))
        before = self._range(self._expected(districts))
        after, rows = self._range(add_up(self.ahead.fit, districts)), []
        for row in now.ranked(self.options.low):
            seen = self._observed(areas := members(districts.parts, row))
            low, high = before[:, row]
            side = seen.side(low, high)
            cells = [
                Cell(seen.text, f"{side} the range" * (side in ("above", "below"))),
                Cell(self._between(low, high)),
                now.estimate(row),
                Cell(self._between(*after[:, row])),
            ]
            name = district(now.fit, row)
            rows.append(
                Row(name, cells, self.figures.first_of(areas, self.options.low), areas)
            )
        observed, estimate, coming = self._titles
        caption = "By chance alone, about 1 district in 10 falls outside its range."
        titles = ["District", observed, "Range that was forecast", estimate, coming]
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
            + " The model was set up with most of those values, so this may flatter it."
        )
