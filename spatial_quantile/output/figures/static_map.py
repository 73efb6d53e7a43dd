"""The choropleth figure."""

import io
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from spatial_quantile.errors import InputError, counted
from spatial_quantile.models.posterior import Run
from spatial_quantile.output.classes import (
    HOTSPOT_COLOUR,
    MISSING_COLOUR,
    MISSING_LABEL,
    POINT_COLOUR,
    UNOBSERVED_COLOUR,
    UNOBSERVED_LABEL,
)
from spatial_quantile.output.content import MapContent, Panel
from spatial_quantile.output.figures import canvas
from spatial_quantile.output.figures.lettering import (
    label_points,
    plain_text,
    warn_of_unlabelled,
)

PANEL_SQUARE_INCHES = 30
LEGEND_INCHES = 1.7
MARGIN = 0.04
DPI, STREET_WIDTH = 200, 1.5
HATCHING: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": UNOBSERVED_COLOUR,
    "hatch": "////",
    "lw": 0,
}
# Past this many areas, their borders would hide their colours.
MAX_AREAS_WITH_BORDERS = 10_000


def draw_map(content: MapContent, ax: Any = None) -> Any:
    """Draw in the frame's own coordinates, so that the user can add layers."""
    from matplotlib import pyplot

    plane = canvas.Plane.of(content.fit.frame, project=False)
    return one_or_all(_draw(content, plane, ax, pyplot.figure))


def save_map(content: MapContent, path: Path) -> None:
    """Write the figure, projected if it was in degrees. Opens no window."""
    axes = _draw(
        content, canvas.Plane.of(content.fit.frame, project=True), None, Figure
    )
    figure: Any = axes[0].figure
    # On a full disk, Matplotlib's PDF writer fails with errors that hide the cause.
    drawn, margins = io.BytesIO(), {"bbox_inches": "tight", "pad_inches": 0.15}
    figure.savefig(drawn, format=path.suffix[1:], dpi=DPI, **margins)
    path.write_bytes(drawn.getbuffer())


def given_axes(ax: Any, count: int, what: str) -> list[Axes]:
    axes = list(np.ravel(ax))
    if len(axes) != count or not all(isinstance(one, Axes) for one in axes):
        raise InputError(
            f"`ax` must hold one Matplotlib Axes for each of {counted(count, what)}. "
            f"Pass that many, or choose fewer {what}s."
        )
    return axes


def one_or_all(axes: list[Axes]) -> Any:
    return axes[0] if len(axes) == 1 else np.array(axes)


def _draw(
    content: MapContent, plane: canvas.Plane, ax: Any, new_figure: Callable[..., Figure]
) -> list[Axes]:
    options, panels, places = content.options, content.panels, content.places
    shapes = plane.place(content.fit.frame)
    bounds = shapely.total_bounds(shapes)
    size = bounds[2:] - bounds[:2]
    pad = MARGIN * np.maximum(size, size.max() / 4 or 1)
    bounds += [*-pad, *pad]
    names = [] if places is None else list(places["name"])
    texts = [*names, content.legend_title, options.title or "", options.credit or ""]

    with plain_text(texts):
        if ax is None:
            width, height = bounds[2:] - bounds[:2]
            shape = height * plane.aspect(bounds) / width
            axes = _new_axes(new_figure, len(panels), shape)
        else:
            axes = given_axes(
                ax,
                len(panels),
                "level" if isinstance(content.fit.origin, Run) else "map",
            )
        for one, panel in zip(axes, panels, strict=True):
            _draw_panel(one, content, panel, shapes, plane)
            one.set(xlim=bounds[::2], ylim=bounds[1::2], aspect=plane.aspect(bounds))
        # Under the lowest of the left-hand panels.
        corner = min(axes, key=lambda one: tuple(one.get_position(original=True).min))
        canvas.draw_scale_bar(corner, plane)
        figure: Any = axes[0].figure
        legend = _legend(content)
        if ax is None:
            figure.legend(loc="outside right center", **legend)
        else:
            axes[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5), **legend)
        if options.title:
            figure.suptitle(options.title, fontsize=14, fontweight="bold")
        if options.credit:
            lines = textwrap.fill(options.credit, int(18 * figure.get_figwidth()))
            figure.supxlabel(lines, x=0.01, ha="left", fontsize=7, color="0.35")
        if places is not None and names:
            positions = shapely.get_coordinates(plane.place(places))
            x, y = positions.T
            for one in axes:
                one.scatter(x, y, s=16, c=POINT_COLOUR, ec="w", lw=0.7, zorder=7)
            # Labels are placed by their size on the page, so the layout comes first.
            figure.draw_without_rendering()
            left_out = [
                label_points(one, positions, names, shapely.bounds(plane.place(hot)))
                for one, hot in zip(axes, (p.hotspots for p in panels), strict=True)
            ]
            warn_of_unlabelled(max(left_out, key=len))
    return axes


