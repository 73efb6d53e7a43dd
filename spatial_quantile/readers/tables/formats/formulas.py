"""Find the formulas of a workbook that were saved without being calculated.

openpyxl stores no result for a formula. XlsxWriter, and so pandas, stores 0, and asks
whatever opens the file to calculate it. Neither may pass for a blank or a number.
"""

import re
import zipfile
from collections.abc import Iterator
from typing import Any

from spatial_quantile.errors import warn
from spatial_quantile.readers.tables.cells import (
    Cell,
    Uncalculated,
    UncalculatedSummary,
)

# Read from the XML, since openpyxl reports this as set when it is absent.
_RECALCULATION = re.compile(rb"""\sfullCalcOnLoad\s*=\s*["'](1|true)["']""")
_FORMULA_END = re.compile(rb"</(\w+:)?f>")
_NO_RESULT = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")
# This guards a code's leading zeros, and needs no calculating.
_QUOTED_TEXT = re.compile(r'="[^"]*"')

# The line, and the position in the row.
Address = tuple[int, int]


def asks_for_recalculation(archive: zipfile.ZipFile) -> bool:
    """Whether the program that saved the workbook disowned its formulas' results."""
    return _any_part_has(archive, "xl/workbook", _RECALCULATION)


def may_lack_results(archive: zipfile.ZipFile) -> bool:
    """Tell quickly whether reading the formulas as well could find anything."""
    sign = _FORMULA_END if asks_for_recalculation(archive) else _NO_RESULT
    return _any_part_has(archive, "xl/worksheets/", sign)


def find_uncalculated(
    results: Any, formulas: Any, name: str, *, doubt_zeros: bool
) -> dict[Address, Cell]:
    """Give the text of each formula that has no result, from two views of a sheet.

    With `doubt_zeros`, a sheet has no results unless one is neither 0 nor empty.
    """
    missing, doubtful, calculated_columns = {}, {}, set()
    for address, formula, result in _formula_cells(results, formulas):
        if result.value is None and result.data_type == "n":
            missing[address] = formula
        elif result.value is None or _is_zero(result):
            doubtful[address] = formula
        else:
            calculated_columns.add(address[1])
    if doubt_zeros and not calculated_columns:
        missing |= doubtful
    elif doubt_zeros:
        # This writer stores some results, so its zeros may be true ones.
        zeros = [at for at in doubtful if at[1] not in calculated_columns]
        if zeros:
            warn(
                f"Every formula in a column of {name} has the stored result 0, such as "
                f"{doubtful[zeros[0]]!r} on line {zeros[0][0]}. If they were never "
                "calculated, open the file in a spreadsheet program and save it."
            )
    return {address: _marked(text, address[1]) for address, text in missing.items()}


def _marked(formula: str, position: int) -> Cell:
    from openpyxl.utils import get_column_letter

    if _QUOTED_TEXT.fullmatch(formula):
        return formula
    letter = get_column_letter(position + 1)
    if re.search(rf"[(,]\$?{letter}\$?\d+:\$?{letter}\$?\d+[,)]", formula):
        return UncalculatedSummary(formula)
    return Uncalculated(formula)


def _any_part_has(
    archive: zipfile.ZipFile, start: str, sign: re.Pattern[bytes]
) -> bool:
    return any(
        sign.search(archive.read(member))
        for member in archive.namelist()
        if member.startswith(start)
    )


def _formula_cells(results: Any, formulas: Any) -> Iterator[tuple[Address, str, Any]]:
    from openpyxl.utils import range_boundaries

    # An array formula is written only in the first of the cells that it fills.
    arrays: dict[int, tuple[int, str]] = {}
    rows = zip(results.iter_rows(), formulas.iter_rows(), strict=True)
    for line, (stored, written) in enumerate(rows, 1):
        for position, (result, cell) in enumerate(zip(stored, written, strict=True)):
            last_line, formula = arrays.get(position, (0, ""))
            if cell.data_type == "f":
                is_text = isinstance(cell.value, str)
                formula = cell.value if is_text else getattr(cell.value, "text", "=")
                if extent := getattr(cell.value, "ref", None):
                    _, _, end, last_line = range_boundaries(extent)
                    filled = range(position, end or position + 1)
                    arrays |= dict.fromkeys(filled, (last_line or line, formula))
            elif line > last_line:
                continue
            yield (line, position), formula, result


def _is_zero(result: Any) -> bool:
    # In a cell with the format of a date, openpyxl turns 0 into midnight.
    if result.data_type == "d":
        return str(result.value) in ("00:00:00", "0:00:00")
    return bool(result.data_type == "n" and result.value == 0)
