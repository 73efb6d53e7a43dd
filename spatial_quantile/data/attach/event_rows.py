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
from spatial_quantile.common.times.split_dates import time_labels
from spatial_quantile.data.no_data import blank_codes
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.readers.tables.withheld import is_marked

Days = NDArray[np.datetime64]

# A header with one of these words holds numbers of events, unless they are a row's
# victims or vehicles. One that is made only of the weaker words does too.
_COUNTING = re.compile(r"counts?|cases|casos|anzahl|fälle|faelle|aantal|antal|件数")
_WEAKER = re.compile(
    r"n|nb|no|num|number|nombre|numero|of|de|new|total|value|obs|freq|frequency|qty"
    r"|quantity|cas|events|incidents|crimes|offen[cs]es|reported|confirmed|daily"
)
_INVOLVED = re.compile(
    r"(victim|vehicle|veh|person|offender|suspect|unit|lane|occupant|passenger|injur"
    r"|casualt|pedestrian|cyclist|fatal|kill|population).*|pop|ped|per|rate"
)
_NUMBER = re.compile(r"[\w/#-]*\d[\w/#-]*")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d{2,4}")
# An incident's number is distinct in this share of the rows, and repeated in this share
# and at least so many. Its repeats nearly all have one day and area.
DISTINCT_SHARE, REPEATED_SHARE, LEAST_REPEATS, AGREEING_SHARE = 0.25, 0.002, 3, 0.9
# Numbers start again each year if this share of their repeats lie so many days apart.
RESTARTED_SHARE, FAR_DAYS = 0.2, 60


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


def first_rows(rows: pd.DataFrame, once_per: Any, days: Days) -> NDArray[np.bool_]:
    """Each incident's first row. One with no number is an incident by itself."""
    names = time_labels(once_per, rows)
    labels = [find_header(rows, name, "once_per", "the events") for name in names]
    incident, is_blank = np.zeros(len(rows), np.int64), np.zeros(len(rows), bool)
    for label in labels:
        codes, cells = pd.factorize(rows[label])
        texts = [*map(key_text, cells), ""]
        is_blank |= np.array([text.casefold() in NO_DATE for text in texts])[codes]
        incident = pd.factorize(
            incident * len(texts) + pd.factorize(np.array(texts, object))[0][codes]
        )[0]
    is_later = pd.Index(incident).duplicated() & ~is_blank
    first_day = np.empty(incident.max() + 1, days.dtype)
    first_day[incident[::-1]] = days[::-1]
    is_far = np.abs((days - first_day[incident]).astype(int)) > FAR_DAYS
    if (is_far & is_later).sum() > max(RESTARTED_SHARE * is_later.sum(), LEAST_REPEATS):
        warn(
            f"Rows that share {some(labels)} are often months apart, so the numbers "
            "seem to start again each year. Rows count once within each year. Check "
            f"that {option('once_per')} names the incident's number."
        )
        years = days.astype("datetime64[Y]").astype(int)
        is_later = pd.MultiIndex.from_arrays([incident, years]).duplicated() & ~is_blank
    return ~is_later


def warn_of_case_numbers(sample: pd.DataFrame) -> None:
    for label in filter(_names_counts, sample.columns):
        cells = sample[label][sample[label].notna() & (sample[label] != "")]
        numbers = pd.to_numeric(cells.astype(object), errors="coerce").to_numpy(float)
        numbers = numbers[~np.isnan(numbers)]
        is_whole = len(numbers) > 0.5 * len(sample) and not (numbers % 1).any()
        # A case's own number is large, or is different in each row.
        is_serial = len(np.unique(numbers)) > 0.9 * max(len(numbers), 10)
        if is_whole and not is_serial and numbers.min() < 1000 and (numbers != 1).any():
            warn(
                f"Each row was counted as one event, but {label!r} looks like a number "
                f"of events: in {counted(len(sample), 'row')} it adds up to "
                f"{numbers.sum():,.0f}. If a row stands for so many, use "
                f"{option('value', label)}."
            )
            return


def warn_of_shared_numbers(sample: pd.DataFrame, cell: NDArray[np.int64]) -> None:
    """`cell` numbers each row's day and area."""
    found: dict[Hashable, int] = {}
    for label, column in sample.items() if pd.Index(cell).has_duplicates else ():
        is_given = (column.notna() & (column != "")).to_numpy()
        codes, distinct = pd.factorize(column[is_given].astype(object))
        n_repeats = len(codes) - len(distinct)
        if len(distinct) < DISTINCT_SHARE * len(sample) or n_repeats < max(
            REPEATED_SHARE * len(codes), LEAST_REPEATS
        ):
            continue
        texts = [key_text(one) for one in distinct[:50]]
        if all(_NUMBER.fullmatch(text) and not _DATE.match(text) for text in texts):
            n_agreeing = (
                pd.MultiIndex.from_arrays([codes, cell[is_given]]).duplicated().sum()
            )
            found |= (
                {label: n_repeats} if n_agreeing >= AGREEING_SHARE * n_repeats else {}
            )
    if found:
        label = max(found, key=found.__getitem__)
        warn(
            f"Each row was counted as one event, but {found[label]:,} of "
            f"{counted(len(sample), 'row')} repeat an earlier row's {label!r}, day and "
            "area, as when there is a row for each victim or offence. To count each "
            f"incident once, use {option('once_per', label)}."
        )


def _names_counts(label: Hashable) -> bool:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(label)).casefold()
    words = re.findall(r"[^\W\d_]+", text)
    if not words or any(map(_INVOLVED.fullmatch, words)):
        return False
    return any(map(_COUNTING.fullmatch, words)) or all(map(_WEAKER.fullmatch, words))
