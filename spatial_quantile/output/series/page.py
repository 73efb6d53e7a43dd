"""A series' web page: all that its slider and its charts show."""

import base64
from dataclasses import replace
from typing import Any

import folium
import numpy as np

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.hotspots import find_hot_areas, find_hotspots
from spatial_quantile.analysis.series.history import HOT_SINCE
from spatial_quantile.analysis.series.periods import next_fit
from spatial_quantile.errors import InputError
from spatial_quantile.models.series.panel import Array
from spatial_quantile.output.classes import LINE_COLOURS, Classes
from spatial_quantile.output.content import MapContent
from spatial_quantile.output.series.content import SeriesContent
from spatial_quantile.output.small_counts import hidden_text, small_cells
from spatial_quantile.output.web.data import (
    ABSENT,
    as_texts,
    describe_hotspots,
    forecast_notes,
    shared_data,
    significant_digits,
)
from spatial_quantile.output.web.geometry import WebGeometry
from spatial_quantile.output.web.map import OTHER_WAYS, draw_web_map
from spatial_quantile.output.words import format_number, level_title
from spatial_quantile.readers.tables.withheld import is_marked

# About 50 MB of page.
MOST_NUMBERS = 20_000_000
SLIDER_PIXELS = 84
# In a table of observed values, these stand for a withheld count and a hidden one.
WITHHELD, HIDDEN = -np.inf, np.inf


def draw_series_page(content: SeriesContent) -> folium.Map:
    check_size(content)
    return draw_web_map(
        content.levels_map(), lambda levels, shapes: page_data(content, levels, shapes)
    )


def check_size(content: SeriesContent) -> None:
    series = content.series
    if series.observed.size * (len(content.latest.draws) + 1) > MOST_NUMBERS:
        raise InputError(
            f"{len(series.frame):,} areas in {series.last + 1:,} periods are too many "
            f"for a web map: a browser would stall. {OTHER_WAYS}"
        )


def page_data(
    content: SeriesContent, levels: MapContent, geometry: WebGeometry
) -> dict[str, Any]:
    series, rows, ahead = content.series, geometry.rows, next_fit(content.series)
    names = sorted(content.latest.draws, key=lambda name: name.startswith("q"))
    digits = significant_digits(content.estimates[content.name])

    def measure(number: int, name: str) -> dict[str, Any]:
        table = np.column_stack([content.estimates[name], ahead.estimate(name)])[rows]
        return {
            "title": level_title(series, name),
            "colour": LINE_COLOURS[number % len(LINE_COLOURS)],
            "values": _packed(table, digits, levels.classes),
        }

    summaries, show = {"pattern": "Patterns", "change": "Change"}, content.options.show
    last, coming = series.timeline.names[-1], series.timeline.name(series.last + 1)
    first = names.index(content.name)
    return shared_data(levels, geometry) | {
        "periods": [*series.timeline.names, f"{coming}, forecast"],
        "digits": digits,
        **_observed(content, rows, digits),
        "measures": [measure(*own) for own in enumerate(names)],
        "summaries": [
            _summary(title, content.summary_map(kind), rows)
            for kind, title in summaries.items()
        ],
        "levels": [
            {"hotspots": _hotspots(fit, content, levels, geometry, digits)}
            for fit in (content.latest, ahead)
        ],
        "noHotspots": f"Any hotspots are outlined for {last} and the forecast.",
        "firstMeasure": first,
        "first": len(names) + [*summaries].index(show) if show in summaries else first,
        "ahead": forecast_notes(ahead, rows, digits),
        "notes": _notes(content, rows, digits),
        "roomBelow": SLIDER_PIXELS,
    }


