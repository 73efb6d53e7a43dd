"""A fit for districts, from the joint draws of their areas."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.special import logit, ndtri

from spatial_quantile.analysis.decisions.districts import (
    Districts,
    add_observations,
    find_districts,
    with_denominators,
)
from spatial_quantile.analysis.fitted import Fitted, Inputs, make_fit
from spatial_quantile.analysis.groups import FittedGroups
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.transforms import to_data, to_fitted
from spatial_quantile.models.counts.periods import find_factors
from spatial_quantile.models.draws import (
    RATE,
    Array,
    CountDraws,
    Draws,
    LogDraws,
    ShareDraws,
    StandardDraws,
)
from spatial_quantile.models.posterior import Posterior, Run, SeriesPeriod

# For a period that was saved without its noise.
USUAL_NOISE = 0.15
# A forecast's total is simulated so many times for each of its draws.
REPEATS = 8


def dissolve(fit: Fitted, by: Any) -> Fitted:
    districts, own = find_districts(fit, by), fit.observations
    has_estimate = ~np.isnan(fit.estimates[fit.main_name].mean)
    first = fit.draws[fit.level_names[0]]
    if isinstance(first, CountDraws):
        sizes = np.nan_to_num(fit.estimate(RATE) * first.exposure) * fit.has_exposure
        observations = add_observations(own, districts.parts, sizes, True)
        draws, known, origin = _totals(fit, districts.parts, first, observations)
    else:
        sizes = (
            1.0 * own.counts if own.is_point_data else np.nan_to_num(own.latest_or_one)
        )
        observations = add_observations(
            own, districts.parts, sizes * has_estimate, False
        )
        draws, known = _means(fit, districts.parts, sizes * has_estimate)
        origin = fit.origin
    if isinstance(origin, SeriesPeriod):
        origin = replace(origin, noise=None)
    frame = with_denominators(
        districts, fit.frame, [] if own.is_point_data else [own.per]
    )
    parts = frame, observations, districts.graph, fit.settings, fit.family
    inputs = Inputs(*parts, seconds=fit.seconds, version=fit.version)
    return make_fit(inputs, Posterior(draws, origin), known=known)


def dissolve_groups(fits: FittedGroups, by: Any) -> FittedGroups:
    districts, groups = find_districts(fits, by), []
    for own, rates in zip(fits.groups, fits.mean_rates(), strict=True):
        latest = np.nan_to_num(own.observations.latest_or_one) * ~np.isnan(rates)
        observations = add_observations(
            own.observations, districts.parts, np.nan_to_num(rates) * latest, True
        )
        # A district with none of the group has the plain mean of its areas' rates.
        latest = latest + 1e-9 * ~np.isnan(rates)
        divisor = districts.parts @ latest if own.observations.per is not None else 1
        means = _add(districts.parts, latest, np.exp(own.log_rates))
        run = replace(
            own.run, shapes=_fewer(districts, np.nan_to_num(rates) * latest, own.run)
        )
        log_rates = np.log(_or_nan(means) / np.maximum(divisor, 1e-300)).astype(
            np.float32
        )
        groups.append(
            replace(own, observations=observations, log_rates=log_rates, run=run)
        )
    frame = with_denominators(
        districts, fits.frame, [own.observations.per for own in fits.groups]
    )
    return replace(
        fits,
        frame=frame,
        observations=groups[0].observations,
        graph=districts.graph,
        groups=groups,
    )


def _fewer(districts: Districts, means: Array, run: Run) -> Array:
    """The shapes of a typical district, in which its areas' noise partly cancels."""
    totals, squares = districts.parts @ means, districts.parts.power(2) @ means**2
    return np.asarray(run.shapes) * (totals**2).sum() / squares.sum()


def _add(parts: sparse.csr_array, weights: Array, draws: Any) -> Array:
    flat = np.nan_to_num(draws.reshape(-1, draws.shape[-1])) * weights
    return np.ascontiguousarray((parts @ flat.T).T).reshape(*draws.shape[:2], -1)


def _or_nan(totals: Array) -> Array:
    return np.where(totals > 0, totals, np.nan)


