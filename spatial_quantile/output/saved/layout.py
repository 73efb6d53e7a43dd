"""The objects of a saved fit, and which key holds which attribute.

The kinds' names and the keys are the format, and never change. To rename an attribute,
write ``key=attribute``. A key that an older file lacks takes the attribute's default,
or is filled in by `migrations`.
"""

from typing import Any

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.groups import FittedGroups
from spatial_quantile.analysis.series.fitted import FittedSeries, Origin
from spatial_quantile.analysis.summaries import Estimate
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.period_covariates import Covariate
from spatial_quantile.data.timeline import Timeline
from spatial_quantile.data.withheld import Withheld
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models import draws
from spatial_quantile.models.counts.groups import GroupDraws
from spatial_quantile.models.counts.periods import Factors
from spatial_quantile.models.posterior import Run, SeriesPeriod
from spatial_quantile.models.series.future.forecaster import Forecaster
from spatial_quantile.models.series.future.joint import SharedErrors
from spatial_quantile.models.series.learning import Learnt
from spatial_quantile.models.series.past.paths import PathConstants, Paths
from spatial_quantile.models.series.regression import Regression
from spatial_quantile.models.settings import Settings

_INPUTS = "version seconds warnings family observations graph settings"
KINDS: dict[str, tuple[Any, str]] = {
    "fit": (Fitted, f"{_INPUTS} draws origin estimates"),
    "series": (
        FittedSeries,
        f"{_INPUTS} timeline paths forecaster regression n_learnt previous selection "
        "summaries answers",
    ),
    "origin": (Origin, "place forecaster centre scale"),
    "groups": (FittedGroups, f"{_INPUTS} names groups"),
    "group": (GroupDraws, "observations log_rates overall factors loadings run"),
    "factors": (Factors, "sizes shares"),
    "observations": (
        Observations,
        "values raw denominators=exposure area repeat=period n_areas labels per "
        "transform per_unit latest_exposure published cumulative unlikely_zeros "
        "withheld_range withheld bounds",
    ),
    "withheld": (Withheld, "area period bounds exposure"),
    "graph": (AreaGraph, "edges n_areas rule"),
    "settings": (
        Settings,
        "levels model order interval calibrate draws tune thin chains seed backend "
        "tile_size",
    ),
    "standard": (draws.StandardDraws, "stored transform centre scale"),
    "counts": (draws.CountDraws, "stored transform exposure unit"),
    "logarithms": (draws.LogDraws, "stored transform unit"),
    "log odds": (draws.ShareDraws, "stored transform unit"),
    "run": (Run, "backend interrupted n_tiles covariates effects candidates shapes"),
    "period": (SeriesPeriod, "name is_forecast noise noun ends"),
    "estimate": (Estimate, "mean lo hi sd data_sd rhat ess"),
    "timeline": (
        Timeline,
        "names places unit long_years first stride season cycle shift split",
    ),
    "paths": (
        Paths,
        "centre scale codes least step noise seasonal effect season effect_draws "
        "noise_shape learnt common is_spliced",
    ),
    "forecaster": (
        Forecaster,
        "family season map_move map_deviation faded widened mean passing variance "
        "noise drift loading seasonal group errors learnt state shared",
    ),
    "shared errors": (SharedErrors, "variances loading lag bias"),
    "path constants": (PathConstants, "alone together groups"),
    "regression": (Regression, "covariates slopes covariance"),
    "covariate": (Covariate, "name stem values"),
    "learnt": (Learnt, "constants covariance"),
}
FAMILY_ATTRIBUTES = ("usual", "direction", "middle", "rate_title")
NAMES = {kind: name for name, (kind, _) in KINDS.items()}


def attributes(name: str) -> dict[str, str]:
    """A kind's attributes, by their keys."""
    pairs = (entry.split("=") for entry in KINDS[name][1].split())
    return {pair[0]: pair[-1] for pair in pairs}


def build(name: str, stored: dict[str, Any], **others: Any) -> Any:
    found = {own: stored[key] for key, own in attributes(name).items() if key in stored}
    return KINDS[name][0](**found | others)
