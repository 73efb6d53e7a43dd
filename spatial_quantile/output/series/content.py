"""What a series' maps show: patterns, changes, or each period's estimates."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from spatial_quantile.analysis.hotspots import DEFAULT_PROBABILITY
from spatial_quantile.analysis.series.change import FALSE_ALARMS, find_changes
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.analysis.series.history import find_patterns
from spatial_quantile.analysis.series.periods import fit_at, latest_fit
from spatial_quantile.analysis.series.tables import Estimates, estimate_periods
from spatial_quantile.common import arguments
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError
from spatial_quantile.models.draws import RATE
from spatial_quantile.output.classes import Classes
from spatial_quantile.output.content import (
    MapContent,
    Panel,
    check_mappable,
    classify_estimates,
    find_contrast,
    gather_content,
)
from spatial_quantile.output.options import MapOptions, SeriesOptions, check_hot_options
from spatial_quantile.output.words import describe_units, format_number, level_title

SHOWN = ("pattern", "change", "estimate", RATE)
MOST_DEFAULT_MAPS, MOST_MAPS = 12, 36
# From the bottom of the legend up. Colour-blind readers can tell these apart.
PATTERN_COLOURS = {
    "none": "#f4f4f2",
    "sporadic": "#f0d58c",
    "fading": "#3d8fc6",
    "persistent": "#5e2a62",
    "emerging": "#e4501e",
}
DIRECTION_COLOURS = {"falling": "#3d8fc6", "steady": "#f4f4f2", "rising": "#e4501e"}


def check_series_options(options: SeriesOptions) -> None:
    if options.show is not None:
        arguments.one_of("show", options.show, SHOWN)
    check_hot_options(options)


class SeriesContent:
    """The parts of a series that its outputs share."""

    def __init__(self, series: FittedSeries, options: SeriesOptions) -> None:
        check_series_options(options)
        self.series, self.options, self.latest = series, options, latest_fit(series)
        usual = None if options.show == "estimate" else self.latest.main_name
        self.name = self.latest.name(RATE if options.show == RATE else options.p, usual)

    @property
    def estimates(self) -> Estimates:
        return estimate_periods(self.series)

    @property
    def patterns(self) -> dict[str, Any]:
        options = self.options
        return find_patterns(
            self.series,
            options.p,
            options.top,
            options.threshold,
            DEFAULT_PROBABILITY,
            options.low,
        )

    @property
    def changes(self) -> dict[str, Any]:
        return find_changes(self.series, None, "map", FALSE_ALARMS)

    def figure(self) -> MapContent:
        """The map or maps that `show` asks for."""
        show, periods = self.options.show, self.options.periods
        if show in ("estimate", RATE) or (show is None and periods is not None):
            return self._small_multiples()
        if periods is not None:
            raise InputError(
                f"{option('show', show)} is one map of the whole series, so it takes "
                f"no {option('periods')}. Leave out one of the two."
            )
        return self.summary_map(show)

    def summary_map(self, show: str | None) -> MapContent:
        """One map of the whole series: of "change", or else of the patterns."""
        names = self.series.timeline.names
        if show == "change":
            title, legend = "Change", "Against the whole map"
            column, texts, colours = "direction", self.changes, DIRECTION_COLOURS
        else:
            title, legend = (
                "Low spots" if self.options.low else "Hotspots",
                self._what_is_hot(),
            )
            column, texts, colours = "pattern", self.patterns, PATTERN_COLOURS
        kinds = tuple(colours)
        never = "Never low" if self.options.low else "Never hot"
        labels = tuple(never if k == "none" else k.capitalize() for k in kinds)
        bounds = tuple(np.arange(len(kinds) + 1) - 0.5)
        classes = Classes(bounds, tuple(colours.values()), labels, kinds)
        codes = pd.Index(kinds).get_indexer(texts[column])
        values = np.where(self.series.has_estimate, codes, np.nan)
        panel = self._panel(column, f"{title}, {names[0]} to {names[-1]}", values)
        return self._content([panel], classes, self.options.legend_title or legend)

    def _what_is_hot(self) -> str:
        top, threshold = self.options.top, self.options.threshold
        end, side = ("Lowest", "Below") if self.options.low else ("Top", "Above")
        if threshold is None:
            return f"{end} {100 * top:g}% in {describe_units(self.latest)}"
        return f"{side} {format_number(threshold, 6)} in {describe_units(self.latest)}"

    def levels_map(self) -> MapContent:
        """A panel for each level with every period's values, the chosen one last."""
        names = sorted(self.latest.draws, key=lambda name: name == self.name)
        tables = {name: self.estimates[name].ravel() for name in names}
        panels = [
            self._panel(n, level_title(self.series, n), table)
            for n, table in tables.items()
        ]
        leading = [RATE] if self.name == RATE else [*tables]
        classes = self._classify([tables[n] for n in leading], [*tables.values()])
        return self._content(panels, classes, self.units)

    @property
    def units(self) -> str:
        return self.options.legend_title or describe_units(self.latest)

    def _small_multiples(self) -> MapContent:
        series, is_rate = self.series, self.name == RATE
        # Each period is drawn as its own fit would be, with its own hotspots.
        options = MapOptions(
            p=None if self.options.p == RATE else self.options.p,
            show=RATE if is_rate else "estimate",
            top=self.options.top,
            threshold=self.options.threshold,
            low=self.options.low,
            hotspots=self.options.hotspots,
        )
        panels = []
        for place in self._places():
            own = gather_content(fit_at(series, place), options).panels[-1]
            panels.append(replace(own, title=series.timeline.names[place]))
        classes = self._classify([panel.values for panel in panels])
        legend = (
            self.options.legend_title
            or f"{level_title(series, self.name)}, {self.units}"
        )
        return self._content(panels, classes, legend)

    def _places(self) -> list[int]:
        given, last = self.options.periods, self.series.last
        if given is None:
            gap = self.series.timeline.gap_for(MOST_DEFAULT_MAPS)
            cycle = round(self.series.timeline.season or 0)
            if cycle and gap >= cycle:
                # With one map a cycle, the season's peak is the one to see.
                last -= int(self.series.paths.season[: -cycle - 1 : -1].argmax())
            return sorted(range(last, -1, -gap))
        given = list(given) if pd.api.types.is_list_like(given) else [given]
        if not 0 < len(given) <= MOST_MAPS:
            raise InputError(
                f"{option('periods')} must name from 1 to {MOST_MAPS} periods, not "
                f"{len(given):,}. To step through more, use `explore`."
            )
        return [self.series.place(period, "periods") for period in given]

    def _classify(self, tables: list[Any], others: Any = ()) -> Classes:
        values, latest = np.concatenate(tables), self.latest
        # A map that is flat in each period may still move between them.
        moving = self.estimates[self.name] if len(others) else values
        contrast = find_contrast(latest, [self.name], moving)
        return classify_estimates(latest, values, self.options, contrast, others)

    def _panel(self, column: str, title: str, values: Any) -> Panel:
        crs = getattr(self.series.frame, "crs", None)
        return Panel(
            column, title, column, values, None, gpd.GeoDataFrame(geometry=[], crs=crs)
        )

    def _content(
        self, panels: list[Panel], classes: Classes, legend: str
    ) -> MapContent:
        places = check_mappable(self.series.frame, self.options)
        return MapContent(
            self.latest, tuple(panels), classes, legend, places, self.options
        )
