"""Add later periods to a series, or replace those that an agency has revised."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatial_quantile.analysis.fitted import Inputs
from spatial_quantile.analysis.monitoring.new_values import read_new_values
from spatial_quantile.analysis.series import later
from spatial_quantile.analysis.series.fitted import FittedSeries, Origin
from spatial_quantile.common.columns import resolve_columns
from spatial_quantile.common.options import option
from spatial_quantile.common.times.parsing import parse_periods, stem_of
from spatial_quantile.data.attach.columns import attach_results, beside_users
from spatial_quantile.data.observations import (
    Observations,
    check_domain,
    read_denominators,
)
from spatial_quantile.data.period_covariates import Covariate
from spatial_quantile.data.published.settling import Conventions, Settling
from spatial_quantile.data.timeline import Timeline
from spatial_quantile.data.transforms import to_fitted
from spatial_quantile.data.withheld import check_range, find_withheld
from spatial_quantile.errors import (
    Held,
    InputError,
    counted,
    holding_warnings,
    noting_warnings,
    some,
    warn,
)
from spatial_quantile.models.series.model import Earlier, require_room
from spatial_quantile.models.series.panel import Array, make_panel
from spatial_quantile.models.series.screening import check_periods
from spatial_quantile.models.series.tiles import cut_tiles
from spatial_quantile.readers.tables.withheld import is_marked
from spatial_quantile.sampler.runner import spare_workers
from spatial_quantile.series.pipeline import SeriesPlan

# The constants are learnt again once a series has grown by this factor.
RELEARNING_GROWTH = 1.2


class Column(NamedTuple):
    """One period's values and denominators by area, with their labels."""

    label: Hashable
    raw: Array
    per: Hashable
    exposure: Array


@noting_warnings()
def update(
    series: FittedSeries, columns: Any, frame: Any, per: Any, withheld: Any = None
) -> FittedSeries:
    """Give the series that `SeriesFit.update` describes."""
    areas, before = later.laid_over(series, frame), _fitted_columns(series)
    if withheld is not None:
        own = series.observations
        Conventions(own.cumulative, None, series.family.holds_events, True, withheld)
        own = replace(own, withheld_range=check_range(withheld))
        series = replace(series, observations=own)
    labels = resolve_columns(series.frame if frame is None else frame, columns)
    places = find_places(series, labels, frame)
    divisors = _divisors(series, areas, per, places, frame)
    after, kept = dict(before), series.frame
    for label, place, divisor in zip(labels, places, divisors, strict=True):
        new = _read(series, areas, label, divisor, before.get(place))
        if place in before:
            new = _revised(series.timeline.names[place], before[place], new)
        if new is not before.get(place):
            kept, after[place] = _stored(series, kept, new, place, before)
    after = dict(sorted(after.items()))
    timeline = series.timeline.extended(max(series.last, *after) + 1, [*after])
    covariates = tuple(
        _extended(series, areas, own, len(timeline.names), places)
        for own in series.covariates
    )
    is_same = [
        *(column is before.get(place) for place, column in after.items()),
        *(
            np.array_equal(a.values, b.values)
            for a, b in zip(covariates, series.covariates, strict=True)
        ),
    ]
    if all(is_same):
        warn(
            f"The series has these values of {some(labels)} already, so it is "
            "unchanged."
        )
        return series

    require_room(len(kept), len(timeline.names), series.settings)
    observations = _gather(series, kept, timeline, [*after.values()])
    series.family.check(observations, kept.index, "family")
    is_kept = (
        len(timeline.names) <= RELEARNING_GROWTH * series.n_learnt
        and timeline.season == series.timeline.season
    )
    units = (series.paths.centre, series.paths.scale) if is_kept else None
    parts = observations, timeline, series.graph, series.family
    panel = make_panel(*parts, kept.index, units)
    check_periods(panel, timeline, series.last + 1)
    inputs = Inputs(kept, observations, series.graph, series.settings, series.family)
    tiles = cut_tiles(panel, series.settings)
    plan = SeriesPlan(
        inputs, timeline, panel, spare_workers(), covariates=covariates, tiles=tiles
    )
    carried: dict[str, Any] = {"selection": series.selection}
    carried["previous"] = _previous(series, covariates, places)
    if is_kept:
        # Each update starts from the last whole fit, so that no error builds up.
        n_unchanged, carried["n_learnt"] = (
            min(series.n_learnt, *places),
            series.n_learnt,
        )
        plan = replace(
            plan, earlier=Earlier(series.paths, series.forecaster, n_unchanged)
        )
    return replace(plan.run(), **carried)


