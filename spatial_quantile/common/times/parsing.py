"""The one parser of periods: in columns' names, a table's cells and files' names."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.common.headers import key_text
from spatial_quantile.common.times.calendar import (
    HALF,
    NUMBER,
    SUNDAY,
    Calendar,
    Period,
)
from spatial_quantile.common.times.dates import MONTH_NAME, MONTHS, full_year

_YEAR = r"(?<!\d)(?P<year>1[5-9]\d\d|2[01]\d\d)"
_MONTH, _WEEK = r"(?P<part>0?[1-9]|1[0-2])", r"(?P<part>0?[1-9]|[1-4]\d|5[0-3])"
_SHORT_YEAR, _WORD = r"(?<!\d)(?P<year>\d\d)", r"[a-z]{3,}\.?"
_NAMED_MONTH = r"(?<![a-z])(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
Forms = list[tuple[str, str]]
Reading = list[Period | None]
# The more exact forms come first.
USUAL_FORMS: Forms = [
    ("day", rf"{_YEAR}[-_/.]{_MONTH}[-_/.](?P<day>\d\d?)"),
    ("day", rf"{_YEAR}(?P<part>0[1-9]|1[0-2])(?P<day>\d\d)"),
    ("week", rf"{_YEAR}[-_ ]?(?:E?W|week[-_ ]?){_WEEK}"),
    ("quarter", rf"{_YEAR}[-_ ]?Q(?P<part>[1-4])"),
    ("quarter", rf"Q(?P<part>[1-4])[-_ ]{_YEAR}"),
    ("month", rf"{_YEAR}(?:[-_/.年]|[-_ ]?M){_MONTH}"),
    ("month", rf"{_YEAR}(?P<part>0[1-9]|1[0-2])"),
    ("year", _YEAR),
]
# In one name these could be something else. Each holds only if it tells apart a whole
# set of names that the usual forms do not.
_HALVES: Forms = [
    (HALF, rf"{_YEAR}[-_ ]?[SH]0?(?P<part>[12])"),
    (HALF, rf"(?<![a-z])[SH](?P<part>[12])[-_ ]{_YEAR}"),
]
_WEEK_WORD, _QUARTER_WORD = "w|wk|week|kw|semana|semaine", "q|qtr|quarter|trimestre"
_LETTERED: Forms = [
    # The Dutch kwartaal, where in Germany KW is a week.
    ("quarter", rf"{_YEAR}(?:KW0|[-_ ]?(?:{_QUARTER_WORD})[-_ ]?0?)(?P<part>[1-4])"),
    ("quarter", rf"(?<![a-z])(?:{_QUARTER_WORD})[-_ ]?(?P<part>[1-4])[-_/, ]+{_YEAR}"),
    ("quarter", rf"(?<!\d)(?P<part>[1-4])[QT][-_ ]?{_YEAR}"),
    ("week", rf"{_YEAR}[-_ ]?(?:{_WEEK_WORD})[-_ ]?{_WEEK}"),
    ("week", rf"{_YEAR}-?(?:S|SE|SM|U)(?=\d\d){_WEEK}"),
    ("week", rf"(?<![a-z])(?:{_WEEK_WORD})[-_ ]?{_WEEK}[-_/., ]+{_YEAR}"),
    ("month", rf"{_YEAR}MM{_MONTH}"),
]
_BARE_WEEKS: Forms = [
    ("week", rf"{_YEAR}[-_/.]{_WEEK}"),
    ("week", rf"{_YEAR}(?=\d\d){_WEEK}"),
]
OTHER_FORMS: Forms = [
    *_HALVES,
    *_LETTERED,
    ("month", rf"(?<!\d){_MONTH}[-_/. ]{_YEAR}"),
    *_BARE_WEEKS,
    ("quarter", rf"{_YEAR}[-_ ]?[TK]?(?P<part>[1-4])"),
    ("quarter", rf"(?<![a-z])Q(?P<part>[1-4])[-_/ ']+{_SHORT_YEAR}$"),
    ("named month", rf"{_WORD}[-_/ ']+{_SHORT_YEAR}$"),
    ("named month", rf"{_SHORT_YEAR}[-_/ .]+{_WORD}$"),
]
# A school or tax year, such as 2011-12, which by itself would pass for a month.
SPLIT_YEAR = re.compile(rf"{_YEAR}(?P<mark>[-_/–])(?P<next>\d\d|\d{{4}})(?![-_/.]?\d)")
# Its name does not say when it starts. In most countries that write it so, it is April.
SPLIT_YEAR_SHIFT = 3
_QUARTER = re.compile(r"(?<![a-z])Q([1-4])(?!\d)", re.IGNORECASE)
# A year and a bare number, which could count months, weeks or quarters.
_NUMBERED = re.compile(rf"{_YEAR}(?P<mark>[-_/.]?)(?P<part>\d\d?)$")
_YEAR_LAST = re.compile(
    rf"(?<![\d/.-])(\d\d?|{_NAMED_MONTH})[-_/. ]+(\d\d?|{_NAMED_MONTH})[-_/., ]+"
    r"(\d{4}|\d\d)(?![-_/.]?\d)",
    re.IGNORECASE,
)
WHOLE_NUMBER = re.compile(r"-?\d+")
UNIT_WORDS = {
    unit: re.compile(rf"(?<![a-z])(?:year|epi|iso|mmwr)?(?:{words})(?![a-z])")
    for unit, words in {
        "week": "weeks?|weekly|wk|semana|semaine|(?:melde|kalender)?woche|kw|週",
        "quarter": "quarters?|quarterly|qtr|trimestre|quartal|kwartaal",
        HALF: "half|semester|semestre|halbjahr",
        "month": "months?|monthly|mo|mon|mm|mes|mês|mois|monat|maand|mese|月",
    }.items()
}
_CDC = re.compile(r"(?<![a-z])(epi(?:week)?|mmwr)(?![a-z])|\d[-_ ]?ew\d")
_PANDAS_UNITS = {"Y": "year", "A": "year", "Q": "quarter"}


def parse_periods(
    names: Sequence[Any], plain_numbers: bool = False, dayfirst: bool | None = None
) -> Reading:
    """Each one's period, or None. With `plain_numbers`, 1, 2, 3 are periods too."""
    if len(names) and all(own := [*map(_from_pandas, names)]):
        return own
    texts = [_text(name) for name in names]
    if orders := _year_last_readings(texts, dayfirst):
        return [*min(orders, key=lambda periods: periods[0].unit == "day")]
    if all(found := [*map(_split_year, texts)]):
        return found
    found = [_read(text, USUAL_FORMS) for text in texts]
    if len(set(found)) == 1:
        # As in prices_2019_base_2015, where the last year is not the column's.
        found = [_read(text, USUAL_FORMS, 0) for text in texts]
    if plain_numbers and not all(found) and all(map(WHOLE_NUMBER.fullmatch, texts)):
        return next(_other_readings(texts), [Period(NUMBER, 0, int(t)) for t in texts])
    if all(period and period.unit == "day" for period in found):
        return [*coarsest([period.start for period in found if period])]
    if not are_distinct(found):
        found = next(_other_readings(texts), found)
    elif unit := _unit_of_numbers(texts):
        found = [period and period._replace(unit=unit) for period in found]
    elif (known := [*filter(None, found)])[0].unit == "month":
        found = [*_as_ends(known, {3, 6, 9, 12})]
    if all(one and one.unit == "week" for one in found) and is_cdcs(texts[0]):
        return [period and period._replace(shift=SUNDAY) for period in found]
    return found


