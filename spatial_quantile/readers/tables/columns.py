"""Decide whether a column of cells is numbers or text, and convert it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.options import either, option
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.readers.tables import marks, withheld
from spatial_quantile.readers.tables.cells import (
    Cell,
    Cells,
    Request,
    Uncalculated,
    as_text,
    objects,
)
from spatial_quantile.readers.tables.numbers import BOUNDS, PLAIN, Number, read_number

# A leading zero, or more digits than a float holds.
_CODE = re.compile(r"0\d+|\d{16,}")
_PLAINLY_FLAGGED = re.compile(r" [a-zEPR]+$|[*†‡)\]]$|(,\d{3}|\d{4}|\.\d)[+-]$|@[CN]$")
_MAY_BE_A_CLASS = re.compile(r"[A-Za-z]|.*\d")
# The two tricks that stop a spreadsheet from taking a code for a number.
_GUARDED = re.compile(r"""="(.*)"|'(\d+)""")


class Column:
    """The cells under one header. Each distinct cell is read once."""

    def __init__(
        self, given: Cells, lines: NDArray[np.int64], request: Request
    ) -> None:
        self.header, self.cells, self.parsed, self.example = given
        self.lines, self.source, self._request = lines, request.name, request
        self.is_needed = request.is_needed(self.header)
        self.matters = self.is_needed or request.needed is None
        self._lowest: float | None = None

    @cached_property
    def counts(self) -> Counter[Cell]:
        return Counter(self.cells[self.cells != ""].tolist())

    @cached_property
    def stated(self) -> dict[Cell, float]:
        """The cells whose meaning the user has given."""
        meaning = marks.Meanings(self._request.zero, self._request.missing)
        return meaning.among([*self.counts, ""])

    @cached_property
    def numbers(self) -> dict[Cell, Number]:
        read = {
            cell: number
            for cell in self.counts
            if cell not in self.stated and (number := read_number(cell))
        }
        read = {
            cell: own for cell, own in read.items() if self._may_be_bound(own, read)
        }
        if self.is_needed:
            return read
        # In a column that may be anything, "12 A" and "1e" could as well be addresses.
        return {
            cell: number
            for cell, number in read.items()
            if not number.flag or self.matters and _PLAINLY_FLAGGED.search(str(cell))
        }

    def _may_be_bound(self, number: Number, read: dict[Cell, Number]) -> bool:
        """Some programs write -12 as 12-. A bottom code has nothing below it."""
        if number.flag != "-":
            return True
        if self._lowest is None:
            parsed = (
                np.inf
                if self.parsed is None
                else np.fmin.reduce(self.parsed, initial=np.inf)
            )
            self._lowest = min(
                parsed, *(max(own.values.values()) for own in read.values())
            )
        lowest = min(number.values.values())
        return lowest <= self._lowest or lowest % 100 == 0

    @cached_property
    def strays(self) -> list[Cell]:
        # Likewise F may be a withheld value or a sex, and 0-4 an age.
        def is_mark(cell: Cell) -> bool:
            takes_words = among_numbers and not _MAY_BE_A_CLASS.fullmatch(str(cell))
            is_any = self.is_needed or takes_words
            return marks.is_mark(cell) if is_any else marks.is_plain_mark(cell)

        among_numbers = self.matters and self._n_numbers > 0
        return [
            cell
            for cell in self.counts
            if not (cell in self.numbers or cell in self.stated or is_mark(cell))
        ]

    @property
    def _n_parsed(self) -> int:
        return 0 if self.parsed is None else int((~np.isnan(self.parsed)).sum())

    @property
    def _n_numbers(self) -> int:
        return self._n_parsed + sum(self.counts[cell] for cell in self.numbers)

    def looks_numeric(self) -> bool:
        """Whether numbers are at least as many as words, and none is a code."""
        n_words = sum(self.counts[cell] for cell in self.strays)
        return self._n_numbers >= n_words and not any(
            isinstance(cell, str) and _CODE.fullmatch(cell) for cell in self.numbers
        )

    def has_zeros(self) -> bool:
        shown = (0 in number.values.values() for number in self.numbers.values())
        is_parsed = self.parsed is not None and (self.parsed == 0).any()
        return bool(is_parsed or any(shown) or 0 in self.stated.values())

    def decimal_marks(self) -> dict[str, Cell]:
        """Give each decimal mark that some cell demands, with the first such cell."""
        demands: dict[str, Cell] = {}
        if self.example is not None and (shown := read_number(self.example)):
            demands = dict.fromkeys(shown.values, self.example)
        for cell, number in self.numbers.items():
            if len(number.values) == 1:
                demands.setdefault(next(iter(number.values)), cell)
        return demands

    def units(self) -> set[str]:
        """Give the currency and per cent signs beside the numbers."""
        return {number.unit for number in self.numbers.values()} - {""}

    def uncalculated_formula(self) -> str | None:
        """Describe the first formula that has no result."""
        for cell in self.cells.tolist():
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
        if self._n_parsed and "%" in by_unit:
            return f"{self._locate(by_unit['%'])}, where others are plain numbers."
        if len(self.units()) > 1 or {"%", ""} <= by_unit.keys():
            first, second, *_ = by_unit.values()
            return f"{self._locate(second)}, which is not in the unit of {first!r}."
        return None

    def to_text(self) -> pd.Series:
        """Give the cells as written, with blanks missing."""
        texts = objects(
            [
                cell
                if type(cell) is str and cell[:1] not in "='"
                else _unguarded(cell) or np.nan
                for cell in self.cells.tolist()
            ]
        )
        return pd.Series(texts)

    def to_floats(
        self, decimal: str | None, elsewhere: set[str], shows_zeros: bool
    ) -> pd.Series:
        """Read by `decimal`, else by this column's own mark, else by the file's."""
        mark = decimal or self._settle_decimal(elsewhere)
        for cell, number in self.numbers.items():
            if mark not in number.values:
                raise InputError(
                    f"{self._locate(cell)}, which is not a number with the decimal "
                    f"mark {mark!r}. Correct it, or change {option('decimal')}."
                )
        values = {cell: number.values[mark] for cell, number in self.numbers.items()}
        for cell in filter(
            marks.is_suppression_mark, self.counts.keys() - values.keys()
        ):
            values[cell] = withheld.value_of(str(cell).translate(PLAIN), shows_zeros)
        values |= self.stated
        floats = np.full(len(self.cells), values.get("", np.nan))
        if self.parsed is not None:
            meaning = marks.Meanings(self._request.zero, self._request.missing)
            floats = np.where(np.isnan(self.parsed), floats, meaning.apply(self.parsed))
        filled = self.cells != ""
        floats[filled] = [values.get(cell, np.nan) for cell in self.cells[filled]]
        return pd.Series(floats)

    def line_of(self, cell: Cell) -> int:
        """Give the first line that holds the cell."""
        return int(self.lines[np.argmax(self.cells == cell)])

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


