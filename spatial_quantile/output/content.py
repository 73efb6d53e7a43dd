"""What a map shows, whichever way it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.hotspots import HotAreas, find_hot_areas, find_hotspots
from spatial_quantile.common.arguments import one_of
from spatial_quantile.common.levels import check_levels
from spatial_quantile.errors import InputError
from spatial_quantile.geometry.places import read_places
from spatial_quantile.geometry.shapes import rows_with_shapes
from spatial_quantile.geometry.streets import extents
from spatial_quantile.models.draws import RATE
from spatial_quantile.output.classes import (
    DIVERGING_PALETTE,
    LOW_PALETTE,
    Classes,
    breaks_above,
    classify,
    ratio_breaks,
)
from spatial_quantile.output.marks import classify_marks, read_marks
from spatial_quantile.output.options import DEFAULT_CLASSES, DEFAULT_PALETTE, MapOptions
from spatial_quantile.output.words import describe_units, format_number, quantity_title

SHOWN = ("estimate", RATE, "uncertainty", "exceedance")
# A map has its full colours once its estimates span this many of a usual interval.
CLEAR_WIDTHS, LEAST_DEPTH = 1.5, 0.25
# A place is near a hotspot within so many of a usual area's widths, or so many metres.
NEAR_WIDTHS, NEAR_METRES = 3, 1000
PROBABILITY_BREAKS = (0.05, 0.2, 0.5, 0.8, 0.95)


@dataclass(frozen=True)
class Panel:
    """One map. `name` is its estimate's column, and `column` names `values`."""

    name: str
    title: str
    column: str
    values: NDArray[np.float64]
    # None for a map of a whole series, which outlines nothing.
    hot: HotAreas | None
    hotspots: gpd.GeoDataFrame
    # The positions of the areas that have an estimate, but no value of their own.
    unobserved: Sequence[int] = ()


@dataclass(frozen=True)
class MapContent:
    """Panels on shared classes, and the `first` to show. All have the areas' CRS."""

    fit: Fitted
    panels: tuple[Panel, ...]
    classes: Classes
    legend_title: str
    places: gpd.GeoDataFrame | None
    options: MapOptions
    first: int = -1

    def for_figure(self) -> "MapContent":
        """A panel for each level, where a rate takes the place of the lowest."""
        if self.first == 0:
            return replace(self, panels=(self.panels[0], *self.panels[2:]))
        return self


def gather_content(fit: Fitted, options: MapOptions) -> MapContent:
    """Work out the panels for the chosen levels, by default all."""
    places = check_mappable(fit.frame, options)
    if options.mark is not None:
        column = read_marks(fit.frame.index, options.mark).iloc[:, 0]
        values, classes = classify_marks(column)
        nothing, title = (
            gpd.GeoDataFrame(geometry=[], crs=fit.frame.crs),
            quantity_title(fit, fit.main_name),
        )
        panel = Panel(
            fit.main_name,
            "" if options.title else title,
            str(column.name),
            values,
            None,
            nothing,
        )
        legend = options.legend_title or (
            "Areas" if classes.categories else str(column.name).capitalize()
        )
        return MapContent(fit, (panel,), classes, legend, places, options)
    chosen, alike = choose_names(fit, options)
    mapped, legend_title = _mapped_values(fit, options, alike)
    # Every fitted level counts, shown or not, so that all outputs share their classes.
    pooled = [values for _, values in mapped.values()]
    if options.show == "exceedance":
        breaks = PROBABILITY_BREAKS if options.scheme is None else options.scheme
        classes = classify(
            np.append(pooled, [0, 1]), breaks, options.n_classes, options.palette
        )
    else:
        # A bad year in a hamlet would otherwise leave every rate in the palest class.
        leading = [RATE] if RATE in alike else alike
        shown = np.concatenate([mapped[name][1] for name in leading])
        contrast = find_contrast(fit, leading) if options.show != "uncertainty" else 1
        classes = classify_estimates(fit, shown, options, contrast, pooled)

    @cache
    def hotspots_of(name: str) -> tuple[HotAreas, gpd.GeoDataFrame]:
        hot = find_hot_areas(fit, name, options.top, options.threshold, low=options.low)
        found = find_hotspots(fit, hot, places)
        return hot, found if options.hotspots else found.iloc[:0]

    is_unobserved = fit.observations.n_known == 0
    by_rate = RATE in fit.draws and options.p is None
    panels = [
        Panel(
            name,
            quantity_title(fit, name),
            *mapped[name],
            *hotspots_of(RATE if by_rate else name),
            np.flatnonzero(is_unobserved & ~np.isnan(mapped[name][1])).tolist(),
        )
        for name in chosen
    ]
    return MapContent(
        fit,
        tuple(panels),
        classes,
        options.legend_title or legend_title,
        places,
        options,
        0 if chosen[0] == RATE else -1,
    )


