"""Find a period in a name or a date, and count periods off on a calendar.

pandas' periods do not serve: agencies' weeks are numbered within each year, and some
agencies' years never have a week 53.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatial_quantile.common.headers import key_text
from spatial_quantile.common.times.dates import MONTH_NAME, MONTHS

NUMBER = "number"
IN_A_YEAR = {"year": 1, "quarter": 4, "month": 12}
DAYS_A_YEAR = 365.2425
_YEAR = r"(?<!\d)(?P<year>1[5-9]\d\d|2[01]\d\d)"
_MONTH = r"(?P<part>0?[1-9]|1[0-2])"
# The more exact forms come first.
FORMS = [
    (unit, re.compile(pattern + r"(?!\d)", re.IGNORECASE))
    for unit, pattern in [
        ("day", rf"{_YEAR}[-_/.]{_MONTH}[-_/.](?P<day>\d\d?)"),
        ("day", rf"{_YEAR}(?P<part>0[1-9]|1[0-2])(?P<day>\d\d)"),
        ("week", rf"{_YEAR}[-_ ]?W(?P<part>0?[1-9]|[1-4]\d|5[0-3])"),
        ("quarter", rf"{_YEAR}[-_ ]?Q(?P<part>[1-4])"),
        ("quarter", rf"Q(?P<part>[1-4])[-_ ]{_YEAR}"),
        ("month", rf"{_YEAR}(?:[-_/.年]|[-_ ]?M){_MONTH}"),
        ("month", rf"{_YEAR}(?P<part>0[1-9]|1[0-2])"),
        ("year", _YEAR),
    ]
]
# A school or tax year, such as 2011-12, which by itself would pass for a month.
SPLIT_YEAR = re.compile(rf"{_YEAR}[-_/](?P<next>\d\d)(?![-_/.]?\d)")


class Stamp(NamedTuple):
    """A year and its quarter, month or week; or a day's or a plain number as `part`."""

    unit: str
    year: int
    part: int


def read_stamps(periods: Sequence[Any], plain_numbers: bool) -> list[Stamp | None]:
    """Each one's period, or None. With `plain_numbers`, 1, 2, 3 are periods too."""
    texts = [_text(period) for period in periods]
    split = [SPLIT_YEAR.search(text) for text in texts]
    if all(m and (int(m["year"]) + 1) % 100 == int(m["next"]) for m in split):
        return [Stamp("year", int(m["year"]), 1) for m in split if m]
    stamps = [_read(text, -1) for text in texts]
    if len(set(stamps)) == 1:
        # As in prices_2019_base_2015, where the last year is not the column's.
        stamps = [_read(text, 0) for text in texts]
    if (
        plain_numbers
        and not all(stamps)
        and all(re.fullmatch(r"-?\d+", t) for t in texts)
    ):
        return [Stamp(NUMBER, 0, int(text)) for text in texts]
    if all(stamp and stamp.unit == "day" for stamp in stamps):
        return [*_coarsest([stamp for stamp in stamps if stamp])]
    return stamps


def _text(period: Any) -> str:
    if isinstance(period, pd.Period) and period.freqstr.startswith("W"):
        return "{}-W{}".format(*period.end_time.isocalendar())
    if isinstance(period, date | np.datetime64):
        return pd.Timestamp(period).date().isoformat()
    return str(period) if isinstance(period, tuple | pd.Period) else key_text(period)


def _read(text: str, which: int) -> Stamp | None:
    for unit, form in FORMS:
        if not (matches := list(form.finditer(text))):
            continue
        found = matches[which].groupdict()
        year, part = int(found["year"]), int(found.get("part", 1))
        if unit == "day":
            with suppress(ValueError):
                return Stamp(
                    unit, year, date(year, part, int(found["day"])).toordinal()
                )
            return None
        if unit == "year" and (month := _named_month(text)):
            return Stamp("month", year, month)
        return Stamp(unit, year, part)
    return None


def _named_month(text: str) -> int | None:
    # Whole words only: "marriages_2020" is not in March.
    for word in re.findall("[a-z]+", text.casefold()):
        if (month := MONTH_NAME.match(word)) and (number := MONTHS[month[1]]):
            name = pd.Timestamp(2000, number, 1).month_name().casefold()
            if name.startswith(word):
                return number
    return None


