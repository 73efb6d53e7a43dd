"""A table's cells, from the rows of a file to columns that are not yet numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.headers import fold, is_requested
from spatial_quantile.common.selection import Selection
from spatial_quantile.errors import InputError

MAX_BYTES = 4_000_000_000
# A workbook cannot be read in pieces, and takes many times its size in memory.
MAX_WORKBOOK_BYTES = 500_000_000
MAX_CELLS = 50_000_000
SAMPLE_ROWS = 20_000
# In SDMX, a blank value is withheld if this column has a C.
CONFIDENTIALITY = "conf_status"
RECALCULATE = "Open the file in a spreadsheet program, recalculate it and save it."

# Text is stripped, and empty for a blank cell. Text files never give numbers.
Cell = str | int | float


class Uncalculated(str):
    """The text of a workbook's formula, in place of a result that it does not have."""


class UncalculatedSummary(Uncalculated):
    """Such a formula over a range of its own column, as in a row of totals."""


class NotThatTableError(InputError):
    """The file lacks the keys, as the notes that come with a download do."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user has said about reading. `read_table` describes most fields."""

    name: str = ""
    keys: Sequence[str] = ()
    # Columns that stay text like keys, but that a table need not have.
    texts: Sequence[str] = ()
    needed: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    decimal: str | None = None
    zero: Sequence[Cell] = ()
    missing: Sequence[Cell] = ()
    selection: Selection = field(default_factory=Selection)
    progress_bar: bool = False
    # Whether to keep the first rows whole, whichever columns are read.
    is_sampled: bool = False
    # Whether the user has given the range of the withheld counts.
    has_range: bool = False

    def is_text(self, header: str) -> bool:
        return fold(header) in map(fold, (*self.keys, *self.texts))

    def is_needed(self, header: str) -> bool:
        return is_requested(header, self.needed or ()) and not self.is_text(header)

    def selects_by(self, header: str) -> bool:
        return fold(header) in self.selection.labels

    def reads(self, header: str) -> bool:
        return (
            self.columns is None
            or is_requested(header, (*self.columns, *(self.needed or ())))
            or self.is_text(header)
            or self.selects_by(header)
            or fold(header).startswith(CONFIDENTIALITY)
        )


class Row(NamedTuple):
    """Cells, with the line of the file or the row of the sheet where they start."""

    line: int
    cells: list[Cell]

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def first_position(self) -> int:
        return next(place for place, cell in enumerate(self.cells) if cell != "")

    @property
    def opening(self) -> str:
        return as_text(self.cells[self.first_position])[:40]

    def at(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else ""


class Cells(NamedTuple):
    """One column. A plain number may be in `parsed` instead, with its cell blank."""

    header: str
    cells: NDArray[np.object_]
    parsed: NDArray[np.float64] | None = None
    # A cell that shows the decimal mark with which they were parsed.
    example: Cell | None = None

    def take(self, rows: NDArray[np.bool_]) -> "Cells":
        parsed = None if self.parsed is None else self.parsed[rows]
        return self._replace(cells=self.cells[rows], parsed=parsed)


class Grid(NamedTuple):
    """The columns that were read, each row's line, and all of the file's headers."""

    columns: list[Cells]
    lines: NDArray[np.int64]
    headers: list[str]
    # Every column of the first rows as it was written, indexed by line.
    sample: pd.DataFrame | None = None

    def take(self, rows: NDArray[np.bool_]) -> "Grid":
        if rows.all():
            return self
        columns = [column.take(rows) for column in self.columns]
        return self._replace(columns=columns, lines=self.lines[rows])

    def selected(self, request: Request) -> "Grid":
        chosen = [(column.header, column.cells) for column in self.columns]
        return self.take(request.selection.keeps(chosen, len(self.lines)))


def take_sample(rows: Sequence[Row], names: Sequence[str]) -> pd.DataFrame:
    rows, blanks = rows[:SAMPLE_ROWS], [""] * len(names)
    cells = np.array([(row.cells + blanks)[: len(names)] for row in rows], object)
    return pd.DataFrame(cells, [row.line for row in rows], [*names], object)


def objects(cells: Sequence[object]) -> NDArray[np.object_]:
    return np.fromiter(cells, dtype=object, count=len(cells))


def as_text(cell: Cell) -> str:
    """Write a cell as a spreadsheet shows it: 2020.0 is ``2020``."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def check_bytes(size: int, subject: str, *, is_workbook: bool = False) -> None:
    """Refuse a table past the size limit. `subject` ends in a verb."""
    kind, limit = "table", MAX_BYTES
    if is_workbook and limit > MAX_WORKBOOK_BYTES:
        kind, limit = "workbook", MAX_WORKBOOK_BYTES
    if size > limit:
        raise InputError(
            f"{subject} {-(-size // 1_000_000):,} MB, and the limit for a {kind} is "
            f"{limit / 1e6:,.0f} MB. Save only the rows and columns you need, as CSV, "
            "or split it into several files."
        )


def check_cells(number: int, name: str) -> None:
    """Refuse a grid that is too large, as a small but ragged file can be."""
    if number > MAX_CELLS:
        raise InputError(
            f"{name} spans more than the limit of {MAX_CELLS:,} cells. Copy only "
            "the rows and columns you need to a new file."
        )
