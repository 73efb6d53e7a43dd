"""A period, and a calendar that counts periods off.

pandas' periods do not serve: agencies' weeks are numbered within each year, and some
agencies' years never have a week 53.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

NUMBER = "number"
IN_A_YEAR = {"year": 1, "quarter": 4, "month": 12}
NAMES = {"year": "{}", "quarter": "{}Q{}", "month": "{}-{:02}", "week": "{}-W{:02}"}
DAYS_A_YEAR = 365.2425


class Period(NamedTuple):
    """A year and its quarter, month or week; or a day's or a plain number as `part`.

    Periods of one unit sort in time.
    """

    unit: str
    year: int
    part: int = 1

    @classmethod
    def holding(cls, day: date, unit: str = "day") -> "Period":
        if unit == "day":
            return cls(unit, day.year, day.toordinal())
        if unit == "week":
            return cls(unit, *day.isocalendar()[:2])
        return cls(unit, day.year, (day.month - 1) * IN_A_YEAR[unit] // 12 + 1)

    @property
    def name(self) -> str:
        if self.unit in NAMES:
            return NAMES[self.unit].format(self.year, self.part)
        return str(self.part if self.unit == NUMBER else self.start)

    @property
    def start(self) -> date:
        """Its first day. A plain number has none."""
        unit, year, part = self
        if unit == "day":
            return date.fromordinal(part)
        if unit != "week":
            return date(year, (part - 1) * 12 // IN_A_YEAR[unit] + 1, 1)
        # A week 53 that ISO lacks starts midweek, so that the dates still rise.
        early = 4 * (part == 53 and not _has_week_53(year))
        return date.fromisocalendar(year, 1, 1) + timedelta(7 * (part - 1) - early)


def _has_week_53(year: int) -> bool:
    return date(year, 12, 28).isocalendar().week == 53


@dataclass(frozen=True)
class Calendar:
    """Numbers the periods of one unit, so that each is one more than the last."""

    unit: str
    # For weeks: the years that have 53.
    long_years: tuple[int, ...] = ()

    @classmethod
    def of(cls, periods: Sequence[Period]) -> "Calendar":
        """ISO's weeks, unless the periods add or leave out a week 53."""
        if periods[0].unit != "week":
            return cls(periods[0].unit)
        first, last = min(periods).year, max(periods).year
        stated = {period.year for period in periods if period.part == 53}
        iso = {year for year in range(first, last + 10) if _has_week_53(year)}
        is_iso = {year for year in iso if year < last} <= stated <= iso
        return cls("week", tuple(sorted(iso if is_iso else stated)))

    def number(self, period: Period) -> int:
        if self.unit == "week":
            extra = sum(year < period.year for year in self.long_years)
            return 52 * period.year + extra + period.part - 1
        if self.unit in IN_A_YEAR:
            return IN_A_YEAR[self.unit] * period.year + period.part - 1
        return period.part

    def period(self, number: int) -> Period:
        """The reverse of `number`. Each period ends where the next one starts."""
        if self.unit == "day":
            return Period.holding(date.fromordinal(number))
        if self.unit == NUMBER:
            return Period(NUMBER, 0, number)
        year = number // IN_A_YEAR.get(self.unit, 52)
        while (first := self.number(Period(self.unit, year))) > number:
            year -= 1
        return Period(self.unit, year, number - first + 1)

    def cycle(self, stride: int) -> float | None:
        """How many periods, each `stride` units long, make a natural cycle."""
        if self.unit == "day":
            length = 7 if stride == 1 else DAYS_A_YEAR / stride
        elif self.unit == "week":
            length = (DAYS_A_YEAR / 7 if self.long_years else 52) / stride
        else:
            length = IN_A_YEAR.get(self.unit, 0) / stride
        return float(length) if length >= 2 else None