def places_near(fit: Fitted, hotspots: gpd.GeoDataFrame) -> list[str]:
    """Each hotspot's nearest place, or nothing where that is too far to name it."""
    if "nearest" not in hotspots or hotspots.empty:
        return [""] * len(hotspots)
    sizes, unit = extents(fit.frame)
    width = np.median(sizes) ** (0.5 if unit == "km2" else 1)
    reach = max(1000 * NEAR_WIDTHS * width, NEAR_METRES)
    pairs = zip(hotspots["nearest"], hotspots["distance_m"], strict=True)
    return [str(name) if name and metres <= reach else "" for name, metres in pairs]


def find_contrast(fit: Fitted, names: Sequence[str], values: Any = None) -> float:
    """1 if the areas clearly differ, and down to 0 if only by noise."""
    found = []
    for name in names:
        own, draws = fit.estimates[name], fit.draws[name]
        low, mean, high = (draws.convert(x, "data") for x in (own.lo, own.mean, own.hi))
        mean = mean if values is None else values
        if np.isfinite(mean).sum() > 1 and (width := np.nanmedian(high - low)) > 0:
            found.append((np.nanmax(mean) - np.nanmin(mean)) / width / CLEAR_WIDTHS)
    return min(max(found), 1.0) if len(found) == len(names) else 1.0


def classify_estimates(
    fit: Fitted,
    values: Any,
    options: MapOptions,
    contrast: float = 1,
    others: Sequence[NDArray[np.float64]] = (),
) -> Classes:
    """The default colours diverge for a ratio, and are darkest where the user looks.

    The `others` share the classes. Two more are added if the last needs them.
    """
    scheme, palette, middle = options.scheme, options.palette, None
    if options.show != "uncertainty":
        middle = fit.middle
        if middle is not None and scheme is None:
            scheme = ratio_breaks(values, options.n_classes)
        if not (isinstance(palette, str) and palette == DEFAULT_PALETTE):
            middle = None
        elif middle is not None or options.low:
            palette = LOW_PALETTE if middle is None else DIVERGING_PALETTE
    skewed = fit.observations.transform is not None
    # Fisher-Jenks finds classes in anything, and would paint noise in strong colours.
    is_found = str(options.scheme) in ("None", "fisher_jenks")
    is_ours = str(options.palette) == DEFAULT_PALETTE
    depth = max(contrast**2, LEAST_DEPTH) if is_found and is_ours else 1.0
    scheme = "fisher_jenks" if scheme is None else scheme
    parts = options.n_classes, palette, skewed, middle
    classes = classify(values, scheme, *parts, depth=depth, others=others)
    inner = classes.bounds[1:-1]
    is_default = options.scheme is None and options.n_classes == DEFAULT_CLASSES
    # On a rate's classes alone, a map of bad years can be nearly all the darkest.
    if (
        is_default
        and others
        and inner
        and (more := breaks_above(inner[-1], others[-1]))
    ):
        return classify(values, [*inner, *more], *parts, depth=depth, others=others)
    return classes


def check_mappable(frame: pd.DataFrame, options: MapOptions) -> gpd.GeoDataFrame | None:
    """Refuse a frame with no shapes, and give any places in the frame's CRS."""
    if not rows_with_shapes(frame).any():
        raise InputError(
            "A map needs geometry, and the fitted frame has none. Fit a GeoDataFrame, "
            "or take the numbers from to_frame() or a .csv file."
        )
    return None if options.points is None else read_places(options.points, frame.crs)


def choose_names(fit: Fitted, options: MapOptions) -> tuple[list[str], list[str]]:
    """The quantities to draw, and those that share their classes."""
    show = None if options.show is None else one_of("show", options.show, SHOWN)
    given = None if options.p is None else [*map(fit.name, check_levels(options.p))]
    by_rate = fit.family.leads_with_rate or (show == "exceedance" and RATE in fit.draws)
    if show == RATE or (by_rate and given is None):
        return [fit.name(RATE)], [RATE]
    if show is None and given is None and RATE in fit.draws:
        return [RATE, *fit.level_names], [RATE, *fit.level_names]
    return given or fit.level_names, fit.level_names


def _mapped_values(
    fit: Fitted, options: MapOptions, names: list[str]
) -> tuple[dict[str, tuple[str, NDArray[np.float64]]], str]:
    show, units = options.show, describe_units(fit, dated=True)
    if show in (None, "estimate", RATE):
        return {name: (name, fit.estimate(name)) for name in names}, units
    if show == "uncertainty":
        deviations = {
            name: (f"{name}_sd", fit.estimates[name].data_sd) for name in names
        }
        return deviations, f"Standard deviation, {units}"
    if options.threshold is None:
        raise InputError("show='exceedance' needs a threshold, in the data's units.")
    chances = {
        n: (f"{n}_exc", fit.exceedance(options.threshold, n, options.low))
        for n in names
    }
    side = "below" if options.low else "above"
    return (
        chances,
        f"Probability {side} {format_number(options.threshold, 6)} ({units})",
    )
