"""From observations and a graph to a posterior."""

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from spatial_quantile.common.levels import is_far_tail
from spatial_quantile.common.options import option
from spatial_quantile.data.counts import are_counts, capped_counts
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.transforms import to_fitted
from spatial_quantile.errors import InputError, counted, warn
from spatial_quantile.models.auto.counts import CountModel
from spatial_quantile.models.auto.selection import fit_auto
from spatial_quantile.models.counts.problem import Counts
from spatial_quantile.models.execution.engine import Engine
from spatial_quantile.models.families.base import Family, Units
from spatial_quantile.models.folds import Folds
from spatial_quantile.models.posterior import LevelDraws, Posterior
from spatial_quantile.models.region import Array, Region
from spatial_quantile.models.settings import Settings
from spatial_quantile.models.single import fit_single
from spatial_quantile.models.task import Task


def estimable_areas(whole: Region, settings: Settings) -> tuple[NDArray[np.bool_], str]:
    """Which areas can have an estimate, and what the others lack, in words."""
    if not settings.prior.on_centres:
        reason = "no value and no path in the graph to an area that has one"
        return whole.graph.linked_to(whole.area), reason
    usable = np.isfinite(whole.centres[:, 0])
    reason = f"no geometry, which {option('model', settings.model)} needs"
    if not usable[whole.area].any():
        raise InputError(f"Every area with a value has {reason}. Choose another.")
    return usable, reason


def estimate_quantiles(family: Family, task: Task) -> Posterior:
    """Sample each level's posterior, under the paper's working likelihood."""
    region, _, observations, linear, engine = task
    settings = engine.settings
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
        sizes = region.n_areas, len(linear.labels)
        theta, effects = (np.zeros((*shape, size), np.float32) for size in sizes)
        drawn = LevelDraws(theta, effects)
    units = Units(
        observations.transform, observations.per_unit, np.ones(0), centre, scale
    )
    losses = tuple((p, name, w, loss * scale) for p, name, w, loss in drawn.candidates)
    draws = family.label(settings.levels, task.on_all_areas(drawn.theta), None, units)
    return Posterior(draws, task.describe_run(drawn, scale, candidates=losses))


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


def warn_of_far_tails(region: Region, settings: Settings) -> None:
    if not settings.fits_each_level:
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
