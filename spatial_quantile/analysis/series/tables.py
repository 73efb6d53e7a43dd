"""Every period's estimates, as arrays and as frames."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from spatial_quantile.analysis.effects import effects_table
from spatial_quantile.analysis.series.fitted import ENDINGS, FittedSeries
from spatial_quantile.analysis.series.periods import fit_at
from spatial_quantile.data.attach.columns import attach_results, beside_users
from spatial_quantile.data.transforms import to_data
from spatial_quantile.models.draws import RATE
from spatial_quantile.models.series.panel import Array
from spatial_quantile.models.series.regression import DEGREES
from spatial_quantile.sampler.runner import spare_workers

PERIOD_DATES = ("period_start", "period_end")
Estimates = dict[str, Array]


def estimate_periods(series: FittedSeries) -> Estimates:
    """Each estimate and interval end, such as ``q90_lo``, as areas by periods."""
    tables, transform = summarise_periods(series), series.observations.transform
    if not (transform and series.family.is_transformed):
        return tables
    return series.once(
        "estimates", lambda: {n: to_data(own, transform) for n, own in tables.items()}
    )


def summarise_periods(series: FittedSeries) -> Estimates:
    """The same, on the scale on which the draws are summarised."""
    return series.summaries or series.once("summaries", lambda: _summarise(series))


def _summarise(series: FittedSeries) -> Estimates:
    def estimate(place: int) -> Estimates:
        fit = fit_at(series, place, deviations=False)
        columns = fit.columns()
        return {
            name + ending: figures
            for name, own in fit.estimates.items()
            for ending, figures in zip(ENDINGS, (own.mean, own.lo, own.hi), strict=True)
        } | {name: columns[name] for name in series.family.totals}

    tables, shape = Estimates(), (len(series.frame), series.last + 1)
    for place, found in enumerate(spare_workers().map(estimate, range(shape[1]))):
        tables = tables or {name: np.empty(shape) for name in found}
        for name, figures in found.items():
            tables[name][:, place] = figures
    return tables


def coefficients(series: FittedSeries) -> pd.DataFrame:
    """An effect is the same at every level."""
    levels, found = series.settings.levels, series.regression
    table = effects_table(levels, [own.name for own in series.covariates])
    if found:
        reach = stdtrit(DEGREES, (1 + series.settings.interval) / 2)
        errors = np.outer(np.sqrt(np.diag(found.covariance)), [0, -reach, reach])
        effects = series.paths.scale * (found.slopes[:, np.newaxis] + errors)
        effects = series.family.comparable_slopes(effects)
        effects[:, 1:].sort(axis=1)
        table[:] = np.tile(effects, (len(levels), 1))
    return np.exp(table) if RATE in series.family.quantities else table


def wide_columns(series: FittedSeries) -> dict[str, Array]:
    return {
        f"{name}_{period}": table[:, place]
        for name, table in estimate_periods(series).items()
        for place, period in enumerate(series.timeline.names)
        if name not in series.family.totals
    }


def long_frame(series: FittedSeries, n_periods: int | None = None) -> pd.DataFrame:
    """A row for each area and period, or for each of the first so many."""
    kept, n_periods = _unfitted_columns(series), n_periods or series.last + 1
    columns = {
        name: np.broadcast_to(table[:, :n_periods], (len(kept), n_periods)).ravel()
        for name, table in long_tables(series).items()
    }
    repeated = kept.iloc[np.repeat(np.arange(len(kept)), n_periods)]
    return attach_results(repeated, pd.DataFrame(columns))


def long_tables(series: FittedSeries) -> dict[str, Array]:
    """The columns that `long_frame` adds, as areas by periods or as one row for all."""
    timeline = series.timeline
    tables = {"period": np.array([timeline.names], dtype=object)}
    if timeline.start(0):
        edges = np.array([[*map(timeline.start, range(series.last + 2))]], "M8[s]")
        # A period runs up to its end without including it, as QGIS reads a range.
        tables |= dict(zip(PERIOD_DATES, (edges[:, :-1], edges[:, 1:]), strict=True))
    tables |= {"observed": series.observed, **estimate_periods(series)}
    return beside_users(_unfitted_columns(series), tables, series.family.totals)


def _unfitted_columns(series: FittedSeries) -> pd.DataFrame:
    """The input, less its columns that went by period."""
    frame, per = series.frame, series.observations.per
    by_period = {*series.observations.labels}
    if isinstance(per, tuple) and len(set(per)) > 1:
        by_period |= set(per)
    return frame.loc[:, [label not in by_period for label in frame.columns]]
