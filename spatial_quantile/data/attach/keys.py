"""Pair the rows of a table with areas by key, however each side stores its keys."""

import re
from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.headers import find_header, key_text
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, counted, some, warn

_WHOLE_NUMBER = re.compile(r"(\d+|\d{1,3}(?:,\d{3})+)(?:\.0+)?")
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)


class Keys(NamedTuple):
    """One side's key column: its label, and each row's key as text, or ``""``."""

    label: Hashable
    texts: list[str]


def read_keys(
    frame: pd.DataFrame, table: pd.DataFrame, on: object
) -> tuple[Keys, Keys]:
    """Give the keys of the areas, which must not repeat, and those of the table."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"`table` must be a DataFrame, not a {type(table).__name__}. Read a file "
            "with `read_table` first."
        )
    if isinstance(on, list | tuple) and len(on) == 2:
        frame_key, table_key = on
    else:
        frame_key = table_key = on
    areas = _keys(frame, frame_key, "the areas")
    if repeated := repeated_keys(areas):
        raise InputError(
            f"The areas repeat keys in {areas.label!r}: {some(repeated)}. Join on a "
            "column that is unique, or merge the parts of each area first with "
            f"`gdf.dissolve({areas.label!r}, as_index=False)` (Dissolve in QGIS)."
        )
    return areas, _keys(table, table_key, "the table")


def repeated_keys(keys: Keys) -> list[str]:
    """Give the keys that more than one row has."""
    texts = pd.Index(keys.texts, dtype=object)
    return [text for text in texts[texts.duplicated()].unique() if text]


def locate_rows(areas: Keys, rows: Keys) -> NDArray[np.intp]:
    """Give each table row's area, or -1, and report the rows with no partner."""
    partners = _partners(areas, rows)
    positions = {text: position for position, text in enumerate(areas.texts)}
    located = np.array(
        [positions[partners[text]] if text in partners else -1 for text in rows.texts],
        dtype=np.intp,
    )
    strays = [text for text in rows.texts if text not in partners]
    if rounded := next(filter(_SCIENTIFIC.fullmatch, strays), None):
        raise _rounded_keys(rows.label, rounded)
    if not partners:
        raise InputError(
            f"No key of the table matches an area. The areas' {areas.label!r} has "
            f"{_name(areas.texts)}; the table's {rows.label!r} has {_name(rows.texts)}."
            f" Give {option('on')} columns that hold the same codes."
        )
    matched = set(partners.values())
    if alone := [text for text in areas.texts if text not in matched]:
        warn(
            f"The table has no row for {len(alone):,} of "
            f"{counted(len(areas.texts), 'area')}, left as not observed: "
            f"{areas.label!r} is {_name(alone)}."
        )
    if strays:
        warn(
            f"No area matches {len(strays):,} of the table's "
            f"{counted(len(rows.texts), 'row')}, left out: {rows.label!r} is "
            f"{_name(strays)}."
        )
    return located


def _keys(frame: pd.DataFrame, request: Hashable, owner: str) -> Keys:
    index_name = frame.index.name
    if index_name is not None and index_name == request and index_name not in frame:
        label, column = request, frame.index.to_series()
    else:
        label = find_header(frame, request, "on", owner)
        column = frame[label]
    if column.dtype.kind == "f":
        # Past this size a float cannot tell neighbouring codes apart.
        digits = np.finfo(getattr(column.dtype, "numpy_dtype", column.dtype)).nmant
        if (too_long := column[column.abs() > 2.0 ** (digits + 1)]).size:
            raise _rounded_keys(label, str(too_long.iloc[0]))
    codes, distinct = pd.factorize(column.to_numpy(dtype=object))
    texts = [*map(key_text, distinct), ""]
    return Keys(label, [texts[code] for code in codes])


def _rounded_keys(label: Hashable, example: str) -> InputError:
    return InputError(
        f"The keys in {label!r} were rounded as numbers, such as {example!r}, and "
        "have lost their last digits. Take them from their source again, as text."
    )


def _loose(text: str) -> str:
    """What is left of a key after a spreadsheet or a typist has had it."""
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1].replace(",", "").lstrip("0") or "0" if number else text.casefold()


def _spellings(keys: Keys) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for text in dict.fromkeys(keys.texts):
        if text:
            groups[_loose(text)].append(text)
    return groups


def _partners(areas: Keys, rows: Keys) -> dict[str, str]:
    """Map the table's keys to those of the areas."""
    partners = {}
    area_spellings = _spellings(areas)
    for loose, in_table in _spellings(rows).items():
        in_areas = area_spellings.get(loose)
        if not in_areas:
            continue
        fewer, more = sorted([in_table, in_areas], key=len)
        # A bare 1 could be what is left of 01, but 01 can only be itself.
        intact = len(fewer) == len(more) or not (loose.isdigit() and loose in fewer)
        if len(more) == 1:
            partners[in_table[0]] = in_areas[0]
        elif intact and set(fewer) <= set(more):
            partners.update({text: text for text in fewer})
        else:
            raise InputError(
                f"The areas' {areas.label!r} has {some(in_areas)} and the table's "
                f"{rows.label!r} has {some(in_table)}. They differ only in leading "
                "zeros or spelling, so which belong together cannot be told. Store "
                "the keys as text, written alike on both sides."
            )
    return partners


def _name(texts: list[str]) -> str:
    named = some(text for text in dict.fromkeys(texts) if text)
    if blanks := texts.count(""):
        return f"{named}{', and ' if named else ''}blank in {counted(blanks, 'row')}"
    return named or "no rows"
