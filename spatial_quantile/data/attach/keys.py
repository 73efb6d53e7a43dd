"""Pair the rows of a table with areas by key, however each side stores its keys."""

import re
from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.dry_run import record
from spatial_quantile.common.headers import find_header, key_text, loose_key
from spatial_quantile.common.options import option
from spatial_quantile.data.attach.key_forms import (
    join_parts,
    unwrap,
    without_check_digits,
)
from spatial_quantile.errors import InputError, counted, some, warn

NO_ROW = "areas with no row"
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)


class Keys(NamedTuple):
    """One side's key: its label, each row's key as text or ``""``, and its columns."""

    label: Hashable
    texts: list[str]
    columns: tuple[Hashable, ...]


def split_on(on: object) -> tuple[list[Hashable], list[Hashable]]:
    """The columns of the areas' key, and those of the table's."""
    sides = on if isinstance(on, list | tuple) and len(on) == 2 else (on, on)
    first, second = (
        list(side) if isinstance(side, list) and side else [side] for side in sides
    )
    return first, second


def read_keys(
    frame: pd.DataFrame, table: pd.DataFrame, on: object, owner: str = "the table"
) -> tuple[Keys, Keys]:
    """Give the keys of the areas, which must not repeat, and those of the table."""
    own_labels, table_labels = split_on(on)
    own = [_keys(frame, label, "the areas") for label in own_labels]
    other = [_keys(table, label, owner) for label in table_labels]
    if len(own) == len(other) > 1:
        areas, rows = map(_side_by_side, (own, other))
    elif len(own) > 1:
        rows = _whole(other, [])
        areas = _whole(own, rows.texts)
    else:
        areas, rows = own[0], _whole(other, own[0].texts)
    if repeated := repeated_keys(areas):
        raise InputError(
            f"The areas repeat keys in {areas.label!r}: {some(repeated)}. Join on a "
            "column that is unique, or merge the parts of each area first with "
            f"`gdf.dissolve({areas.label!r}, as_index=False)` (Dissolve in QGIS)."
        )
    return areas, rows


def _whole(parts: list[Keys], codes: list[str]) -> Keys:
    if len(parts) == 1:
        return parts[0]
    labels = tuple(part.label for part in parts)
    texts = join_parts([part.texts for part in parts], dict.fromkeys(codes))
    return Keys("+".join(map(str, labels)), texts, labels)


def _side_by_side(parts: list[Keys]) -> Keys:
    """Where both sides are split alike, the parts match one by one."""
    labels = tuple(part.label for part in parts)
    rows = zip(*(part.texts for part in parts), strict=True)
    texts = ["+".join(map(loose_key, row)) if all(row) else "" for row in rows]
    return Keys("+".join(map(str, labels)), texts, labels)


def repeated_keys(keys: Keys) -> list[str]:
    """Give the keys that more than one row has."""
    texts = pd.Index(keys.texts, dtype=object)
    return [text for text in texts[texts.duplicated()].unique() if text]


def match_rows(areas: Keys, rows: Keys, owner: str = "the table") -> NDArray[np.intp]:
    """Give each row's area, or -1."""
    partners = _partners(areas, rows)
    left = rows._replace(
        texts=[text for text in dict.fromkeys(rows.texts) if text not in partners]
    )
    if len(left.texts) > len(partners):
        taken = set(partners.values())
        free = areas._replace(texts=[text for text in areas.texts if text not in taken])
        partners |= _partners_within(free, left, owner)
    positions = {text: position for position, text in enumerate(areas.texts)}
    codes, distinct = pd.factorize(np.array(rows.texts, dtype=object))
    strays = [text for text in distinct if text not in partners]
    if rounded := next(filter(_SCIENTIFIC.fullmatch, strays), None):
        raise _rounded_keys(rows.label, rounded)
    if not partners:
        raise InputError(
            f"No key of {owner} matches an area. The areas' {areas.label!r} has "
            f"{_name(areas.texts)}; {rows.label!r} of {owner} has {_name(rows.texts)}."
            f" Give {option('on')} columns that hold the same codes."
        )
    found = [positions[partners[text]] if text in partners else -1 for text in distinct]
    located = np.array(found, dtype=np.intp)[codes]
    record(
        "Matched",
        f"{(located >= 0).sum():,} of {counted(len(located), 'row')} of {owner} to "
        f"{len(set(partners.values())):,} of {counted(len(areas.texts), 'area')}, by "
        f"{rows.label!r} and {areas.label!r}",
    )
    return located


def _partners_within(areas: Keys, rows: Keys, owner: str) -> dict[str, str]:
    partners, form = unwrap(rows.texts, areas.texts)
    if not partners:
        found, form = unwrap(areas.texts, rows.texts)
        partners = {code: key for key, code in found.items()}
    if not partners:
        partners, form = (
            _partners_by_check_digit(areas, rows),
            "its check digit left off",
        )
    if partners:
        row, area = next(iter(partners.items()))
        warn(
            f"Matched {rows.label!r} of {owner} to the areas' {areas.label!r} as a "
            f"code with {form}, so that {row!r} is {area!r}."
        )
    return partners


def _partners_by_check_digit(areas: Keys, rows: Keys) -> dict[str, str]:
    """DATASUS leaves the last digit off IBGE's codes, and may put a name after them."""
    if short := without_check_digits(areas.texts):
        found = {text: text for text in rows.texts if text in short}
        found = found or unwrap(rows.texts, short)[0]
        return {text: short[code] for text, code in found.items()}
    short = without_check_digits(rows.texts)
    return {short[code]: code for code in areas.texts if code in short}


def report_strays(
    areas: Keys, rows: Keys, located: NDArray[np.intp], is_sparse: bool = False
) -> None:
    """Warn of the rows with no partner. In a sparse table, areas may well lack one."""
    strays = [rows.texts[row] for row in np.flatnonzero(located < 0)]
    matched = {areas.texts[area] for area in np.unique(located[located >= 0])}
    alone = [text for text in areas.texts if text not in matched]
    if alone and not is_sparse:
        warn(
            f"The table has no row for {len(alone):,} of "
            f"{counted(len(areas.texts), 'area')}, left as not observed: "
            f"{areas.label!r} is {_name(alone)}.",
            cause=NO_ROW,
        )
    if strays:
        warn(
            f"No area matches {len(strays):,} of the table's "
            f"{counted(len(rows.texts), 'row')}, left out: {rows.label!r} is "
            f"{_name(strays)}."
        )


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
    return Keys(label, [texts[code] for code in codes.tolist()], (label,))


def _rounded_keys(label: Hashable, example: str) -> InputError:
    return InputError(
        f"The keys in {label!r} were rounded as numbers, such as {example!r}, and "
        "have lost their last digits. Take them from their source again, as text."
    )


def _spellings(keys: Keys) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for text in dict.fromkeys(keys.texts):
        if text:
            groups[loose_key(text)].append(text)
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
