"""From observations and a graph to a posterior."""

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from spatial_quantile.common.levels import is_far_tail
from spatial_quantile.common.options import option
from spatial_quantile.data.counts import are_counts, capped_counts
from spatial_quantile.data.covariates import Covariates
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.transforms import to_fitted
from spatial_quantile.errors import InputError, counted, warn
from spatial_quantile.models.auto.counts import CountModel
from spatial_quantile.models.auto.selection import fit_auto
from spatial_quantile.models.counts.fitting import fit_counts
from spatial_quantile.models.counts.problem import Counts
from spatial_quantile.models.execution.engine import Engine
from spatial_quantile.models.folds import Folds
from spatial_quantile.models.posterior import LevelDraws, Posterior
from spatial_quantile.models.region import Array, Indices, Region
from spatial_quantile.models.settings import Settings
from spatial_quantile.models.single import fit_single


def estimable_areas(whole: Region, settings: Settings) -> tuple[NDArray[np.bool_], str]:
    """Which areas can have an estimate, and what the others lack, in words."""
    if not settings.prior.on_centres:
        components = whole.graph.components
        reason = "no value and no path in the graph to an area that has one"
        return np.isin(components, components[whole.area]), reason
    usable = np.isfinite(whole.centres[:, 0])
    reason = f"no geometry, which {option('model', settings.model)} needs"
    if not usable[whole.area].any():
        raise InputError(f"Every area with a value has {reason}. Choose another.")
    return usable, reason


def estimate(
    whole: Region, observations: Observations, linear: Covariates, engine: Engine
) -> Posterior:
    """Sample every level's posterior."""
    settings = engine.settings
    kept = np.flatnonzero(estimable_areas(whole, settings)[0])
    region, rows = whole.part(kept)
    observations = observations.take(rows)
    if settings.model == "counts":
        return _estimate_counts(whole, kept, region, observations, linear, engine)
    values = observations.values
    centre = float(np.median(values))
    # Dividing by the range first keeps the squares of extreme units finite.
    spread = float(np.ptp(values))
    scale = spread * float(np.std((values - centre) / spread)) if spread else 0.0
    if scale:
        standard = (values - centre) / scale
        folds = Folds.split(
            region, standard, observations.period, observations.exposure
        )
        with threadpool_limits(1, "blas"):
            if settings.model == "auto":
                counts = _count_candidate(folds, observations, centre, scale, engine)
                drawn = fit_auto(folds, counts, settings, engine)
            else:
                drawn = fit_single(folds, settings, engine)
    else:
        shape = (len(settings.levels), settings.chains, settings.draws)
        sizes = len(kept), len(linear.labels)
        theta, effects = (np.zeros((*shape, size), np.float32) for size in sizes)
        drawn = LevelDraws(theta, effects)
    return Posterior(
        _spread_over(drawn.theta, kept, whole.n_areas),
        centre,
        scale,
        ", ".join(sorted(engine.backends_used)) or "none",
        drawn.interrupted,
        linear.labels,
        drawn.effects * (scale / linear.deviations) if linear.labels else None,
        tuple((p, name, w, loss * scale) for p, name, w, loss in drawn.candidates),
        engine.n_tiles,
    )


def _count_candidate(
    folds: Folds,
    observations: Observations,
    centre: float,
    scale: float,
    engine: Engine,
) -> CountModel | None:
    """`auto`'s model for counts, if the values were whole numbers before `per`."""
    if not are_counts(observations):
        return None
    region, exposure = folds.region, observations.exposure_or_one
    counts = Counts(region, capped_counts(observations, None), exposure)
    # The other candidates too describe an area at its usual exposure.
    usual = _mean_by_area(region, exposure, otherwise=float(exposure.mean()))
    # Under "log" a count of 0 has no place.
    least = 0.5 if observations.transform == "log" else 0.0

    def standardise(count: Array) -> Array:
        rate = np.maximum(count, least) / usual * observations.per_unit
        return (to_fitted(rate, observations.transform) - centre) / scale

    return CountModel(folds, counts, usual, standardise, engine)


def _mean_by_area(region: Region, values: Array, otherwise: float) -> Array:
    totals, n_values = np.bincount(region.area, values, region.n_areas), region.counts
    return np.where(n_values > 0, totals / np.maximum(n_values, 1), otherwise)


def _estimate_counts(
    whole: Region,
    kept: Indices,
    region: Region,
    observations: Observations,
    linear: Covariates,
    engine: Engine,
) -> Posterior:
    counts = Counts(region, observations.raw, observations.exposure_or_one)
    latest = observations.latest_exposure
    latest = np.ones(whole.n_areas) if latest is None else latest
    drawn, shapes = fit_counts(counts, latest[kept], engine)
    return Posterior(
        _spread_over(drawn.theta, kept, whole.n_areas),
        0.0,
        observations.per_unit,
        ", ".join(sorted(engine.backends_used)),
        drawn.interrupted,
        linear.labels,
        drawn.effects / linear.deviations if linear.labels else None,
        n_tiles=engine.n_tiles,
        shapes=shapes,
        exposure=latest,
        overall_rate=counts.overall * observations.per_unit,
    )


def warn_of_far_tails(region: Region, settings: Settings) -> None:
    if settings.model == "counts":
        return
    if settings.model == "auto":
        total = len(region.area)
        far = [p for p in settings.levels if is_far_tail(p, np.array([total / 10]))]
        reason = f"the map's {counted(total, 'value')} can support, even pooled."
    else:
        far = [p for p in settings.levels if is_far_tail(p, region.counts)]
        reason = (
            "so few values an area can support, and the estimates will be too mild. "
            f"Use {option('model', 'auto')}, which pools the tail's shape over the map."
        )
    if far:
        warn(
            f"{option('p', far[0] if len(far) == 1 else far)} is further out than "
            f"{reason}"
        )


def _spread_over(
    theta: NDArray[np.float32], kept: NDArray[np.int64], n_areas: int
) -> NDArray[np.float32]:
    if len(kept) == n_areas:
        return theta
    full = np.full((*theta.shape[:-1], n_areas), np.nan, np.float32)
    full[..., kept] = theta
    return full
