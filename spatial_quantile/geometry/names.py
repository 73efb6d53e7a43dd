"""What to call each area, for a reader who does not know its row."""

import re

import numpy as np
import pandas as pd

# Columns that may hold areas' names, best first, compared without case.
NAME_COLUMNS = ("name", "s_name", "namelsad", "nom", "nombre", "nome", "naam", "label")
CODE_COLUMN = re.compile(r"geoid|fips|code|(^|[_ ])(id|key|cell|ags|tract)$")
DISTRICT_COLUMN = re.compile(
    r"district|ward|borough|county|state|region|province|city|municip|prefecture"
)


def area_names(frame: pd.DataFrame, or_codes: bool = False) -> list[str]:
    """Each row's name, from a column such as ``name``, or else its index label.

    `or_codes` prefers a column of codes to a row's number, which no file shows.
    """
    place = _name_column(frame)
    if place is None and or_codes and isinstance(frame.index, pd.RangeIndex):
        return area_codes(frame)
    return _texts(frame, place) if place is not None else [*map(str, frame.index)]


def area_codes(frame: pd.DataFrame) -> list[str]:
    """From a column of codes, or else the index."""
    place = _code_column(frame)
    return _texts(frame, place) if place is not None else [*map(str, frame.index)]


def place_names(frame: pd.DataFrame) -> list[str]:
    """Names that tell the areas apart: "Washington, Ohio", or "Cell 12, North"."""
    headers, place = _headers(frame), _name_column(frame)
    names = pd.Series(area_names(frame))
    is_vague, code = names.duplicated(keep=False), _code_column(frame)
    noun = "cell" if code is not None and headers[code] == "cell" else "area"
    codes = pd.Series(area_codes(frame))
    is_number = codes.str.isdigit()
    if place is None and isinstance(frame.index, pd.RangeIndex):
        place, names = code, "Cell " + codes if noun == "cell" else codes
        is_vague[:] = True
    if not is_vague.any():
        return names.tolist()
    districts = [
        pd.Series(_texts(frame, n, ""))
        for n, header in enumerate(headers)
        if n != place
        and DISTRICT_COLUMN.search(header)
        and pd.api.types.infer_dtype(frame.iloc[:, n]) in ("string", "categorical")
    ]
    districts = [own for own in districts if 1 < own.nunique() < len(own)]
    if districts:
        # Of those that tell the most apart, one of words serves better than a code.
        best = max(
            districts,
            key=lambda own: ((names + own).nunique(), not own.str.isdigit().all()),
        )
        names = names.mask(is_vague & (best != ""), names + ", " + best)
    is_vague = names.duplicated(keep=False) & (names != codes)
    codes = codes.mask(is_number, f"{noun} " + codes)
    return names.mask(is_vague, names + " (" + codes + ")").tolist()


def _headers(frame: pd.DataFrame) -> list[str]:
    return [str(label).strip().lower() for label in frame.columns]


def _name_column(frame: pd.DataFrame) -> int | None:
    headers = _headers(frame)
    found = [headers.index(name) for name in NAME_COLUMNS if name in headers]
    found += [place for place, header in enumerate(headers) if "name" in header]
    return found[0] if found else None


def _code_column(frame: pd.DataFrame) -> int | None:
    for place, header in enumerate(_headers(frame)):
        if CODE_COLUMN.search(header) and frame.iloc[:, place].astype(str).is_unique:
            return place
    return None


def _texts(frame: pd.DataFrame, place: int, blank: str | None = None) -> list[str]:
    column = frame.iloc[:, place]
    return [
        (str(label) if blank is None else blank) if is_missing else str(cell)
        for cell, is_missing, label in zip(
            column, np.asarray(column.isna()), frame.index, strict=True
        )
    ]
