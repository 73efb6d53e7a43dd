"""Put a series' columns in time: which period each is, and which lie between."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.common.arguments import finite_number
from spatial_quantile.common.options import either, option, subject
from spatial_quantile.common.times.calendar import NUMBER, Calendar, Period
from spatial_quantile.common.times.dates import order_option
from spatial_quantile.common.times.parsing import (
    are_distinct,
    doubt_about,
    find_period,
    parse_periods,
)
from spatial_quantile.common.times.periods import MAX_PERIODS, as_noted
from spatial_quantile.data.observations import Observations
from spatial_quantile.errors import InputError, counted, some, warn

LEAST_PERIODS = 3


@dataclass(frozen=True)
class Timeline:
    """Evenly spaced periods, from a series' first to its last.

    Attributes
    ----------
    names : tuple of str
        Every period, those with no column too.
    places : tuple of int
        The position in `names` of each column.
    unit, long_years, shift, split
        The `Calendar`'s. The unit is None if the periods are only in order.
    first, stride : int
        The calendar's number for the first period, and the gap to the next.
    season : float or None
        The periods in a cycle, if the series covers two.
    cycle : float or None
        The same however short the series is, unless the user asked for no season.
    """

    names: tuple[str, ...]
    places: tuple[int, ...]
    unit: str | None = None
    long_years: tuple[int, ...] = ()
    first: int = 0
    stride: int = 1
    season: float | None = None
    cycle: float | None = None
    shift: int = 0
    split: str = ""

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.unit or NUMBER, self.long_years, self.shift, self.split)

    @property
    def noun(self) -> str:
        """What to call a period."""
        return (
            self.unit
            if self.unit and self.unit != NUMBER and self.stride == 1
            else "period"
        )

    def name(self, place: int) -> str:
        """Of any period from the first on, those still to come too."""
        if self.unit:
            return self._period(place).name
        beyond = place - len(self.names) + 1
        return f"{self.names[-1]}+{beyond}" if beyond > 0 else self.names[place]

    def start(self, place: int) -> date | None:
        """A period's first day. It ends where the next one starts."""
        return None if self.calendar.unit == NUMBER else self._period(place).start

    def _period(self, place: int) -> Period:
        return self.calendar.period(self.first + self.stride * place)

    def locate(self, period: Any) -> int | None:
        """The place that a name or date stands for, even outside the series."""
        if str(period) in self.names:
            return self.names.index(str(period))
        if not (found := find_period(period, self.calendar) if self.unit else None):
            return None
        place, rest = divmod(self.calendar.number(found) - self.first, self.stride)
        return None if rest else place

    def place(self, period: Any, labels: Sequence[Hashable], argument: str) -> int:
        """Of a period in the series, given by its name, its column's or a date."""
        if is_among(period, labels):
            return self.places[labels.index(period)]
        place = self.locate(period)
        if place is None or not 0 <= place < len(self.names):
            later = " For a later one, use `forecast`." * ((place or 0) > 0)
            raise InputError(
                f"{option(argument, period)} is not a period of this series. They run "
                f"from {self.names[0]!r} to {self.names[-1]!r}.{later}"
            )
        return place

    def table(self, observations: Observations, entries: np.ndarray) -> np.ndarray:
        """An entry for each value as areas by periods, NaN where unobserved."""
        table = np.full((observations.n_areas, len(self.names)), np.nan)
        table[observations.area, np.array(self.places)[observations.period]] = entries
        return table

    def exposure(self, observations: Observations) -> np.ndarray:
        """Each cell's denominator. One with no value takes its area's last, or next."""
        if observations.exposure is None:
            return np.ones((observations.n_areas, len(self.names)))
        table = pd.DataFrame(self.table(observations, observations.exposure).T)
        filled = table.ffill().bfill().to_numpy().T
        if (latest := observations.latest_exposure) is not None:
            filled = np.where(np.isnan(filled), latest[:, np.newaxis], filled)
        return np.where(np.isnan(filled), np.median(observations.exposure), filled)

    def extended(self, n_periods: int, places: Sequence[int]) -> "Timeline":
        """With so many periods in all, and columns at these places."""
        added = range(len(self.names), n_periods)
        _refuse_too_many(n_periods, self.names[0], self.name(n_periods - 1))
        longer = replace(self, names=(*self.names, *map(self.name, added)))
        return replace(longer, places=(*places,), season=self.season_until(n_periods))

    def gap_for(self, count: int, n_ahead: int = 0) -> int:
        """How far apart to pick at most so many periods, in whole cycles if it can."""
        gap = -(-(len(self.names) + n_ahead) // count)
        if self.season and gap > self.season / 2:
            return round(self.season * math.ceil(gap / self.season))
        return gap

    def season_until(self, n_periods: int) -> float | None:
        """The season, if so many periods cover two cycles."""
        cycle = self.cycle or self.season
        return cycle if cycle and n_periods >= 2 * int(cycle) else None


def is_among(label: Any, labels: Sequence[Hashable]) -> bool:
    """Strictly, since the year 2020 is not the column "2020"."""
    return any(type(label) is type(one) and label == one for one in labels)


def read_timeline(
    labels: Sequence[Hashable],
    periods: Any,
    season: Any,
    dayfirst: bool | None = None,
    attrs: Mapping[Any, Any] | None = None,
) -> Timeline:
    """Check the columns' periods, which are in their names or in `periods`."""
    if len(labels) < LEAST_PERIODS:
        raise InputError(
            f"A series needs at least {LEAST_PERIODS} periods, and {option('columns')} "
            f"names {len(labels)}: {some(labels)}. Add more, or treat them as repeats "
            f"with {either('`fit`', 'the command fit')}."
        )
    given = list(labels) if periods is None else _check_given(periods, len(labels))
    parsed = parse_periods(given, periods is not None, dayfirst)
    parsed = [one and as_noted(one, attrs or {}) for one in parsed]
    if any(parsed):
        timeline = _on_calendar(given, parsed)
        if doubt := doubt_about(given, dayfirst):
            _warn_of_doubt(doubt, given, timeline)
    else:
        timeline = _in_order(given)
        if periods is None:
            warn(
                f"The names {some(labels, 3)} hold no year or date, so the columns are "
                "taken in this order, evenly spaced and with no season. To say when "
                f"each is, name them like 'cases_2024-01' or give {option('periods')}."
            )
    cycle = _check_season(season, timeline)
    timeline = replace(timeline, cycle=cycle)
    return replace(timeline, season=timeline.season_until(len(timeline.names)))


def quiet_timeline(labels: Sequence[Hashable]) -> Timeline:
    """For columns that need not be a series: by their names, or else in their order."""
    if are_distinct(parsed := parse_periods(labels)):
        with suppress(InputError):
            timeline = _on_calendar(labels, parsed)
            return replace(timeline, cycle=_check_season(None, timeline))
    return Timeline(tuple(map(str, labels)), tuple(range(len(labels))))


def _warn_of_doubt(doubt: str, given: Sequence[Any], timeline: Timeline) -> None:
    taken = f"The names {some(given, 3)} were taken for {timeline.unit}s"
    if doubt == "order":
        warn(
            f"{taken}, but none shows whether they have the day first or the month "
            f"first. Say which with {order_option(True)} or {order_option(False)}."
        )
    elif timeline.unit == "month":
        example = Period(doubt, timeline.calendar.period(timeline.first).year).name
        warn(
            f"{taken}, but could as well be {doubt}s. To say which, write them like "
            f"{timeline.names[0]!r} or {example!r}, in the names or in "
            f"{option('periods')}."
        )


def _check_given(periods: Any, n_columns: int) -> list[Any]:
    given = list(periods) if pd.api.types.is_list_like(periods) else [periods]
    if len(given) != n_columns:
        raise InputError(
            f"{option('periods')} has {counted(len(given), 'period')}, but "
            f"{option('columns')} names {n_columns}. Give one for each column."
        )
    if any(pd.api.types.is_scalar(period) and pd.isna(period) for period in given):
        raise InputError(f"{option('periods')} has a missing value. Give every period.")
    return given


def _in_order(given: Sequence[Any]) -> Timeline:
    names = tuple(map(str, given))
    _refuse_repeats(given, names)
    _refuse_too_many(len(names), names[0], names[-1])
    return Timeline(names, tuple(range(len(names))))


def _on_calendar(given: Sequence[Any], parsed: Sequence[Period | None]) -> Timeline:
    kinds: dict[str, list[Any]] = {}
    for one, period in zip(given, parsed, strict=True):
        kinds.setdefault(f"a {period.unit}" if period else "no period", []).append(one)
    if len(kinds) > 1:
        found = "; ".join(f"{kind} in {some(own, 2)}" for kind, own in kinds.items())
        raise InputError(
            f"The periods are of mixed kinds: {found}. Choose columns of one kind, or "
            f"say when each is with {option('periods')}."
        )
    known = [period for period in parsed if period]
    calendar = Calendar.of(known)
    numbers = [calendar.number(period) for period in known]
    _refuse_repeats(given, [period.name for period in known])
    first, last = min(numbers), max(numbers)
    stride = math.gcd(*(number - first for number in numbers)) or 1
    _refuse_too_many((last - first) // stride + 1, min(known).name, max(known).name)
    return Timeline(
        tuple(calendar.period(n).name for n in range(first, last + 1, stride)),
        tuple((number - first) // stride for number in numbers),
        calendar.unit,
        calendar.long_years,
        first,
        stride,
        shift=calendar.shift,
        split=calendar.split,
    )


def _refuse_repeats(given: Sequence[Any], names: Sequence[str]) -> None:
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        same = [one for one, own in zip(given, names, strict=True) if own == name]
        raise InputError(
            f"The period {name} is repeated, in {some(same)}. A series takes one "
            "column for each period: choose one variable's, or add them up first."
        )


def _refuse_too_many(n_periods: int, first: str, last: str) -> None:
    if n_periods > MAX_PERIODS:
        raise InputError(
            f"From {first} to {last} there are {n_periods:,} periods, and a series "
            f"takes at most {MAX_PERIODS:,}. Check those two, and then leave out the "
            "earliest or add them up into longer periods."
        )


def _check_season(season: Any, timeline: Timeline) -> float | None:
    n_periods = len(timeline.names)
    if season is None:
        return timeline.calendar.cycle(timeline.stride)
    cycle = 0.0 if season is False else finite_number("season", season)
    if cycle in (0, 1):
        return None
    if cycle < 2:
        raise InputError(
            f"{subject('season')} must be the number of periods in a cycle, such as "
            f"12, or 1 for no season, not {season!r}."
        )
    if n_periods < 2 * int(cycle):
        raise InputError(
            f"{option('season', season)} needs two cycles to tell a season from a "
            f"trend, and there are {n_periods} periods. Add more, or leave it out."
        )
    return cycle
