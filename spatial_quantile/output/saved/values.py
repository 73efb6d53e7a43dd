"""Labels and cells of any ordinary type, as JSON that restores the same type."""

import datetime as dt
import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
import shapely

from spatial_quantile.errors import warn


def _encode_all(items: Any) -> list[Any]:
    return [encode(item) for item in items]


def _decode_all(items: list[Any]) -> list[Any]:
    return [decode(item) for item in items]


def _encode_timestamp(stamp: pd.Timestamp) -> list[Any]:
    return [stamp.isoformat(), zone_name(stamp.tz), stamp.unit]


def _decode_timestamp(parts: list[Any]) -> pd.Timestamp:
    stamp = pd.Timestamp(parts[0]).as_unit(parts[2])
    return stamp.tz_convert(parts[1]) if parts[1] else stamp


def zone_name(zone: Any) -> str | None:
    """A name that pandas reads back as the same time zone, if it has one."""
    if isinstance(zone, dt.timezone):
        return dt.timezone(zone.utcoffset(None)).tzname(None)
    return getattr(zone, "key", None) or getattr(zone, "zone", None)


# Tag, type, to JSON, from JSON. A subclass comes before its base.
CODECS: list[tuple[str, Any, Callable[[Any], Any], Callable[[Any], Any]]] = [
    ("float", float, lambda x: repr(float(x)), float),
    ("na", type(pd.NA), lambda _: None, lambda _: pd.NA),
    ("nat", type(pd.NaT), lambda _: None, lambda _: pd.NaT),
    ("tuple", tuple, _encode_all, lambda x: tuple(_decode_all(x))),
    ("list", list, _encode_all, _decode_all),
    ("set", set, _encode_all, lambda x: set(_decode_all(x))),
    ("frozenset", frozenset, _encode_all, lambda x: frozenset(_decode_all(x))),
    ("dict", dict, lambda x: _encode_all(x.items()), lambda x: dict(_decode_all(x))),
    ("array", np.ndarray, _encode_all, lambda x: np.array(_decode_all(x))),
    ("bytes", bytes, bytes.hex, bytes.fromhex),
    ("complex", complex, str, complex),
    ("decimal", Decimal, str, Decimal),
    ("uuid", UUID, str, UUID),
    ("timestamp", pd.Timestamp, _encode_timestamp, _decode_timestamp),
    ("datetime", dt.datetime, dt.datetime.isoformat, dt.datetime.fromisoformat),
    ("date", dt.date, dt.date.isoformat, dt.date.fromisoformat),
    ("time", dt.time, dt.time.isoformat, dt.time.fromisoformat),
    ("timedelta", dt.timedelta, lambda x: pd.Timedelta(x).value, pd.Timedelta),
    (
        "period",
        pd.Period,
        lambda x: [x.ordinal, x.freqstr],
        lambda x: pd.Period(ordinal=x[0], freq=x[1]),
    ),
    (
        "interval",
        pd.Interval,
        lambda x: _encode_all([x.left, x.right, x.closed]),
        lambda x: pd.Interval(*_decode_all(x)),
    ),
    ("geometry", shapely.Geometry, lambda x: x.wkb_hex, shapely.from_wkb),
]
DECODERS = {tag: from_json for tag, _, _, from_json in CODECS}


def encode(value: Any) -> Any:
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Series([value]).iloc[0]
    elif isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    for tag, kind, to_json, _ in CODECS:
        if isinstance(value, kind):
            return {tag: to_json(value)}
    warn(
        f"Values of type {type(value).__name__} cannot be saved as they are, so the "
        "saved fit holds their text."
    )
    return str(value)


def decode(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    ((tag, content),) = stored.items()
    return DECODERS[tag](content)
