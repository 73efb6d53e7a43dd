"""Name and order the periods of a long table."""

import datetime
import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.dates import (
    MONTH_NAME,
    MONTHS,
    order_option,
    parse_date,
    possible_orders,
    settle_days,
)
from spatial_quantile.common.headers import key_text
from spatial_quantile.errors import warn

_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)")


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
    # Even among names that are not dates, these sort properly only as numbers.
    if (written := parse_date(text)) and written.has_month_name:
        return f"{written.year:04}-{written.month:02}-{written.day:02}"
    return text


def _without_padding(text: str) -> str:
    return re.sub(r"\.0+$", "", text) if _NUMBER.fullmatch(text) else text


def _dates(
    texts: list[str], label: Hashable, dayfirst: bool | None
) -> list[datetime.date] | None:
    """Give None unless all are full dates of one kind. Otherwise they are names."""
    written = [parsed for text in texts if (parsed := parse_date(text))]
    if len(written) < len(texts) or len({one.may_swap for one in written}) != 1:
        return None
    orders = possible_orders(written)
    if not orders:
        return None
    stated = None if dayfirst is None else bool(dayfirst)
    if stated is not None and stated not in orders:
        warn(
            f"Column {label!r} has dates that rule out {order_option(stated)}, so it "
            f"was read with the {'month' if stated else 'day'} first."
        )
        stated = None
    return settle_days(written, stated, label, outcome=_date_names)


def _date_names(dates: list[datetime.date]) -> list[str]:
    """Name dates by their year or month if that is all that they differ in."""
    if len({(date.month, date.day) for date in dates}) == 1:
        return [str(date.year) for date in dates]
    if len({date.day for date in dates}) == 1 or all(
        pd.Timestamp(date).is_month_end for date in dates
    ):
        return [date.isoformat()[:7] for date in dates]
    return [date.isoformat() for date in dates]


def time_order(labels: Sequence[Hashable]) -> list[int]:
    """Columns' positions, earliest first: by year, if every name has one."""
    names = [str(label) for label in labels]
    if not all(map(_YEAR.search, names)):
        return list(range(len(names)))
    return sorted(
        range(len(names)), key=lambda place: _sort_key(names[place].replace("_", " "))
    )


def _sort_key(name: str) -> tuple[float, list[str | int], str]:
    """Sort by the year, then with numbers and English months in their own order."""
    if _NUMBER.fullmatch(name):
        return float(name), [], name
    year = _YEAR.search(name)
    numbered = MONTH_NAME.sub(lambda month: f"{MONTHS[month[1]]} ", name.casefold())
    parts = re.split(r"(\d+)", numbered)
    natural = [int(part) if place % 2 else part for place, part in enumerate(parts)]
    return float(year[0]) if year else np.inf, natural, name
