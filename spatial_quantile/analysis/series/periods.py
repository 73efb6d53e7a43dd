"""One period of a series, past or to come, as an ordinary fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from spatial_quantile.analysis.fitted import Fitted, Inputs, make_fit
from spatial_quantile.analysis.series.fitted import ENDINGS, FittedSeries, Origin
from spatial_quantile.analysis.series.later import (
    denominator_for,
    laid_over,
    with_covariates,
)
from spatial_quantile.common.arguments import whole_number
from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.levels import level_name
from spatial_quantile.common.options import option, subject
from spatial_quantile.data.observations import read_denominators
from spatial_quantile.errors import InputError, warn
from spatial_quantile.models.draws import Areas
from spatial_quantile.models.families.base import Array, Noise, Units
from spatial_quantile.models.posterior import RANGE_LEVELS, Posterior, SeriesPeriod
from spatial_quantile.models.series.calibration import spread_scores
from spatial_quantile.models.series.trend import MOST_STEPS

Levels = tuple[float, ...]


def fit_at(
    series: FittedSeries,
    place: int,
    levels: Levels | None = None,
    deviations: bool = True,
) -> Fitted:
    """A fitted period, at the series' levels or at others."""
    levels = series.settings.levels if levels is None else levels
    quantiles, links = draw_quantiles(series, place, levels)
    units = series.units(series.exposure[:, place].copy())
    period = _period(series, place, units.scale * series.paths.noise[place])
    inputs, posterior = _as_posterior(series, period, levels, quantiles, links, units)
    known = series.known_summaries
    intervals = {
        name: [known[name + ending][:, place] for ending in ENDINGS]
        for name in posterior.draws
        if name in known
    }
    fit = make_fit(inputs, posterior, None, None, deviations, intervals)
    if series.summaries:
        fit.once("totals", lambda: [known[n][:, place] for n in series.family.totals])
    return fit


def latest_fit(series: FittedSeries) -> Fitted:
    return series.once("latest", lambda: fit_at(series, series.last))


def next_fit(series: FittedSeries) -> Fitted:
    return series.once("next", lambda: forecast(series, 1, ...))


def draw_quantiles(
    series: FittedSeries, place: int, levels: Levels, areas: Areas = slice(None)
) -> tuple[list[Array], Array]:
    """Draws of each level and of the link, as areas by draws in the model's units."""
    paths, exposure = series.drawn, series.exposure[areas, place]
    links, size = paths.whole(place, areas), paths.noise[place, areas].astype(float)
    n_values = series.observations.counts[areas]
    scores = spread_scores(series.settings.draws, series.settings.seed)
    noise = Noise(size, n_values, paths.noise_shape, scores)
    return [series.family.quantiles(p, links, exposure, noise) for p in levels], links


def forecast(series: FittedSeries, steps: Any, per: Any, frame: Any = None) -> Fitted:
    """The estimates are quantiles of the value to come.

    The draws lie about them as the area's underlying level may turn out to.
    """
    steps, areas = check_steps(steps), series.frame
    if frame is not None:
        areas, place = laid_over(series, frame), series.last + steps
        if per is ... and (own := denominator_for(series, areas, place, frame)):
            per = own
        elif per is ... and not series.covariates:
            warn(
                f"{option('frame')} has no effect: this series has no covariates, and "
                "it holds no denominator."
            )
        series = with_covariates(series, areas, place)
    return forecast_at(series, series.last + steps, future_exposure(series, per, areas))


def check_steps(steps: Any, least: int = 1) -> int:
    if whole_number("steps", steps, least) > MOST_STEPS:
        raise InputError(
            f"{subject('steps')} must be at most {MOST_STEPS}, not {steps}."
        )
    return int(steps)


def forecast_at(
    series: FittedSeries, place: int, exposure: Array, origin: Origin | None = None
) -> Fitted:
    """From the end of the series, or from an earlier `origin`."""
    origin, family, levels = (
        origin or series.next_origin,
        series.family,
        series.settings.levels,
    )
    forecaster, steps = origin.forecaster, place - origin.place + 1
    units = origin.units(series, exposure.copy())
    offset = family.offset(np.log(exposure))
    found, _ = forecaster.predict(steps, offset)
    found_levels = [forecaster.quantiles(p, steps, offset) for p in levels]
    quantiles = np.sort(found_levels, axis=0)[:: family.direction]
    settings = series.settings
    links, moves = forecaster.draw_links(
        series.graph, steps, settings.draws, settings.seed
    )
    draws = [
        family.around(own, p, found, moves)
        if series.has_model
        else family.shifted(own[:, np.newaxis], moves)
        for p, own in zip(levels, quantiles, strict=True)
    ]
    links = links[:, np.newaxis] + moves
    known = family.to_summaries(quantiles, units)
    known = np.where(series.has_estimate, known, np.nan)
    ends = np.array([forecaster.quantiles(p, steps, offset) for p in RANGE_LEVELS])
    ends = np.sort(family.to_data(ends, units), axis=0)
    ends[:, ~series.has_estimate] = np.nan
    period = _period(series, place, units.scale * forecaster.noise, ends)
    parts = _as_posterior(series, period, levels, draws, links, units)
    return make_fit(
        *parts, None, dict(zip(map(level_name, levels), known, strict=True))
    )


def future_exposure(series: FittedSeries, per: Any, areas: Any = None) -> Array:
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
    given = read_denominators(series.frame if areas is None else areas, per, 1)[1][:, 0]
    # An area that never had a denominator, such as a park, is no news.
    if (lacking := ~(given > 0) & (observations.n_known > 0)).any():
        warn(
            f"{option('per', per)} is 0 or missing in "
            f"{name_rows(series.frame.index, lacking)}, so the forecast there is for "
            "the latest denominator."
        )
    return np.where(given > 0, given, latest)


def _period(
    series: FittedSeries, place: int, noise: Array, ends: Array | None = None
) -> SeriesPeriod:
    name, noun = series.timeline.name(place), series.timeline.noun
    return SeriesPeriod(name, ends is not None, noise.astype(float), noun, ends)


def _as_posterior(
    series: FittedSeries,
    period: SeriesPeriod,
    levels: Levels,
    quantiles: list[Array],
    links: Array,
    units: Units,
) -> tuple[Inputs, Posterior]:
    stored = [own.astype("f4", copy=False).T[np.newaxis] for own in (*quantiles, links)]
    for own in stored:
        own[..., ~series.has_estimate] = np.nan
    draws = series.family.label(levels, stored[:-1], stored[-1], units)
    inputs = series.changed(settings=replace(series.settings, levels=levels))
    return inputs, Posterior(draws, period)