def _new_axes(
    new_figure: Callable[..., Figure], count: int, shape: float
) -> list[Axes]:
    shape = float(np.clip(shape, 0.3, 2))
    # Small multiples share the room of four maps.
    width = np.sqrt(PANEL_SQUARE_INCHES * min(4 / count, 1) / shape)
    # Wide maps go one above another, and others side by side.
    columns = min(count, 3 if shape > 0.7 else 1 if count < 4 else 2)
    if count >= 4:
        columns = 2 if count == 4 else int(np.ceil(np.sqrt(1.3 * count * shape)))
        columns = -(-count // -(-count // columns))
    rows = -(-count // columns)
    figure = new_figure(
        figsize=(columns * width + LEGEND_INCHES, rows * (width * shape + 0.4) + 0.4),
        layout="constrained",
    )
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _draw_panel(
    ax: Axes,
    content: MapContent,
    panel: Panel,
    shapes: canvas.Shapes,
    plane: canvas.Plane,
) -> None:
    colours = content.classes.colour(panel.values)
    fineness = 1 / np.sqrt(len(shapes))
    dot = float(np.clip(30_000 / len(shapes), 2, 70))
    border = float(np.clip(5 * fineness, 0.1, 0.5))
    bordered = len(shapes) <= MAX_AREAS_WITH_BORDERS

    def fill(rows: np.ndarray, layer: int) -> None:
        # Rising, so that peaks lie on top where points overlap.
        for colour in dict.fromkeys([MISSING_COLOUR, *content.classes.colours]):
            chosen = shapes[rows[colours[rows] == colour]]
            edge = "#00000059" if bordered else colour
            style = {"facecolor": colour, "edgecolor": edge, "zorder": layer}
            canvas.draw_polygons(ax, chosen, lw=border, **style)
            canvas.draw_points(ax, chosen, s=dot, lw=0.3, **style)
            canvas.draw_lines(ax, chosen, color=colour, lw=STREET_WIDTH, zorder=layer)

    # The palest class would be lost against the page.
    canvas.draw_lines(ax, shapes, color="0.7", lw=STREET_WIDTH + 0.5, zorder=0.5)
    fill(np.arange(len(shapes)), 1)
    hotspots = plane.place(panel.hotspots)
    outline = float(np.clip(100 * fineness, 0.6, 3.2))
    # A white casing keeps the outline visible on the darkest class.
    for colour, width in ("white", 1.6 * outline), (HOTSPOT_COLOUR, outline):
        ring = {"facecolor": "none", "edgecolor": colour, "lw": width, "zorder": 2}
        canvas.draw_polygons(ax, hotspots, **ring)
        canvas.draw_points(ax, hotspots, s=dot, **ring)
        canvas.draw_lines(
            ax, hotspots, color=colour, lw=STREET_WIDTH + 1.5 * width, zorder=2
        )
    # Filling hotspots again hides the outline's inner half, so small ones show.
    inner_points = shapely.STRtree(shapely.point_on_surface(shapes))
    fill(inner_points.query(hotspots, "dwithin", 1e-7)[1], 3)
    unobserved = shapes[list(panel.unobserved)]
    canvas.draw_polygons(ax, unobserved, zorder=4, **HATCHING)
    canvas.draw_points(ax, unobserved, s=dot, zorder=4, **HATCHING)
    canvas.draw_lines(ax, unobserved, color=UNOBSERVED_COLOUR, lw=0.6, ls=":", zorder=4)
    ax.set_title(panel.title, fontsize=12)
    ax.set_axis_off()


def _legend(content: MapContent) -> dict[str, Any]:
    classes, panels = content.classes, content.panels
    keys = list(zip(classes.colours, classes.labels, strict=True))[::-1]
    if any(np.isnan(panel.values).any() for panel in panels):
        keys.append((MISSING_COLOUR, MISSING_LABEL))
    handles: list[Artist] = [
        Patch(facecolor=colour, edgecolor="0.5", lw=0.4, label=label)
        for colour, label in keys
    ]
    if any(panel.unobserved for panel in panels):
        handles.append(Patch(label=UNOBSERVED_LABEL, **HATCHING))
    if nouns := [one.hot.noun for one in panels if one.hot and len(one.hotspots)]:
        handles.append(Line2D([], [], color="none", label=" "))
        handles.append(Patch(fill=False, ec=HOTSPOT_COLOUR, lw=1.4, label=nouns[0]))
    return {
        "handles": handles,
        "title": textwrap.fill(content.legend_title, 20),
        "title_fontsize": 10,
        "fontsize": 9,
        "alignment": "left",
        "frameon": False,
        "handleheight": 1.3,
        "labelspacing": 0.25,
    }
