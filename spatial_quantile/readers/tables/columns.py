"""Decide whether a column of cells is numbers or text, and convert it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.readers.tables.cells import Cell, Uncalculated, as_text
from spatial_quantile.readers.tables.numbers import (
    is_missing_mark,
    is_suppression_mark,
    read_number,
)

# A leading zero, or more digits than a float holds.
_CODE = re.compile(r"0\d+|\d{16,}")
# The two tricks that stop a spreadsheet from taking a code for a number.
_GUARDED = re.compile(r"""="(.*)"|'(\d+)""")


class Column:
    """The cells under one header. Each distinct cell is read once."""

    def __init__(
        self, header: str, cells: Sequence[Cell], lines: Sequence[int], source: str
    ) -> None:
        self.header, self.cells, self.lines, self.source = header, cells, lines, source
        self.counts = Counter(cells)
        del self.counts[""]
        self.numbers = {
            cell: number for cell in self.counts if (number := read_number(cell))
        }
        self.strays = [
            cell
            for cell in self.counts
            if cell not in self.numbers
            and not (is_missing_mark(cell) or is_suppression_mark(cell))
        ]

    def looks_numeric(self) -> bool:
        """Whether numbers are at least as many as words, and none is a code."""
        numbers = sum(self.counts[cell] for cell in self.numbers)
        return numbers >= sum(self.counts[cell] for cell in self.strays) and not any(
            isinstance(cell, str) and _CODE.fullmatch(cell) for cell in self.numbers
        )

    def decimal_marks(self) -> dict[str, Cell]:
        """Give each decimal mark that some cell demands, with the first such cell."""
        demands: dict[str, Cell] = {}
        for cell, number in self.numbers.items():
            if len(number.values) == 1:
                demands.setdefault(next(iter(number.values)), cell)
        return demands

    def units(self) -> set[str]:
        """Give the currency and per cent signs beside the numbers."""
        return {number.unit for number in self.numbers.values()} - {""}

    def uncalculated_formula(self) -> str | None:
        """Describe the first formula that has no result."""
        for cell in self.strays:
            if isinstance(cell, Uncalculated):
                return f"{self._locate(cell)}, a formula that was never calculated."
        return None

    def stray_text(self) -> str | None:
        """Describe the first cell that stops this from being a column of numbers."""
        if self.strays:
            cell = self.strays[0]
            problem = "which is not a number"
            if str(cell).startswith("="):
                problem = "a formula with no saved result"
            return f"{self._locate(cell)}, {problem}."
        by_unit = {number.unit: cell for cell, number in self.numbers.items()}
        if len(self.units()) > 1 or {"%", ""} <= by_unit.keys():
            first, second, *_ = by_unit.values()
            return f"{self._locate(second)}, which is not in the unit of {first!r}."
        return None

    def to_text(self) -> pd.Series:
        """Give the cells as written, with blanks missing."""
        texts = {cell: _unguarded(cell) for cell in self.counts}
        return pd.Series([texts.get(cell) or np.nan for cell in self.cells])

    def to_floats(self, decimal: str | None, elsewhere: set[str]) -> pd.Series:
        """Read by `decimal`, else by this column's own mark, else by the file's."""
        mark = decimal or self._settle_decimal(elsewhere)
        for cell, number in self.numbers.items():
            if mark not in number.values:
                raise InputError(
                    f"{self._locate(cell)}, which is not a number with the decimal "
                    f"mark {mark!r}. Correct it, or change {option('decimal')}."
                )
        values = {cell: number.values[mark] for cell, number in self.numbers.items()}
        return pd.Series([values.get(cell, np.nan) for cell in self.cells], dtype=float)

    def line_of(self, cell: Cell) -> int:
        """Give the first line that holds the cell."""
        return self.lines[self.cells.index(cell)]

    def _locate(self, cell: Cell) -> str:
        return (
            f"Line {self.line_of(cell)} of {self.source} has {as_text(cell)[:40]!r} "
            f"in column {self.header!r}"
        )

    def _settle_decimal(self, elsewhere: set[str]) -> str:
        own = self.decimal_marks()
        if len(own) > 1:
            raise InputError(
                f"{self._locate(own[','])}, but line {self.line_of(own['.'])} has "
                f"{own['.']!r}. Write the whole column with one decimal mark."
            )
        marks = set(own) or elsewhere
        if len(marks) == 1:
            return next(iter(marks))
        for cell, number in self.numbers.items():
            point, comma = number.values["."], number.values[","]
            if point != comma:
                raise InputError(
                    f"{self._locate(cell)}, which is {point:g} with a decimal point "
                    f"and {comma:g} with a decimal comma, and the rest of the file "
                    f"does not settle which. Use {option('decimal', '.')} for a point "
                    f"or {option('decimal', ',')} for a comma."
                )
        return "."


def report_conversions(columns: Sequence[Column], source: str) -> None:
    """Warn of what was in these columns of numbers besides numbers."""
    if found := _describe_marks(columns, is_suppression_mark):
        warn(
            f"{source} has suppressed values, read as not observed: {found}. They "
            "are usually the smallest, so the estimates there will be too high. To "
            "avoid that, put a number in their place."
        )
    if found := _describe_marks(columns, is_missing_mark):
        warn(
            f"{source} has marks for no value, read as not observed: {found}. If "
            "they mean zero, put 0 in their place."
        )
    if percentages := [column.header for column in columns if "%" in column.units()]:
        warn(f"{source} has percentages in {some(percentages)}: 12% was read as 12.")


def _describe_marks(columns: Sequence[Column], is_mark: Callable[[Cell], bool]) -> str:
    found = [
        (column, cell)
        for column in columns
        for cell in column.counts
        if cell not in column.numbers and is_mark(cell)
    ]
    if not found:
        return ""
    number = sum(column.counts[cell] for column, cell in found)
    first_column, first_cell = found[0]
    return (
        f"{some(dict.fromkeys(cell for _, cell in found))} in {counted(number, 'cell')}"
        f" of {some(dict.fromkeys(column.header for column, _ in found))}, such as "
        f"on line {first_column.line_of(first_cell)}"
    )


def _unguarded(cell: Cell) -> str:
    text = as_text(cell)
    match = None if isinstance(cell, Uncalculated) else _GUARDED.fullmatch(text)
    return match[2] or match[1] if match else text
