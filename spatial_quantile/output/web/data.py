"""All that the web page shows, as plain lists and text for its script."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.hotspots import DEFAULT_PROBABILITY
from spatial_quantile.common.columns import resolve_columns
from spatial_quantile.errors import counted
from spatial_quantile.geometry.names import area_codes
from spatial_quantile.models.draws import MEAN_COUNT, RATE
from spatial_quantile.models.posterior import RANGE_COLUMNS
from spatial_quantile.output.classes import (
    HOTSPOT_COLOUR,
    MISSING_COLOUR,
    MISSING_LABEL,
    POINT_COLOUR,
    UNOBSERVED_COLOUR,
    UNOBSERVED_LABEL,
)
from spatial_quantile.output.content import MapContent, Panel, places_near
from spatial_quantile.output.small_counts import hidden_text, small_cells
from spatial_quantile.output.web.geometry import WebGeometry, simplify
from spatial_quantile.output.words import (
    describe_units,
    event_noun,
    format_number,
    level_title,
)
from spatial_quantile.readers.tables.withheld import is_marked

# A tooltip cannot be scrolled, so it must fit on the screen.
MAX_VALUES_SHOWN = 24
ABSENT = "–"
OTHER_MEASURES = {"uncertainty": "Std. deviation", "exceedance": "Probability"}


def page_data(content: MapContent, geometry: WebGeometry) -> dict[str, Any]:
    """Every list with an entry for each area is in the order of `geometry.rows`."""
    fit, options = content.fit, content.options
    shared, columns = shared_data(content, geometry), fit.columns()
    digits = significant_digits(np.array([*map(fit.estimate, fit.draws)]))
    return shared | {
        "first": content.first,
        "noHotspots": "No hotspots at this level",
        "notes": forecast_notes(fit, geometry.rows, digits),
        "measureTitle": OTHER_MEASURES.get(options.show),
        "levels": [
            _level(content, panel, geometry, columns, digits)
            for panel in content.panels
        ],
        "observed": _observed(fit, geometry.rows, digits, options.hide_below),
        "unobserved": {
            "areas": np.flatnonzero(
                np.isin(geometry.rows, content.panels[-1].unobserved)
            ).tolist(),
            "colour": UNOBSERVED_COLOUR,
            "label": UNOBSERVED_LABEL,
        },
    }


def shared_data(content: MapContent, geometry: WebGeometry) -> dict[str, Any]:
    """What a fit's page and a series' have alike."""
    fit, options, rows = content.fit, content.options, geometry.rows
    names, codes = fit.place_names, area_codes(fit.frame)
    # Where two areas' figures read the same, the higher comes first in a list.
    order = np.argsort(fit.estimate(fit.main_name)[rows] * (1 if options.low else -1))
    is_other = options.show in OTHER_MEASURES
    west, south, east, north = geometry.bounds
    undrawn = len(fit.frame) - len(rows)
    return {
        "title": str(options.title or ""),
        "credit": str(options.credit or ""),
        "legendTitle": str(content.legend_title),
        "note": f"Not drawn: {counted(undrawn, 'area')} with no geometry"
        if undrawn
        else "",
        "intervalTitle": f"{100 * fit.settings.interval:g}% interval",
        "colours": content.classes.colours,
        "labels": content.classes.labels,
        "missing": {"colour": MISSING_COLOUR, "label": MISSING_LABEL},
        "hotspotColour": HOTSPOT_COLOUR,
        "pointColour": POINT_COLOUR,
        "onEarth": geometry.on_earth,
        "bounds": [[south, west], [north, east]],
        "step": geometry.step,
        "typicalWidth": geometry.typical_width,
        "shapes": geometry.pack(simplify(geometry.shapes, geometry.tolerance)),
        "names": [names[row] for row in rows],
        "codes": [codes[row] for row in rows],
        "order": np.argsort(order).tolist(),
        "low": bool(options.low),
        "units": describe_units(fit, True) if is_other else str(content.legend_title),
        "extras": _extra_columns(fit.frame, options.tooltip, rows),
        "places": _places(content, geometry),
    }


def _level(
    content: MapContent,
    panel: Panel,
    geometry: WebGeometry,
    columns: dict[str, np.ndarray],
    digits: int,
) -> dict[str, Any]:
    rows, name = geometry.rows, panel.name
    shows_other = content.options.show in OTHER_MEASURES
    return {
        "title": panel.title,
        "short": level_title(content.fit, name),
        "classes": content.classes.index(panel.values[rows]).tolist(),
        "estimate": as_texts(columns[name][rows], digits),
        "low": as_texts(columns[f"{name}_lo"][rows], digits),
        "high": as_texts(columns[f"{name}_hi"][rows], digits),
        "measure": as_texts(panel.values[rows], 3) if shows_other else None,
        "hotspots": describe_hotspots(content.fit, panel, geometry, digits),
    }


def describe_hotspots(
    fit: Fitted, panel: Panel, geometry: WebGeometry, digits: int
) -> dict[str, Any] | None:
    hotspots = panel.hotspots
    outlines = geometry.place(hotspots)
    if not (panel.hot and shapely.get_num_coordinates(outlines).any()):
        return None
    threshold, chance = panel.hot.threshold, panel.hot.chance[geometry.rows]
    what = "rate " * (panel.hot.name == RATE)
    hot = np.flatnonzero(chance >= DEFAULT_PROBABILITY)
    area, cluster = shapely.STRtree(outlines).query(
        shapely.point_on_surface(geometry.shapes[hot]), predicate="intersects"
    )
    nearest = places_near(fit, hotspots)
    height = fit.estimate(panel.hot.name)[geometry.rows] * (-1 if panel.hot.low else 1)
    peaks = np.full(len(hotspots), -1)
    rising = np.argsort(height[hot[area]])
    peaks[cluster[rising]] = hot[area][rising]
    points, owner = shapely.get_coordinates(outlines, return_index=True)
    tops, rising = np.zeros((len(hotspots), 2)), np.argsort(points[:, 1])
    tops[owner[rising]] = points[rising, ::-1]
    return {
        "noun": panel.hot.noun,
        "key": f"{panel.hot.noun}: {what}{panel.hot.side} "
        + format_number(threshold, digits),
        "condition": f"with probability {DEFAULT_PROBABILITY:.0%} or more",
        "outlines": geometry.pack(shapely.simplify(outlines, geometry.tolerance / 4)),
        "ranks": hotspots["rank"].tolist(),
        "nearest": nearest,
        "near": [name and f", near {name}" for name in nearest],
        "peaks": peaks.tolist(),
        "tops": tops.tolist(),
        "clusterOf": dict(zip(hot[area].tolist(), cluster.tolist(), strict=True)),
    }


def _places(content: MapContent, geometry: WebGeometry) -> list[tuple[str, Any, Any]]:
    if content.places is None:
        return []
    x, y = shapely.bounds(geometry.place(content.places))[:, :2].T.tolist()
    return list(zip(content.places["name"], y, x, strict=True))


def forecast_notes(
    fit: Fitted, rows: NDArray[np.intp], digits: int
) -> list[tuple[str, list[str]]]:
    """The range to expect, if the fit is a forecast; and the same as counts."""
    columns = fit.columns()
    if RANGE_COLUMNS[0] not in columns:
        return []
    ends = np.array([columns[name][rows] for name in RANGE_COLUMNS])
    notes = [("Range to expect", _ranges(ends, digits))]
    if MEAN_COUNT in columns and fit.observations.per is not None:
        notes.append((f"In {event_noun(fit)}", _ranges(fit.count_range()[:, rows], 3)))
    return notes


def _ranges(ends: NDArray[np.float64], digits: int) -> list[str]:
    pairs = zip(*(as_texts(own, digits) for own in ends), strict=True)
    return [low if low == high else f"{low} to {high}" for low, high in pairs]


def _observed(
    fit: Fitted, rows: NDArray[np.intp], digits: int, hide_below: int | None
) -> dict[str, Any]:
    own = fit.observations
    if own.is_point_data:
        counts = [f"{count:,}" for count in own.counts[rows].tolist()]
        return {"title": "", "columns": [("Observations", counts)]}
    if hide_below and not fit.family.has_own_values:
        # An adjusted rate gives its count away where the area has few events.
        return {"title": "", "columns": []}
    labels, title = own.labels[-MAX_VALUES_SHOWN:], "Observed"
    cells = np.ix_(rows, np.arange(-len(labels), 0))
    raw, rates = own.marked_table()[cells], own.table(own.rates)[cells]
    texts = np.array([as_texts(values, digits) for values in rates.T], object).T
    if fit.is_of_counts and own.per is not None:
        title, known = "Observed, with the count", np.isfinite(raw)
        texts[known] += [f" ({count})" for count in as_texts(raw[known], 9)]
    texts[is_marked(raw)] = "withheld"
    if hide_below:
        texts[small_cells(fit, hide_below)[cells]] = hidden_text(fit, hide_below)
    if len(labels) < len(own.labels):
        title += f" (last {len(labels)} of {len(own.labels):,})"
    columns = zip(map(str, labels), texts.T.tolist(), strict=True)
    return {"title": title, "columns": [*columns]}


def _extra_columns(
    frame: pd.DataFrame, tooltip: Any, rows: NDArray[np.intp]
) -> list[tuple[str, list[str]]]:
    if tooltip is None or (isinstance(tooltip, list | tuple) and not tooltip):
        return []
    labels = resolve_columns(frame, tooltip, "tooltip", allow_repeats=True)
    positions = {label: place for place, label in enumerate(frame.columns)}
    return [
        (str(label), [_cell(value) for value in frame.iloc[rows, positions[label]]])
        for label in dict.fromkeys(labels)
    ]


def _cell(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ABSENT
    if isinstance(value, float | np.floating):
        # Whole numbers are often years or codes that a missing value made floats.
        return f"{value:.15g}" if float(value).is_integer() else f"{value:.7g}"
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, shapely.Geometry):
        return value.wkt if value.geom_type == "Point" else value.geom_type
    return str(value)


def significant_digits(estimates: NDArray[np.float64]) -> int:
    """Three significant digits, and more where all areas share their leading ones."""
    finite = estimates[np.isfinite(estimates)]
    if not len(finite) or not np.ptp(finite):
        return 3
    shared = np.log10(np.abs(finite).max() / np.ptp(finite))
    return 3 + int(np.clip(shared, 0, 9))


def as_texts(values: NDArray[np.float64], digits: int) -> list[str]:
    distinct, position = np.unique(values, return_inverse=True)
    texts = [
        format_number(value, digits) if finite else ABSENT
        for value, finite in zip(distinct.tolist(), np.isfinite(distinct), strict=True)
    ]
    return [texts[place] for place in position.tolist()]