def _totals(
    fit: Fitted, parts: sparse.csr_array, first: CountDraws, observations: Observations
) -> tuple[dict[str, Draws], dict[str, Array], Any]:
    rates, unit, origin = fit.draws[RATE], first.unit, fit.origin
    is_counted = fit.has_exposure & ~np.isnan(fit.estimates[RATE].mean)
    exposure = np.nan_to_num(first.exposure) * is_counted
    data = rates.in_data_units() / unit
    totals, usual = (
        _or_nan(_add(parts, exposure, data)),
        np.nan_to_num(data.mean(axis=(0, 1))) * exposure,
    )
    divisor = (
        _or_nan(parts @ exposure)
        if observations.per is not None
        else np.ones(parts.shape[0])
    )
    is_share, mean = isinstance(rates, ShareDraws), _or_nan(parts @ usual)
    # What varies is the rarer outcome of a share.
    varying = np.minimum(usual, exposure - usual) if is_share else usual
    if isinstance(origin, Run):
        shared = find_factors(fit.observations.with_withheld())[0].variance
        own = max(1 / np.median(np.asarray(origin.shapes)) - shared, 0) / (1 + shared)
    else:
        shared, own = 0.0, USUAL_NOISE**2 if origin.noise is None else origin.noise**2
    beyond = parts.power(2) @ (own * varying**2) + shared * (parts @ varying) ** 2
    dispersion = np.nan_to_num(beyond / mean**2).clip(1e-6)
    if isinstance(origin, Run):
        if not is_share:
            dispersion = np.maximum(dispersion, _seen_dispersion(observations))
        shapes = np.full(
            totals.shape[:2], np.nansum(mean**2) / np.nansum(mean**2 * dispersion)
        )
        origin = replace(origin, shapes=shapes if not is_share else origin.shapes)
    binomial = (
        parts @ (usual * (1 - usual / np.maximum(exposure, 1e-300))) if is_share else 0
    )

    def quantiles(p: float) -> Array:
        if is_share:
            return np.round(totals + ndtri(p) * np.sqrt(binomial + beyond)).clip(
                0, divisor
            )
        flat = np.nan_to_num(totals.reshape(-1, len(mean)).T)
        found = cast(Any, fit.family).count_quantiles(p, flat, 1 / dispersion)
        return found.T.reshape(totals.shape) + 0 * totals

    counts, known = [*map(quantiles, fit.settings.levels)], {}
    if isinstance(origin, SeriesPeriod) and origin.is_forecast:
        rng = np.random.default_rng(fit.settings.seed)
        means = np.tile(np.nan_to_num(totals[0]), (REPEATS, 1))
        if is_share:
            values = (
                rng.normal(means, np.sqrt(binomial + beyond))
                .round()
                .clip(0, np.nan_to_num(divisor))
            )
        else:
            values = rng.poisson(
                means * rng.gamma(1 / dispersion, dispersion, means.shape)
            )
        ends = (
            np.quantile(values, fit.settings.levels, axis=0, method="inverted_cdf")
            + 0 * mean
        )
        known = dict(zip(fit.level_names, ends / divisor * unit, strict=True))
    draws: dict[str, Draws] = {
        name: CountDraws(own.astype(np.float32), first.transform, divisor, unit)
        for name, own in zip(fit.level_names, counts, strict=True)
    }
    kind, link = (ShareDraws, logit) if is_share else (LogDraws, np.log)
    draws[RATE] = kind(link(totals / divisor).astype(np.float32), first.transform, unit)
    return draws, known, origin


def _seen_dispersion(own: Observations) -> float:
    """How districts' totals have varied, which includes what their areas share."""
    counts, exposure = own.table(own.raw), own.table(own.exposure_or_one)
    means = (
        exposure
        * (np.nansum(counts, axis=1) / np.maximum(np.nansum(exposure, axis=1), 1e-300))[
            :, np.newaxis
        ]
    )
    freedom, weights = (
        1 - 1 / np.maximum(own.counts, 1)[:, np.newaxis],
        (1 + 0.02 * means) ** -2,
    )
    squares = np.nansum(weights * freedom * means**2)
    return (
        float(np.nansum(weights * ((counts - means) ** 2 - freedom * means)) / squares)
        if squares
        else 0.0
    )


def _means(
    fit: Fitted, parts: sparse.csr_array, sizes: Array
) -> tuple[dict[str, Draws], dict[str, Array]]:
    transform, whole = fit.observations.transform, _or_nan(parts @ sizes)
    draws: dict[str, Draws] = {}
    for name, own in fit.draws.items():
        means = _add(parts, sizes, own.in_data_units()) / whole
        if name == RATE:
            draws[name] = LogDraws(np.log(means).astype(np.float32), transform, 1.0)
            continue
        fitted = to_fitted(means, transform)
        centre, scale = float(np.nanmean(fitted)), float(np.nanstd(fitted)) or 1.0
        draws[name] = StandardDraws(
            ((fitted - centre) / scale).astype(np.float32), transform, centre, scale
        )
    origin = fit.origin
    if not (
        isinstance(origin, SeriesPeriod)
        and origin.is_forecast
        and origin.noise is not None
    ):
        return draws, {}
    # The areas' noise partly cancels in the mean that is to come.
    p, name = min(
        zip(fit.settings.levels, fit.level_names, strict=True),
        key=lambda one: abs(one[0] - 0.5),
    )
    links = fit.draws[name].on_scale("fitted")
    links -= ndtri(p) * np.sqrt(links.var(axis=(0, 1)) + origin.noise**2)
    values = np.random.default_rng(fit.settings.seed).normal(links, origin.noise)
    means = to_fitted(
        _add(parts, sizes, to_data(values, transform))[0] / whole, transform
    )
    known = dict(
        zip(
            fit.level_names,
            np.quantile(means, fit.settings.levels, axis=0),
            strict=True,
        )
    )
    for name, own in cast(dict[str, StandardDraws], draws).items():
        own.stored[:] += (
            known[name] - own.on_scale("fitted").mean(axis=(0, 1))
        ) / own.scale
    return draws, known
