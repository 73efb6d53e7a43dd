"""A spreadsheet's serial dates, which count the days since 1900."""

import re

import numpy as np
import pandas as pd

from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError

# Spreadsheets believe in 29 February 1900, so this is right from March of that year.
DAY_ZERO, LEAST, MOST = np.datetime64("1899-12-30"), 61, 110_000
# From 1954 to 2064.
_LIKELY = re.compile(r"([2-5]\d{4})([.,]\d+)?")


def serial_advice(text: str) -> str | None:
    """How to have this cell read, if it could be a serial date."""
    if not (match := _LIKELY.fullmatch(text)):
        return None
    return (
        f"If it is a spreadsheet's number for {DAY_ZERO + int(match[1])}, use "
        f"{option('serial_dates', True)}."
    )


def read_serials(column: pd.Series) -> pd.Series:
    """Write the numbers as dates. Other cells stay, since a sheet may hold both."""
    codes, cells = pd.factorize(column.astype(object))
    texts = pd.Series(cells, dtype=object).astype(str).str.replace(",", ".")
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    wrong = (numbers < LEAST) | (numbers > MOST)
    # These are years, and not days in 1905.
    if (wrong := wrong | np.isin(numbers, range(1900, 2100))).any():
        raise InputError(
            f"Column {column.name!r} holds {cells[wrong.argmax()]!r} in "
            f"{name_rows(column.index, codes == wrong.argmax())}, which is no serial "
            f"date. Correct it, or leave out {option('serial_dates')}."
        )
    days = (DAY_ZERO + np.nan_to_num(numbers).astype(int)).astype(str).astype(object)
    dates = np.where(np.isnan(numbers), np.asarray(cells, object), days)
    return pd.Series(
        np.array([*dates, None], object)[codes], column.index, name=column.name
    )
