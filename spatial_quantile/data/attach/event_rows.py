"""Rows that stand for several events, and events that have several rows."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows, numeric_column
from spatial_quantile.common.headers import find_header, key_text
from spatial_quantile.common.options import either, option
from spatial_quantile.common.times.dates import NO_DATE
from spatial_quantile.common.times.parsing import spaced
from spatial_quantile.common.times.split_dates import time_labels
from spatial_quantile.data.guessing import EVENT_WORDS
from spatial_quantile.data.no_data import blank_codes
from spatial_quantile.data.published.settling import RUNNING, look_running
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.readers.tables.withheld import is_marked

Days = NDArray[np.datetime64]

# A header with one of these words holds numbers of events, unless they are a row's
# victims or vehicles. One that is made only of the weaker words may.
_COUNTING = re.compile(
    r"(crime|case|event|incident|offen[cs]e|total)?counts?|cnt|(new|total|num)?cases"
    r"|casos|casi|cantidad|quantidade|anzahl|fallzahl|fälle|faelle|aantal|antall?"
    r"|liczba|.*件数"
)
_FILLING = r"no|num|number|nombre|numero|of|de|new|value|reported|recorded|confirmed"
_WEAKER = re.compile(
    rf"{_FILLING}|{EVENT_WORDS.pattern}|nb|nbre|total|obs|freq|frequency|qty|quantity"
    r"|daily|cas|records|notifications|victimi[sz]ations|faits|delitos|delitti"
)
_INVOLVED = re.compile(
    r"(victim(?!i[sz])|vehicle|veh|person|offender|suspect|unit|lane|occupant|passenger"
    r"|injur|casualt|pedestrian|cyclist|fatal|kill|population|fahrzeug|verletzt"
    r"|slachtoffer).*|pop|ped|per|rate"
)
_INCIDENT = re.compile(
    r"(incident|case|report|event|occurrence|accident|collision|crash|complaint|crime)"
    r" ?(unique )?(id|no|nbr|num|number|key|ref|reference|index)$"
)
# These repeat with an incident's number, but tell less.
_PLACE_OR_TIME = re.compile(
    r"\b([xy]|lon|long|lng|lat|east|north)\b|coord|itude|easting|northing|date|time"
    r"|address"
)
_NUMBER = re.compile(r"[\w/#-]*\d[\w/#-]*")
_KEY = re.compile(r"\b(id|key|ref|reference)$")
_DATE = re.compile(r"\d{4}-\d\d-\d\d\b|\d\d?/\d\d?/\d{2,4}\b")
# Beside a position, a column called only "Number" or "value" is typically this small if
# it counts events, and larger if it is a house's number or a price.
SMALL_COUNT = 10
# An incident's number is distinct in this share of the rows, and repeated in this share
# and at least so many. Its repeats nearly all have one day and area.
DISTINCT_SHARE, REPEATED_SHARE, LEAST_REPEATS, AGREEING_SHARE = 0.25, 0.002, 3, 0.9
# Numbers start again each year if this share of their repeats lie so many days apart.
RESTARTED_SHARE, FAR_DAYS = 0.2, 60
# Each force has its own numbers if this share of the repeats differ in day and area.
REUSED_SHARE = 0.05
# A number stands for "none" if it is on this many times the usual number of days.
PLACEHOLDER_DAYS = 10
# A column that is named for incidents may start again, but its repeats within a day and
# area are so many times those of chance, and it has at least so many numbers.
BEYOND_CHANCE, LEAST_NUMBERS = 20, 100


def read_weights(rows: pd.DataFrame, value: Hashable) -> NDArray[np.float64]:
    """How many events each row stands for, or NaN. A correction is negative."""
    label = find_header(rows, value, "value", "the events")
    weights = numeric_column(rows, label)[:, np.newaxis]
    weights = blank_codes(weights, [label], rows.index)[:, 0]
    if (broken := weights % 1 > 0).any():
        raise InputError(
            f"{option('value')} takes each row's number of events, but {label!r} has "
            f"{weights[broken][0]:g} in {name_rows(rows.index, broken)}. For values "
            f"measured at points, use {either('`fit_points`', '--measurements')}."
        )
    if (blank := np.isnan(weights) & ~is_marked(weights)).all():
        raise InputError(f"Column {label!r} is empty. Leave out {option('value')}.")
    if blank.any():
        warn(
            f"{label!r} has no value in {name_rows(rows.index, blank)}, so the counts "
            "of those areas are left as not observed in those periods."
        )
    return weights


def first_rows(
    rows: pd.DataFrame, once_per: Any, days: Days, area: NDArray[np.intp]
) -> NDArray[np.bool_]:
    """Each incident's first row. One with no number is an incident by itself."""
    names = time_labels(once_per, rows)
    labels = [find_header(rows, name, "once_per", "the events") for name in names]
    incident, is_blank = np.zeros(len(rows), np.int64), np.zeros(len(rows), bool)
    for label in labels:
        codes, cells = pd.factorize(rows[label])
        texts = [*map(key_text, cells), ""]
        is_blank |= np.array([text.casefold() in NO_DATE for text in texts])[codes]
        incident = _pairs(incident, pd.factorize(np.array(texts, object))[0][codes])
    day = (days - days.min()).astype(np.int64)
    n_days = np.bincount(incident[~pd.Index(_pairs(incident, day)).duplicated()])
    is_none = (n_days >= PLACEHOLDER_DAYS * np.median(n_days))[incident] & ~is_blank
    if is_none.any():
        warn(
            f"{some(rows[labels[0]][is_none].unique(), 3)} in {labels[0]!r} is on too "
            "many days to be one incident, so it is taken to mean no number. Each of "
            f"its {counted(int(is_none.sum()), 'row')} counts."
        )
    is_blank |= is_none

    def first_of(incident: NDArray[np.intp]) -> NDArray[np.intp]:
        first = np.unique(incident, return_index=True)[1][incident]
        return np.where(is_blank, np.arange(len(rows)), first)

    def are_many(odd: NDArray[np.bool_], share: float) -> bool:
        n_later = (first != np.arange(len(rows))).sum()
        return bool(odd.sum() > max(share * n_later, LEAST_REPEATS))

    first = first_of(incident)
    if are_many(np.abs(day - day[first]) > FAR_DAYS, RESTARTED_SHARE):
        warn(
            f"Rows that share {some(labels)} are often months apart, so the numbers "
            "seem to start again each year. Rows count once within each year. Check "
            f"that {option('once_per')} names the incident's number."
        )
        years = days.astype("datetime64[Y]")
        first = first_of(_pairs(incident, (years - years.min()).astype(np.int64)))
    if are_many(is_other := (day != day[first]) & (area != area[first]), REUSED_SHARE):
        both = either(
            f"once_per={['agency', labels[0]]!r}", f"--once-per agency+{labels[0]}"
        )
        warn(
            f"{counted(int(is_other.sum()), 'row')} were not counted since they repeat "
            f"an earlier row's {some(labels)}, though on another day and in another "
            "area. If each agency has its own numbers, name its column too, as in "
            f"{both}."
        )
    return first == np.arange(len(rows))


