"""The pairs of area and period, and the whole periods, for which a table has no row."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.options import either, option
from spatial_quantile.common.times.calendar import Calendar
from spatial_quantile.common.times.coverage import ABSENT, unexplained
from spatial_quantile.common.times.parsing import are_distinct, parse_periods
from spatial_quantile.common.times.periods import MAX_PERIODS
from spatial_quantile.common.times.strays import find_body
from spatial_quantile.errors import counted, some, warn

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

# What a period with no row holds: no events, or what the period before it held.
ZERO, CARRIED = "zero", "carried"
# A table seems to leave out its zeros if it lacks this share of its pairs, and at least
# so many, and its counts reach down to this.
ABSENT_SHARE, LEAST_ABSENT, SMALL_COUNT = 0.01, 4, 10
# Small counts seem cut off if the least is so large, and this share of all values.
LEAST_CUT, CUT_SHARE = 3, 0.03


def fill(table: Array, has_row: Mask, has_key: Mask, cumulative: bool | None) -> Array:
    """A pair with no row had no events, so a running total stays where it was."""
    carried = np.nan_to_num(last_row(table, has_row)) if cumulative else 0
    return np.where(~has_row & has_key[:, np.newaxis], carried, table)


def warn_of_lacking(table: Array, has_row: Mask, has_key: Mask) -> None:
    """Notice a table that leaves out its zeros, or its small counts."""
    lacking = ~has_row & has_key[:, np.newaxis]
    values = table[has_row & ~np.isnan(table)]
    if not len(values) or (values == 0).any() or (values % 1).any():
        return
    # Areas that have no row at all are reported as such, and may be outside the source.
    n_lacking = int(lacking[has_row.any(axis=1)].sum())
    n_pairs, least = n_lacking + int(has_row.sum()), int(np.abs(values).min())
    if least <= 1:
        n_lacking, n_pairs = int(lacking.sum()), int((lacking | has_row).sum())
    if least > SMALL_COUNT or n_lacking < max(ABSENT_SHARE * n_pairs, LEAST_ABSENT):
        return
    seen, withheld = "no value is 0, so it seems to leave out its zeros", ""
    if least >= LEAST_CUT and (values == least).mean() > CUT_SHARE:
        seen = f"no value is below {least}, so it seems to leave out its small counts"
        given = either(f"withheld=(0, {least - 1})", f"--withheld 0-{least - 1}")
        withheld = f" If they were withheld, fit counts with {given}."
    warn(
        f"The table has no row for {n_lacking:,} of {n_pairs:,} pairs of area and "
        f"period, and {seen}. Those pairs are left as not observed, which makes rates "
        f"too high.{withheld} If they had no events, use {option('absent', 'zero')}; "
        f"otherwise say {option('absent', 'missing')}.",
        cause=ABSENT,
    )


def nearest(table: Array, has_row: Mask) -> Array:
    """Where there is no row, a denominator is the area's last, or else its next."""
    later = last_row(table[..., ::-1], has_row[..., ::-1])[..., ::-1]
    has_earlier = np.logical_or.accumulate(has_row, axis=-1)
    return np.where(has_earlier, last_row(table, has_row), later)


def last_row(table: Array, has_row: Mask) -> Array:
    """Along the last axis, which is that of the periods."""
    places = np.maximum.accumulate(has_row * np.arange(table.shape[-1]), axis=-1)
    return np.take_along_axis(table, places, axis=-1)


def report_stray_periods(
    names: list[str], has_row: Mask, dayfirst: bool | None
) -> Mask:
    """The periods of a few rows that lie far from all others, as mistyped ones do."""
    if not (found := _skipped(names, dayfirst)):
        return np.zeros(len(names), bool)
    is_stray = _outside_body(found[0], found[1], has_row.sum(axis=0))
    if is_stray.any():
        warn(
            f"The table has only {counted(int(has_row[:, is_stray].sum()), 'value')} "
            f"for {some(np.array(names)[is_stray])}, far from its other periods. Check "
            "for a mistyped date, and correct or remove those rows: they are kept.",
            cause=ABSENT,
        )
    return is_stray


def _outside_body(calendar: Calendar, numbers: NDArray[np.intp], totals: Array) -> Mask:
    starts = np.array(
        [calendar.period(number).start for number in numbers.tolist()], "datetime64[D]"
    )
    first, last = find_body(starts, totals.round().astype(int))
    return (starts < first) | (starts > last)


def _skipped(
    names: list[str], dayfirst: bool | None = None
) -> tuple[Calendar, NDArray[np.intp], NDArray[np.intp]] | None:
    """The numbers of the table's periods, and of all from its first to its last."""
    periods = [*filter(None, parsed := parse_periods(names, dayfirst=dayfirst))]
    # Two periods have no rhythm to break.
    if not are_distinct(parsed) or len(names) < 3:
        return None
    calendar = Calendar.of(periods)
    numbers = np.array([calendar.number(period) for period in periods])
    step = np.gcd.reduce(np.diff(numbers))
    return calendar, numbers, np.arange(numbers.min(), numbers.max() + 1, step)


def warn_of_skipped(names: list[str], label: Hashable) -> None:
    # Days have weekends.
    if not (found := _skipped(names)) or found[0].unit == "day":
        return
    calendar, numbers, every = found
    is_regular = np.diff(np.sort(numbers)).min() == every[1] - every[0]
    if is_regular and 0 < len(absent := np.setdiff1d(every, numbers)) <= len(numbers):
        skipped = (calendar.period(number).name for number in absent.tolist())
        warn(
            f"The table's {label!r} skips {some(skipped)}, "
            "which is left as not observed. Check that no file or rows are missing.",
            cause=ABSENT,
        )


def with_skipped(
    table: Array, names: list[str], dayfirst: bool | None, filling: str
) -> tuple[Array, list[str]]:
    """Add the periods in which no area has a row, for a table that omits its zeros."""
    found = _skipped(names, dayfirst)
    if not found or not len(names) < len(found[2]) <= MAX_PERIODS:
        return table, names
    calendar, numbers, every = found
    names = [calendar.period(number).name for number in every.tolist()]
    columns = pd.DataFrame(table, columns=numbers).sort_index(axis=1)
    if filling == CARRIED:
        return columns.reindex(columns=every, method="ffill").to_numpy(), names
    table = columns.reindex(columns=every, fill_value=0).to_numpy(float, copy=True)
    table[np.isnan(columns).all(axis=1)] = np.nan
    cycle = round(calendar.cycle(int(every[1] - every[0])) or 0)
    totals, is_new = np.nansum(table, axis=0).clip(0), ~np.isin(every, numbers)
    absent = is_new & unexplained(totals + ~totals.any(), cycle)
    if totals.any():
        # The periods up to a lone row are what one mistyped date adds.
        absent |= _outside_body(calendar, every, totals)
    if absent.any():
        warn(
            "The table has no row, or only strays, for "
            f"{some(np.array(names)[absent])}, which chance cannot explain. They are "
            "left as not observed. Check that no file is missing, and no date is "
            "mistyped.",
            cause=ABSENT,
        )
    return np.where(absent, np.nan, table), names
