"""A series' web page: all that its slider and its charts show."""

import base64
from typing import Any

import folium
import numpy as np

from spatial_quantile.analysis.series.periods import forecast
from spatial_quantile.errors import InputError
from spatial_quantile.output.classes import LINE_COLOURS, format_number
from spatial_quantile.output.content import MapContent, plain_title
from spatial_quantile.output.series.content import SeriesContent
from spatial_quantile.output.web.data import ABSENT, shared_data, significant_digits
from spatial_quantile.output.web.geometry import WebGeometry
from spatial_quantile.output.web.map import OTHER_WAYS, draw_web_map

# About 100 MB of page.
MOST_NUMBERS = 20_000_000
SLIDER_PIXELS = 84


def draw_series_page(content: SeriesContent) -> folium.Map:
    series = content.series
    if series.observed.size * (len(content.latest.draws) + 1) > MOST_NUMBERS:
        raise InputError(
            f"{len(series.frame):,} areas in {series.last + 1:,} periods are too many "
            f"for a web map: a browser would stall. {OTHER_WAYS}"
        )
    return draw_web_map(
        content.levels_map(), lambda levels, shapes: _page_data(content, levels, shapes)
    )


def _page_data(
    content: SeriesContent, levels: MapContent, geometry: WebGeometry
) -> dict[str, Any]:
    series, names, rows = content.series, [*content.latest.draws], geometry.rows
    ahead = forecast(series, 1, ...)

    def packed(table: np.ndarray, next_period: np.ndarray) -> str:
        cells = np.column_stack([table, next_period])[rows].astype("<f4")
        return base64.b64encode(cells.tobytes()).decode()

    summaries = {"pattern": "Patterns", "change": "Change"}
    show = content.options.show
    return shared_data(levels, geometry) | {
        "periods": [
            *series.timeline.names,
            f"{series.timeline.name(series.last + 1)}, forecast",
        ],
        # Rounded as the values are, so that one on a break stays in its class.
        "breaks": np.array(levels.classes.bounds[1:-1], np.float32).tolist(),
        "digits": significant_digits(content.estimates[content.name]),
        "observed": packed(series.observed, np.full(len(series.frame), np.nan)),
        "measures": [
            {
                "title": plain_title(name),
                "colour": LINE_COLOURS[row % len(LINE_COLOURS)],
                "values": packed(content.estimates[name], ahead.estimate(name)),
            }
            for row, name in enumerate(names)
        ],
        "summaries": [
            _summary(title, content.summary_map(kind), rows)
            for kind, title in summaries.items()
        ],
        "firstChoice": len(names) + list(summaries).index(show)
        if show in summaries
        else names.index(content.name),
        "notes": _notes(content, rows),
        "roomBelow": SLIDER_PIXELS,
    }


def _summary(title: str, found: MapContent, rows: np.ndarray) -> dict[str, Any]:
    panel, classes = found.panels[0], found.classes
    return {
        "title": title,
        "heading": panel.title,
        "colours": classes.colours,
        "labels": classes.labels,
        "classes": classes.index(panel.values[rows]).tolist(),
    }


def _notes(content: SeriesContent, rows: np.ndarray) -> list[tuple[str, list[str]]]:
    changes, sign = content.changes, "×" if content.series.is_ratio else ""
    moves = [
        f"{sign}{format_number(change)}, {way}" if np.isfinite(change) else ABSENT
        for change, way in zip(
            changes["change"][rows], changes["direction"][rows], strict=True
        )
    ]
    patterns = content.patterns["pattern"][rows].tolist()
    return [("Hotspot pattern", patterns), ("Change against the map", moves)]
