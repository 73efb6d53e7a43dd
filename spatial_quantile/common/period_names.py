"""Name and order the periods of a long table."""

import datetime
import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.headers import key_text
from spatial_quantile.errors import InputError

_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/.年](\d\d?)[-/.月](\d\d?)日?(?:[ T]00:00(?::00)?)?"
)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})(?: 0?0:00(?::00)?)?")
_YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)")
# Not the calendar module's names, which follow the locale.
_MONTH_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MONTHS = {name: number for number, name in enumerate(_MONTH_NAMES.split("|"), 1)}
_MONTH = re.compile(rf"\b(?P<month>{_MONTH_NAMES})[a-z]*")
_SPELT_DATES = (
    re.compile(rf"(?P<day>\d\d?)[-. ]+{_MONTH.pattern}[-., ]+(?P<year>\d{{4}})"),
    re.compile(rf"{_MONTH.pattern}[-. ]+(?P<day>\d\d?)[-, ]+(?P<year>\d{{4}})"),
)


def read_periods(
    column: pd.Series, dayfirst: bool | None
) -> tuple[NDArray[np.intp], list[str]]:
    """Give each row's period as a number (-1 for none), and the names in order."""
    codes, distinct = pd.factorize(column.astype(object))
    texts = [_text(period) for period in distinct]
    written = [text for text in dict.fromkeys(texts) if text]
    if dates := _dates(written, column.name, dayfirst):
        names = dict(zip(written, _date_names(dates), strict=True))
    else:
        names = {text: _without_padding(text) for text in written}
    order = sorted(set(names.values()), key=_sort_key)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        stated = [names.get(_text(period)) for period in column.dtype.categories]
        order.sort(key=stated.index)
    ranks = {name: rank for rank, name in enumerate(order)}
    numbers = [ranks[names[text]] if text else -1 for text in texts]
    return np.array([*numbers, -1], dtype=np.intp)[codes], order


def _text(period: object) -> str:
    if isinstance(period, datetime.datetime) and period.time() == datetime.time():
        return period.date().isoformat()
    text = key_text(period)
    for pattern in _SPELT_DATES:
        if match := pattern.fullmatch(text.casefold()):
            month = _MONTHS[match["month"]]
            return f"{match['year']}-{month:02}-{int(match['day']):02}"
    return text


def _without_padding(text: str) -> str:
    return re.sub(r"\.0+$", "", text) if _NUMBER.fullmatch(text) else text


def _dates(
    texts: list[str], label: Hashable, dayfirst: bool | None
) -> list[datetime.date] | None:
    if year_first := _parse(texts, _YEAR_FIRST, (1, 2, 3)):
        return year_first
    day_first = _parse(texts, _YEAR_LAST, (3, 2, 1))
    month_first = _parse(texts, _YEAR_LAST, (3, 1, 2))
    if day_first and month_first and dayfirst is not None:
        return day_first if dayfirst else month_first
    if day_first and month_first and _date_names(day_first) != _date_names(month_first):
        example = next(
            text
            for text, one, other in zip(texts, day_first, month_first, strict=True)
            if one != other
        )
        raise InputError(
            f"Column {label!r} has {example!r}, which could be day first or month "
            "first. Say which with `dayfirst=` (--dayfirst or --monthfirst)."
        )
    return day_first or month_first


def _parse(
    texts: list[str], pattern: re.Pattern[str], year_month_day: tuple[int, int, int]
) -> list[datetime.date] | None:
    matches = [match for text in texts if (match := pattern.fullmatch(text))]
    if len(matches) < len(texts):
        return None
    try:
        return [
            datetime.date(*(int(match[group]) for group in year_month_day))
            for match in matches
        ]
    except ValueError:
        return None


def _date_names(dates: list[datetime.date]) -> list[str]:
    """Name dates by their year or month if that is all that they differ in."""
    if len({(date.month, date.day) for date in dates}) == 1:
        return [str(date.year) for date in dates]
    if len({date.day for date in dates}) == 1 or all(
        pd.Timestamp(date).is_month_end for date in dates
    ):
        return [date.isoformat()[:7] for date in dates]
    return [date.isoformat() for date in dates]


def _sort_key(name: str) -> tuple[float, list[str | int], str]:
    """Sort by the year, then with numbers and English months in their own order."""
    if _NUMBER.fullmatch(name):
        return float(name), [], name
    year = _YEAR.search(name)
    numbered = _MONTH.sub(lambda month: f"{_MONTHS[month[1]]} ", name.casefold())
    parts = re.split(r"(\d+)", numbered)
    natural = [int(part) if place % 2 else part for place, part in enumerate(parts)]
    return float(year[0]) if year else np.inf, natural, name
