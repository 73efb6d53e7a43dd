"""A period, and a calendar that counts periods off.

pandas' periods do not serve: agencies' weeks are numbered within each year, and some
agencies' years never have a week 53.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

NUMBER, HALF = "number", "half-year"
IN_A_YEAR = {"year": 1, HALF: 2, "quarter": 4, "month": 12}
NAMES = {
    "year": "{}",
    HALF: "{}-S{}",
    "quarter": "{}Q{}",
    "month": "{}-{:02}",
    "week": "{}-W{:02}",
}
DAYS_A_YEAR = 365.2425
# The `shift` of CDC's weeks, which start a day before ISO's.
SUNDAY = -1


class Period(NamedTuple):
    """A year and its quarter, month or week; or a day's or a plain number as `part`.

    Periods of one unit sort in time.
    """

    unit: str
    year: int
    part: int = 1
    # It starts so many months after the calendar's own or, if a week, so many days.
    shift: int = 0
    # How a year that spans two is written: "/2" for 2019/20, and "-4" for 2019-2020.
    split: str = ""

    @classmethod
    def holding(cls, day: date, unit: str = "day", shift: int = 0) -> "Period":
        if unit == "day":
            return cls(unit, day.year, day.toordinal())
        if unit == "week":
            middle = day + timedelta(3 - (day.weekday() - shift) % 7)
            return cls(unit, middle.year, (middle.timetuple().tm_yday + 6) // 7, shift)
        year, month = divmod(12 * day.year + day.month - 1 - shift, 12)
        return cls(unit, year, month * IN_A_YEAR[unit] // 12 + 1, shift)

    @property
    def name(self) -> str:
        if self.unit not in NAMES:
            return str(self.part if self.unit == NUMBER else self.start)
        year = str(self.year)
        if self.split:
            year += self.split[0] + str(self.year + 1)[-int(self.split[1]) :]
            year += " " * (self.unit == "quarter")
        return NAMES[self.unit].format(year, self.part)

    @property
    def start(self) -> date:
        """Its first day. A plain number has none."""
        unit, year, part, shift, _ = self
        if unit == "day":
            return date.fromordinal(part)
        if unit != "week":
            months = 12 * year + (part - 1) * 12 // IN_A_YEAR[unit] + shift
            return date(months // 12, months % 12 + 1, 1)
        # Week 1 holds 4 January. A week 53 that the year lacks starts midweek, so that
        # the dates still rise.
        early = (date(year, 1, 4).weekday() - shift) % 7
        early += 4 * (part == 53 and not _has_week_53(year, shift))
        return date(year, 1, 4) + timedelta(7 * (part - 1) - early)


def _has_week_53(year: int, shift: int) -> bool:
    return Period.holding(date(year, 12, 28), "week", shift).part == 53


@dataclass(frozen=True)
class Calendar:
    """Numbers the periods of one unit, so that each is one more than the last."""

    unit: str
    # For weeks: the years that have 53.
    long_years: tuple[int, ...] = ()
    # As a `Period` has them.
    shift: int = 0
    split: str = ""

    @classmethod
    def of(cls, periods: Sequence[Period]) -> "Calendar":
        """For weeks, the periods' own; or CDC's, if only that has their weeks 53."""
        unit, *_, shift, split = periods[0]
        if unit != "week":
            return cls(unit, (), shift, split)
        first, last = min(periods).year, max(periods).year
        stated = {period.year for period in periods if period.part == 53}
        for own in (shift, SUNDAY) if stated else (shift,):
            long = {year for year in range(first, last + 10) if _has_week_53(year, own)}
            if {year for year in long if year < last} <= stated <= long:
                return cls(unit, tuple(sorted(long)), own)
        return cls(unit, tuple(sorted(stated)), shift)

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
        return Period(self.unit, year, number - first + 1, self.shift, self.split)

    def cycle(self, stride: int) -> float | None:
        """How many periods, each `stride` units long, make a natural cycle."""
        if self.unit == "day":
            length = 7 if stride == 1 else DAYS_A_YEAR / stride
        elif self.unit == "week":
            length = (DAYS_A_YEAR / 7 if self.long_years else 52) / stride
        else:
            length = IN_A_YEAR.get(self.unit, 0) / stride
        return float(length) if length >= 2 else None
