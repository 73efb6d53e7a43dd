"""Tell a table's header and data from its title, totals and footnotes."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from spatial_quantile.common.headers import fold, tidy
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.readers.tables.cells import (
    RECALCULATE,
    Cell,
    Row,
    Uncalculated,
    UncalculatedSummary,
    as_text,
    check_cells,
)
from spatial_quantile.readers.tables.numbers import is_number

_HEADER_ROWS = 200
_TOTAL = re.compile(
    r"((grand |sub-? ?)?total(s|e|es|t)?([ ,:(].*)?|totaal|sum|summe|suma"
    r"|gesamt(summe)?|insgesamt|all areas|(合|総|小)?\s*計|総\s*数)[:.]?",
    re.IGNORECASE,
)
_NOTE = re.compile(
    r"[#*※†©]|[(（]?(注|出典|出所|資料|備考)\d*[ :：)）]"
    r"|(source|note|quelle|fuente|fonte|bron)s? ?\d*[:：]",
    re.IGNORECASE,
)


class Layout(NamedTuple):
    """The headers, and the rows of data, each as long as the headers."""

    headers: list[str]
    rows: list[Row]


def find_layout(
    rows: list[Row], name: str, keys: Sequence[str], *, delimited: bool
) -> Layout:
    """Pick out the header and the data, and warn of every row left out.

    In `delimited` text a row of another length than the header is a sign of damage;
    in a workbook it is not.
    """
    if not rows:
        raise InputError(f"{name} is empty.")
    start = _find_header(rows[:_HEADER_ROWS], name, keys)
    header, body = rows[start], rows[start + 1 :]
    headers = [tidy(as_text(cell)) for cell in header.cells]
    wanted = set(map(fold, keys))
    key_positions = [
        position for position, label in enumerate(headers) if fold(label) in wanted
    ] or [_first_position(header)]

    skipped = {
        "the title": rows[:start],
        "a repeated header": [row for row in body if row.cells == header.cells],
        "a total": _totals(body, key_positions),
    }
    body = _without(body, skipped["a repeated header"] + skipped["a total"])
    skipped["a note"] = _notes(body, len(headers) if delimited else 0)
    body = _without(body, skipped["a note"])
    if not body:
        raise InputError(f"{name} has no rows of data under its header.")
    if delimited:
        _check_lengths(header, body, name)
    _report(skipped, name)
    if formulas := [cell for cell in header.cells if isinstance(cell, Uncalculated)]:
        warn(
            f"The header of {name} has formulas that were never calculated, so these "
            f"stand as the names of their columns: {some(formulas)}. {RECALCULATE}"
        )

    width = max(len(headers), max(len(row.cells) for row in body))
    check_cells(width * len(body), name)
    for row in body:
        row.cells.extend([""] * (width - len(row.cells)))
    return Layout(headers + [""] * (width - len(headers)), body)


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _size(row: Row) -> int:
    # A saved index has no header, so a blank at the start counts as a column.
    return len(_filled(row)) + (row.cells[0] == "")


def _opening(row: Row) -> str:
    return as_text(_filled(row)[0])[:40]


def _first_position(row: Row) -> int:
    return 0 if row.cells[0] != "" else row.cells.index(_filled(row)[0])


def _cell(row: Row, position: int) -> Cell:
    return row.cells[position] if position < len(row.cells) else ""


def _without(rows: list[Row], dropped: list[Row]) -> list[Row]:
    lines = {row.line for row in dropped}
    return [row for row in rows if row.line not in lines]


def _find_header(rows: list[Row], name: str, keys: Sequence[str]) -> int:
    wide = [position for position, row in enumerate(rows) if _size(row) > 1]
    if not wide:
        raise InputError(
            f"{name} has only one column, starting {_opening(rows[0])!r}. A table "
            "needs a key and values, parted by commas, semicolons or tabs."
        )
    if not keys:
        return _guess_header(rows, wide)
    wanted = set(map(fold, keys))
    for position in wide:
        if wanted <= {fold(as_text(cell)) for cell in rows[position].cells}:
            return position
    guess = rows[_guess_header(rows, wide)]
    labels = [as_text(cell) for cell in _filled(guess)]
    absent = [key for key in keys if fold(key) not in map(fold, labels)]
    raise InputError(
        f"{name} has no column {some(absent)}. Its header seems to be line "
        f"{guess.line}: {some(labels, limit=12)}. Name one of these, or add a header."
    )


def _guess_header(rows: list[Row], wide: list[int]) -> int:
    """Take the first row as full as the data, unless it stands apart like a title."""
    sizes = {position: _size(rows[position]) for position in wide}
    counts = Counter(sizes.values())
    usual = max(counts, key=lambda size: (counts[size], size))
    full = [position for position in wide if sizes[position] >= usual]
    if full[0] - 1 in sizes and any(map(_is_measurement, rows[full[0]].cells)):
        return full[0] - 1  # A header with gaps is less full than its data.
    for position, following in zip(full, full[1:], strict=False):
        stands_apart = rows[following].line > rows[position].line + 1
        is_title = stands_apart or sizes[following] > sizes[position]
        if not is_title or any(map(is_number, rows[following].cells)):
            return position
    return full[0]


def _is_measurement(cell: Cell) -> bool:
    return is_number(cell) and not re.fullmatch(r"(19|20)\d\d", as_text(cell))


def _is_total(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell))


def _totals(body: list[Row], key_positions: list[int]) -> list[Row]:
    end = len(body)
    while end and _only_summarises(body[end - 1]):
        end -= 1
    # If every row is like that, they are data, such as a running sum.
    end = end or len(body)
    # "Total" beside a real key is a name, or a category such as both sexes.
    labelled = [
        row
        for row in body[:end]
        if any(
            _is_total(key if key != "" else row.cells[_first_position(row)])
            for key in (_cell(row, position) for position in key_positions)
        )
    ]
    return labelled + body[end:]


def _only_summarises(row: Row) -> bool:
    """Whether this is a total, under any label, whose lack of results is harmless."""
    formulas = [cell for cell in row.cells if isinstance(cell, Uncalculated)]
    return (
        bool(formulas)
        and all(isinstance(cell, UncalculatedSummary) for cell in formulas)
        and not any(map(is_number, row.cells))
    )


def _notes(body: list[Row], width: int) -> list[Row]:
    """Find marked comments anywhere, and prose under the last row of data."""
    marked = [row for row in body if _is_marked_note(row, width)]
    rest = _without(body, marked)
    end = len(rest)
    while end and _may_be_prose(rest[end - 1], width):
        end -= 1
    if not end:
        return marked
    # An area with a key and no values looks the same, but for the shape of its key.
    for position in range(end, len(rest)):
        row = rest[position]
        if row.line > rest[position - 1].line + 1 or _is_unlike_data(row, rest[:end]):
            return sorted(marked + rest[position:], key=lambda row: row.line)
    return marked


def _is_marked_note(row: Row, width: int) -> bool:
    first = row.cells[_first_position(row)]
    return bool(isinstance(first, str) and _NOTE.match(first)) and (
        len(row.cells) < width or not any(map(is_number, row.cells))
    )


def _may_be_prose(row: Row, width: int) -> bool:
    filled = _filled(row)
    return not any(map(is_number, filled)) and (
        len(filled) == 1 or len(row.cells) < width
    )


def _is_unlike_data(row: Row, data: list[Row]) -> bool:
    position = _first_position(row)
    words = len(as_text(row.cells[position]).split())
    above = [_cell(other, position) for other in data[-_HEADER_ROWS:]]
    return all(map(is_number, above)) or words > 1 + max(
        len(as_text(cell).split()) for cell in above
    )


def _check_lengths(header: Row, body: list[Row], name: str) -> None:
    width = len(header.cells)
    lengths = Counter(len(row.cells) for row in body)
    usual = max(width, lengths.most_common(1)[0][0])
    named = width
    while header.cells[named - 1] == "":
        named -= 1
    for row in body:
        # A longer row has shifted even when the cell pushed out is blank, unless
        # every row ends in a spare delimiter.
        shifted = len(row.cells) > usual and (named < width or lengths[width] > 0)
        if any(row.cells[width:]) or shifted:
            raise InputError(
                f"Line {row.line} of {name} has {len(row.cells)} cells, but the "
                f"header on line {header.line} has {width}: {some(row.cells, 8)}. Put "
                "quotes round any name or number that holds the delimiter, and give "
                "every column a header."
            )
    short = [row.line for row in body if len(row.cells) < named]
    if short:
        warn(
            f"{name} has {counted(len(short), 'row')} with fewer cells than the "
            f"header (line {some(short)}). The last columns were left blank there; "
            "check that the file is whole."
        )


def _report(skipped: dict[str, list[Row]], name: str) -> None:
    parts = [
        f"{kind} on line{'s' * (len(rows) > 1)} {some(row.line for row in rows)} "
        f"({_opening(rows[0])!r})"
        for kind, rows in skipped.items()
        if rows
    ]
    if parts:
        warn(f"Skipped in {name}: {'; '.join(parts)}.")