def _pairs(first: NDArray[np.intp], second: NDArray[np.intp]) -> NDArray[np.intp]:
    return pd.factorize(first * (second.max() + 1) + second)[0]


def warn_of_case_numbers(sample: pd.DataFrame, has_positions: bool) -> None:
    for label in sample.columns:
        words = _words(label)
        is_plain = any(map(_COUNTING.fullmatch, words))
        is_named = is_plain or (words and all(map(_WEAKER.fullmatch, words)))
        if not is_named or any(map(_INVOLVED.fullmatch, words)):
            continue
        cells = sample[label][sample[label].notna() & (sample[label] != "")]
        numbers = pd.to_numeric(cells.astype(object), errors="coerce").to_numpy(float)
        numbers = numbers[~np.isnan(numbers)]
        if len(numbers) <= 0.5 * len(sample) or (numbers % 1).any():
            continue
        typical = np.median(numbers)
        # A case's own number is large, or is different in each row.
        is_serial = len(np.unique(numbers)) > 0.9 * max(len(numbers), 10)
        is_serial = is_serial or numbers.min() >= 1000
        # A flag, or the deaths in each crash.
        is_detail = numbers.max() <= 1 and not is_plain
        is_detail = is_detail or not typical and (has_positions or not is_plain)
        is_vague = all(re.fullmatch(_FILLING, word) for word in words)
        is_other = is_vague and has_positions and typical > SMALL_COUNT
        if (numbers != 1).any() and not (is_serial or is_detail or is_other):
            warn(
                f"Each row was counted as one event, but {label!r} looks like a number "
                f"of events: in {counted(len(sample), 'row')} it adds up to "
                f"{numbers.sum():,.0f}. If a row stands for so many, use "
                f"{option('value', label)}."
            )
            return


