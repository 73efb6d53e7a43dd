"""The day of each event, checked against the periods that it is to be counted in."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows, resolve_columns
from spatial_quantile.common.headers import key_text
from spatial_quantile.common.options import option
from spatial_quantile.common.times.calendar import Calendar
from spatial_quantile.common.times.clocks import check_timezone
from spatial_quantile.common.times.dates import Dates, read_dates
from spatial_quantile.common.times.parsing import (
    are_distinct,
    parse_periods,
    unit_named,
)
from spatial_quantile.common.times.periods import FREQUENCIES, unit_of
from spatial_quantile.common.times.serials import read_serials
from spatial_quantile.common.times.split_dates import advice_on_parts, time_column
from spatial_quantile.errors import InputError, counted, some, warn

_WEEK = re.compile(r"\d{4}[-_ ]?W?\d\d?", re.IGNORECASE)


def read_days(
    events: pd.DataFrame, time: Any, rules: Any, headers: list[Any]
) -> NDArray[np.datetime64]:
    """Each event's day, or NaT. `rules` are those of counting."""
    if isinstance(time, str) and re.search(r"[*?[]", time):
        time, *others = resolve_columns(events, time, "time")
        if others:
            raise InputError(
                f"{option('time')} must name one column, not {some([time, *others])}."
            )
    column, freq = time_column(events, time, "the events"), rules.freq
    column, label = read_serials(column) if rules.serial_dates else column, column.name
    dates = _read_weeks(column, freq) or read_dates(
        column, rules.dayfirst, check_timezone(rules.timezone)
    )
    if dates.doubt and freq != "year":
        raise InputError(dates.doubt)
    long_to_short, unit = list(FREQUENCIES), unit_of(freq)[0]
    is_uneven = dates.precision == "week" and unit in ("month", "quarter")
    if is_uneven or long_to_short.index(unit) > long_to_short.index(dates.precision):
        in_parts = advice_on_parts(headers)
        raise InputError(
            f"Column {label!r} has dates that give only the {dates.precision}, so they "
            f"cannot be counted by {freq}. Use {option('freq', dates.precision)}, or "
            f"{in_parts or 'a column of full dates'}."
        )
    undated = np.isnat(dates.days)
    if undated.all():
        raise InputError(
            f"Column {label!r} is empty. Name the dates in {option('time')}."
        )
    if undated.any():
        warn(
            f"Left out {undated.sum():,} of {counted(len(events), 'event')}, with no "
            f"date in {label!r}: {name_rows(events.index, undated)}."
        )
    return dates.days


def _read_weeks(column: pd.Series, freq: str) -> Dates | None:
    """Weeks such as 2024-W05 or 202445, each as its middle day."""
    if not all(_WEEK.fullmatch(key_text(cell)) for cell in column[:100].dropna()):
        return None
    codes, cells = pd.factorize(column)
    word = "week " * (unit_named(column.name) == "week")
    parsed = parse_periods([word + key_text(cell) for cell in cells])
    weeks = [one for one in parsed if one and one.unit == "week"]
    if not (are_distinct(parsed) and weeks):
        return None
    if freq == "week" and Calendar.of(weeks).shift:
        raise InputError(
            f"Column {column.name!r} has a week 53 that only CDC's calendar has. Use "
            f"{option('freq', 'epiweek')}."
        )
    shift = unit_of(freq)[1] or Calendar.of(weeks).shift
    starts = [*(one._replace(shift=shift).start for one in weeks), None]
    return Dates((np.array(starts, "datetime64[D]") + 3)[codes], "week")
