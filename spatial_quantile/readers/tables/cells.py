"""The rows of a table file before any is known to be header, data or note."""

from collections.abc import Sequence
from typing import NamedTuple

from spatial_quantile.errors import InputError

MAX_BYTES = 200_000_000
MAX_CELLS = 50_000_000
RECALCULATE = "Open the file in a spreadsheet program, recalculate it and save it."

# Text is stripped, and empty for a blank cell. Only a workbook gives numbers.
Cell = str | int | float


class Uncalculated(str):
    """The text of a workbook's formula, in place of a result that it does not have."""


class UncalculatedSummary(Uncalculated):
    """Such a formula over a range of its own column, as in a row of totals."""


class Request(NamedTuple):
    """The file's name, and what the user has said about reading it."""

    name: str
    keys: Sequence[str]
    encoding: str | None
    sheet: str | int | None


class Row(NamedTuple):
    """Cells, with the line of the file or the row of the sheet where they start."""

    line: int
    cells: list[Cell]


def as_text(cell: Cell) -> str:
    """Write a cell as a spreadsheet shows it: 2020.0 is ``2020``."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def check_bytes(size: int, subject: str) -> None:
    """Refuse a table past the size limit. `subject` ends in a verb."""
    if size > MAX_BYTES:
        raise InputError(
            f"{subject} {size / 1e6:,.0f} MB, and the limit for a table is "
            f"{MAX_BYTES / 1e6:,.0f} MB. Save only the rows and columns you need."
        )


def check_cells(number: int, name: str) -> None:
    """Refuse a grid that is too large, as a small but ragged file can be."""
    if number > MAX_CELLS:
        raise InputError(
            f"{name} spans more than the limit of {MAX_CELLS:,} cells. Copy only "
            "the rows and columns you need to a new file."
        )
