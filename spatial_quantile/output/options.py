"""What the user may choose about a map. It loads no map library."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

DEFAULT_PALETTE = "YlOrRd"
DEFAULT_CLASSES = 7

Scheme = str | Sequence[float] | None
# A colormap, its name, or a list of colours.
Palette = Any


@dataclass(frozen=True, kw_only=True)
class MapOptions:
    """The arguments that `plot`, `explore` and `to_file` share."""

    p: Any = None
    points: Any = None
    show: str = "estimate"
    threshold: float | None = None
    scheme: Scheme = None
    n_classes: int = DEFAULT_CLASSES
    palette: Palette = DEFAULT_PALETTE
    hotspots: bool = True
    title: str | None = None
    legend_title: str | None = None
    credit: str | None = None
    # For a web page only.
    tooltip: Any = None
    tiles: Any = None