def doubt_about(names: Sequence[Any], dayfirst: bool | None = None) -> str | None:
    """What a whole set of names leaves open: "order", "week", "quarter" or nothing."""
    texts = [_text(name) for name in names]
    if len(_year_last_readings(texts, dayfirst)) > 1:
        return "order"
    matches = [match for text in texts if (match := _NUMBERED.search(text))]
    is_one_year = len({match["year"] for match in matches}) == 1
    if len(matches) < len(texts) or not is_one_year or unit_named(texts[0]):
        return None
    parts = [match["part"] for match in matches]
    if all(match["mark"] == "." for match in matches) and {*parts} <= {*"1234"}:
        return "quarter"
    is_bare = not any(match["mark"] for match in matches) and len(parts[0]) == 2
    return "week" if is_bare and max(map(int, parts)) < 12 else None


def unit_named(label: Any) -> str | None:
    """The unit that a header such as ``MMWR week`` or ``YearQuarter`` names."""
    words = spaced(label)
    return next((unit for unit, own in UNIT_WORDS.items() if own.search(words)), None)


def spaced(label: Any) -> str:
    """A header in lower case, with ``YearQuarter`` as two words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(label)).casefold()


def is_cdcs(label: Any) -> bool:
    return bool(_CDC.search(str(label).casefold()))


def find_period(name: Any, calendar: Calendar) -> Period | None:
    """The calendar's period that a name stands for, or that holds a date."""
    text, unit = _text(name), calendar.unit
    if unit == NUMBER:
        return Period(unit, 0, int(text)) if WHOLE_NUMBER.fullmatch(text) else None
    if (own := _from_pandas(name)) and own.unit == unit:
        return own
    if calendar.split and (own := _split_year(text)):
        return own if own.unit == unit else None
    if (usual := _read(text, USUAL_FORMS)) and usual.unit == "day":
        # A run of months that is named for its last is found by that month.
        return Period.holding(usual.start, unit, calendar.shift * (unit != "month"))
    readings = usual, *(_read(text, [form]) for form in OTHER_FORMS)
    return next((one for one in readings if one and one.unit == unit), None)


