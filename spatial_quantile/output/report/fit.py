"""The briefing of a fit, or of several groups' joint fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from spatial_quantile.analysis import groups
from spatial_quantile.analysis.convergence import judge_convergence
from spatial_quantile.analysis.decisions.dissolving import add_up, dissolve_groups
from spatial_quantile.analysis.decisions.districts import Districts, find_districts
from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.errors import counted, holding_warnings
from spatial_quantile.models.draws import MEAN_COUNT, RATE, RELIABILITY
from spatial_quantile.models.posterior import RANGE_COLUMNS, Run
from spatial_quantile.output.content import (
    MapContent,
    find_contrast,
    gather_content,
    places_near,
)
from spatial_quantile.output.options import MapOptions
from spatial_quantile.output.report import notes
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
    own_districts,
    place,
    rounded,
    sentence,
    title_for,
)
from spatial_quantile.output.small_counts import (
    Totals,
    check_hide_below,
    without_small_areas,
)
from spatial_quantile.output.web.data import page_data
from spatial_quantile.output.web.geometry import WebGeometry
from spatial_quantile.output.words import (
    common_stem,
    describe_span,
    describe_units,
    event_noun,
    format_number,
    level_title,
    period_noun,
)

# Under this contrast, the areas differ by less than a usual interval is wide.
FLAT_CONTRAST = 0.6
STANDARDS = {
    "us2000": "of the United States (2000)",
    "esp2013": "of Europe (2013)",
    "who2000": "of the world (WHO)",
}


def brief_fit(fit: Fitted, districts: Any, options: MapOptions) -> Briefing:
    by = own_districts(fit.frame, districts)
    found = None if by is None else find_districts(fit, by)
    least = check_hide_below(fit, options.hide_below)
    if least and fit.family.is_transformed:
        fit = without_small_areas(fit, least)
    sums = found and (found, add_up(fit, found))
    whole = add_up(fit, find_districts(fit, None))
    return _FitBriefing(fit, fit, whole, sums, options).assemble()


def brief_groups(
    fits: groups.FittedGroups, standard: Any, districts: Any, options: MapOptions
) -> Briefing:
    by, shown = own_districts(fits.frame, districts), groups.overall(fits, standard)
    found = None if by is None else find_districts(fits, by)
    check_hide_below(fits, options.hide_below)
    # The areas' own result has given any warning about the standard.
    with holding_warnings():
        total, joined = groups.total(fits), dissolve_groups(fits, None)
        whole = groups.overall(joined, standard)
        sums = found and (found, groups.overall(dissolve_groups(fits, by), standard))
    stem = common_stem(
        [label for own in fits.groups for label in own.observations.labels]
    )
    labels = tuple(
        str(own).replace("total", stem or "count", 1)
        for own in total.observations.labels
    )
    total = replace(total, observations=replace(total.observations, labels=labels))
    briefing = _FitBriefing(shown, total, whole, sums, options).assemble()
    briefing.districts.append(_groups_table(fits, joined, options.hide_below))
    if standard is not None:
        which = STANDARDS.get(str(standard).lower(), "that was given")
        text = (
            "An adjusted rate is the one that the area would have if its people were "
            f"made up as the standard population {which} is. It lets old places be "
            "compared with young ones."
        )
        briefing.notes.insert(2, ("Adjustment", text))
    return briefing


class _FitBriefing:
    """`counts` is the fit whose events are shown, since an adjusted rate has none."""

    def __init__(
        self,
        fit: Fitted,
        counts: Fitted,
        whole: Fitted,
        sums: tuple[Districts, Fitted] | None,
        options: MapOptions,
    ) -> None:
        self.fit, self.sums, self.options = fit, sums, options
        self.content = gather_content(fit, options)
        self.figures, self.totals = Figures(fit), Totals(counts, options.hide_below)
        self.whole, self.has_counts = Figures(whole), counts.is_of_counts
        self.ranked = self.figures.ranked(options.low)
        self.what = level_title(fit, fit.main_name)
        self.end = "lowest" if options.low else "highest"
        self.span: str = describe_span(fit)
        self.columns: Any = slice(None)
        self.is_forecast = not isinstance(fit.origin, Run) and fit.origin.is_forecast
        if not isinstance(fit.origin, Run):
            timeline, self.span = fit.periods, fit.origin.name
            own = np.equal(timeline.places, timeline.locate(self.span) or 0)
            self.columns = np.flatnonzero(own & (self.span in timeline.names))
            self.has_counts &= len(self.columns) > 0

    def assemble(self) -> Briefing:
        fit, least = self.fit, self.options.hide_below
        geometry, units = WebGeometry(fit.frame), describe_units(fit)
        title = self.options.title or title_for(self.totals.fit, self.span)
        findings = [self._overall(), self._highest(), _hotspots(self.content)]
        return Briefing(
            str(title),
            f"{'A forecast. ' * self.is_forecast}{sentence(units)}, in "
            f"{counted(len(fit.frame), 'area')}.",
            [*findings, *self._districts_finding()],
            [self._places()],
            [self._districts()] if self.sums else [],
            [
                notes.data_note(self.totals.fit),
                notes.method_note(fit, not isinstance(fit.origin, Run)),
                *self._accuracy(),
                *notes.hiding_notes(least, fit.family.is_transformed),
            ],
            page_data(
                replace(self.content, options=replace(self.options, title=None)),
                geometry,
            ),
            geometry,
            notes.shown_warnings(fit, least),
        )

    def _overall(self) -> Finding:
        whole, noun, text = self.whole, event_noun(self.totals.fit), ""
        if self.is_forecast and MEAN_COUNT in whole.columns:
            low, high = whole.fit.count_range()[:, 0]
            text = (
                f"This is a forecast. In {self.span}, expect about "
                f"{rounded(whole.columns[MEAN_COUNT][0])} {noun} in all, and 9 "
                f"times in 10 from {low:,.0f} to {high:,.0f}. "
            )
        elif self.is_forecast:
            text = f"This is a forecast for {self.span}. "
        elif self.has_counts:
            total = self.totals.of(columns=self.columns).text
            text = f"There were {total} {noun}{f' in {self.span}' * bool(self.span)}"
            text += ", leaving out those withheld" * bool(
                self.fit.observations.withheld
            )
            text += ". "
        if self.fit.middle is not None:
            text += "A figure of 1 means the same as would be expected there."
        elif self.fit.observations.per is None and MEAN_COUNT in whole.columns:
            total = rounded(whole.columns[MEAN_COUNT][0])
            usual = f"That is about {total} a {period_noun(self.fit)} on the whole map."
            text += usual * isinstance(self.fit.origin, Run)
        else:
            how = "For the whole map" if RATE in self.fit.draws else "On average"
            text += f"{how}, the figure is {whole.in_words(0)}."
        return Finding("In all", text.strip())

    def _highest(self) -> Finding:
        lead = f"The {self.end}"
        if find_contrast(self.fit, [self.fit.main_name]) < FLAT_CONTRAST:
            return Finding(
                "No place stands out",
                "The areas differ by less than their estimates' own uncertainty, so "
                "their order in the table means little.",
            )
        items = [
            place(self.fit, area, self.figures.in_words(area) + self._events(area))
            for area in self.ranked[:3]
        ]
        return Finding(
            lead,
            f"{self.figures.how_sure(self.options.low)}By "
            f"{self.what[0].lower()}{self.what[1:]}:",
            items,
        )

    def _events(self, area: int) -> str:
        if not self.has_counts or (text := self._count(area).text) == "–":
            return ""
        return f", from {text} {event_noun(self.totals.fit)}"

    def _count(self, areas: Any) -> Cell:
        hidden = self.totals.fit.observations.withheld
        n_withheld = int(np.isin(hidden.area, areas).sum()) if hidden else 0
        below = f"and {n_withheld:,} withheld" * bool(n_withheld)
        return Cell(self.totals.of(areas, self.columns).text, below)

    def _districts_finding(self) -> list[Finding]:
        if not self.sums:
            return []
        figures = Figures(summed := self.sums[1])
        if len(ranked := figures.ranked(self.options.low)) < 2:
            return []
        first, last = (
            f"{district(summed, row).name}, at {figures.in_words(row)}"
            for row in (ranked[0], ranked[-1])
        )
        other = "highest" if self.options.low else "lowest"
        return [
            Finding("Districts", f"The {self.end} is {first}. The {other} is {last}.")
        ]

    def _cells(self, figures: Figures, row: int, areas: Any) -> list[Cell | Chart]:
        cells: list[Cell | Chart] = [self._count(areas)] * self.has_counts
        cells.append(figures.estimate(row))
        if self.is_forecast and RANGE_COLUMNS[0] in figures.columns:
            ends = (figures.columns[name][row] for name in RANGE_COLUMNS)
            return [*cells, Cell(figures.between(*ends))]
        return cells + [figures.estimate(row, name) for name in self._others]

    @property
    def _others(self) -> list[str]:
        """One level beside the main figure: the highest, or else the lowest."""
        names = self.fit.level_names
        if self.fit.main_name == RATE:
            return [names[0 if self.options.low else -1]] * (
                not self.fit.family.leads_with_rate
            )
        return names[:-1][:1]

    @property
    def _titles(self) -> list[str]:
        counts = [sentence(f"{event_noun(self.totals.fit)} {self.span}".strip())]
        others = [level_title(self.fit, name) for name in self._others]
        if self.is_forecast and RANGE_COLUMNS[0] in self.figures.columns:
            others = ["Range to expect"]
        return [*counts * self.has_counts, self.what, *others]

    def _places(self) -> Table:
        own, figures, rows = self.fit.observations, self.figures, []
        has_chart = len(own.labels) > 1 and self.fit.family.has_own_values
        observed = (
            np.where(self.totals.hidden, np.nan, own.table(own.rates))
            if has_chart
            else None
        )
        for area in self.ranked[:N_RANKED]:
            cells = self._cells(figures, area, area)
            if observed is not None:
                values = observed[area, np.argsort(self.fit.periods.places)]
                level = np.full(len(values), figures.columns[figures.name][area])
                cells.append(draw_chart(values, level))
            is_rough = (
                RELIABILITY in figures.columns
                and figures.columns[RELIABILITY][area] < 1
            )
            rows.append(
                Row(place(self.fit, area, "rough estimate" * bool(is_rough)), cells)
            )
        caption = (
            f"{sentence(describe_units(self.fit))}, with the {figures.interval_title} "
            "beneath each estimate."
            + f" In the charts, a dot is one {period_noun(self.fit)}'s value."
            * has_chart
        )
        titles = [*self._titles, *["Over time"] * has_chart]
        minor = range(self.has_counts + 1, len(self._titles))
        return Table(f"The {self.end} places", caption, ["Place", *titles], rows, minor)

    def _districts(self) -> Table:
        assert self.sums
        (_, parts, _), summed = self.sums
        figures = Figures(summed)
        rows = []
        for row in figures.ranked(self.options.low):
            cells = self._cells(figures, row, areas := members(parts, row))
            first = self.figures.first_of(areas, self.options.low)
            rows.append(Row(district(summed, row), cells, first, areas))
        caption = f"{sentence(describe_units(self.fit))}."
        minor = range(self.has_counts + 1, len(self._titles))
        return Table("Districts", caption, ["District", *self._titles], rows, minor)

    def _accuracy(self) -> list[tuple[str, str]]:
        fit, own = self.fit, self.fit.observations
        if not isinstance(fit.origin, Run):
            return []
        text = "The estimates have not been tested on later data."
        if not judge_convergence(fit).converged:
            text += (
                " The calculation had not settled, so the figures are less sure than "
                "they look."
            )
        p, name = fit.settings.levels[-1], fit.level_names[-1]
        estimate = fit.estimate(name)[own.area]
        if (known := np.isfinite(estimate)).any() and len(own.labels) > 1:
            # A count's quantile is a whole number, and its estimate lies between two.
            slack = 0.5 * own.per_unit / own.exposure_or_one * (RATE in fit.draws)
            share = np.mean((own.rates <= estimate + slack)[known])
            text = (
                f"Of the values that were fitted, {share:.0%} lie at or under the "
                "level "
                f'"{level_title(fit, name)}", where about {p:.0%} should. {text}'
            )
        return [("Accuracy", text)]


def members(parts: Any, row: int) -> Any:
    """The areas that lie mostly in a district."""
    own = parts[[row]]
    return own.indices[own.data >= 0.5]


def _hotspots(content: MapContent) -> Finding:
    fit, panel = content.fit, content.panels[content.first]
    hot, found = panel.hot, panel.hotspots
    assert hot is not None
    limit = f"{hot.side} {format_number(hot.threshold)}"
    if content.options.threshold is None:
        end = "lowest" if hot.low else "highest"
        limit += f", the level of the {end} {100 * content.options.top:g}%"
    if found.empty:
        return Finding(f"No {hot.noun.lower()}", f"No area is surely {limit}.")
    areas, items = {name: n for n, name in enumerate(fit.place_names)}, []
    for row, near in zip(
        found[:N_NAMED].itertuples(), places_near(fit, found), strict=False
    ):
        size = counted(row.n_areas - 1, "neighbour")
        text = f"with {size}" if row.n_areas > 1 else "by itself"
        text += f", near {near}" * bool(near) + f" (number {row.rank} on the map)"
        items.append(place(fit, areas[row.peak_name], text))
    n_areas = counted(int(found["n_areas"].sum()), "area is", "areas are")
    text = (
        f"{n_areas} very likely {limit}. Neighbours count as one "
        f"{hot.noun.lower()}.{and_more(len(found))}"
    )
    return Finding(counted(len(found), hot.noun.lower()), text, items, True)


def _groups_table(
    fits: groups.FittedGroups, joined: groups.FittedGroups, least: int | None
) -> Table:
    rows = []
    for name, own in zip(fits.names, fits.groups, strict=True):
        totals = Totals(fits.changed(observations=own.observations), least)
        hidden = own.observations.withheld
        count = Cell(
            totals.of().text, f"and {len(hidden.area):,} withheld" if hidden else ""
        )
        label = ", ".join(map(str, name)) if isinstance(name, tuple) else str(name)
        rate = Figures(groups.group_fit(joined, name)).estimate(0)
        rows.append(Row(Item(None, label), [count, rate]))
    unit = fits.observations.per_unit
    per = f", per {format_number(unit, 12)}" * (unit != 1)
    caption = f"Each group's rate on the whole map{per}, with its interval."
    return Table("Groups", caption, ["Group", "Events", "Rate"], rows, is_ranked=False)
