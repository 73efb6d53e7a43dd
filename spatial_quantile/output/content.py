"""What a map shows, whichever way it is drawn."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.analysis.fitted import Fitted, Inputs
from spatial_quantile.analysis.hotspots import HotAreas, find_hot_areas, find_hotspots
from spatial_quantile.common.arguments import one_of
from spatial_quantile.common.levels import check_levels
from spatial_quantile.errors import InputError
from spatial_quantile.geometry.places import read_places
from spatial_quantile.geometry.shapes import rows_with_shapes
from spatial_quantile.models.draws import RATE
from spatial_quantile.models.posterior import SeriesPeriod
from spatial_quantile.output.classes import (
    DIVERGING_PALETTE,
    LOW_PALETTE,
    Classes,
    classify,
    format_number,
    ratio_breaks,
)
from spatial_quantile.output.marks import classify_marks, read_marks
from spatial_quantile.output.options import DEFAULT_PALETTE, MapOptions

SHOWN = ("estimate", RATE, "uncertainty", "exceedance")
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
    """Panels by rising level, on shared classes. Layers are in the areas' CRS."""

    fit: Fitted
    panels: tuple[Panel, ...]
    classes: Classes
    legend_title: str
    places: gpd.GeoDataFrame | None
    options: MapOptions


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
    pooled = np.concatenate([values for _, values in mapped.values()])
    if options.show == "exceedance":
        breaks = PROBABILITY_BREAKS if options.scheme is None else options.scheme
        classes = classify(
            np.append(pooled, [0, 1]), breaks, options.n_classes, options.palette
        )
    else:
        classes = classify_estimates(fit, pooled, options)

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
    )


def classify_estimates(fit: Fitted, values: Any, options: MapOptions) -> Classes:
    """The default colours diverge for a ratio, and are darkest where the user looks."""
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
    scheme = "fisher_jenks" if scheme is None else scheme
    return classify(values, scheme, options.n_classes, palette, skewed, middle)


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
    show = one_of("show", options.show, SHOWN)
    given = None if options.p is None else [*map(fit.name, check_levels(options.p))]
    by_rate = fit.family.leads_with_rate or (show == "exceedance" and RATE in fit.draws)
    if show == RATE or (by_rate and given is None):
        return [fit.name(RATE)], [RATE]
    return given or fit.level_names, fit.level_names


def _mapped_values(
    fit: Fitted, options: MapOptions, names: list[str]
) -> tuple[dict[str, tuple[str, NDArray[np.float64]]], str]:
    show, units = options.show, describe_units(fit)
    if show in ("estimate", RATE):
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


def quantity_title(fit: Fitted, name: str) -> str:
    if not isinstance(period := fit.origin, SeriesPeriod):
        return (name == RATE and fit.family.rate_title) or plain_title(name)
    noun = "forecast" if period.is_forecast else "trend"
    return f"{plain_title(name, noun)}, {period.name}"


def plain_title(name: str, noun: str = "trend") -> str:
    return (
        "Underlying rate" if name == RATE else f"{name[1:].replace('_', '.')}% {noun}"
    )


def describe_units(fit: Inputs) -> str:
    """Name what was fitted, such as ``violent per km²`` for ``violent_2017``, ..."""
    per = fit.observations.per
    stem = _common_stem(fit.observations.labels) or "Value"
    if per is None:
        return stem
    name = _common_stem(per if isinstance(per, tuple) else [per]) or "unit"
    unit = fit.observations.per_unit
    many = "" if unit == 1 else f"{format_number(unit, 12)} "
    return f"{stem} per {many}{'km²' if per == 'km2' else name}"


def _common_stem(labels: Sequence[object]) -> str:
    texts = [str(label) for label in labels]
    if len(set(texts)) == 1:
        return texts[0]
    # The second part is for the weeks or quarters of one year, as in 2020-W.
    return re.sub(
        r"[\d\s_.:-]+((?<=\d)Q|(?<=\d-)W\d?)?$", "", os.path.commonprefix(texts)
    )