def stem_of(name: Any) -> str:
    """A name less its period: ``pm10`` for ``pm10_2020-01`` and ``pm10_jan_2020``."""
    text, exact = str(name), [form for _, form in USUAL_FORMS[:5] + _HALVES + _LETTERED]
    if _split_year(text):
        exact = [rf"(Q\d[-_ ])?{SPLIT_YEAR.pattern}([-_ ]?Q\d)?"]
    others = (form for _, form in USUAL_FORMS[5:-1] + _BARE_WEEKS)
    rest = (form for _, form in USUAL_FORMS[-1:] + OTHER_FORMS)
    # With underscores it could be a range of ages, as in age_5_9_2020.
    for form in *exact, _YEAR_LAST.pattern.replace("_", ""), *others, *rest:
        if matches := list(re.finditer(form + r"(?!\d)", text, re.IGNORECASE)):
            text = text[: matches[-1].start()] + text[matches[-1].end() :]
            words = re.split(r"[-_/. ]+", text)
            return "_".join(word for word in words if word and not named_month(word))
    return text


def are_distinct(periods: Sequence[Period | None]) -> bool:
    """Whether all are periods of one unit, with none repeated."""
    units = {period and period.unit for period in periods}
    return len(units) == 1 and all(units) and len(set(periods)) == len(periods)


def coarsest(days: Sequence[date]) -> list[Period]:
    """Dates that differ only in their year or month stand for that year or month."""
    is_last = all((day + timedelta(1)).day == 1 for day in days)
    if not is_last and len({day.day for day in days}) > 1:
        return [Period.holding(day) for day in days]
    if len({day.month for day in days}) == 1:
        shift = (
            days[0].month - 12 if is_last else (days[0].month - 1) * (days[0].day == 1)
        )
        return [Period("year", day.year, 1, shift) for day in days]
    months = [Period.holding(day, "month") for day in days]
    return _as_ends(months, {*range(1, 13)}) if is_last else months


def named_month(text: str) -> int | None:
    # Whole words only: "marriages_2020" is not in March.
    for word in re.findall("[a-z]+", text.casefold()):
        if (month := MONTH_NAME.match(word)) and (number := MONTHS[month[1]]):
            name = pd.Timestamp(2000, number, 1).month_name().casefold()
            if name.startswith(word):
                return number
    return None


def _as_ends(months: list[Period], ends: set[int]) -> list[Period]:
    """March, June and September stand for the quarters that end in them."""
    stride = int(np.gcd.reduce(np.diff([12 * one.year + one.part for one in months])))
    if stride not in (3, 6) or not {one.part for one in months} <= ends:
        return months
    return [one._replace(shift=1 - stride) for one in months]


