"""Find the columns that the user means, and read them as numbers."""

from collections import Counter
from collections.abc import Hashable, Iterable
from decimal import Decimal
from difflib import get_close_matches
from fnmatch import fnmatchcase
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from spatial_quantile.common.options import either, option
from spatial_quantile.errors import InputError, some

ROWS_NAMED = 5


def resolve_columns(
    frame: pd.DataFrame,
    columns: object,
    argument: str = "columns",
    *,
    allow_repeats: bool = False,
) -> tuple[Hashable, ...]:
    """Turn labels, one label or a glob into the frame's own column labels.

    Parameters
    ----------
    frame : DataFrame
    columns : label, glob or iterable of these
        An exact label wins over a glob, and a tuple that is a label over a list.
        A glob gives its matches in the frame's order.
    argument : str
        The name of the user's argument, for messages.
    allow_repeats : bool
        Whether one column may be named more than once.
    """
    known = {label: label for label in frame.columns}
    labels = [
        label
        for request in _requests(columns, known, argument)
        for label in _matches(frame, request, known, argument)
    ]
    if not labels:
        raise InputError(f"{option(argument)} is empty. Name at least one column.")
    repeated = [label for label, times in Counter(labels).items() if times > 1]
    if repeated and not allow_repeats:
        raise InputError(
            f"{option(argument)} names {some(repeated)} more than once. "
            "List each column once."
        )
    for label in labels:
        _position(frame, label)
    return tuple(labels)


def numeric_column(frame: pd.DataFrame, label: Hashable) -> NDArray[np.float64]:
    """Copy a column to floats, with NaN for every kind of missing value."""
    column = frame.iloc[:, _position(frame, label)]
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    elif column.dtype.kind in "mM":
        raise InputError(
            f"Column {label!r} holds dates or durations, not numbers. "
            "Leave it out, or convert it to numbers."
        )
    elif column.dtype.name == "geometry":
        raise InputError(f"Column {label!r} holds geometry, not numbers. Leave it out.")
    else:
        values = _objects_to_floats(column, label)
    infinite = np.isinf(values)
    if infinite.any():
        raise InputError(
            f"Column {label!r} is infinite in {name_rows(frame.index, infinite)}. "
            "Replace infinities with NaN, which means not observed."
        )
    return values


def name_rows(index: pd.Index, chosen: ArrayLike) -> str:
    """Name the rows in a mask or at positions: ``row 'a'`` or ``rows 'a', 'b'``."""
    rows = index[chosen]
    shown = some(rows[:ROWS_NAMED].tolist())
    more = f" and {len(rows) - ROWS_NAMED:,} more" * (len(rows) > ROWS_NAMED)
    return f"{'row' if len(rows) == 1 else 'rows'} {shown}{more}"


def name_areas(frame: pd.DataFrame, chosen: ArrayLike) -> str:
    """The same, with their codes or names if a column of text has one for each."""
    rows = np.arange(len(frame))[np.asarray(chosen)]
    for label, column in frame.items():
        is_text = pd.api.types.infer_dtype(column, skipna=False) == "string"
        if is_text and column.is_unique:
            codes = some(column.iloc[rows[:ROWS_NAMED]])
            return f"{name_rows(frame.index, rows)} ({label} {codes})"
    return name_rows(frame.index, rows)


def _is_hashable(request: object) -> bool:
    try:
        hash(request)
    except TypeError:
        return False
    return True


def _requests(
    columns: object, known: dict[Hashable, Hashable], argument: str
) -> list[object]:
    if isinstance(columns, pd.DataFrame):
        raise InputError(
            f"{option(argument)} takes column labels, not a table. Pass its `.columns`."
        )
    if isinstance(columns, pd.Series) and columns.name in known:
        raise InputError(
            f"{option(argument)} takes column labels, not their values. "
            f"Pass {columns.name!r}."
        )
    if isinstance(columns, np.ndarray):
        return pd.Index(columns.ravel()).tolist()
    if isinstance(columns, str | bytes) or not isinstance(columns, Iterable):
        return [columns]
    if _is_hashable(columns) and columns in known:
        return [columns]
    if isinstance(columns, set | frozenset):
        # A set's own order changes between runs, and a seeded result would too.
        return [label for label in known if label in columns] + [
            request for request in columns if request not in known
        ]
    return list(columns)


