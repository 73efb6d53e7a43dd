"""What the user may choose about a map. It loads no map library."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

from spatial_quantile.analysis.fitted import Inputs
from spatial_quantile.analysis.hotspots import DEFAULT_TOP
from spatial_quantile.common.arguments import finite_number, probability
from spatial_quantile.common.paths import user_path
from spatial_quantile.errors import InputError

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
    show: Any = None
    top: float = DEFAULT_TOP
    threshold: float | None = None
    low: bool = False
    mark: Any = None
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
    # For a briefing only.
    hide_below: int | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Those of a method's arguments that are options."""
        names = (field.name for field in fields(cls))
        return cls(**{name: arguments[name] for name in names if name in arguments})

    @classmethod
    def for_briefing(cls, arguments: Mapping[str, Any], fit: Inputs) -> Self:
        low = fit.family.direction < 0 if arguments["low"] is None else arguments["low"]
        check_hot_options(options := cls.among({**arguments, "low": low}))
        return options


@dataclass(frozen=True, kw_only=True)
class SeriesOptions(MapOptions):
    """A series' maps take one level `p`, and each output has its own default `show`."""

    periods: Any = None


def check_hot_options(options: MapOptions) -> None:
    if options.threshold is not None:
        finite_number("threshold", options.threshold)
    probability("top", options.top)


def refuse_page_options(path: str | os.PathLike[str], tooltip: Any, tiles: Any) -> None:
    is_page = user_path(path).suffix.lower() == ".html"
    if not is_page and (tooltip is not None or tiles is not None):
        raise InputError(
            "`tooltip` and `tiles` are for a web page. Leave them out, or write a "
            "file that ends in .html."
        )
