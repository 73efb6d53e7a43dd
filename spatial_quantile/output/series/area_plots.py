"""Single areas through time: their values inside a band, and the forecast beyond."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spatial_quantile.analysis.series import periods
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.common.levels import level_name
from spatial_quantile.geometry.names import area_names
from spatial_quantile.models.series.panel import Array
from spatial_quantile.output.classes import LINE_COLOURS
from spatial_quantile.output.figures.area_plots import add_legend, area_axes, find_rows
from spatial_quantile.output.figures.lettering import plain_text
from spatial_quantile.output.figures.static_map import one_or_all
from spatial_quantile.output.words import describe_units, period_noun

MOST_TICKS = 5
USUAL_BAND = 0.9


def plot_areas(series: FittedSeries, areas: Any, steps: Any, ax: Any) -> Any:
    timeline, names = series.timeline, area_names(series.frame)
    rows = np.array(find_rows(series.frame.index, names, areas), dtype=int)
    if steps is None:
        steps = int(np.clip((series.last + 1) // 4, 1, timeline.season or 3))
    steps = periods.check_steps(steps, least=0)
    outer = max(max(p, 1 - p) for p in series.settings.levels)
    outer = outer if outer > 0.5 else USUAL_BAND
    levels = (round(1 - outer, 10), 0.5, outer)
    units = describe_units(series)
    ticks = np.arange(0, series.last + steps + 1, timeline.gap_for(MOST_TICKS, steps))
    labels = [timeline.name(place) for place in ticks.tolist()]
    with plain_text([units, *labels, *(names[row] for row in rows)]):
        axes = area_axes(ax, len(rows), (4.6, 3.0), columns=3)
        past, ahead = _past(series, levels, rows), _ahead(series, levels, rows, steps)
        band = "{}% to {}%".format(
            *(level_name(p)[1:].replace("_", ".") for p in levels[::2])
        )
        for number, (one, row) in enumerate(zip(axes, rows, strict=True)):
            _draw(
                one,
                series.observed[row],
                past[..., number],
                ahead[..., number],
                band,
                f"Typical {period_noun(series)}",
            )
            one.set_xticks(ticks, labels)
            one.set(title=names[row], ylabel=units)
        add_legend(axes, None, own_figure=ax is None)
    return one_or_all(axes)


def _past(series: FittedSeries, levels: tuple[float, ...], rows: Array) -> Array:
    """Periods by levels by areas, in the user's units."""
    found = np.empty((series.last + 1, len(levels), len(rows)))
    for place, own in enumerate(found):
        means = np.mean(periods.draw_quantiles(series, place, levels, rows)[0], axis=2)
        own[:] = series.family.to_data(
            means, series.units(series.exposure[rows, place])
        )
    return np.where(series.has_estimate[rows], found, np.nan)


def _ahead(
    series: FittedSeries, levels: tuple[float, ...], rows: Array, steps: int
) -> Array:
    exposure, family = periods.future_exposure(series, ...)[rows], series.family
    forecaster, offset = series.forecaster.take(rows), family.offset(np.log(exposure))
    found = np.empty((steps, len(levels), len(rows)))
    for step, own in enumerate(found, 1):
        quantiles = np.array([forecaster.quantiles(p, step, offset) for p in levels])
        own[:] = family.to_data(quantiles, series.units(exposure))
    return np.where(series.has_estimate[rows], found, np.nan)


def _draw(
    ax: Axes, observed: Array, past: Array, ahead: Array, band: str, typical: str
) -> None:
    time, (blue, orange) = np.arange(len(past)), LINE_COLOURS[:2]
    ax.fill_between(
        time, past[:, 0], past[:, 2], color=blue, alpha=0.2, lw=0, label=band
    )
    ax.plot(time, past[:, 1], color=blue, label=typical)
    if len(ahead):
        time, joined = time[-1] + np.arange(len(ahead) + 1), np.r_[past[-1:], ahead]
        ax.fill_between(time, joined[:, 0], joined[:, 2], color=orange, alpha=0.2, lw=0)
        ax.plot(time, joined[:, 1], "--", color=orange, label="Forecast")
    size = 4 if len(past) < 40 else 2
    ax.plot(observed, "o", color="0.1", markersize=size, label="Observed")
