"""A fit for districts, from the joint draws of their areas."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse
from scipy.special import logit, ndtri

from spatial_quantile.analysis.decisions.districts import (
    Districts,
    add_observations,
    find_districts,
    with_denominators,
)
from spatial_quantile.analysis.fitted import Fitted, make_fit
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
from spatial_quantile.models.posterior import RANGE_LEVELS, Posterior, Run, SeriesPeriod

# For a period that was saved without its noise.
USUAL_NOISE = 0.15
# A forecast's total is simulated so many times for each of its draws.
REPEATS = 8


class _Summed(NamedTuple):
    draws: dict[str, Draws]
    origin: Run | SeriesPeriod
    # For a forecast: simulated values to come, on the scale of the summaries.
    values: Array | None = None


def dissolve(fit: Fitted, by: Any) -> Fitted:
    return add_up(fit, find_districts(fit, by))


def add_up(fit: Fitted, districts: Districts) -> Fitted:
    own, parts, first = fit.observations, districts.parts, fit.draws[fit.level_names[0]]
    has_estimate = ~np.isnan(fit.estimates[fit.main_name].mean)
    if isinstance(first, CountDraws):
        exposure = np.nan_to_num(first.exposure) * (fit.has_exposure & has_estimate)
        sizes = np.nan_to_num(fit.estimate(RATE)) * exposure
        observations = add_observations(own, parts, sizes, True)
        draws, origin, values = _totals(fit, parts, exposure, observations)
    else:
        sizes = own.counts if own.is_point_data else np.nan_to_num(own.latest_or_one)
        sizes = 1.0 * sizes * has_estimate
        observations = add_observations(own, parts, sizes, False)
        draws, origin, values = _means(fit, parts, sizes)
    known, ends = {}, None
    if values is not None:
        found = np.quantile(values, fit.settings.levels, 0, method="inverted_cdf")
        known = dict(zip(fit.level_names, found, strict=True))
        ends = np.quantile(values, RANGE_LEVELS, 0, method="inverted_cdf")
        ends = draws[fit.level_names[0]].convert(ends, "data")
    for name, drawn in draws.items():
        if known and isinstance(drawn, StandardDraws):
            gap = known[name] - drawn.on_scale("fitted").mean(axis=(0, 1))
            drawn.stored[:] += gap / drawn.scale
    if isinstance(origin, SeriesPeriod):
        origin = replace(origin, noise=None, ends=ends)
    pers = [] if own.is_point_data else [own.per]
    frame = with_denominators(districts, fit.frame, pers)
    inputs = fit.changed(frame=frame, observations=observations, graph=districts.graph)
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
    fit: Fitted, parts: sparse.csr_array, exposure: Array, observations: Observations
) -> _Summed:
    rates, origin, family = fit.draws[RATE], fit.origin, cast(Any, fit.family)
    is_share = isinstance(rates, ShareDraws)
    unit = cast(CountDraws, fit.draws[fit.level_names[0]]).unit
    data = rates.in_data_units() / unit
    totals = _or_nan(_add(parts, exposure, data))
    usual = np.nan_to_num(data.mean(axis=(0, 1))) * exposure
    mean, has_per = _or_nan(parts @ usual), observations.per is not None
    divisor = _or_nan(parts @ exposure) if has_per else np.ones(len(mean))
    # What varies is the rarer outcome of a share.
    varying = np.minimum(usual, exposure - usual) if is_share else usual
    beyond = _variance_beyond_chance(fit, parts, varying)
    dispersion = np.nan_to_num(beyond / mean**2).clip(1e-6)
    if isinstance(origin, Run) and not is_share:
        dispersion = np.maximum(dispersion, _seen_dispersion(observations))
        shape = np.nansum(mean**2) / np.nansum(mean**2 * dispersion)
        origin = replace(origin, shapes=np.full(totals.shape[:2], shape))
    binomial = parts @ (usual * (1 - usual / np.maximum(exposure, 1e-300)))
    share_deviation = np.sqrt(binomial.clip(0) + beyond)

    def quantiles(p: float) -> Array:
        if is_share:
            return np.round(totals + ndtri(p) * share_deviation).clip(0, divisor)
        flat = totals.reshape(-1, len(mean)).T
        return family.count_quantiles(p, flat, 1 / dispersion).T.reshape(totals.shape)

    transform = rates.transform
    draws: dict[str, Draws] = {
        name: CountDraws(quantiles(p).astype(np.float32), transform, divisor, unit)
        for name, p in zip(fit.level_names, fit.settings.levels, strict=True)
    }
    kind, link = (ShareDraws, logit) if is_share else (LogDraws, np.log)
    draws[RATE] = kind(link(totals / divisor).astype(np.float32), transform, unit)
    if not (isinstance(origin, SeriesPeriod) and origin.is_forecast):
        return _Summed(draws, origin)
    rng = np.random.default_rng(fit.settings.seed)
    means = np.tile(np.nan_to_num(totals[0]), (REPEATS, 1))
    if is_share:
        values = rng.normal(means, share_deviation).round().clip(0, divisor)
    else:
        values = rng.poisson(means * rng.gamma(1 / dispersion, dispersion, means.shape))
    return _Summed(draws, origin, (values + 0 * mean) / divisor * unit)


def _variance_beyond_chance(
    fit: Fitted, parts: sparse.csr_array, means: Array
) -> Array:
    """Of each total. The areas' own noise partly cancels, and the map's does not."""
    if isinstance(origin := fit.origin, Run):
        shared = find_factors(fit.observations.with_withheld())[0].variance
        own = max(1 / np.median(np.asarray(origin.shapes)) - shared, 0) / (1 + shared)
    else:
        shared, own = 0.0, USUAL_NOISE**2 if origin.noise is None else origin.noise**2
    return parts.power(2) @ (own * means**2) + shared * (parts @ means) ** 2


def _seen_dispersion(own: Observations) -> float:
    """How districts' totals have varied, which includes what their areas share."""
    counts, exposure = own.table(own.raw), own.table(own.exposure_or_one)
    rates = np.nansum(counts, axis=1) / np.maximum(np.nansum(exposure, axis=1), 1e-300)
    means = exposure * rates[:, np.newaxis]
    freedom = 1 - 1 / np.maximum(own.counts, 1)[:, np.newaxis]
    weights = (1 + 0.02 * means) ** -2
    excess = np.nansum(weights * ((counts - means) ** 2 - freedom * means))
    squares = np.nansum(weights * freedom * means**2)
    return float(excess / squares) if squares else 0.0


