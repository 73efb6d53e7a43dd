"""Which key of a saved fit holds which attribute.

The keys on the left are the format, and never change. To rename an attribute, change
the right side alone. A key that an older file lacks takes the attribute's default, or
is filled in by `migrations`.
"""

from typing import Any, NamedTuple

from spatial_quantile.analysis.summaries import Estimates
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.timeline import Timeline
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.posterior import Posterior
from spatial_quantile.models.series.outlook import Outlook
from spatial_quantile.models.series.paths import Paths
from spatial_quantile.models.settings import Settings


class Part(NamedTuple):
    """An attribute of a fit or a series, its class, and the attributes by key."""

    attribute: str
    kind: Any
    attributes: dict[str, str]


PARTS = {
    "observations": Part(
        "observations",
        Observations,
        {
            "values": "values",
            "raw": "raw",
            "denominators": "exposure",
            "area": "area",
            "repeat": "period",
            "n_areas": "n_areas",
            "labels": "labels",
            "per": "per",
            "transform": "transform",
            "per_unit": "per_unit",
            "latest_exposure": "latest_exposure",
        },
    ),
    "graph": Part(
        "graph",
        AreaGraph,
        {
            "edges": "edges",
            "n_areas": "n_areas",
            "rule": "rule",
        },
    ),
    "settings": Part(
        "settings",
        Settings,
        {
            "levels": "levels",
            "model": "model",
            "order": "order",
            "interval": "interval",
            "calibrate": "calibrate",
            "draws": "draws",
            "tune": "tune",
            "thin": "thin",
            "chains": "chains",
            "seed": "seed",
            "backend": "backend",
            "tile_size": "tile_size",
        },
    ),
    "posterior": Part(
        "posterior",
        Posterior,
        {
            "standard": "standard",
            "centre": "centre",
            "scale": "scale",
            "backend": "backend",
            "interrupted": "interrupted",
            "covariates": "covariates",
            "effects": "effects",
            "candidates": "candidates",
            "n_tiles": "n_tiles",
            "shapes": "shapes",
            "exposure": "exposure",
            "overall_rate": "overall_rate",
            "period": "period",
            "is_forecast": "is_forecast",
        },
    ),
    "estimates": Part(
        "estimates",
        Estimates,
        {
            "mean": "mean",
            "lo": "lo",
            "hi": "hi",
            "sd": "sd",
            "data_sd": "data_sd",
            "rhat": "rhat",
            "ess": "ess",
        },
    ),
}
SERIES_PARTS = {
    **{name: PARTS[name] for name in ("observations", "graph", "settings")},
    "timeline": Part(
        "timeline",
        Timeline,
        {
            "names": "names",
            "places": "places",
            "unit": "unit",
            "long_years": "long_years",
            "first": "first",
            "stride": "stride",
            "season": "season",
        },
    ),
    "paths": Part(
        "paths",
        Paths,
        {
            "centre": "centre",
            "scale": "scale",
            "codes": "codes",
            "least": "least",
            "step": "step",
            "noise": "noise",
            "seasonal": "seasonal",
            "effect": "effect",
            "season": "season",
            "effect_draws": "effect_draws",
            "noise_shape": "noise_shape",
        },
    ),
    "outlook": Part(
        "outlook",
        Outlook,
        {
            "is_counts": "is_counts",
            "centre": "centre",
            "scale": "scale",
            "season": "season",
            "map_move": "map_move",
            "map_deviation": "map_deviation",
            "faded": "faded",
            "widened": "widened",
            "mean": "mean",
            "passing": "passing",
            "variance": "variance",
            "noise": "noise",
            "drift": "drift",
            "loading": "loading",
            "seasonal": "seasonal",
            "group": "group",
            "errors": "errors",
        },
    ),
}
