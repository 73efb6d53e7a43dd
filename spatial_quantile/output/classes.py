"""Classes and colours, worked out once for the figure, the page and QGIS."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import mapclassify
import matplotlib
import numpy as np
from matplotlib.colors import is_color_like, to_hex
from numpy.typing import NDArray

from spatial_quantile.common.arguments import one_of, whole_number
from spatial_quantile.errors import InputError
from spatial_quantile.output.options import DEFAULT_CLASSES, DEFAULT_PALETTE
from spatial_quantile.output.words import format_number

Array = NDArray[np.float64]

MISSING_COLOUR, MISSING_LABEL = "#bdbdbd", "No estimate"
# A blue stays distinct from the default palette under every kind of colour blindness.
HOTSPOT_COLOUR = "#0057d9"
POINT_COLOUR = "#1a1a1a"
# Okabe and Ito's colours, which are safe for colour-blind readers.
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
MAX_CLASSES = 20
UNOBSERVED_COLOUR, UNOBSERVED_LABEL = "#333333", "No observed value"
DIVERGING_PALETTE, LOW_PALETTE = "RdBu_r", "YlOrRd_r"

# Deterministic schemes only, so that every output of a fit has the same classes.
SCHEMES = {
    "fisher_jenks": mapclassify.FisherJenks,
    "quantiles": mapclassify.Quantiles,
    "equal_interval": mapclassify.EqualInterval,
}
# Fisher-Jenks is quadratic, so it sees this many evenly spaced quantiles at most.
MAX_VALUES_CLASSIFIED = 1000


@dataclass(frozen=True)
class Classes:
    """Class i holds ``bounds[i] < value <= bounds[i + 1]``.

    The outer bounds take in every value, and the first class holds both of its own.
    Classes of text have `categories`, and a value is then a position among those.
    """

    bounds: tuple[float, ...]
    colours: tuple[str, ...]
    labels: tuple[str, ...]
    categories: tuple[str, ...] = ()

    def index(self, values: Array) -> NDArray[np.intp]:
        """Each value's class, or -1 for a missing one."""
        found = np.searchsorted(self.bounds[1:-1], values, side="left")
        return np.where(np.isfinite(values), found, -1)

    def colour(self, values: Array) -> NDArray[np.str_]:
        return np.array([*self.colours, MISSING_COLOUR])[self.index(values)]


def classify(
    values: Array,
    scheme: str | Sequence[float] = "fisher_jenks",
    n_classes: int = DEFAULT_CLASSES,
    palette: str | Sequence[str] = DEFAULT_PALETTE,
    skewed: bool = False,
    middle: float | None = None,
    *,
    depth: float = 1.0,
    others: Any = (),
) -> Classes:
    """Class the finite values by a named scheme, or at the given breaks.

    For `skewed` values Fisher-Jenks sees square roots. On the values themselves it
    would put most of a map in one class, and on logarithms it would hide the peaks.
    Colours diverge from any `middle`, and use only the palest `depth` of the palette.
    The outer classes stretch to take in the `others`.
    """
    finite = np.sort(values[np.isfinite(values)])
    if not len(finite):
        finite = np.zeros(1)
    least, most = float(finite[0]), float(finite[-1])
    if isinstance(scheme, str):
        breaks = _rounded(_find_breaks(finite, scheme, n_classes, skewed), finite)
        inner = np.unique(breaks[(breaks >= least) & (breaks < most)]).tolist()
    else:
        # Empty classes stay, so that maps on the same breaks have the same colours.
        inner = np.unique(_given_breaks(scheme)).tolist()
    others = np.asarray(others, float)[np.isfinite(others)]
    least, most = float(others.min(initial=least)), float(others.max(initial=most))
    bounds = (min([least, *inner]), *inner, max([most, *inner]))
    labels = list(_labels(bounds))
    if bounds[0] < least:
        labels[0] = f"Up to {labels[0]}"
    if inner and inner[-1] >= most:
        labels[-1] = f"Over {labels[-1]}"
    stops = None if middle is None else _diverging_stops(inner, bounds, middle)
    if depth < 1 and len(labels) > 1:
        palest = 0.5 if middle is not None else float(palette == LOW_PALETTE)
        stops = np.linspace(0, 1, len(labels)) if stops is None else stops
        stops = palest + depth * (stops - palest)
    return Classes(bounds, _colours(palette, len(labels), stops), tuple(labels))


def ratio_breaks(values: Array, n_classes: int) -> list[float] | None:
    """Round breaks that treat a half and a double alike, if ratios lie about 1."""
    logs = np.log(values[np.isfinite(values) & (values > 0)])
    side = (whole_number("n_classes", n_classes, 1) - 1) // 2
    if not (0 < side < MAX_CLASSES / 2 and len(logs) and logs.min() < 0 < logs.max()):
        return None
    reach = max(np.quantile(np.abs(logs), 0.98), 0.05)
    rises = np.expm1(reach * (np.arange(side) + 0.5) / side)
    decimals = np.ceil(-np.log10(rises / 3)).astype(int).tolist()
    factors = [
        round(1 + rise, n) for rise, n in zip(rises.tolist(), decimals, strict=True)
    ]
    return [
        *factors,
        *(
            float(f"{1 / f:.{max(n, 2)}g}")
            for f, n in zip(factors, decimals, strict=True)
        ),
    ]


