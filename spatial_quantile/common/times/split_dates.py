"""Put together a date that is split over columns, such as YEAR, MONTH and DAY."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.headers import find_header, fold, key_text
from spatial_quantile.common.options import either, option
from spatial_quantile.common.times.calendar import HALF
from spatial_quantile.common.times.dates import NO_DATE
from spatial_quantile.common.times.parsing import (
    SPLIT_YEAR,
    named_month,
    spaced,
    unit_named,
)
from spatial_quantile.errors import InputError, some

_WORDS = {
    "year": re.compile(
        r"(?<![a-z])(year|yr|yyyy|a[nñ]o|année|anno|jahr|jaar|年)(?![a-z])"
    ),
    "day": re.compile(r"(?<![a-z])(day|dd|d[ií]a|jour|giorno|tag|dag|日)(?![a-z])"),
}
# By the units that follow the year: how to write them, and the largest of each.
FORMS: dict[tuple[str, ...], Any] = {
    ("month", "day"): ("{}-{:02}-{:02}", 12, 31),
    ("month",): ("{}-{:02}", 12),
    ("week",): ("{}-W{:02}", 53),
    ("quarter",): ("{}Q{}", 4),
    (HALF,): ("{}-S{}", 2),
}
_PART = re.compile(r"([^\W\d]*)\.? ?(\d\d?)\.?[^\W\d]* ?([^\W\d]*)")
# As in Q01 or W5, under a header such as "period".
_LETTERS = {"q": "quarter", "t": "quarter", "k": "quarter", "w": "week", "m": "month"}
_WHOLE = re.compile(r"(?<![a-z])(of|in)[ _]?(the[ _])?(year|month)")
_WEEKDAY = re.compile(r"day.*week|week.*day|day.*year")


def time_labels(time: Any, headers: Iterable[Hashable] = ()) -> list[Hashable]:
    """The columns that `time` names: ``year+month`` is two, unless one is so named."""
    if isinstance(time, list) and time:
        return time
    is_whole = not isinstance(time, str) or fold(time) in map(fold, headers)
    return [time] if is_whole or "+" not in time.strip("+") else [*time.split("+")]


def time_column(rows: pd.DataFrame, time: Any, owner: str) -> pd.Series:
    """The one column of dates or periods, which is made if it is in parts."""
    labels = [find_header(rows, one, "time", owner) for one in time_labels(time, rows)]
    if len(labels) == 1:
        return rows[labels[0]]
    by_unit = dict(zip(_units(rows, labels), labels, strict=True))
    units = next((own for own in FORMS if {"year", *own} == {*by_unit}), None)
    if units is None or len(by_unit) < len(labels):
        raise InputError(
            f"{option('time')} names {some(labels)}, which do not make a date. Name a "
            "year with its month and day, or with its month, quarter or week. If the "
            "headers do not say which is which, give the year first."
        )
    columns = [rows[by_unit[unit]] for unit in ("year", *units)]
    group, cells = np.zeros(len(rows), np.int64), []
    for column in columns:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        group = pd.factorize(group * len(distinct) + codes)[0]
        cells.append((codes, ["" if pd.isna(c) else key_text(c) for c in distinct]))
    examples, texts = np.empty(group.max(initial=-1) + 1, np.intp), []
    examples[group] = np.arange(len(group))
    for number, row in enumerate(examples):
        parts = [own[codes[row]] for codes, own in cells]
        if (text := _write(parts, units)) is None:
            raise InputError(
                f"The columns {some(column.name for column in columns)} hold "
                f"{some(parts)} in {name_rows(rows.index, group == number)}, which is "
                f"no year with its {' and '.join(units)}. Correct it, or leave a cell "
                "empty."
            )
        texts.append(text or None)
    name = "+".join(map(str, labels))
    return pd.Series(np.array(texts, object)[group], rows.index, object, name)


def advice_on_parts(headers: Iterable[Hashable]) -> str | None:
    """How to name the year, the month and any day, if these headers have them."""
    found = {
        _unit(label): label
        for label in reversed([*headers])
        if not _WEEKDAY.search(spaced(label))
    }
    if not {"year", "month"} <= found.keys():
        return None
    labels = [found[unit] for unit in ("year", "month", "day") if unit in found]
    return either(f"time={labels!r}", f"--time {'+'.join(map(str, labels))}")


def _unit(label: Hashable) -> str | None:
    # "Week of year" is a week.
    words = _WHOLE.sub("", spaced(label))
    named = (unit for unit, own in _WORDS.items() if own.search(words))
    return next(named, None) or unit_named(words)


def _units(rows: pd.DataFrame, labels: Sequence[Hashable]) -> list[str | None]:
    """By their headers or cells, or else in the order of year, month and day."""
    named = [*map(_unit, labels)]
    usual = ["year", "month", "day", *[None] * len(labels)]
    if len(labels) == 2 and named[1] is None:
        usual[1] = _unit_of_cells(rows[labels[1]], rows[labels[0]].nunique())
    return [unit or usual[place] for place, unit in enumerate(named)]


def _unit_of_cells(column: pd.Series, n_years: int) -> str:
    """What follows the year, in a column whose header does not say."""
    texts = [key_text(cell).casefold() for cell in column.dropna().unique()]
    matches = [*filter(None, map(_PART.fullmatch, texts))]
    word = matches[0][1] or matches[0][3] if matches else ""
    highest = max((int(match[2]) for match in matches), default=12)
    if word in ("s", "h"):
        return HALF if highest <= 2 else "week"
    letter = word or str(column.name).casefold()
    if unit := _LETTERS.get(letter) or unit_named(word):
        return unit
    # Months would not stop at April in every year, and BLS's M13 is no week.
    if n_years > 1 and highest in (2, 4):
        return HALF if highest == 2 else "quarter"
    return "week" if highest > 13 and highest != 31 else "month"


def _write(parts: list[str], units: tuple[str, ...]) -> str | None:
    """Empty if a part is blank, and None if one is wrong."""
    form, *largest = FORMS[units]
    if any(part.casefold() in NO_DATE for part in parts):
        return ""
    year, *others = parts
    numbers = [
        int(match[2]) if (match := _PART.fullmatch(part)) else named_month(part) or 0
        for part in others
    ]
    if units[0] != "month" and not _PART.fullmatch(others[0]):
        # Apr-Jun is a calendar year's second quarter.
        is_quarter = units[0] == "quarter" and year.isdigit()
        numbers = [(numbers[0] + 2) // 3 * is_quarter]
    if not all(0 < n <= most for n, most in zip(numbers, largest, strict=True)):
        return None
    if SPLIT_YEAR.fullmatch(year) and "Q" in form:
        year += " "
    elif not re.fullmatch(r"\d{4}", year):
        return None
    return form.format(year, *numbers)
