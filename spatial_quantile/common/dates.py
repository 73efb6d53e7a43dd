"""Read a column of dates, in whichever form it was written."""

import re
import unicodedata
from collections.abc import Hashable
from dataclasses import dataclass
from datetime import date, datetime
from numbers import Real

import numpy as np
import pandas as pd
from dateutil import parser
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows
from spatial_quantile.errors import InputError

# From fine to coarse.
PRECISIONS = ("day", "month", "quarter", "year")
NO_DATE = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none"}
NO_DATE |= {"unknown", "0000-00-00", "0000/00/00"}
TIME_OF_DAY = re.compile(r"(?:(?<=\d)T|,?\s+)\d{1,2}(?::\d\d|時)|(?<=\d)T\d\d")
YEAR_FIRST = re.compile(
    r"(\d{4})(?:\s*[-/.年]\s*(\d{1,2})(?:\s*[-/.月]\s*(\d{1,2}))?)?[年月日.]?"
)
COMPACT = re.compile(r"(\d{4})(\d\d)(?:(\d\d)(?:\d{4}|\d{6})?)?")
YEAR_LAST = re.compile(r"(\d{1,2})[-/. ] ?(\d{1,2})[-/. ] ?(\d{4}|\d\d)")
QUARTER = re.compile(r"(\d{4})[- ]?[Qq]([1-4])")
ORDER_OPTIONS = (
    "--dayfirst or --monthfirst (`dayfirst=True` or `dayfirst=False` in Python)"
)


@dataclass(frozen=True, eq=False)
class Dates:
    """Calendar days, NaT where there is none, and the coarsest form among them."""

    days: NDArray[np.datetime64]
    precision: str


def read_dates(column: pd.Series, dayfirst: bool | None) -> Dates:
    """Give each row's date on its own clock: a time zone is never converted."""
    if dayfirst not in (None, True, False):
        raise InputError(f"`dayfirst` must be True, False or None, not {dayfirst!r}.")
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_localize(None)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        return Dates(column.to_numpy().astype("datetime64[D]"), "day")
    # Cell by cell, since equal instants in two zones can fall on different days.
    cells = column.astype(object).where(column.notna(), "")
    written = np.array([_date_text(cell) for cell in cells.tolist()], dtype=object)
    codes, distinct = pd.factorize(written)
    texts = [unicodedata.normalize("NFKC", text).strip() for text in distinct]
    is_dayfirst = _settle_order(texts, dayfirst, column.name)
    days = np.full(len(texts), "NaT", dtype="datetime64[D]")
    precisions = {"day"}
    for code, text in enumerate(texts):
        if text.casefold() in NO_DATE:
            continue
        try:
            days[code], precision = _parse(text, is_dayfirst)
        except (ValueError, OverflowError):
            raise InputError(
                f"Column {column.name!r} holds {text[:40]!r}, which is not a date, in "
                f"{name_rows(column.index, codes == code)}. Write dates as 2024-01-31, "
                "or leave the cell empty."
            ) from None
        precisions.add(precision)
    return Dates(days[codes], max(precisions, key=PRECISIONS.index))


def _date_text(cell: object) -> str:
    if isinstance(cell, str):
        time = TIME_OF_DAY.search(cell)
        # Some forms, such as "Wed Jan 31 10:00:00 2024", have the year after the time.
        if time and not re.search(r" \d{4}$", cell):
            return cell[: time.start()]
        return cell
    if isinstance(cell, date | np.datetime64):
        return str(cell)[:10]
    if isinstance(cell, Real) and float(cell).is_integer():
        return f"{cell:.0f}"
    return str(cell)


def _settle_order(texts: list[str], dayfirst: bool | None, label: Hashable) -> bool:
    matches = [match for text in texts if (match := YEAR_LAST.fullmatch(text))]
    day_led = next((match[0] for match in matches if int(match[1]) > 12), None)
    month_led = next((match[0] for match in matches if int(match[2]) > 12), None)
    if day_led and month_led and day_led != month_led:
        raise InputError(
            f"Column {label!r} has the day first in {day_led!r} but second in "
            f"{month_led!r}. Write all its dates one way, such as 2024-01-31."
        )
    if dayfirst is not None:
        if contrary := (month_led if dayfirst else day_led):
            raise InputError(
                f"Column {label!r} holds {contrary!r}, which cannot have the "
                f"{'day' if dayfirst else 'month'} first. Correct {ORDER_OPTIONS}."
            )
        return dayfirst
    if short := next((match[0] for match in matches if len(match[3]) == 2), None):
        raise InputError(
            f"Column {label!r} holds dates such as {short!r}, where any part could be "
            f"the year. If it is the last, say what comes first with {ORDER_OPTIONS}. "
            "Otherwise write the year in full."
        )
    unclear = [match[0] for match in matches if int(match[1]) != int(match[2])]
    if unclear and not (day_led or month_led):
        raise InputError(
            f"Column {label!r} holds dates such as {unclear[0]!r}, and none shows "
            f"whether the day or the month is first. Say which with {ORDER_OPTIONS}."
        )
    return day_led is not None


def _parse(text: str, dayfirst: bool) -> tuple[date, str]:
    if match := YEAR_FIRST.fullmatch(text) or COMPACT.fullmatch(text):
        year, month, day = match.groups()
        precision = "day" if day else "month" if month else "year"
        return date(int(year), int(month or 1), int(day or 1)), precision
    if match := QUARTER.fullmatch(text):
        return date(int(match[1]), 3 * int(match[2]) - 2, 1), "quarter"
    if match := YEAR_LAST.fullmatch(text):
        order = "%d %m" if dayfirst else "%m %d"
        form = f"{order} {'%Y' if len(match[3]) == 4 else '%y'}"
        return datetime.strptime(" ".join(match.groups()), form).date(), "day"
    return _parse_freely(text)


def _parse_freely(text: str) -> tuple[date, str]:
    # dateutil fills gaps and picks an order silently. Reading the text with opposite
    # settings shows which parts it really states.
    one, other = (
        parser.parse(text, default=default, dayfirst=dayfirst, ignoretz=True).date()
        for default, dayfirst in (
            (datetime(2000, 1, 1), False),
            (datetime(2004, 3, 2), True),
        )
    )
    if (one.year, one.month) != (other.year, other.month):
        raise ValueError(text)
    return one, "day" if one == other else "month"
