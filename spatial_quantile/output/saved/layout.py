"""Which key of a saved fit holds which attribute.

The keys on the left are the format, and never change. To rename an attribute, change
the right side alone. A key that an older file lacks takes the attribute's default, or
is filled in by `migrations`.
"""

from typing import Any, NamedTuple

from spatial_quantile.analysis.summaries import Estimates
from spatial_quantile.data.observations import Observations
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.posterior import Posterior
from spatial_quantile.models.settings import Settings


class Part(NamedTuple):
    """An attribute of `Fitted`, its class, and that class's attributes by key."""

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