def _means(fit: Fitted, parts: sparse.csr_array, sizes: Array) -> _Summed:
    transform, whole = fit.observations.transform, _or_nan(parts @ sizes)
    draws: dict[str, Draws] = {}
    for name, own in fit.draws.items():
        means = _add(parts, sizes, own.in_data_units()) / whole
        if name == RATE:
            draws[name] = LogDraws(np.log(means).astype(np.float32), transform, 1.0)
            continue
        fitted = to_fitted(means, transform)
        centre, scale = float(np.nanmean(fitted)), float(np.nanstd(fitted)) or 1.0
        standard = ((fitted - centre) / scale).astype(np.float32)
        draws[name] = StandardDraws(standard, transform, centre, scale)
    origin = fit.origin
    if isinstance(origin, Run) or not origin.is_forecast or origin.noise is None:
        return _Summed(draws, origin)
    # The areas' noise partly cancels in the mean that is to come.
    p = min(fit.settings.levels, key=lambda level: abs(level - 0.5))
    links = fit.draws[fit.name(p)].on_scale("fitted")
    links -= ndtri(p) * np.sqrt(links.var(axis=(0, 1)) + origin.noise**2)
    values = np.random.default_rng(fit.settings.seed).normal(links, origin.noise)
    means = _add(parts, sizes, to_data(values, transform))[0] / whole
    return _Summed(draws, origin, to_fitted(means, transform))
