"""Turn a column of any type into numbers, booleans or text, which all formats hold."""

import datetime
import json
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pandas.api.types import infer_dtype

# A column, and what was done to it if the user should know.
Converted = tuple[pd.Series, str | None]

NULLABLE_TYPES = {
    "boolean": "boolean",
    "integer": "Int64",
    "floating": "float64",
    "mixed-integer-float": "float64",
}
TEXT_FORMS: list[tuple[Any, str]] = [
    (shapely.Geometry, "as WKT text"),
    (datetime.date | datetime.time | datetime.timedelta, "as ISO 8601 text"),
    (list | tuple | set | frozenset | dict | np.ndarray, "as JSON text"),
    (bytes, "as hexadecimal text"),
]


def plain_column(column: pd.Series) -> Converted:
    """Give numbers, booleans, or an object column of text with None for missing."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        plain, change = plain_column(column.astype(object))
        return plain, change or "as plain values, not categories"
    if isinstance(dtype, np.dtype) and dtype.kind in "bif":
        return (column.astype(float) if dtype.kind == "f" else column), None

    objects = np.array(column.astype(object), dtype=object)
    missing = pd.isna(objects)
    objects[missing] = None
    present = objects[~missing]
    kind = infer_dtype(present)
    if kind == "empty" and dtype.kind in "biuf":
        kind = "floating"
    if kind in NULLABLE_TYPES and _fits(present, kind):
        return pd.Series(objects, dtype=object).astype(NULLABLE_TYPES[kind]), None
    if kind in ("string", "empty"):
        return pd.Series(objects, dtype=object), None
    texts = [None if value is None else _as_text(value) for value in objects]
    forms = (form for types, form in TEXT_FORMS if isinstance(present[0], types))
    return pd.Series(texts, dtype=object), next(forms, "as text")


def is_text(column: pd.Series) -> bool:
    """Whether a column from `plain_column` holds text."""
    return column.dtype == object


def with_texts(column: pd.Series, change: Any) -> pd.Series:
    """Apply a function to each text in a column from `plain_column`."""
    texts = [None if text is None else change(text) for text in column]
    return pd.Series(texts, dtype=object)


def finite_column(column: pd.Series) -> Converted:
    """As `plain_column`, for a format that has no infinity."""
    plain, change = plain_column(column)
    if plain.dtype.kind == "f" and np.isinf(plain).any():
        return plain.mask(np.isinf(plain)), "with infinite values left empty"
    return plain, change


def _fits(values: np.ndarray, kind: str) -> bool:
    limit = 2**63 if kind == "integer" else 2**53
    whole = (int(value) for value in values if isinstance(value, int | np.integer))
    return all(-limit <= value < limit for value in whole)


def _as_text(value: Any) -> str:
    if isinstance(value, shapely.Geometry):
        return shapely.to_wkt(value, rounding_precision=-1)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return pd.Timedelta(value).isoformat()
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, list | tuple | set | frozenset | dict | np.ndarray):
        return json.dumps(_for_json(value), ensure_ascii=False, default=_as_text)
    return str(value)


def _for_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _for_json(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    return None if pd.isna(value) is True else value
