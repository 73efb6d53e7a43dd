"""Typical and bad-year levels for every area of a map.

Importing the package adds the ``sq`` accessor to GeoDataFrames: see `fit`.
"""

from pathlib import Path

from spatial_quantile import accessor  # noqa: F401
from spatial_quantile.data.layers import read_layer
from spatial_quantile.errors import (
    ConvergenceWarning,
    InputError,
    SpatialQuantileWarning,
)
from spatial_quantile.fitting import fit, fit_points
from spatial_quantile.groups.fitting import fit_groups
from spatial_quantile.groups.result import GroupFit
from spatial_quantile.loading import load
from spatial_quantile.readers.tables.reading import read_table
from spatial_quantile.result import QuantileFit
from spatial_quantile.series.fitting import fit_series
from spatial_quantile.series.result import SeriesFit
from spatial_quantile.version import VERSION

# In a checkout, data_loaders/ lies beside this folder and not inside it.
_checkout = Path(__file__).parent.parent
if not (Path(__file__).parent / "data_loaders").is_dir():
    __path__.append(str(_checkout))

__version__ = VERSION
__all__ = [
    "ConvergenceWarning",
    "GroupFit",
    "InputError",
    "QuantileFit",
    "SeriesFit",
    "SpatialQuantileWarning",
    "fit",
    "fit_groups",
    "fit_points",
    "fit_series",
    "load",
    "read_layer",
    "read_table",
]