def _from_pandas(name: Any) -> Period | None:
    """A week, quarter or year of pandas' may start on any day or in any month."""
    if not isinstance(name, pd.Period):
        return None
    start = name.start_time.date()
    if name.freqstr.startswith("W"):
        return Period.holding(start, "week", (start.weekday() + 3) % 7 - 3)
    if not (unit := _PANDAS_UNITS.get(name.freqstr[0])):
        return None
    plain = _read(str(name), USUAL_FORMS) or Period(unit, start.year)
    months = 12 * (start.year - plain.start.year) + start.month - plain.start.month
    return plain._replace(shift=months)


def _text(name: Any) -> str:
    if isinstance(name, date | np.datetime64):
        return pd.Timestamp(name).date().isoformat()
    return str(name) if isinstance(name, tuple | pd.Period) else key_text(name)


def _split_year(text: str) -> Period | None:
    match = SPLIT_YEAR.search(text)
    if not match or not str(int(match["year"]) + 1).endswith(match["next"]):
        return None
    quarter, split = _QUARTER.search(text), f"{match['mark']}{len(match['next'])}"
    unit, part = ("quarter", int(quarter[1])) if quarter else ("year", 1)
    return Period(unit, int(match["year"]), part, SPLIT_YEAR_SHIFT, split)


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
            month = named_month(matches[which][0])
            return Period("month", year, month) if month else None
        if unit == "year" and (month := named_month(text)):
            return Period("month", year, month)
        return Period(unit, year, part)
    return None


def _unit_of_numbers(texts: Sequence[str]) -> str | None:
    """What 2020.4 counts, if a word says so or it is followed by 2021.1."""
    matches = [match for text in texts if (match := _NUMBERED.search(text))]
    if len(matches) < len(texts):
        return None
    highest = max(int(match["part"]) for match in matches)
    if (named := unit_named(texts[0])) == "week" and not any(
        match["mark"] == "-" for match in matches
    ):
        return named
    is_single = all(len(match["part"]) == 1 for match in matches)
    if named == "month" or not is_single or highest > 4:
        return None
    if named is None and len({match["year"] for match in matches}) == 1:
        return None
    return HALF if highest == 2 and named != "quarter" else "quarter"


def _year_last_readings(
    texts: Sequence[str], dayfirst: bool | None
) -> list[list[Period]]:
    """The likeliest ways to read dates such as 10/1/20: none, one, or several."""
    matches = [match.groups() for text in texts if (match := _YEAR_LAST.search(text))]
    if len(matches) < len(texts) or len({*matches}) < 2:
        return []
    has_century = len(matches[0][2]) == 4
    if has_century and len({parts[:2] for parts in matches}) == 1:
        return []
    # The places of the year, the month and the day.
    orders = [(2, 0, 1), (2, 1, 0)]
    orders += [(0, 1, 2)] * all(len(own[0]) == len(own[2]) for own in matches)
    if dayfirst is not None and all(part.isdigit() for part in matches[0]):
        orders = [orders[dayfirst]]
    readings = {}
    for year, month, day in orders:
        with suppress(ValueError):
            days = [
                date(
                    full_year(parts[year]),
                    named_month(parts[month]) or int(parts[month]),
                    int(parts[day]),
                )
                for parts in matches
            ]
            periods = coarsest(days)
            steps = np.diff(np.unique([*map(Calendar.of(periods).number, periods)]))
            # The years of 1/3/21 to 28/3/21 would be as even as its days.
            span = steps.mean() / steps.min() if len(steps) else 1
            readings[(*periods,)] = span * (1 + 2 * (periods[0].unit == "year"))
    least = min(readings.values(), default=0)
    return [[*own] for own, span in readings.items() if span < 2 * least]


def _other_readings(texts: Sequence[str]) -> Iterator[Reading]:
    for unit, form in OTHER_FORMS:
        found = [_read(text, [(unit, form)]) for text in texts]
        if not are_distinct(found):
            continue
        years, parts = np.array([period[1:3] for period in found if period]).T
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