def breaks_above(top: float, values: Array) -> list[float]:
    """Two breaks among the values over `top`, if those are most of them."""
    above = np.sort(values[values > top])
    if len(above) <= np.isfinite(values).sum() / 2 or above[0] == above[-1]:
        return []
    breaks = _rounded(np.quantile(above, [0.5, 0.9]), np.append(top, above))
    return breaks[breaks < above[-1]].tolist()


def _diverging_stops(
    inner: list[float], bounds: Sequence[float], middle: float
) -> Array:
    """A class that holds the middle is neutral, and the rest deepen away from it."""
    steps = np.arange(len(inner) + 1.0) - np.searchsorted(inner, middle)
    if middle in inner or bounds[-1] < middle:
        steps[steps <= 0] -= 1
    elif bounds[0] > middle:
        steps += 1
    return 0.5 + 0.45 * steps / max(np.abs(steps).max(), 1)


def _find_breaks(ranked: Array, scheme: str, n_classes: int, skewed: bool) -> Array:
    squashed = {name.replace("_", ""): name for name in SCHEMES}
    scheme = one_of("scheme", squashed.get(scheme.lower(), scheme), list(SCHEMES))
    if whole_number("n_classes", n_classes, 1) > MAX_CLASSES:
        raise InputError(f"n_classes must be at most {MAX_CLASSES}, not {n_classes}.")
    size = min(len(ranked), MAX_VALUES_CLASSIFIED)
    sample = ranked[np.linspace(0, len(ranked) - 1, size).round().astype(int)]
    by_root = skewed and scheme == "fisher_jenks" and sample[0] >= 0
    seen = np.sqrt(sample) if by_root else sample
    if seen[0] == seen[-1]:
        return np.empty(0)
    # mapclassify works in single precision, so give it values from 0 to 1.
    unit = ((seen - seen[0]) / (seen[-1] - seen[0])).round(6)
    k = min(int(n_classes), len(np.unique(unit)))
    if k == 1:
        return np.empty(0)
    with warnings.catch_warnings():
        # Ties give fewer classes, which is as it should be.
        warnings.simplefilter("ignore", UserWarning)
        bins = SCHEMES[scheme](unit, k).bins[:-1]
    if scheme == "equal_interval":
        return sample[0] + bins * (sample[-1] - sample[0])
    below = np.searchsorted(unit, bins + 5e-7) - 1
    return (sample[below] + sample[np.minimum(below + 1, size - 1)]) / 2


def _rounded(breaks: Array, ranked: Array) -> Array:
    """Move each break to a round number, by a small part of the classes beside it."""
    edges = np.unique([ranked[0], *breaks, ranked[-1]])
    room = np.minimum(np.diff(edges)[:-1], np.diff(edges)[1:])
    decimals = -np.floor(np.log10(room / 3)).astype(int)
    rounded = map(round, edges[1:-1].tolist(), decimals.tolist())
    return np.array(list(rounded), dtype=float)


def _given_breaks(scheme: Any) -> Array:
    try:
        breaks = np.array(list(scheme), dtype=float)
    except (TypeError, ValueError):
        breaks = np.array([np.nan])
    if not np.isfinite(breaks).all() or len(breaks) >= MAX_CLASSES:
        raise InputError(
            f"scheme must be one of {', '.join(SCHEMES)}, or a list of under "
            f"{MAX_CLASSES} numbers to break the classes at, not {scheme!r}."
        )
    return breaks


def _colours(palette: Any, count: int, stops: Any = None) -> tuple[str, ...]:
    ramp: Callable[[float], Any]
    if isinstance(palette, str) and palette in matplotlib.colormaps:
        ramp = matplotlib.colormaps[palette]
    elif isinstance(palette, matplotlib.colors.Colormap):
        ramp = palette
    elif (
        isinstance(palette, list | tuple)
        and palette
        and all(map(is_color_like, palette))
    ):
        if len(palette) in (1, count):
            return tuple(map(to_hex, (list(palette) * count)[:count]))
        ramp = matplotlib.colors.LinearSegmentedColormap.from_list("given", palette)
    else:
        raise InputError(
            "palette must name a Matplotlib colormap, such as 'YlOrRd' or 'viridis', "
            f"or be a list of colours, not {palette!r}."
        )
    if stops is None:
        stops = np.linspace(0, 1, count) if count > 1 else [0.3]
    return tuple(to_hex(ramp(float(stop))) for stop in stops)


def _labels(bounds: tuple[float, ...]) -> tuple[str, ...]:
    for digits in range(2, 18):
        texts = [format_number(bound, digits) for bound in bounds]
        # Inner breaks are shown exactly, so that the legend is true.
        exact = all(
            abs(float(text.replace(",", "")) - bound) <= 1e-12 * abs(bound)
            for text, bound in zip(texts[1:-1], bounds[1:-1], strict=True)
        )
        if exact and len(set(texts)) == len(set(bounds)):
            break
    joint = " to " if bounds[0] < 0 else " – "
    return tuple(
        low if low == high else low + joint + high
        for low, high in zip(texts, texts[1:], strict=False)
    )