def warn_of_shared_numbers(sample: pd.DataFrame, cell: NDArray[np.int64]) -> None:
    """`cell` numbers each row's day and area."""
    found: dict[Hashable, tuple[bool, int, int]] = {}
    cell = pd.factorize(cell)[0]
    for label, column in sample.items() if pd.Index(cell).has_duplicates else ():
        name = " ".join(_words(label))
        is_named = bool(_INCIDENT.search(name))
        is_given = (column.notna() & (column != "")).to_numpy()
        codes, distinct = pd.factorize(column[is_given].astype(object))
        is_varied = len(distinct) >= DISTINCT_SHARE * len(sample)
        if _PLACE_OR_TIME.search(name) or not (is_varied or is_named and len(codes)):
            continue
        n_repeats = len(codes) - len(distinct)
        n_agreeing = int(len(codes) - 1 - _pairs(codes, cell[is_given]).max())
        texts = [key_text(one) for one in distinct[:50]]
        is_number = is_varied and n_agreeing >= AGREEING_SHARE * n_repeats
        is_number &= bool(is_named or _KEY.search(name)) or all(
            _NUMBER.fullmatch(text) and not _DATE.match(text) for text in texts
        )
        if is_named and len(distinct) >= LEAST_NUMBERS:
            same_cell, same_code = (
                (sizes * (sizes - 1.0)).sum()
                for sizes in map(np.bincount, (cell[is_given], codes))
            )
            by_chance = same_cell * same_code / (2 * len(codes) ** 2)
            is_number |= n_agreeing > BEYOND_CHANCE * by_chance
        if is_number and n_agreeing >= max(REPEATED_SHARE * len(codes), LEAST_REPEATS):
            found[label] = is_named, 2 * n_agreeing - n_repeats, n_agreeing
    if found:
        label = max(found, key=found.__getitem__)
        warn(
            f"Each row was counted as one event, but {found[label][-1]:,} of "
            f"{counted(len(sample), 'row')} repeat an earlier row's {label!r}, day and "
            "area, as when there is a row for each victim or offence. To count each "
            f"incident once, use {option('once_per', label)}."
        )


def warn_of_running_totals(
    weights: NDArray[np.float64], area: NDArray[np.intp], days: Days, label: Hashable
) -> None:
    """They are sought by day, since longer periods would hide them among trends."""
    distinct, day = np.unique(days, return_inverse=True)
    area = pd.factorize(area)[0]
    shape = area.max() + 1, len(distinct)
    # Running totals have a row for most days.
    if shape[0] * shape[1] > 4 * len(days):
        return
    cell, size = area * shape[1] + day, shape[0] * shape[1]
    has_row = np.bincount(cell, minlength=size) > 0
    table = np.where(has_row, np.bincount(cell, weights, size), np.nan).reshape(shape)
    is_daily = np.ptp(distinct).astype(int) <= 7 * len(distinct)
    if look_running(table, label, "day" if is_daily else None):
        way = either("`widen` with cumulative=True", "--table with --cumulative")
        warn(
            f"The values of {label!r} hardly ever fall from one date to the next, so "
            "they look like running totals. Adding them up has then counted each event "
            f"many times. Name a column of new events, or use {way}.",
            cause=RUNNING,
        )


def _words(label: Hashable) -> list[str]:
    return re.findall(r"[^\W\d_]+", spaced(label))
