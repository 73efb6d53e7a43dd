"""Plots of single areas: their values against their trends, and their chains."""

import difflib
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.common.arguments import whole_number
from spatial_quantile.errors import InputError
from spatial_quantile.geometry.names import area_names
from spatial_quantile.output.classes import LINE_COLOURS
from spatial_quantile.output.figures.lettering import plain_text
from spatial_quantile.output.figures.static_map import given_axes, one_or_all
from spatial_quantile.output.words import describe_units, quantity_title

MAX_PANELS = 36


def plot_areas(fit: Fitted, areas: Any, ax: Any) -> Any:
    names, units = area_names(fit.frame), describe_units(fit)
    rows = find_rows(fit.frame.index, names, areas)
    observations, columns = fit.observations, fit.columns()
    ticks = [str(label) for label in observations.labels]
    with plain_text([units, *ticks, *(names[row] for row in rows)]):
        axes = area_axes(ax, len(rows), (3.8, 3.0), columns=3)
        for one, row in zip(axes, rows, strict=True):
            for number, name in reversed(list(enumerate(fit.draws))):
                colour = LINE_COLOURS[number % len(LINE_COLOURS)]
                estimate, lo, hi = (columns[name + s][row] for s in ("", "_lo", "_hi"))
                if np.isfinite(estimate):
                    one.axhspan(lo, hi, color=colour, alpha=0.15, lw=0)
                    one.axhline(estimate, color=colour, label=quantity_title(fit, name))
            own = observations.area == row
            values = observations.rates[own]
            in_columns = not observations.is_point_data
            x = observations.period[own] if in_columns else np.arange(len(values))
            one.plot(x, values, "o", color="0.1", markersize=4, label="Observed")
            if in_columns:
                one.set_xticks(range(len(ticks)), ticks, rotation=35, ha="right")
                one.set_xlim(-0.5, len(ticks) - 0.5)
            else:
                one.set_xticks([])
            one.set_title(names[row])
            one.set_ylabel(units)
        interval = f"With {100 * fit.settings.interval:g}% intervals"
        add_legend(axes, interval, own_figure=ax is None)
    return one_or_all(axes)


def plot_traces(fit: Fitted, p: Any, n: int, ax: Any) -> Any:
    name, names, transform = (
        fit.name(p),
        area_names(fit.frame),
        fit.observations.transform,
    )
    rhat, ess = fit.diagnostics(name)
    rows = np.argsort(-rhat, kind="stable")[: whole_number("n", n, 1)]
    with plain_text(names[row] for row in rows):
        axes = area_axes(ax, len(rows), (9.0, 1.8), columns=1)
        for one, row in zip(axes, rows, strict=True):
            draws = fit.draws[name].on_scale("fitted", np.array([row]))[..., 0]
            for chain, trace in enumerate(draws):
                colour = LINE_COLOURS[chain % len(LINE_COLOURS)]
                one.plot(trace, color=colour, lw=0.5, label=f"Chain {chain + 1}")
            title = (
                f"{names[row]}: R-hat {rhat[row]:.2f}, {ess[row]:.0f} effective draws"
            )
            one.set_title(title, loc="left", fontsize=10)
            one.set_ylabel(f"{transform}({name})" if transform else name)
            one.margins(x=0)
        axes[-1].set_xlabel("Draw")
        add_legend(axes, None, own_figure=ax is None)
    return one_or_all(axes)


def find_rows(index: pd.Index, names: list[str], areas: Any) -> list[int]:
    labels = list(index)
    if (
        isinstance(areas, pd.Series)
        and areas.dtype == bool
        and len(areas) == len(index)
    ):
        return np.flatnonzero(areas).tolist()
    is_one = not pd.api.types.is_list_like(areas) or (
        isinstance(areas, tuple) and areas in labels
    )
    rows = []
    for area in [areas] if is_one else areas:
        found = [row for row, label in enumerate(labels) if label == area]
        found = found or [row for row, name in enumerate(names) if name == area]
        if not found:
            near = difflib.get_close_matches(str(area), names, 1)
            hint = f"Did you mean {near[0]!r}?" if near else "Use labels of the index."
            raise InputError(f"{area!r} is no area's index label or name. {hint}")
        rows += found
    return rows


def area_axes(
    ax: Any, count: int, inches: tuple[float, float], columns: int
) -> list[Axes]:
    if not 0 < count <= MAX_PANELS:
        raise InputError(f"Choose from 1 to {MAX_PANELS} areas, not {count:,}.")
    if ax is not None:
        return given_axes(ax, count, "area")
    columns = min(columns, count)
    rows = -(-count // columns)
    size = (columns * inches[0] + 1.6, rows * inches[1])
    figure = pyplot.figure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
    return axes


def add_legend(axes: list[Axes], title: str | None, own_figure: bool) -> None:
    handles = max((one.get_legend_handles_labels()[0] for one in axes), key=len)
    owner: Any = axes[0].figure if own_figure else axes[-1]
    place = "outside right upper" if own_figure else "best"
    owner.legend(handles=handles, title=title, loc=place, frameon=False)