def _matches(
    frame: pd.DataFrame,
    request: object,
    known: dict[Hashable, Hashable],
    argument: str,
) -> list[Hashable]:
    if not _is_hashable(request):
        raise InputError(
            f"{option(argument)} holds a {type(request).__name__}, which cannot be a "
            "column label. Pass one flat list of labels."
        )
    if request in known:
        return [known[request]]
    if isinstance(request, str) and any(wildcard in request for wildcard in "*?["):
        matches = [
            label
            for label, dtype in frame.dtypes.items()
            if dtype.name != "geometry" and fnmatchcase(str(label), request)
        ]
        if matches:
            return list(dict.fromkeys(matches))
        problem = f"The pattern {request!r} in {option(argument)} matches no column."
    else:
        problem = f"{option(argument)} names {some([request])}, which is not a column."
    raise InputError(f"{problem} {_suggestion(request, known)}")


def _suggestion(request: object, known: Iterable[Hashable]) -> str:
    by_text = {str(label).casefold(): label for label in known}
    nearest = get_close_matches(str(request).casefold(), by_text, n=1)
    if nearest:
        return f"Did you mean {some([by_text[nearest[0]]])}?"
    return f"The frame has {some(known, limit=12) or 'no columns'}."


def _position(frame: pd.DataFrame, label: Hashable) -> int:
    # `frame[label]` would also take the first level of a MultiIndex, or part of a date.
    positions = [
        position
        for position, candidate in enumerate(frame.columns)
        if candidate in {label}
    ]
    if not positions:
        raise InputError(
            f"{label!r} is not a column. {_suggestion(label, frame.columns)}"
        )
    if len(positions) > 1:
        raise InputError(
            f"The frame has {len(positions)} columns named {label!r}. "
            "Rename or drop all but one."
        )
    return positions[0]


def _objects_to_floats(column: pd.Series, label: Hashable) -> NDArray[np.float64]:
    cells = column.to_numpy(dtype=object)
    present = ~pd.isna(cells)
    is_number = np.array(
        [isinstance(cell, Real | Decimal | np.bool_) for cell in cells], dtype=bool
    )
    wrong = present & ~is_number
    if wrong.any():
        raise InputError(_describe_non_numbers(column, label, wrong))
    values = np.full(len(cells), np.nan)
    values[present] = cells[present].astype(np.float64)
    return values


def _describe_non_numbers(
    column: pd.Series, label: Hashable, wrong: NDArray[np.bool_]
) -> str:
    cells = column.to_numpy(dtype=object)
    if not all(isinstance(cell, str) for cell in cells[wrong]):
        example = next(cell for cell in cells[wrong] if not isinstance(cell, str))
        return (
            f"Column {label!r} holds {type(example).__name__} values, not real "
            f"numbers, in {name_rows(column.index, wrong)}. Leave it out, or convert "
            "it to numbers."
        )
    # One "n/a" makes a whole CSV column text: point at it, not at its neighbours.
    unreadable = wrong & pd.isna(pd.to_numeric(cells, errors="coerce"))
    if unreadable.any():
        wrong = unreadable
    way_out = either(
        f"convert it with pd.to_numeric(frame[{label!r}], errors='coerce'), which "
        "turns anything unreadable into NaN (not observed)",
        "correct those cells",
    )
    return (
        f"Column {label!r} holds text, such as {cells[wrong][0][:40]!r}, in "
        f"{name_rows(column.index, wrong)}. Leave it out, or {way_out}."
    )
