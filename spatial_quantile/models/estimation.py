"""From observations and a graph to a posterior."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.levels import is_far_tail
from spatial_quantile.data.covariates import read_covariates
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.transforms import to_data, to_fitted
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.geometry.centres import centres
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.auto.counts import CountModel
from spatial_quantile.models.auto.selection import fit_auto
from spatial_quantile.models.execution.engine import Engine
from spatial_quantile.models.folds import Folds
from spatial_quantile.models.posterior import LevelDraws, Posterior
from spatial_quantile.models.region import Region
from spatial_quantile.models.settings import MODELS_ON_CENTRES, TREND_FILTERS, Settings
from spatial_quantile.models.single import fit_single

# Above this, counts are as good as continuous.
LARGEST_TYPICAL_COUNT = 200


def estimate(
    frame: pd.DataFrame,
    observations: Observations,
    graph: AreaGraph,
    covariates: object,
    settings: Settings,
    engine: Engine,
) -> Posterior:
    """Sample every level's posterior."""
    n, model = graph.n_areas, settings.model
    has_free_levels = model in (*TREND_FILTERS, "auto")
    groups = graph.components if has_free_levels else np.zeros(n, int)
    linear = read_covariates(frame, covariates, observations.counts > 0, groups)
    both = [label for label in linear.labels if label in observations.labels]
    if both and (observations.repeat >= 0).any():
        raise InputError(
            f"{some(both)} is in both `columns` and `covariates`, so it would explain "
            "itself. Leave it out of one."
        )
    places = centres(frame) if model in MODELS_ON_CENTRES else np.empty((n, 0))
    whole = Region(graph, observations.area, linear.standard, places)
    kept = _estimable_areas(whole, frame.index, model)
    region, rows = whole.part(kept)
    _warn_of_far_tails(region, settings)

    values = observations.values[rows]
    centre = float(np.median(values))
    # Dividing by the range first keeps the squares of extreme units finite.
    spread = float(np.ptp(values))
    scale = spread * float(np.std((values - centre) / spread)) if spread else 0.0
    if scale:
        standard = (values - centre) / scale
        folds = Folds.split(region, standard, observations.repeat[rows], settings.seed)
        with engine:
            if model == "auto":
                counts = _count_model(folds, observations, rows, centre, scale)
                drawn = fit_auto(folds, counts, settings, engine)
            else:
                drawn = fit_single(folds, settings, engine)
    else:
        shape = (len(settings.levels), settings.chains, settings.draws)
        sizes = len(kept), len(linear.labels)
        theta, effects = (np.zeros((*shape, size), np.float32) for size in sizes)
        drawn = LevelDraws(theta, effects)
    return Posterior(
        _spread_over(drawn.theta, kept, n),
        centre,
        scale,
        ", ".join(sorted(engine.backends_used)) or "none",
        drawn.interrupted,
        linear.labels,
        drawn.effects * (scale / linear.deviations) if linear.labels else None,
        tuple((p, name, w, loss * scale) for p, name, w, loss in drawn.candidates),
        engine.n_tiles,
    )


def _count_model(
    folds: Folds,
    observations: Observations,
    rows: NDArray[np.int64],
    centre: float,
    scale: float,
) -> CountModel | None:
    """The model for counts, if the values were whole numbers before `per`."""
    transform, denominators = observations.transform, observations.denominators
    exposure = np.ones(len(rows)) if denominators is None else denominators[rows]
    counts = to_data(observations.values[rows], transform) * exposure
    whole = counts.round()
    # A few values may have been capped. Under "log" a count of 0 has no place.
    is_whole = np.mean(np.isclose(counts, whole, rtol=1e-9, atol=0)) > 0.98
    if not is_whole or whole.min() < 0 or np.median(whole) > LARGEST_TYPICAL_COUNT:
        return None
    if transform == "log" or whole.max() > 1e9:
        return None
    return CountModel(
        folds,
        whole,
        exposure,
        lambda rate: (to_fitted(rate, transform) - centre) / scale,
    )


def _warn_of_far_tails(region: Region, settings: Settings) -> None:
    if settings.model == "auto":
        total = len(region.area)
        far = [p for p in settings.levels if is_far_tail(p, np.array([total / 10]))]
        reason = f"the map's {counted(total, 'value')} can support, even pooled."
    else:
        far = [p for p in settings.levels if is_far_tail(p, region.counts)]
        reason = (
            "so few values an area can support, and the estimates will be too mild. "
            "Use model='auto', which pools the tail's shape over the map."
        )
    if far:
        warn(f"p={some(far)} is further out than {reason}")


def _estimable_areas(whole: Region, index: pd.Index, model: str) -> NDArray[np.int64]:
    if model in MODELS_ON_CENTRES:
        usable = np.isfinite(whole.centres[:, 0])
        reason = f"no geometry, which model={model!r} needs"
        if not usable[whole.area].any():
            raise InputError(f"Every area with a value has {reason}. Choose another.")
    else:
        components = whole.graph.components
        usable = np.isin(components, components[whole.area])
        reason = "no value and no path in the graph to an area that has one"
    if len(left_out := index[~usable]):
        warn(
            f"No estimate (NaN) for {counted(len(left_out), 'area')} with {reason}: "
            f"{some(left_out)}."
        )
    return np.flatnonzero(usable)


def _spread_over(
    theta: NDArray[np.float32], kept: NDArray[np.int64], n_areas: int
) -> NDArray[np.float32]:
    if len(kept) == n_areas:
        return theta
    full = np.full((*theta.shape[:-1], n_areas), np.nan, np.float32)
    full[..., kept] = theta
    return full
