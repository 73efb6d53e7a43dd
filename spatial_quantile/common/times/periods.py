"""Divide the calendar into the periods that become columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.options import option
from spatial_quantile.common.times.calendar import SUNDAY, Period
from spatial_quantile.common.times.parsing import parse_periods
from spatial_quantile.errors import InputError, some

# NumPy's unit, and how many of them make a period.
FREQUENCIES = {
    "year": ("M", 12),
    "quarter": ("M", 3),
    "month": ("M", 1),
    "week": ("D", 7),
    "epiweek": ("D", 7),
    "day": ("D", 1),
}
# A Monday and the first day of a year, so that every kind of period starts on it.
ORIGIN = "2001-01-01"
# The key in a frame's `attrs` which says that its weeks are CDC's. Their names do not.
EPIWEEKS = "spatial_quantile.epiweeks"
# The same for years and quarters that do not start in January: a name, and its shift.
SHIFTS = "spatial_quantile.shifts"
MAX_PERIODS = 1500
MAX_YEARS = 200


@dataclass(frozen=True, eq=False)
class Periods:
    """Every period from the first to the last, and each date's place among them."""

    names: list[str]
    position: NDArray[np.int64]
    # The first day of each, and of the one after the last.
    edges: NDArray[np.datetime64]


def check_frequency(freq: object) -> None:
    """Refuse anything but the name of a kind of period."""
    if not isinstance(freq, str) or freq not in FREQUENCIES:
        raise InputError(
            f"{option('freq')} must be one of {some(FREQUENCIES)}, not {freq!r}."
        )


def unit_of(freq: str) -> tuple[str, int]:
    """The `unit` and the `shift` of its periods."""
    return ("week", SUNDAY) if freq == "epiweek" else (freq, 0)


def note_weeks(frame: pd.DataFrame, freq: str | None) -> None:
    """Leave word in a new frame of which weeks it was given."""
    if freq == "epiweek" or (freq == "week" and EPIWEEKS in frame.attrs):
        frame.attrs = {**frame.attrs, EPIWEEKS: freq == "epiweek"}


def note_shifts(frame: pd.DataFrame, periods: Sequence[Period]) -> None:
    """The same, for periods whose names alone would give them other starts."""
    named = parse_periods([one.name for one in periods])
    shifts = {
        one.name: one.shift
        for one, plain in zip(periods, named, strict=True)
        if plain and plain.shift != one.shift
    }
    if shifts:
        frame.attrs = {**frame.attrs, SHIFTS: shifts}


def as_noted(period: Period, attrs: Mapping[Any, Any]) -> Period:
    """With the start that `note_weeks` or `note_shifts` left word of."""
    if period.unit == "week" and attrs.get(EPIWEEKS):
        return period._replace(shift=SUNDAY)
    return period._replace(shift=attrs.get(SHIFTS, {}).get(period.name, period.shift))


def assign_periods(days: NDArray[np.datetime64], freq: str, index: pd.Index) -> Periods:
    """Place dates, none of them missing."""
    position, edges = number_periods(days, freq)
    _refuse_wild_range(days, len(edges) - 1, freq, index)
    names = [Period.holding(day, *unit_of(freq)).name for day in edges[:-1].tolist()]
    return Periods(names, position, edges)


def number_periods(
    days: NDArray[np.datetime64], freq: str
) -> tuple[NDArray[np.int64], NDArray[np.datetime64]]:
    """Each date's period, counted from the first date's, and the periods' edges."""
    unit, length = FREQUENCIES[freq]
    origin = np.array(ORIGIN, dtype=f"datetime64[{unit}]") + unit_of(freq)[1]
    number = (days.astype(origin.dtype) - origin).astype(np.int64) // length
    first, last = int(number.min()), int(number.max())
    edges = (origin + length * np.arange(first, last + 2)).astype("datetime64[D]")
    return number - first, edges


def _refuse_wild_range(
    days: NDArray[np.datetime64], n_periods: int, freq: str, index: pd.Index
) -> None:
    serial = days.astype(np.int64)
    if n_periods <= MAX_PERIODS and np.ptp(serial) <= 366 * MAX_YEARS:
        return
    farthest = days[np.abs(serial - np.median(serial)).argmax()]
    longer = (
        "" if freq == "year" else f", or choose a longer period with {option('freq')}"
    )
    raise InputError(
        f"The dates run from {days.min()} to {days.max()}, which would make "
        f"{n_periods:,} columns, one a {freq}. The farthest from the rest is "
        f"{farthest}, in {name_rows(index, days == farthest)}. Correct or remove any "
        f"that is a mistake{longer}."
    )