def _coarsest(days: Sequence[Stamp]) -> Sequence[Stamp]:
    """Dates that differ only in their year or month stand for that year or month."""
    dates = [date.fromordinal(stamp.part) for stamp in days]
    is_last = all((day + timedelta(1)).day == 1 for day in dates)
    if not is_last and len({day.day for day in dates}) > 1:
        return days
    if len({day.month for day in dates}) == 1:
        return [Stamp("year", day.year, 1) for day in dates]
    return [Stamp("month", day.year, day.month) for day in dates]


def _has_week_53(year: int) -> bool:
    return date(year, 12, 28).isocalendar().week == 53


@dataclass(frozen=True)
class Calendar:
    """Numbers the periods of one unit, so that each is one more than the last."""

    unit: str
    # For weeks: the years that have 53.
    long_years: tuple[int, ...] = ()

    @classmethod
    def of(cls, stamps: Sequence[Stamp]) -> "Calendar":
        """ISO's weeks, unless the stamps add or leave out a week 53."""
        if stamps[0].unit != "week":
            return cls(stamps[0].unit)
        first, last = min(stamps).year, max(stamps).year
        stated = {stamp.year for stamp in stamps if stamp.part == 53}
        iso = {year for year in range(first, last + 10) if _has_week_53(year)}
        is_iso = {year for year in iso if year < last} <= stated <= iso
        return cls("week", tuple(sorted(iso if is_iso else stated)))

    def number(self, stamp: Stamp) -> int:
        if self.unit == "week":
            extra = sum(year < stamp.year for year in self.long_years)
            return 52 * stamp.year + extra + stamp.part - 1
        if self.unit in IN_A_YEAR:
            return IN_A_YEAR[self.unit] * stamp.year + stamp.part - 1
        return stamp.part

    def find(self, period: Any) -> int | None:
        """The number of a period of this unit, or of the one that holds a date."""
        text = _text(period)
        if self.unit == NUMBER:
            return int(text) if re.fullmatch(r"-?\d+", text) else None
        stamp = _read(text, -1)
        if stamp and stamp.unit == "day" != self.unit:
            day = date.fromordinal(stamp.part)
            part = (day.month - 1) * IN_A_YEAR.get(self.unit, 0) // 12 + 1
            is_week = self.unit == "week"
            stamp = Stamp(
                self.unit, *(day.isocalendar()[:2] if is_week else (day.year, part))
            )
        return self.number(stamp) if stamp and stamp.unit == self.unit else None

    def name(self, number: int) -> str:
        if self.unit in (NUMBER, "year"):
            return str(number)
        if self.unit == "day":
            return date.fromordinal(number).isoformat()
        form = {"quarter": "{}Q{}", "month": "{}-{:02}", "week": "{}-W{:02}"}[self.unit]
        return form.format(*self._parts(number))

    def start(self, number: int) -> date | None:
        if self.unit == NUMBER:
            return None
        if self.unit == "day":
            return date.fromordinal(number)
        year, part = self._parts(number)
        if self.unit != "week":
            return date(year, (part - 1) * 12 // IN_A_YEAR[self.unit] + 1, 1)
        # A week 53 that ISO lacks starts midweek, so that the dates still rise.
        early = 4 * (part == 53 and not _has_week_53(year))
        return date.fromisocalendar(year, 1, 1) + timedelta(7 * (part - 1) - early)

    def cycle(self, stride: int) -> float | None:
        """How many periods, each `stride` units long, make a natural cycle."""
        if self.unit == "day":
            length = 7 if stride == 1 else DAYS_A_YEAR / stride
        elif self.unit == "week":
            length = (DAYS_A_YEAR / 7 if self.long_years else 52) / stride
        else:
            length = IN_A_YEAR.get(self.unit, 0) / stride
        return float(length) if length >= 2 else None

    def _parts(self, number: int) -> tuple[int, int]:
        if self.unit != "week":
            year, rest = divmod(number, IN_A_YEAR[self.unit])
            return year, rest + 1
        year = number // 52
        while (first := self.number(Stamp("week", year, 1))) > number:
            year -= 1
        return year, number - first + 1
