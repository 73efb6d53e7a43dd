"""The day of each event, checked against the periods that it is to be counted in."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows, resolve_columns
from spatial_quantile.common.headers import key_text
from spatial_quantile.common.options import option
from spatial_quantile.common.times.calendar import Calendar, Period
from spatial_quantile.common.times.clocks import check_timezone
from spatial_quantile.common.times.dates import Dates, read_dates
from spatial_quantile.common.times.parsing import (
    are_distinct,
    doubt_about,
    parse_periods,
    unit_named,
)
from spatial_quantile.common.times.periods import FREQUENCIES, unit_of
from spatial_quantile.common.times.serials import read_serials
from spatial_quantile.common.times.split_dates import advice_on_parts, time_column
from spatial_quantile.errors import InputError, counted, some, warn

# A year with a number, or a month's name with a short year.
_PERIOD = re.compile(r"(?i)\d{4}[-_. ]?[A-Z]{0,2}\d\d?|[A-Z]{3,9}[-' ]\d\d")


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
    dates = _read_periods(column, freq) or read_dates(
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


def _read_periods(column: pd.Series, freq: str) -> Dates | None:
    """Periods that only the whole column shows, such as 202445, 2020.4 or Dec-20."""
    if not all(_PERIOD.fullmatch(key_text(cell)) for cell in column[:100].dropna()):
        return None
    codes, cells = pd.factorize(column)
    named = unit_named(column.name)
    texts = [f"{named or ''} {key_text(cell)}".strip() for cell in cells]
    if not (texts and are_distinct(parsed := parse_periods(texts))):
        return None
    periods, doubt = [*filter(None, parsed)], doubt_about(texts)
    if doubt == unit_of(freq)[0]:
        # Whoever asks for the weeks of 202501 to 202510 has said what those are.
        periods = [one._replace(unit=doubt) for one in periods]
    elif doubt and freq == "quarter":
        warn(
            f"Column {column.name!r} holds {some(cells, 3)}, which were taken for "
            f"months. If they are {doubt}s, use {option('freq', doubt)}."
        )
    unit = periods[0].unit
    if unit == "week":
        return _weeks_middles(periods, codes, column.name, freq)
    if unit == "quarter" and freq == "month" and "." in texts[0] and not named:
        warn(
            f"Column {column.name!r} holds {some(cells, 3)}, which were taken for "
            f"months, but look like quarters. If so, use {option('freq', unit)}."
        )
    elif unit == "quarter" or (unit == "month" and key_text(cells[0])[0].isalpha()):
        starts = [*(one._replace(shift=0).start for one in periods), None]
        return Dates(np.array(starts, "datetime64[D]")[codes], unit)
    return None


def _weeks_middles(
    weeks: list[Period], codes: NDArray[np.intp], label: Any, freq: str
) -> Dates:
    if freq == "week" and Calendar.of(weeks).shift:
        raise InputError(
            f"Column {label!r} has a week 53 that only CDC's calendar has. Use "
            f"{option('freq', 'epiweek')}."
        )
    shift = unit_of(freq)[1] or Calendar.of(weeks).shift
    starts = [*(one._replace(shift=shift).start for one in weeks), None]
    return Dates((np.array(starts, "datetime64[D]") + 3)[codes], "week")