def _observed(content: SeriesContent, rows: Array, digits: int) -> dict[str, Any]:
    series, least = content.series, content.options.hide_below
    own, places = series.observations, [*series.timeline.places]
    tables = np.full((2, len(series.frame), series.last + 2), np.nan)
    tables[0, :, :-1], tables[1][:, places] = series.observed, own.marked_table()
    tables[:, is_marked(tables[1])] = WITHHELD
    words = {WITHHELD: "withheld"}
    if least:
        area, column = np.nonzero(small_cells(series, least))
        tables[:, area, np.take(places, column)] = HIDDEN
        words[HIDDEN] = hidden_text(series, least)
    has_counts = series.is_of_counts and own.per is not None
    return {
        "observed": _packed(tables[0, rows], digits, words=words),
        "counts": _packed(tables[1, rows], 9, words=words) if has_counts else None,
    }


def _packed(
    table: Array, digits: int, classes: Classes | None = None, words: Any = None
) -> dict[str, Any]:
    """Figures that read alike, and are of one class, are stored once."""
    values, position = np.unique(table.ravel(), return_inverse=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.floor(np.log10(np.abs(values)))
        scaled = values * 10.0 ** np.maximum(digits - 1 - size, 0)
        # One that is about to round either way stays by itself, as does one not finite.
        is_near = ~(np.abs(scaled % 1 - 0.5) > 1e-6)
    kinds = classes.index(values) if classes else np.zeros(len(values), int)
    keys = np.column_stack([np.round(scaled), size, kinds])
    is_first = np.append(True, (keys[1:] != keys[:-1]).any(axis=1) | is_near[:-1])
    is_first |= is_near
    codes, distinct = (np.cumsum(is_first) - 1)[position], values[is_first]
    kind = np.min_scalar_type(len(distinct)).newbyteorder("<")
    texts = zip(distinct.tolist(), as_texts(distinct, digits), strict=True)
    return {
        "cells": base64.b64encode(codes.astype(kind).tobytes()).decode(),
        "width": kind.itemsize,
        "texts": [(words or {}).get(value, text) for value, text in texts],
        "classes": kinds[is_first].tolist(),
    }


def _hotspots(
    fit: Fitted,
    content: SeriesContent,
    levels: MapContent,
    geometry: WebGeometry,
    digits: int,
) -> dict[str, Any] | None:
    options = content.options
    name = fit.name(options.p, fit.main_name)
    hot = find_hot_areas(fit, name, options.top, options.threshold, low=options.low)
    found = find_hotspots(fit, hot, levels.places)
    panel = replace(levels.panels[-1], hot=hot, hotspots=found)
    return describe_hotspots(fit, panel, geometry, digits) if options.hotspots else None


def _summary(title: str, found: MapContent, rows: np.ndarray) -> dict[str, Any]:
    panel, classes = found.panels[0], found.classes
    return {
        "title": title,
        "heading": panel.title,
        "colours": classes.colours,
        "labels": classes.labels,
        "classes": classes.index(panel.values[rows]).tolist(),
    }


def _notes(
    content: SeriesContent, rows: np.ndarray, digits: int
) -> list[tuple[str, list[str]]]:
    changes, sign = content.changes, "×" if content.series.is_ratio else ""
    moves = [
        f"{sign}{format_number(change)}, {way.replace('steady', 'no clear change')}"
        if np.isfinite(change)
        else ABSENT
        for change, way in zip(
            changes["change"][rows], changes["direction"][rows], strict=True
        )
    ]
    patterns = [
        f"{pattern}, since {since}" if pattern == "emerging" else pattern
        for pattern, since in zip(
            content.patterns["pattern"][rows],
            content.patterns[HOT_SINCE][rows],
            strict=True,
        )
    ]
    latest, name = content.latest.columns(), content.name
    ends = (as_texts(latest[name + end][rows], digits) for end in ("_lo", "_hi"))
    interval = (
        f"{100 * content.series.settings.interval:g}% interval of the "
        f"{level_title(content.series, name).lower()}, "
        f"{content.series.timeline.names[-1]}"
    )
    return [
        (interval, [*map("{} to {}".format, *ends)]),
        ("Hotspot pattern", patterns),
        ("Change against the map", moves),
    ]
