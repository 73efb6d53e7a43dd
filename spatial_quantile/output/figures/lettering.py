"""Users' text on a figure: as typed, in a font that has it, and never piled up."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager, patheffects
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox
from numpy.typing import NDArray

from spatial_quantile.common.options import option
from spatial_quantile.errors import counted, some, warn

LABEL_POINTS = 8
# How far from its marker a label may move, in points. Past the first, it gets a line.
LABEL_DISTANCES = (5, 14, 24, 36)
DIRECTIONS = ((1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1))
MARKER_RADIUS = 3
# How much further a label goes to keep off a hotspot.
DETOUR = 12


@contextmanager
def plain_text(texts: Iterable[str]) -> Iterator[None]:
    """Within this, new text is not read as mathematics and has fonts for `texts`."""
    families = [*matplotlib.rcParams["font.family"], *_fallback_fonts(texts)]
    style: Any = {
        "text.parse_math": False,
        "text.usetex": False,
        "font.family": families,
    }
    # rc_context would also undo what a notebook's back end sets as it starts up.
    before = {name: matplotlib.rcParams[name] for name in style}
    matplotlib.rcParams.update(style)
    try:
        yield
    finally:
        matplotlib.rcParams.update(before)


def _fallback_fonts(texts: Iterable[str]) -> list[str]:
    def lacking(path: str, letters: set[str]) -> set[str]:
        font = font_manager.get_font(path)
        return {letter for letter in letters if not font.get_char_index(ord(letter))}

    letters = {letter for letter in "".join(texts) if letter.isprintable()}
    missing = lacking(font_manager.findfont(font_manager.FontProperties()), letters)
    families = []
    fonts = font_manager.fontManager.ttflist
    for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name)):
        # Last Resort claims every letter and draws a box for each.
        if missing and "Last Resort" not in font.name:
            still_missing = lacking(font.fname, missing)
            if still_missing != missing:
                families.append(font.name)
                missing = still_missing
    if missing:
        warn(
            f"No font that Matplotlib knows has {some(sorted(missing))}, so the figure "
            "shows boxes for them. Install one, such as Noto Sans CJK, and delete the "
            f"font list in {matplotlib.get_cachedir()}."
        )
    return families


def label_points(
    ax: Axes,
    positions: NDArray[np.float64],
    names: Sequence[str],
    features: NDArray[np.float64],
) -> list[str]:
    """Label each point where there is room, earlier ones first. Gives those left out.

    Labels keep off the `features`, given as bounds, if they can. The axes must already
    have their final size.
    """
    pixels_a_point = ax.figure.dpi / 72
    radius = MARKER_RADIUS * pixels_a_point
    centres = ax.transData.transform(positions)
    taken = np.hstack([centres - radius, centres + radius])
    features = ax.transData.transform(features.reshape(-1, 2)).reshape(-1, 4)
    left_out = []
    for position, centre, name in zip(positions, centres, names, strict=True):
        if not name or not ax.bbox.contains(*centre):
            continue
        label = ax.annotate(
            name,
            tuple(position),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=LABEL_POINTS,
            path_effects=[patheffects.withStroke(linewidth=2.2, foreground="white")],
            zorder=6,
            in_layout=False,
        )
        half = np.array(label.get_window_extent().size) / 2 + pixels_a_point
        free = [
            (distance, direction, box)
            for distance, direction, box in _places(centre, half, pixels_a_point)
            if ax.bbox.contains(*box.min)
            and ax.bbox.contains(*box.max)
            and not _overlaps(box, taken)
        ]
        if not free:
            label.remove()
            left_out.append(name)
            continue
        distance, direction, box = min(
            free, key=lambda place: place[0] + DETOUR * _overlaps(place[2], features)
        )
        label.xyann = tuple((box.min + half - centre) / pixels_a_point)
        taken = np.vstack([taken, box.extents])
        if distance > LABEL_DISTANCES[0]:
            _lead(ax, position, distance * direction)
    return left_out


def _overlaps(box: Bbox, others: NDArray[np.float64]) -> bool:
    return bool(
        ((box.min < others[:, 2:]) & (box.max > others[:, :2])).all(axis=1).any()
    )


def _places(
    centre: NDArray[np.float64], half: NDArray[np.float64], pixels_a_point: float
) -> Iterator[tuple[int, NDArray[np.float64], Bbox]]:
    for distance in LABEL_DISTANCES:
        for side in np.array(DIRECTIONS):
            direction = side / np.hypot(*side)
            middle = centre + distance * pixels_a_point * direction + side * half
            yield distance, direction, Bbox([middle - half, middle + half])


def _lead(ax: Axes, position: NDArray[np.float64], offset: NDArray[np.float64]) -> None:
    line = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": MARKER_RADIUS}
    ax.annotate(
        "",
        tuple(position),
        tuple(offset),
        textcoords="offset points",
        arrowprops=line,
        zorder=5,
        in_layout=False,
    )


def warn_of_unlabelled(names: Sequence[str]) -> None:
    if names:
        warn(
            f"There is no room on the figure for {counted(len(names), 'label')}: "
            f"{some(names)}. Earlier rows of {option('points')} go first; pass fewer, "
            "or a larger `ax`."
        )