def _previous(
    series: FittedSeries, covariates: Sequence[Covariate], places: list[int]
) -> Origin | None:
    """The forecaster that the last period is news to, if there is one."""
    later = [place for place in places if place > series.last]
    if len(later) != 1 or not series.has_model:
        return None if later else series.previous
    if not series.regression:
        return series.next_origin
    values = np.array([own.values[:, -1] for own in covariates]).T
    moved = series.forecaster.moved(*series.regression.effect_of(values))
    return replace(series.next_origin, forecaster=moved)


def _fitted_columns(series: FittedSeries) -> dict[int, Column]:
    own, places = series.observations, series.timeline.places
    is_each = isinstance(own.per, tuple) and len(own.per) == len(places)
    pers: Any = own.per if is_each else [own.per] * len(places)
    published = own.table(own.raw) if own.published is None else own.published
    if own.withheld:
        # With their ranges, which a later period need not share.
        published = np.where(
            is_marked(own.marked_table()), own.marked_table(), published
        )
    every = own.with_withheld()
    tables = published.T, pers, every.table(every.exposure_or_one).T
    return dict(zip(places, map(Column, own.labels, *tables), strict=True))


def find_places(
    series: FittedSeries, labels: Sequence[Hashable], frame: Any
) -> list[int]:
    timeline, fitted, places = series.timeline, series.observations.labels, list[int]()
    for label in labels:
        place, is_own = timeline.locate(label), frame is None
        # Another frame may use one name, such as "count", for every new period.
        if label in fitted and (is_own or place is not None or not timeline.unit):
            place = timeline.places[fitted.index(label)]
        if place is None and len(labels) == 1:
            place = (later.stated_period(series, frame) or (None, None))[1]
        is_other = place is None and timeline.start(0) and any(parse_periods([label]))
        if is_other or (place is not None and place < 0):
            raise InputError(
                f"The column {label!r} is no {timeline.noun} of this series, which "
                f"runs from {timeline.names[0]} and goes on with "
                f"{timeline.name(series.last + 1)}. Rename it, or fit a new series."
            )
        place = max([series.last, *places]) + 1 if place is None else place
        if place in places:
            raise InputError(
                f"{some([labels[places.index(place)], label])} are both for "
                f"{timeline.name(place)}. Give one column for each period."
            )
        places.append(place)
    return places


def _divisors(
    series: FittedSeries, areas: pd.DataFrame, per: Any, places: list[int], frame: Any
) -> list[Any]:
    """Each new column's `per`, or None where the series' own will serve."""
    fitted = series.observations.per
    if per is ...:
        return [later.denominator_for(series, areas, place, frame) for place in places]
    is_km2 = isinstance(per, str) and per == "km2"
    if (per is None) != (fitted is None) or is_km2 != (fitted == "km2"):
        raise InputError(
            f"This series was fitted with {option('per', fitted)}, so "
            f"{option('per', per)} would add values in other units. Leave it out."
        )
    if per is None or is_km2:
        return [None] * len(places)
    labels = resolve_columns(areas, per, "per", allow_repeats=True)
    by_place = {series.timeline.locate(label): label for label in labels}
    if by_place.keys() >= set(places):
        return [[by_place[place]] for place in places]
    read_denominators(areas, list(labels), len(places))
    return [[labels[number % len(labels)]] for number in range(len(places))]


def _read(
    series: FittedSeries,
    areas: pd.DataFrame,
    label: Hashable,
    per: Any,
    old: Column | None,
) -> Column:
    new = read_new_values(
        replace(series, frame=areas), [label], None, per, revises=True
    )
    if per is not None:
        return Column(label, new.raw[:, 0], per[0], new.exposure[:, 0])
    latest = _fitted_columns(series)[max(series.timeline.places)]
    exposure = series.observations.latest_or_one
    if old is not None:
        exposure = np.where(np.isnan(old.exposure), exposure, old.exposure)
    raw = np.where(np.isnan(exposure), np.nan, new.raw[:, 0])
    if (lost := np.isnan(raw) & (np.nan_to_num(new.raw[:, 0]) != 0)).any():
        warn(
            f"Left out the values of {label!r} in {counted(int(lost.sum()), 'area')} "
            f"with no denominator: {some(areas.index[lost])}. Give one with "
            f"{option('per')}."
        )
    return Column(label, raw, (old or latest).per, exposure)


