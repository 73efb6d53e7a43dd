"""Match column names as people type them, whatever their case and spacing."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from spatial_quantile.common.columns import resolve_columns
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, some

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
_WHOLE_NUMBER = re.compile(r"(\d+|\d{1,3}(?:,\d{3})+)(?:\.0+)?")


def tidy(text: str) -> str:
    """Drop invisible marks and outer spaces, and make inner spaces single."""
    return " ".join((text if text.isascii() else text.translate(_INVISIBLE)).split())


def fold(label: object) -> str:
    """Give the form in which two spellings of one header are equal."""
    return tidy(unicodedata.normalize("NFKC", str(label))).casefold()


def plain_label(label: Hashable) -> Hashable:
    """Among labels of several levels, pandas pads ``"q50"`` to ``("q50", "")``."""
    if isinstance(label, tuple) and label and not any(part != "" for part in label[1:]):
        return label[0]
    return label


def key_text(key: object) -> str:
    """Write a key so that 7, 7.0 and " 7" agree. Leading zeros stay."""
    if isinstance(key, float | np.floating | Decimal) and float(key).is_integer():
        return str(int(key))
    return tidy(unicodedata.normalize("NFKC", str(key)))


def loose_key(text: str) -> str:
    """What is left of a key after a spreadsheet or a typist has had it."""
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1].replace(",", "").lstrip("0") or "0" if number else text.casefold()


def is_requested(label: Hashable, requests: Iterable[str]) -> bool:
    """Whether any of the names or globs means this header."""
    folded = fold(label)
    return any(
        folded == request or fnmatchcase(folded, request)
        for request in map(fold, requests)
    )


def match_headers(
    frame: pd.DataFrame, requested: Sequence[str], argument: str = "columns"
) -> list[Hashable]:
    """Turn typed names or globs into the frame's own column labels.

    An exact name wins; otherwise letter case and stray spaces are ignored. A glob
    also takes the columns that differ only in these, so that ``violent_*`` does not
    lose a year headed ``Violent_2021``. `argument` is the name used in messages.
    """
    labels: list[Hashable] = []
    for request in [requested] if isinstance(requested, str) else requested:
        labels += (
            _named(frame, request, argument) or _globbed(frame, request) or [request]
        )
    return list(resolve_columns(frame, labels, argument))


def find_header(
    frame: pd.DataFrame, request: Hashable, argument: str, owner: str
) -> Hashable:
    """Give the one column that a name means. `owner` names the frame in messages."""
    if not isinstance(request, Hashable):
        raise InputError(
            f"{option(argument)} takes a column label, not a {type(request).__name__}."
        )
    labels = _named(frame, request, argument)
    if not labels:
        raise InputError(
            f"{option(argument)} names {request!r}, which is not a column of {owner}. "
            f"Its columns are {some(frame.columns, limit=12) or 'none'}."
        )
    return resolve_columns(frame, labels, argument)[0]


def _named(frame: pd.DataFrame, request: Hashable, argument: str) -> list[Hashable]:
    labels = list(dict.fromkeys(frame.columns))
    if request in labels:
        return [request]
    alike = [label for label in labels if fold(plain_label(label)) == fold(request)]
    if len(alike) > 1:
        raise InputError(
            f"{option(argument)} names {request!r}, which could be any of "
            f"{some(alike)}. Spell it exactly."
        )
    return alike


def _globbed(frame: pd.DataFrame, pattern: str) -> list[Hashable]:
    alike = [
        label
        for label, dtype in frame.dtypes.items()
        if dtype.name != "geometry" and is_requested(label, [pattern])
    ]
    exact = {label for label in alike if fnmatchcase(str(label), str(pattern))}
    taken = {fold(label) for label in exact}
    return [
        label
        for label in dict.fromkeys(alike)
        if label in exact or fold(label) not in taken
    ]
