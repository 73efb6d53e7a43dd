"""A series' covariates, which are fixed or have a column for each period."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.common.columns import numeric_column, resolve_columns
from spatial_quantile.common.options import either, option
from spatial_quantile.common.times.calendar import Period
from spatial_quantile.common.times.parsing import parse_periods, stem_of
from spatial_quantile.data.covariates import (
    MAX_COVARIATES,
    check_covariate,
    refuse_collinear,
)
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.timeline import Timeline
from spatial_quantile.errors import InputError, some, warn


@dataclass(frozen=True, eq=False)
class Covariate:
    """`values` are areas by periods. A fixed one has one column, and no `stem`."""

    name: Hashable
    stem: str | None
    values: np.ndarray

    def resized(self, n_periods: int) -> "Covariate":
        """Cut short, or carried on at its last values."""
        if self.stem is None:
            return self
        places = np.minimum(np.arange(n_periods), self.values.shape[1] - 1)
        return replace(self, values=self.values[:, places])


def read_period_covariates(
    frame: pd.DataFrame, covariates: Any, observations: Observations, timeline: Timeline
) -> tuple[Covariate, ...]:
    if covariates is None or (isinstance(covariates, list | tuple) and not covariates):
        return ()
    labels = resolve_columns(frame, covariates, "covariates")
    if both := [label for label in labels if label in observations.labels]:
        raise InputError(
            f"{some(both)} is in both {option('columns')} and {option('covariates')}, "
            "so it would explain itself. Leave it out of one."
        )
    seen, found = ~np.isnan(timeline.table(observations, observations.raw)), []
    for stem, own in by_stem(labels).items():
        columns = columns_by_place(own, timeline, range(len(timeline.names)))
        if len(own) > 1 and len(set(columns.values())) > 1:
            found.append(_changing(frame, stem, columns, seen, timeline))
            continue
        for label in own:
            values = numeric_column(frame, label)
            check_covariate(values, label, frame.index)
            found.append(Covariate(label, None, values[:, np.newaxis]))
    _refuse_useless(found, seen)
    return tuple(found)


def by_stem(labels: Iterable[Hashable]) -> dict[str, list[Hashable]]:
    groups: dict[str, list[Hashable]] = {}
    for label in labels:
        groups.setdefault(stem_of(label), []).append(label)
    return groups


def columns_by_place(
    labels: Sequence[Hashable], timeline: Timeline, places: Iterable[int]
) -> dict[int, Hashable]:
    """The column for each place that has one. A year's serves all its months."""
    exact = {timeline.locate(label): label for label in labels}
    periods = dict(zip(parse_periods(labels), labels, strict=True))
    kinds, found = {(one.unit, one.shift, one.split) for one in periods if one}, {}
    for place in places:
        start = timeline.start(place)
        holding = [
            Period.holding(start, unit, shift)._replace(split=split)
            for unit, shift, split in kinds
            if start
        ]
        matches = [periods[period] for period in holding if period in periods]
        if matches := [exact[place]] if place in exact else matches:
            found[place] = matches[0]
    return found


def warn_if_by_period(labels: Sequence[Hashable], observations: Observations) -> None:
    """For `fit`, which takes each column for a covariate of its own."""
    fitted = set(parse_periods(observations.labels)) - {None}
    for own in by_stem(labels).values():
        if len(fitted.intersection(parse_periods(own))) > 1:
            warn(
                f"The covariates {some(own, 3)} name the fitted periods, but each is "
                "fitted as a separate covariate that holds in all periods. For one "
                "that changes in time, use "
                f"{either('`fit_series`', 'the command series')}."
            )


def _changing(
    frame: pd.DataFrame,
    stem: str,
    columns: dict[int, Hashable],
    seen: np.ndarray,
    timeline: Timeline,
) -> Covariate:
    name, table = f"{stem}_*", np.full(seen.shape, np.nan)
    needed = np.flatnonzero(seen.any(axis=0))
    if lacking := [timeline.names[place] for place in needed if place not in columns]:
        raise InputError(
            f"The covariate {name!r} has no column for {some(lacking)}. Add those, "
            "leave those periods out, or name one of its columns as a fixed covariate."
        )
    for label in dict.fromkeys(columns.values()):
        places = [place for place, own in columns.items() if own == label]
        values = numeric_column(frame, label)
        check_covariate(values, label, frame.index, seen[:, places].any(axis=1))
        table[:, places] = values[:, np.newaxis]
    # What is still missing lies where nothing was observed.
    filled = pd.DataFrame(table.T).ffill().bfill().fillna(np.nanmean(table))
    return Covariate(name, stem, filled.to_numpy().T.copy())


def _refuse_useless(covariates: Sequence[Covariate], seen: np.ndarray) -> None:
    if len(covariates) > MAX_COVARIATES:
        raise InputError(
            f"{option('covariates')} names {len(covariates):,} covariates, and the "
            f"limit is {MAX_COVARIATES}. Use fewer, or their principal components."
        )
    columns = []
    for own in covariates:
        values = np.broadcast_to(own.values, seen.shape)[seen]
        if np.ptp(values) <= 1e-13 * np.abs(values).max():
            raise InputError(
                f"The covariate {own.name!r} is the same for every value, so it "
                "explains nothing. Leave it out."
            )
        values = (values - values.mean()) / np.ptp(values)
        columns.append(values / values.std())
    names = tuple(own.name for own in covariates)
    refuse_collinear(names, np.array(columns).T, np.zeros(seen.sum(), np.int64))
