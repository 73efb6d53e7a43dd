"""One period of a series, past or to come, as an ordinary fit."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.analysis.summaries import summarise
from spatial_quantile.common.arguments import whole_number
from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.options import option, subject
from spatial_quantile.common.progress import Progress
from spatial_quantile.data.observations import read_denominators
from spatial_quantile.data.transforms import to_data
from spatial_quantile.errors import InputError, warn
from spatial_quantile.models.counts.quantiles import count_quantiles
from spatial_quantile.models.posterior import Areas, Posterior
from spatial_quantile.models.series.course import MOST_STEPS
from spatial_quantile.models.series.panel import Array
from spatial_quantile.models.series.predictive import SCORES, look_up

Levels = tuple[float, ...]

# Areas' shapes are rounded to this, in their logarithm, so that many share one.
SHAPE_RESOLUTION = 0.1
# The standard deviation, in the logarithm, of a noise level estimated from one move.
NOISE_UNCERTAINTY = 0.5
# The map's other areas say as much of an area's noise as this many of its own moves.
BORROWED_MOVES = 8
MOST_SHAPE = 1e6


def snapshot(series: FittedSeries, place: int, levels: Levels | None = None) -> Fitted:
    """A fitted period, at the series' levels or at others."""
    levels = series.settings.levels if levels is None else levels
    rows = draw_rows(series, place, levels)
    noise, exposure = series.paths.noise[place], series.exposure[:, place]
    return _as_fit(series, place, levels, rows, noise, exposure)


def draw_rows(
    series: FittedSeries, place: int, levels: Levels, areas: Areas = slice(None)
) -> list[Array]:
    """Draws of each level, and of a count's log rate, as areas by draws.

    The levels are counts, or in the units of the standardised panel.
    """
    paths = series.paths
    centre, noise = paths.whole(place, areas), paths.noise[place, areas].astype(float)
    if series.is_counts:
        means = np.exp(centre) * series.exposure[areas, place, np.newaxis]
        rounded = np.round(np.log(_shapes(noise)) / SHAPE_RESOLUTION)
        shapes = np.exp(rounded * SHAPE_RESOLUTION)
        return [*(count_quantiles(p, means, shapes) for p in levels), centre]
    n_values = series.observations.counts[areas, np.newaxis]
    doubt = NOISE_UNCERTAINTY / np.sqrt(n_values / 2 + BORROWED_MOVES / 4)
    sizes = noise[:, np.newaxis] * np.exp(doubt * (_normals(series) - doubt / 2))
    return [
        centre + look_up(ndtri(p), SCORES, paths.noise_shape) * sizes for p in levels
    ]


def forecast(series: FittedSeries, steps: Any, per: Any) -> Fitted:
    """The estimates are quantiles of the value to come.

    The draws lie about them as the area's underlying level may turn out to.
    """
    return forecast_at(series, check_steps(steps), future_exposure(series, per))


def check_steps(steps: Any, least: int = 1) -> int:
    if whole_number("steps", steps, least) > MOST_STEPS:
        raise InputError(
            f"{subject('steps')} must be at most {MOST_STEPS}, not {steps}."
        )
    return int(steps)


def forecast_at(series: FittedSeries, steps: int, exposure: Array) -> Fitted:
    outlook, levels, log_exposure = (
        series.outlook,
        series.settings.levels,
        np.log(exposure),
    )
    found, _ = outlook.predict(steps, log_exposure)
    quantiles = np.sort(
        [outlook.quantiles(p, steps, log_exposure) for p in levels], axis=0
    )
    rng = np.random.default_rng([series.settings.seed, steps])
    scores = rng.permuted(np.tile(_normals(series), (len(exposure), 1)), axis=1)
    shared = np.abs(outlook.loading) * outlook.map_deviation[steps - 1]
    own = np.sqrt((found.variance - shared**2).clip(0))
    moves = own[:, np.newaxis] * scores + np.outer(shared, _normals(series))
    moves -= moves.mean(axis=1, keepdims=True)
    if series.is_counts:
        rows = [
            np.floor((q[:, np.newaxis] + 0.5) * np.exp(moves.clip(max=30)))
            for q in quantiles
        ]
        rows.append((found.mean - log_exposure)[:, np.newaxis] + moves)
        quantiles = quantiles / exposure * series.observations.per_unit
    else:
        rows = [
            (q[:, np.newaxis] - outlook.centre) / outlook.scale + moves
            for q in quantiles
        ]
    fit = _as_fit(series, series.last + steps, levels, rows, found.noise, exposure)
    old, mean = fit.estimates, fit.estimates.mean.copy()
    mean[: len(levels)] = np.where(series.has_estimate, quantiles, np.nan)
    lo, hi = np.minimum(old.lo, mean), np.maximum(old.hi, mean)
    return replace(fit, estimates=replace(old, mean=mean, lo=lo, hi=hi))


def future_exposure(series: FittedSeries, per: Any) -> Array:
    """The denominators that `per` names, and the latest where it gives none."""
    observations, latest = series.observations, series.exposure[:, -1]
    if observations.latest_exposure is not None:
        known = observations.latest_exposure
        latest = np.where(np.isnan(known), latest, known)
    if per is ... or (per is None and observations.per is None):
        return latest
    if per is None or observations.per is None:
        has = "has no" if observations.per is None else "has a"
        raise InputError(
            f"This series {has} denominator, so {option('per', per)} would give a "
            f"forecast in other units. Leave {option('per')} out."
        )
    given = read_denominators(series.frame, per, 1)[1][:, 0]
    # An area that never had a denominator, such as a park, is no news.
    if (lacking := ~(given > 0) & (observations.counts > 0)).any():
        warn(
            f"{option('per', per)} is 0 or missing in "
            f"{name_rows(series.frame.index, lacking)}, so the forecast there is for "
            "the latest denominator."
        )
    return np.where(given > 0, given, latest)


def in_data_units(series: FittedSeries, values: Array, exposure: Array) -> Array:
    """Counts, or values on the fitted scale, as the user's rates."""
    if series.is_counts:
        return values / exposure * series.observations.per_unit
    return to_data(values, series.observations.transform)


def _normals(series: FittedSeries) -> Array:
    """A normal score for each draw, evenly spread and in no order."""
    n_draws = series.settings.draws
    order = np.random.default_rng(series.settings.seed).permutation(n_draws)
    return ndtri((order + 0.5) / n_draws)


def _shapes(noise: NDArray[np.floating]) -> Array:
    return np.minimum(noise.astype(float) ** -2, MOST_SHAPE)


def _as_fit(
    series: FittedSeries,
    place: int,
    levels: Levels,
    rows: list[Array],
    noise: NDArray[np.floating],
    exposure: Array,
) -> Fitted:
    settings, observations = (
        replace(series.settings, levels=levels),
        series.observations,
    )
    standard = np.array([row.T for row in rows], dtype=np.float32)[:, np.newaxis]
    standard[..., ~series.has_estimate] = np.nan
    posterior = Posterior(
        standard,
        series.paths.centre,
        series.paths.scale,
        settings.backend,
        period=series.timeline.name(place),
        is_forecast=place > series.last,
    )
    if series.is_counts:
        posterior = replace(
            posterior,
            scale=observations.per_unit,
            shapes=np.full((1, settings.draws), np.median(_shapes(noise))),
            exposure=exposure.copy(),
            overall_rate=observations.per_unit,
        )
    estimates = summarise(
        posterior, settings.interval, observations.transform, 1, Progress()
    )
    parts = (observations, series.graph, settings, posterior, estimates)
    return Fitted(series.frame, *parts, series.seconds, series.version)