def report_conversions(columns: Sequence[Column], request: Request) -> None:
    """Warn of what was in these columns of numbers besides numbers."""
    source = request.name
    fitted = [one for one in columns if one.matters and not request.has_range]
    if found := _describe_marks(fitted, marks.is_suppression_mark):
        is_open = any(
            not re.search(r"\d", str(cell)) and marks.is_suppression_mark(cell)
            for column in fitted
            for cell in column.counts.keys() - column.stated.keys()
        )
        advice = "A fit of counts uses the range that a mark states."
        if is_open:
            advice = (
                "To use them in a fit of counts, give it the range that the publisher "
                f"withholds, as in {either('withheld=(1, 9)', '--withheld 1-9')}."
            )
        warn(
            f"{source} has suppressed values, kept as withheld: {found}. {advice}",
            cause=withheld.WITHHELD,
        )
    others = [one for one in columns if not (one.matters or request.has_range)]
    if found := _describe_marks(others, marks.is_suppression_mark):
        warn(
            f"{source} has suppressed values in unfitted columns, left empty: {found}."
        )
    if found := _describe_marks(columns, marks.is_missing_mark):
        warn(
            f"{source} has marks for no value, read as not observed: {found}. If "
            f"one means zero, give it to {option('zero')}."
        )
    flagged = [
        (column, cell)
        for column in columns
        for cell, number in column.numbers.items()
        if number.flag
    ]
    bounds = [one for one in flagged if one[0].numbers[one[1]].flag in BOUNDS]
    if bounds:
        warn(
            f"{source} has flags for top or bottom codes, read as the bound itself: "
            f"{_describe(bounds)}. The true values lie beyond it."
        )
    if flagged := [one for one in flagged if one[0].numbers[one[1]].flag not in BOUNDS]:
        warn(
            f"{source} has numbers with flags, read as the numbers alone: "
            f"{_describe(flagged)}. The publisher's notes say what the flags mean."
        )
    if percentages := [column.header for column in columns if "%" in column.units()]:
        warn(f"{source} has percentages in {some(percentages)}: 12% was read as 12.")


def _describe_marks(columns: Sequence[Column], is_mark: Callable[[Cell], bool]) -> str:
    found = [
        (column, cell)
        for column in columns
        for cell in column.counts
        if cell not in column.numbers and cell not in column.stated and is_mark(cell)
    ]
    return _describe(found) if found else ""


def _describe(found: Sequence[tuple[Column, Cell]]) -> str:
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
