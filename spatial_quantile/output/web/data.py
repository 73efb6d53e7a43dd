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
from spatial_quantile.geometry.names import place_names
from spatial_quantile.models.draws import RATE
from spatial_quantile.output.classes import (
    HOTSPOT_COLOUR,
    MISSING_COLOUR,
    MISSING_LABEL,
    POINT_COLOUR,
    UNOBSERVED_COLOUR,
    UNOBSERVED_LABEL,
    format_number,
)
from spatial_quantile.output.content import MapContent, Panel, describe_units
from spatial_quantile.output.web.geometry import WebGeometry, simplify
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
        "units": str(content.legend_title)
        if options.show not in OTHER_MEASURES
        else describe_units(fit),
        "measureTitle": OTHER_MEASURES.get(options.show),
        "levels": [
            _level(content, panel, geometry, columns, digits)
            for panel in content.panels
        ],
        "observed": _observed(fit, geometry.rows, digits),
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
    extras, names = (
        _extra_columns(fit.frame, options.tooltip, rows),
        place_names(fit.frame),
    )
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
        "extras": extras,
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
        "classes": content.classes.index(panel.values[rows]).tolist(),
        "estimate": _numbers(columns[name][rows], digits),
        "low": _numbers(columns[f"{name}_lo"][rows], digits),
        "high": _numbers(columns[f"{name}_hi"][rows], digits),
        "measure": _numbers(panel.values[rows], 3) if shows_other else None,
        "hotspots": _hotspots(panel, geometry, digits),
    }


def _hotspots(
    panel: Panel, geometry: WebGeometry, digits: int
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
    nearest = hotspots.get("nearest", [None] * len(hotspots))
    return {
        "noun": panel.hot.noun,
        "key": f"{panel.hot.noun}: {what}{panel.hot.side} "
        + format_number(threshold, digits),
        "condition": f"with probability {DEFAULT_PROBABILITY:.0%} or more",
        "outlines": geometry.pack(shapely.simplify(outlines, geometry.tolerance / 4)),
        "ranks": hotspots["rank"].tolist(),
        "nearest": [name if isinstance(name, str) else "" for name in nearest],
        "clusterOf": dict(zip(hot[area].tolist(), cluster.tolist(), strict=True)),
    }


def _places(content: MapContent, geometry: WebGeometry) -> list[tuple[str, Any, Any]]:
    if content.places is None:
        return []
    x, y = shapely.bounds(geometry.place(content.places))[:, :2].T.tolist()
    return list(zip(content.places["name"], y, x, strict=True))


def _observed(fit: Fitted, rows: NDArray[np.intp], digits: int) -> dict[str, Any]:
    observations = fit.observations
    if observations.is_point_data:
        counts = [f"{count:,}" for count in observations.counts[rows].tolist()]
        return {"title": "", "columns": [("Observations", counts)]}
    labels = observations.labels[-MAX_VALUES_SHOWN:]
    table = observations.table(observations.rates)[rows, -len(labels) :]
    title = "Observed"
    if len(labels) < len(observations.labels):
        title += f" (last {len(labels)} of {len(observations.labels):,})"
    texts = np.array([_numbers(values, digits) for values in table.T], object)
    texts[is_marked(observations.marked_table()[rows, -len(labels) :]).T] = "withheld"
    return {
        "title": title,
        "columns": [*zip(map(str, labels), texts.tolist(), strict=True)],
    }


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


def _numbers(values: NDArray[np.float64], digits: int) -> list[str]:
    distinct, position = np.unique(values, return_inverse=True)
    texts = [
        format_number(value, digits) if finite else ABSENT
        for value, finite in zip(distinct.tolist(), np.isfinite(distinct), strict=True)
    ]
    return [texts[place] for place in position.tolist()]