def _revised(period: str, old: Column, new: Column) -> Column:
    given = ~np.isnan(new.raw) | is_marked(new.raw)
    is_resized = (new.exposure != old.exposure) & ~np.isnan(old.exposure)
    is_same = (new.raw == old.raw) | (is_marked(new.raw) & is_marked(old.raw))
    changed = given & (~is_same | is_resized)
    if not changed.any():
        return old
    raw, exposure = np.where(given, [new.raw, new.exposure], [old.raw, old.exposure])
    n_kept = int((~given & ~np.isnan(old.raw)).sum())
    warn(
        f"Revised {period} in {counted(int(changed.sum()), 'area')}: its values added "
        f"up to {np.nansum(old.raw):,.10g}, and now to {np.nansum(raw):,.10g}."
        + f" The old value stays in {counted(n_kept, 'area')} with no new one."
        * bool(n_kept)
    )
    return Column(old.label, raw, new.per, exposure)


def _stored(
    series: FittedSeries,
    frame: pd.DataFrame,
    new: Column,
    place: int,
    before: dict[int, Column],
) -> tuple[pd.DataFrame, Column]:
    """Add a column and its denominator to the frame, under names that lose nothing."""
    period = series.timeline.name(place)

    def store(frame: pd.DataFrame, label: Any, values: Array, replaces: bool) -> Any:
        known = ~np.isnan(values)
        if label in frame.columns:
            own = pd.to_numeric(frame[label], errors="coerce").to_numpy(
                float, na_value=np.nan
            )
            if (own == values)[known].all():
                return frame, label
            if replaces or np.isnan(own).all():
                frame = frame.copy()
                frame[label] = values
                return frame, label
        name = str(label)
        if series.timeline.locate(label) != place:
            name = f"{stem_of(label)}_{period}"
        column = beside_users(frame, {name: values}, [name])
        return attach_results(frame, pd.DataFrame(column)), next(iter(column))

    frame, label = store(frame, new.label, new.raw, place in before)
    per = new.per
    if per is not None and per != "km2" and not isinstance(per, tuple):
        exposure = np.where(np.isnan(new.raw), np.nan, new.exposure)
        frame, per = store(frame, per, exposure, False)
    return frame, new._replace(label=label, per=per)


def _extended(
    series: FittedSeries,
    areas: pd.DataFrame,
    covariate: Covariate,
    n_periods: int,
    places: list[int],
) -> Covariate:
    if covariate.stem is None:
        return covariate
    for place in sorted(places):
        known = covariate.resized(max(place + 1, covariate.values.shape[1]))
        known.values[:, place] = later.covariate_for(series, areas, covariate, place)
        covariate = known
    return covariate.resized(n_periods)


def _settled(
    series: FittedSeries, frame: pd.DataFrame, timeline: Timeline, columns: Any
) -> tuple[Array, list[Held]]:
    own = series.observations
    said = Conventions(
        own.cumulative, own.unlikely_zeros, series.family.holds_events, True
    )
    labels, raw, _, exposure = zip(*columns, strict=True)
    with holding_warnings() as held:
        table = Settling(frame, said, timeline)(
            np.array(raw).T, labels, np.array(exposure).T
        )
    return np.where(np.isnan(exposure).T, np.nan, table), held


def _gather(
    series: FittedSeries,
    frame: pd.DataFrame,
    timeline: Timeline,
    columns: Sequence[Column],
) -> Observations:
    old, (labels, raw, pers, exposure) = series.observations, zip(*columns, strict=True)
    table, held = _settled(series, frame, timeline, columns)
    if held:
        # What was reported of the earlier periods is no news.
        before = _fitted_columns(series).values()
        known = _settled(series, frame, series.timeline, before)[1]
        for message, _, cause in (one for one in held if one not in known):
            warn(message, cause=cause)
    for label, own in zip(labels, table.T, strict=True):
        check_domain(own, frame.index, label, old.transform)
    cells = area, period = np.nonzero(~np.isnan(table))
    exposures, published = np.array(exposure).T, np.array(raw).T
    # Reading each new column has reported on these already.
    with holding_warnings():
        parts = table, exposures, None, labels, frame.index
        hidden = find_withheld(*parts) if series.family.holds_events else None
    new = replace(
        old,
        values=to_fitted(table[cells] / exposures[cells] * old.per_unit, old.transform),
        raw=table[cells],
        area=area,
        period=period,
        labels=labels,
        published=None
        if np.array_equal(table, published, True) and not hidden
        else published,
        withheld=hidden,
    )
    if old.per is None:
        return new
    latest = np.where(np.isnan(exposures[:, -1]), old.latest_or_one, exposures[:, -1])
    per = pers[0] if len(set(pers)) == 1 else pers
    return replace(new, exposure=exposures[cells], per=per, latest_exposure=latest)
