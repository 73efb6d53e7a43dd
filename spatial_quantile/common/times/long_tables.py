"""Name and order the periods of a long table."""

import datetime
import re
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.headers import key_text
from spatial_quantile.common.times.calendar import Period
from spatial_quantile.common.times.dates import (
    YEAR_DOT_PART,
    october_problem,
    order_option,
    parse_date,
    possible_orders,
    settle_days,
)
from spatial_quantile.common.times.ordering import NUMBER, order_names
from spatial_quantile.common.times.parsing import (
    are_distinct,
    coarsest,
    doubt_about,
    parse_periods,
    unit_named,
)
from spatial_quantile.errors import InputError, holding_warnings, warn

_NUMBERED = re.compile(r"\d{4}[-_/.]?\d\d?|\d\d?[-_/.]\d{4}")


def read_periods(
    column: pd.Series, dayfirst: bool | None, areas: Sequence[str] | None = None
) -> tuple[NDArray[np.intp], list[str]]:
    """Give each row's period as a number (-1 for none), and the names in order.

    `areas` has each row's key, where there are several.
    """
    codes, distinct = pd.factorize(column.astype(object))
    texts = [_text(period) for period in distinct]
    written = [text for text in dict.fromkeys(texts) if text]
    rows = pd.DataFrame(
        {
            "area": "all" if areas is None else areas,
            "text": np.array([*texts, ""], object)[codes],
        }
    )
    rows = rows[(rows != "").all(axis=1)]
    if dates := _dates(written, column.name, dayfirst):
        names = dict(zip(written, _date_names(dates), strict=True))
    else:
        names = {text: _without_padding(text) for text in written}
        names = _tell_october(names, rows, column.name) if names else names
        names = _by_header(names, column.name)
    order = (
        order_names(list(dict.fromkeys(names.values())), _steps(rows, names))
        if names
        else []
    )
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        stated = [names.get(_text(period)) for period in column.dtype.categories]
        order.sort(key=stated.index)
    ranks = {name: rank for rank, name in enumerate(order)}
    numbers = [ranks[names[text]] if text else -1 for text in texts]
    return np.array([*numbers, -1], dtype=np.intp)[codes], order


def dated_periods(column: pd.Series, dayfirst: bool | None) -> list[Period]:
    """Those that its dates or pandas periods stand for, with their true starts."""
    distinct = column.dropna().unique()
    if isinstance(column.dtype, pd.PeriodDtype):
        return [*filter(None, parse_periods([*distinct], True))]
    # Reading the column has given any warning.
    with holding_warnings():
        dates = _dates([*filter(None, map(_text, distinct))], column.name, dayfirst)
    return coarsest(dates) if dates else []


def _by_header(names: dict[str, str], label: Hashable) -> dict[str, str]:
    """Under the header "week", 202501 is no month, and its name must show that."""
    if not names or (unit := unit_named(label)) in (None, "month"):
        return names
    distinct = [*dict.fromkeys(names.values())]
    # A dash, as in 2025-01, would pass for a month's even beside the word.
    told = parse_periods([f"{unit} {name.replace('-', '.')}" for name in distinct])
    is_open = parse_periods(distinct) != told or doubt_about(distinct)
    if not (is_open and are_distinct(told) and all(map(_NUMBERED.fullmatch, distinct))):
        return names
    plain = dict(zip(distinct, (one.name for one in told if one), strict=True))
    return {text: plain[name] for text, name in names.items()}


def _steps(rows: pd.DataFrame, names: dict[str, str]) -> Iterator[tuple[str, str]]:
    """The pairs of periods that follow each other in some area's rows."""
    rows = rows.assign(following=rows.groupby("area")["text"].shift(-1))
    for text, following in (
        rows[["text", "following"]].dropna().drop_duplicates().to_numpy()
    ):
        yield names[text], names[following]


def _text(period: object) -> str:
    if isinstance(period, datetime.datetime) and period.time() == datetime.time():
        return period.date().isoformat()
    text = key_text(period)
    # Even among names that are not dates, these sort properly only as numbers.
    if (written := parse_date(text)) and written.has_month_name:
        return f"{written.year:04}-{written.month:02}-{written.day:02}"
    return text


def _without_padding(text: str) -> str:
    return re.sub(r"\.0+$", "", text) if NUMBER.fullmatch(text) else text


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
    return [period.name for period in coarsest(dates)]


def _tell_october(
    names: dict[str, str], rows: pd.DataFrame, label: Hashable
) -> dict[str, str]:
    """Spreadsheets and pandas turn 2021.10 into 2021.1, which reads as January."""
    matches = [YEAR_DOT_PART.fullmatch(name) for name in names.values()]
    parts = {match[2] for match in matches if match}
    if not all(matches) or "10" in parts or max(map(int, parts)) > 53:
        return names
    if any(part.startswith("0") for part in parts):
        # Beside 2021.09, a single digit can only have lost its zero.
        return {text: name.ljust(7, "0") for text, name in names.items()}
    order = list(names.values())
    for text, name in names.items():
        february, september, november = (f"{name[:5]}{part}" for part in (2, 9, 11))
        if name[5:] != "1" or not (september in order or november in order):
            continue
        own = rows[rows["text"] == text]
        is_repeated = own["area"].duplicated().mean() > 0.25
        is_late = (
            september in order
            and february in order
            and (order.index(february) < order.index(september) < order.index(name))
        )
        problem = october_problem(name, label)
        if is_repeated or is_late or february not in order:
            raise InputError(problem)
        if november in order:
            warn(f"{problem} It was taken for January.")
    return names
