"""Add a table's periods up into longer ones, as days into weeks."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.dry_run import record
from spatial_quantile.common.options import option
from spatial_quantile.common.times.calendar import Calendar, Period
from spatial_quantile.common.times.coverage import ABSENT
from spatial_quantile.common.times.dates import order_option
from spatial_quantile.common.times.parsing import (
    are_distinct,
    doubt_about,
    parse_periods,
)
from spatial_quantile.common.times.periods import unit_of
from spatial_quantile.data.guessing import by_name
from spatial_quantile.data.published.running_totals import without_restarts
from spatial_quantile.errors import counted, some, warn
from spatial_quantile.readers.tables.withheld import sum_with_gaps

Array = NDArray[np.float64]

# A denominator such as tests is added up, and a population is not. The first moves by
# more than this share from one period to the next, or has such a name.
FLOW_MOVE = 0.05
FLOW_WORDS = re.compile(r"expect|person.?(year|month|day)|tests|births|visits")
PEOPLE = re.compile(r"(?i)(?<![a-z])pop(ulation)?(?![a-z])")


@dataclass(frozen=True)
class Lengthening:
    """`group` is the longer period of each short one. `whole` ones lack no part."""

    names: list[str]
    group: NDArray[np.intp]
    whole: NDArray[np.bool_]
    # Each longer period's last short one, if the table reaches its end; or else -1.
    last: NDArray[np.intp]

    def _sums(self, table: np.ndarray) -> Array:
        order = np.argsort(self.group, kind="stable")
        starts = np.searchsorted(self.group[order], np.arange(len(self.names)))
        return np.add.reduceat(table[:, order], starts, axis=1)

    def add_up(self, table: Array, label: Hashable) -> Array:
        """A sum is missing if any of its parts is."""
        warn_unless_counts(table, label, "freq")
        sums, has_gap = sum_with_gaps(table, self._sums)
        if not self.whole.all():
            partial = np.array(self.names)[~self.whole]
            warn(
                f"The table covers only a part of {some(partial)}, which is left as "
                "not observed.",
                cause=ABSENT,
            )
        if (has_gap := has_gap & self.whole).any():
            warn(
                f"Left {counted(int(has_gap.sum()), 'sum')} as not observed, since the "
                "area lacks a value for a part of that period. If a missing row means "
                f"no events, use {option('absent', 'zero')}.",
                cause=ABSENT,
            )
        return np.where(self.whole, sums, np.nan)

    def at_ends(self, totals: Array) -> Array:
        """Running totals at the end of each, which no gap inside it can spoil."""
        return np.where(self.last >= 0, without_restarts(totals)[:, self.last], np.nan)

    def denominators(self, table: Array, label: Hashable) -> Array:
        means = self._sums(np.nan_to_num(table)) / np.maximum(
            self._sums(1.0 * (table > 0)), 1
        )
        moves = np.abs(np.diff(np.log(np.where(table > 0, table, np.nan))))
        is_flow = (moves > FLOW_MOVE).sum() > (moves <= FLOW_MOVE).sum()
        is_flow = is_flow or FLOW_WORDS.search(str(label).casefold())
        record("", f"{label!r} is {'added up' if is_flow else 'averaged'} over each")
        means = np.where(means > 0, means, np.nan)
        return means * np.bincount(self.group) if is_flow else means


def warn_unless_counts(values: Array, label: Hashable, name: str) -> None:
    """`name` is that of the option which adds the values up."""
    # People can be added up over ages, but not over time.
    is_people = name == "add_up" and PEOPLE.search(str(label))
    if (by_name(label) is False and not is_people) or (values % 1 > 1e-6).any():
        warn(
            f"{option(name)} added up {label!r}, whose values do not look like counts. "
            "A sum of rates or prices means little: if they are such, leave "
            f"{option(name)} out, or keep only the counts with {option('where')}."
        )


def lengthen(
    names: Sequence[Hashable], freq: str, dayfirst: bool | None, is_sparse: bool = False
) -> Lengthening | None:
    """None, with a warning, if these periods cannot make those of `freq`.

    In a table that `is_sparse`, a period with no row had no events.
    """
    parsed, (unit, shift) = parse_periods(names, dayfirst=dayfirst), unit_of(freq)
    if not are_distinct(parsed):
        _no_effect(freq, f"{some(names, 3)} are not periods of one calendar")
        return None
    known = [period for period in parsed if period]
    if (doubt := doubt_about(names, dayfirst)) == unit:
        # Whoever asks for the weeks of 202501 to 202510 has said what those are.
        known = [period._replace(unit=unit) for period in known]
    elif doubt == "order" or (doubt and unit != "month"):
        _warn_of_doubt(doubt, names, known[0].unit)
    calendar = Calendar.of(known)
    numbers = np.array([*map(calendar.number, known)])
    stride = max(int(np.gcd.reduce(np.diff(numbers))), 1)
    if calendar.unit == unit and unit != "day":
        longer = [period._replace(shift=shift or period.shift) for period in known]
        return _grouped(longer, numbers, numbers, numbers)
    # Dates a week apart each stand for a week.
    is_weekly = calendar.unit == "week" or (calendar.unit, stride) == ("day", 7)

    def holding(number: int) -> Period | None:
        """None if the short period does not lie within one longer period."""
        own, end = calendar.period(number), calendar.period(number + stride).start
        if unit == "year" and (calendar.unit == "week" or calendar.split):
            return Period(unit, own.year, 1, own.shift * bool(own.split), own.split)
        found = Period.holding(own.start, unit, shift)
        fits = found == Period.holding(end - timedelta(1), unit, shift)
        return found if fits or is_weekly and unit in ("week", "year") else None

    def bound(number: int, step: int) -> int:
        """The last short period, in this direction, of the same longer one."""
        own = holding(number)
        while holding(number + step) == own:
            number += step
        return number

    if not all(holders := [*map(holding, numbers.tolist())]):
        short = "week" if is_weekly else "period" if stride > 1 else calendar.unit
        _no_effect(freq, f"the table's {short}s do not add up to {freq}s")
        return None
    one_each = dict(zip(holders, numbers.tolist(), strict=True))
    bounds = {
        period: (bound(number, -stride), bound(number, stride))
        for period, number in one_each.items()
    }
    firsts, lasts = np.array([bounds[period] for period in holders]).T
    due = np.arange(firsts.min(), lasts.max() + 1, stride)
    if calendar.unit == "day" and stride == 1 and np.ptp(numbers) >= 14:
        # An office that never reports at weekends lacks nothing then.
        due = due[np.isin(due % 7, numbers % 7)]
    if is_sparse:
        gap = np.diff(np.sort(numbers)).max(initial=stride)
        due = np.r_[
            numbers, due[(due <= numbers.min() - gap) | (due >= numbers.max() + gap)]
        ]
    record(
        "Added up", f"{counted(len(known), 'period')} into {counted(len(bounds), freq)}"
    )
    return _grouped([*filter(None, holders)], numbers, firsts, lasts, np.unique(due))


def _grouped(
    longer: list[Period],
    numbers: NDArray[np.intp],
    firsts: NDArray[np.intp],
    lasts: NDArray[np.intp],
    due: NDArray[np.intp] | None = None,
) -> Lengthening:
    """`due` are the numbers of the short periods that a whole table would have."""
    due, periods = np.sort(numbers) if due is None else due, sorted(set(longer))
    group = pd.Series(range(len(periods)), [one.name for one in periods])
    group = group[[one.name for one in longer]].to_numpy()
    low, high = np.searchsorted(due, firsts), np.searchsorted(due, lasts, "right")
    whole, last = np.zeros(len(periods), bool), np.full(len(periods), -1)
    whole[group] = np.bincount(group)[group] == high - low
    is_last = numbers == due[high - 1]
    last[group[is_last]] = np.flatnonzero(is_last)
    return Lengthening([one.name for one in periods], group, whole, last)


def _warn_of_doubt(doubt: str, names: Sequence[Hashable], unit: str) -> None:
    """The sums' own names will no longer show it."""
    other = f"they could as well be {doubt}s. If so, use {option('freq', doubt)}"
    if doubt == "order":
        other = (
            "none shows whether the day or the month is first. Say which with "
            f"{order_option(True)} or {order_option(False)}"
        )
    warn(f"The periods {some(names, 3)} were taken for {unit}s, but {other}.")


def _no_effect(freq: str, reason: str) -> None:
    warn(
        f"{option('freq', freq)} has no effect, since {reason}. They stay as they are."
    )
