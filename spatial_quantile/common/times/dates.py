"""Read dates, in whichever form they were written."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from numbers import Real
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from dateutil import parser
from numpy.typing import NDArray
from pandas.api.types import infer_dtype

from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.options import either, option
from spatial_quantile.common.times import clocks
from spatial_quantile.common.times.serials import serial_advice
from spatial_quantile.errors import InputError

# From fine to coarse.
PRECISIONS = ("day", "month", "quarter", "year")
NO_DATE = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none"}
NO_DATE |= {"unknown", "0000-00-00", "0000/00/00"}
# Not the calendar module's names, which follow the locale.
_MONTH_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
MONTHS = {name: number for number, name in enumerate(_MONTH_NAMES.split("|"), 1)}
MONTH_NAME = re.compile(rf"\b(?P<month_name>(?a:{_MONTH_NAMES}))[a-z]*")
YEAR_DOT_PART = re.compile(r"(\d{4})\.(\d\d?)")

_YEAR, _MONTH, _DAY = r"(?P<year>\d{4})", r"(?P<month>\d\d?)", r"(?P<day>\d\d?)"
# A day in full, and nothing more, in one of the usual spellings.
_PLAIN_FORMS = (
    re.compile(rf"{_YEAR}[-/.年]{_MONTH}[-/.月]{_DAY}日?(?:[ T]00:00(?::00)?)?"),
    re.compile(rf"{_MONTH}[-/.]{_DAY}[-/.]{_YEAR}(?: 0?0:00(?::00)?)?"),
    re.compile(rf"(?i){_DAY}[-. ]+{MONTH_NAME.pattern}[-., ]+{_YEAR}"),
    re.compile(rf"(?i){MONTH_NAME.pattern}[-. ]+{_DAY}[-, ]+{_YEAR}"),
)
# These are dates only in a column that is known to hold dates.
_LOOSE_FORMS = (
    re.compile(rf"{_YEAR}(?:\s*[-/.年]\s*{_MONTH}(?:\s*[-/.月]\s*{_DAY})?)?[年月日.]?"),
    re.compile(rf"{_YEAR}(?P<month>\d\d)(?:(?P<day>\d\d)(?:\d{{4}}|\d{{6}})?)?"),
    re.compile(rf"{_YEAR}[- ]?[Qq](?P<quarter>[1-4])"),
    re.compile(rf"{_MONTH}[-/. ] ?{_DAY}[-/. ] ?(?P<year>\d{{4}}|\d\d)"),
)
_TIME_OF_DAY = re.compile(r"(?:(?<=\d)T|,?\s+)\d{1,2}(?::\d\d|時)|(?<=\d)T\d\d")
# As in POSIX, 68 is 2068 and 69 is 1969.
_FIRST_SHORT_YEAR = 1969
ROWS_A_BLOCK = 1_000_000
PLAIN_ADVICE = "Write dates as 2024-01-31, or leave the cell empty."


class WrittenDate(NamedTuple):
    """The parts of a date, which may not be a day of the calendar."""

    text: str
    year: int
    month: int
    day: int
    precision: str = "day"
    # As in 01/02/2024, which is held month first until its column settles the order.
    may_swap: bool = False
    has_month_name: bool = False
    has_century: bool = True

    def read(self, dayfirst: bool) -> date | None:
        """Give the day that this is in one order, if there is such a day."""
        swap = dayfirst and self.may_swap
        month, day = (self.day, self.month) if swap else (self.month, self.day)
        try:
            return date(self.year, month, day)
        except ValueError:
            return None


@dataclass(frozen=True, eq=False)
class Dates:
    """Calendar days, NaT where there is none, and the coarsest form among them."""

    days: NDArray[np.datetime64]
    precision: str
    # Why the months, unlike the years, cannot be trusted.
    doubt: str | None = None


def read_dates(
    column: pd.Series, dayfirst: bool | None, zone: ZoneInfo | None = None
) -> Dates:
    """Give each row's date on its own clock or, for times with an offset, a zone's."""
    if dayfirst not in (None, True, False):
        raise InputError(
            f"{option('dayfirst')} must be True, False or None, not {dayfirst!r}."
        )
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return Dates(clocks.days_of_instants(column, zone, column.name), "day")
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        if zone:
            clocks.note_no_zone(column.name)
        return Dates(column.to_numpy().astype("datetime64[D]"), "day")
    if column.dtype == object and infer_dtype(column) != "string":
        # Cell by cell, since equal instants in two zones can fall on different days.
        column = column.map(_cell_text, na_action="ignore")
    rows, distinct = _without_times(column)
    is_dated = np.array([text.strip().casefold() not in NO_DATE for text in distinct])
    dated = [
        text for text, has_date in zip(distinct, is_dated, strict=True) if has_date
    ]
    if dated and (instants := clocks.read_epoch(dated)) is not None:
        days = np.full(len(distinct), "NaT", dtype="datetime64[D]")
        days[is_dated] = clocks.days_of_instants(instants, zone, column.name)
        return Dates(days[rows], "day")
    distinct, doubt = _tell_october(distinct, column.name)
    dates = _read_distinct(distinct, rows, column, dayfirst)
    days = dates.days[rows]
    days[is_dated[rows]] = clocks.on_local_clock(
        days[is_dated[rows]], column[is_dated[rows]], zone
    )
    return Dates(days, dates.precision, doubt)


def october_problem(name: str, label: Hashable) -> str:
    return (
        f"In column {label!r}, {name} may be January or October: a workbook or another "
        f"program that reads numbers has probably turned {name}0 into {name}. Write "
        f"the periods as {name[:4]}-10, or keep them as text."
    )


def _tell_october(texts: list[str], label: Hashable) -> tuple[list[str], str | None]:
    parts = {match[2] for text in texts if (match := YEAR_DOT_PART.fullmatch(text))}
    if "1" not in parts or "10" in parts:
        return texts, None
    if any(part.startswith("0") for part in parts):
        return [re.sub(r"^(\d{4}\.1)$", r"\g<1>0", text) for text in texts], None
    for text in texts:
        if text[4:] == ".1" and {f"{text[:5]}9", f"{text}1"} & set(texts):
            return texts, october_problem(text, label)
    return texts, None


def _read_distinct(
    distinct: Sequence[str],
    codes: NDArray[np.intp],
    column: pd.Series,
    dayfirst: bool | None,
) -> Dates:
    written = {}
    for code, cell in enumerate(distinct):
        text = unicodedata.normalize("NFKC", cell).strip()
        if text.casefold() in NO_DATE:
            continue
        parsed = parse_date(text, loosely=True)
        if parsed is None or not possible_orders([parsed]):
            raise InputError(
                f"Column {column.name!r} holds {text[:40]!r}, which is not a date, in "
                f"{name_rows(column.index, codes == code)}. "
                + (serial_advice(text) or PLAIN_ADVICE)
            )
        written[code] = parsed
    days = np.full(len(distinct), "NaT", dtype="datetime64[D]")
    days[list(written)] = settle_days(list(written.values()), dayfirst, column.name)
    precisions = (parsed.precision for parsed in written.values())
    return Dates(days, max(precisions, key=PRECISIONS.index, default="day"))


def parse_date(text: str, *, loosely: bool = False) -> WrittenDate | None:
    """Split a full date or, `loosely`, also the likes of 2024, 20240131 and 1/2/24."""
    for form in _PLAIN_FORMS + _LOOSE_FORMS * loosely:
        if match := form.fullmatch(text):
            written = _from_match(match)
            # dateutil knows whole month names, and takes 3 May 0024 for 2024.
            if not (loosely and written.has_month_name):
                return written
    return _parse_freely(text) if loosely else None


def possible_orders(written: Sequence[WrittenDate]) -> list[bool]:
    """Give the values of `dayfirst` under which every one of these is a real day."""
    return [order for order in (True, False) if all(one.read(order) for one in written)]


def settle_days(
    written: Sequence[WrittenDate],
    dayfirst: bool | None,
    label: Hashable,
    outcome: Callable[[list[date]], object] = list,
) -> list[date]:
    """Read a column's dates in one order: that stated, or the only one possible.

    Each must be a real day in some order. The order need not be known if both give
    the same `outcome`, which is what the caller makes of the days.
    """
    day_led = next((one.text for one in written if not one.read(False)), None)
    month_led = next((one.text for one in written if not one.read(True)), None)
    if day_led and month_led:
        raise InputError(
            f"Column {label!r} has the day first in {day_led!r} but second in "
            f"{month_led!r}. Write all its dates one way, such as 2024-01-31."
        )
    if dayfirst is not None:
        if contrary := (month_led if dayfirst else day_led):
            raise InputError(
                f"Column {label!r} holds {contrary!r}, which cannot have the "
                f"{'day' if dayfirst else 'month'} first. Use "
                f"{order_option(not dayfirst)}, or correct the date."
            )
        return _days(written, dayfirst)
    options = f"{order_option(True)} or {order_option(False)}"
    if short := next((one.text for one in written if not one.has_century), None):
        raise InputError(
            f"Column {label!r} holds dates such as {short!r}, where any part could be "
            f"the year. If it is the last, say what comes first with {options}. "
            "Otherwise write the year in full."
        )
    days = _days(written, month_led is None)
    if not (day_led or month_led) and outcome(days) != outcome(_days(written, False)):
        unclear = next(one.text for one in written if one.read(True) != one.read(False))
        raise InputError(
            f"Column {label!r} holds dates such as {unclear!r}, and none shows "
            f"whether the day or the month is first. Say which with {options}."
        )
    return days


def order_option(dayfirst: bool) -> str:
    """Name the option that puts the day, or the month, first."""
    return either(f"dayfirst={dayfirst}", "--dayfirst" if dayfirst else "--monthfirst")


def _days(written: Sequence[WrittenDate], dayfirst: bool) -> list[date]:
    return [day for one in written if (day := one.read(dayfirst))]


def _without_times(column: pd.Series) -> tuple[NDArray[np.intp], list[str]]:
    """Which of the distinct dates each row has, and those dates as text."""
    rows, known = np.empty(len(column), np.intp), dict[str, int]()
    for start in range(0, len(column), ROWS_A_BLOCK):
        block = slice(start, start + ROWS_A_BLOCK)
        cell, cells = pd.factorize(column.iloc[block])
        texts = np.append(np.asarray(cells, dtype=object), np.array([""], dtype=object))
        if infer_dtype(texts) != "string":
            texts = np.array([_cell_text(one) for one in texts], dtype=object)
        group, dates = _dates_of(texts)
        numbers = np.array([known.setdefault(date, len(known)) for date in dates])
        rows[block] = numbers[group][cell]
    return rows, list(known) or [""]


def _dates_of(
    texts: NDArray[np.object_],
) -> tuple[NDArray[np.intp], NDArray[np.object_]]:
    """Many times share a date, so one stands for all that agree up to their minutes."""
    starts = np.array([text.partition(":")[0] for text in texts.tolist()], dtype=object)
    group, distinct = pd.factorize(starts)
    examples = np.empty(len(distinct), dtype=object)
    examples[group] = texts
    dates = np.array([_without_time(text) for text in examples], dtype=object)
    if any(len(date) > len(start) for date, start in zip(dates, distinct, strict=True)):
        group = np.arange(len(texts))
        dates = np.array([_without_time(text) for text in texts], dtype=object)
    return group, dates


def _without_time(text: str) -> str:
    time = None if text.isdigit() else _TIME_OF_DAY.search(text)
    # Some forms, such as "Wed Jan 31 10:00:00 2024", have the year after the time.
    return text[: time.start()] if time and not re.search(r" \d{4}$", text) else text


def _cell_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Real) and float(cell).is_integer():
        return f"{cell:.0f}"
    return str(cell)


def full_year(digits: str) -> int:
    short = _FIRST_SHORT_YEAR + (int(digits) - _FIRST_SHORT_YEAR) % 100
    return int(digits) if len(digits) == 4 else short


def _from_match(match: re.Match[str]) -> WrittenDate:
    parts = {name: part for name, part in match.groupdict().items() if part}
    if "month_name" in parts:
        month = MONTHS[parts["month_name"].casefold()]
    elif "quarter" in parts:
        month = 3 * int(parts["quarter"]) - 2
    else:
        month = int(parts.get("month", 1))
    return WrittenDate(
        match[0],
        full_year(parts["year"]),
        month,
        int(parts.get("day", 1)),
        precision=next(precision for precision in PRECISIONS if precision in parts),
        may_swap="month" in parts and match.start("month") == 0,
        has_month_name="month_name" in parts,
        has_century=len(parts["year"]) == 4,
    )


def _parse_freely(text: str) -> WrittenDate | None:
    # dateutil fills gaps and picks an order silently. Reading the text with opposite
    # settings shows which parts it really states.
    try:
        one, other = (
            parser.parse(text, default=default, dayfirst=dayfirst, ignoretz=True).date()
            for default, dayfirst in (
                (datetime(2000, 1, 1), False),
                (datetime(2004, 3, 2), True),
            )
        )
    except (ValueError, OverflowError):
        return None
    if (one.year, one.month) != (other.year, other.month):
        return None
    precision = "day" if one == other else "month"
    return WrittenDate(text, one.year, one.month, one.day, precision)
