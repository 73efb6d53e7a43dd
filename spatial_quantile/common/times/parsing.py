"""The one parser of periods: in columns' names, a table's cells and files' names."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.common.headers import key_text
from spatial_quantile.common.times.calendar import NUMBER, Period
from spatial_quantile.common.times.dates import MONTH_NAME, MONTHS, full_year

_YEAR = r"(?<!\d)(?P<year>1[5-9]\d\d|2[01]\d\d)"
_MONTH, _WEEK = r"(?P<part>0?[1-9]|1[0-2])", r"(?P<part>0?[1-9]|[1-4]\d|5[0-3])"
_SHORT_YEAR, _WORD = r"(?<!\d)(?P<year>\d\d)", r"[a-z]{3,}\.?"
Forms = list[tuple[str, str]]
# The more exact forms come first.
USUAL_FORMS: Forms = [
    ("day", rf"{_YEAR}[-_/.]{_MONTH}[-_/.](?P<day>\d\d?)"),
    ("day", rf"{_YEAR}(?P<part>0[1-9]|1[0-2])(?P<day>\d\d)"),
    ("week", rf"{_YEAR}[-_ ]?W{_WEEK}"),
    ("quarter", rf"{_YEAR}[-_ ]?Q(?P<part>[1-4])"),
    ("quarter", rf"Q(?P<part>[1-4])[-_ ]{_YEAR}"),
    ("month", rf"{_YEAR}(?:[-_/.年]|[-_ ]?M){_MONTH}"),
    ("month", rf"{_YEAR}(?P<part>0[1-9]|1[0-2])"),
    ("year", _YEAR),
]
# In one name these could be something else. Each holds only if it tells apart a whole
# set of names that the usual forms do not.
OTHER_FORMS: Forms = [
    ("month", rf"(?<!\d){_MONTH}[-_/. ]{_YEAR}"),
    ("week", rf"{_YEAR}\.{_WEEK}"),
    ("quarter", rf"(?<![a-z])Q(?P<part>[1-4])[-_/ ']+{_SHORT_YEAR}$"),
    ("named month", rf"{_WORD}[-_/ ']+{_SHORT_YEAR}$"),
    ("named month", rf"{_SHORT_YEAR}[-_/ .]+{_WORD}$"),
]
# A school or tax year, such as 2011-12, which by itself would pass for a month.
SPLIT_YEAR = re.compile(rf"{_YEAR}[-_/](?P<next>\d\d)(?![-_/.]?\d)")
WHOLE_NUMBER = re.compile(r"-?\d+")


def parse_periods(
    names: Sequence[Any], plain_numbers: bool = False
) -> list[Period | None]:
    """Each one's period, or None. With `plain_numbers`, 1, 2, 3 are periods too."""
    texts = [_text(name) for name in names]
    split = [SPLIT_YEAR.search(text) for text in texts]
    if all(m and (int(m["year"]) + 1) % 100 == int(m["next"]) for m in split):
        return [Period("year", int(m["year"])) for m in split if m]
    found = [_read(text, USUAL_FORMS) for text in texts]
    if len(set(found)) == 1:
        # As in prices_2019_base_2015, where the last year is not the column's.
        found = [_read(text, USUAL_FORMS, 0) for text in texts]
    if plain_numbers and not all(found) and all(map(WHOLE_NUMBER.fullmatch, texts)):
        return [Period(NUMBER, 0, int(text)) for text in texts]
    if all(period and period.unit == "day" for period in found):
        return [*coarsest([period.start for period in found if period])]
    return found if are_distinct(found) else next(_other_readings(texts), found)


def find_period(name: Any, unit: str) -> Period | None:
    """The period of that unit which a name stands for, or which holds a date."""
    text = _text(name)
    if unit == NUMBER:
        return Period(unit, 0, int(text)) if WHOLE_NUMBER.fullmatch(text) else None
    if (usual := _read(text, USUAL_FORMS)) and usual.unit == "day":
        return Period.holding(usual.start, unit)
    readings = usual, *(_read(text, [form]) for form in OTHER_FORMS)
    return next((one for one in readings if one and one.unit == unit), None)


def stem_of(name: Any) -> str:
    """A name less its period: ``pm10`` for ``pm10_2020-01`` and ``pm10_jan_2020``."""
    text = str(name)
    for _, form in USUAL_FORMS + OTHER_FORMS:
        if matches := list(re.finditer(form + r"(?!\d)", text, re.IGNORECASE)):
            text = text[: matches[-1].start()] + text[matches[-1].end() :]
            words = re.split(r"[-_/. ]+", text)
            return "_".join(word for word in words if word and not _named_month(word))
    return text


def are_distinct(periods: Sequence[Period | None]) -> bool:
    """Whether all are periods of one unit, with none repeated."""
    units = {period and period.unit for period in periods}
    return len(units) == 1 and all(units) and len(set(periods)) == len(periods)


def coarsest(days: Sequence[date]) -> list[Period]:
    """Dates that differ only in their year or month stand for that year or month."""
    is_last = all((day + timedelta(1)).day == 1 for day in days)
    unit = "year" if len({day.month for day in days}) == 1 else "month"
    is_daily = not is_last and len({day.day for day in days}) > 1
    return [Period.holding(day, "day" if is_daily else unit) for day in days]


def _text(name: Any) -> str:
    if isinstance(name, pd.Period) and name.freqstr.startswith("W"):
        return Period.holding(name.end_time.date(), "week").name
    if isinstance(name, date | np.datetime64):
        return pd.Timestamp(name).date().isoformat()
    return str(name) if isinstance(name, tuple | pd.Period) else key_text(name)


def _read(text: str, forms: Forms, which: int = -1) -> Period | None:
    for unit, form in forms:
        if not (matches := list(re.finditer(form + r"(?!\d)", text, re.IGNORECASE))):
            continue
        found = matches[which].groupdict()
        year, part = full_year(found["year"]), int(found.get("part", 1))
        if unit == "day":
            try:
                return Period.holding(date(year, part, int(found["day"])))
            except ValueError:
                return None
        if unit == "named month":
            month = _named_month(matches[which][0])
            return Period("month", year, month) if month else None
        if unit == "year" and (month := _named_month(text)):
            return Period("month", year, month)
        return Period(unit, year, part)
    return None


def _named_month(text: str) -> int | None:
    # Whole words only: "marriages_2020" is not in March.
    for word in re.findall("[a-z]+", text.casefold()):
        if (month := MONTH_NAME.match(word)) and (number := MONTHS[month[1]]):
            name = pd.Timestamp(2000, number, 1).month_name().casefold()
            if name.startswith(word):
                return number
    return None


def _other_readings(texts: Sequence[str]) -> Iterator[list[Period | None]]:
    for unit, form in OTHER_FORMS:
        found = [_read(text, [(unit, form)]) for text in texts]
        if not are_distinct(found):
            continue
        years, parts = np.array([period[1:] for period in found if period]).T
        # These are fractions of a year.
        is_decimal = unit == "week" and {*parts.tolist()} <= {25, 5}
        if not (is_decimal or unit == "named month" and _seem_days(years, parts)):
            yield found


def _seem_days(years: np.ndarray, months: np.ndarray) -> bool:
    """Whether the likes of Nov-21 leave smaller gaps as days than as months."""
    days = years % 100
    if len(days) < 2 or not np.isin(days, range(1, 32)).all():
        return False
    as_days, as_months = np.diff(np.sort([31 * months + days, 12 * years + months]))
    return bool(np.median(as_days) < np.median(as_months))
