"""Tell a table's data from its title, totals and footnotes."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.readers.tables.cells import (
    RECALCULATE,
    Cell,
    Cells,
    Grid,
    NotThatTableError,
    Request,
    Row,
    Uncalculated,
    UncalculatedSummary,
    as_text,
    check_cells,
    objects,
    take_sample,
)
from spatial_quantile.readers.tables.header import (
    HEADER_ROWS,
    MAX_LEVELS,
    Header,
    find_header,
    find_packing,
    unpack,
)
from spatial_quantile.readers.tables.marks import is_mark
from spatial_quantile.readers.tables.numbers import is_number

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
_LEGEND = re.compile(r".*[:：]|(foot)?not[ae]s?|legend[ae]?|symbols?|_+", re.IGNORECASE)


class Layout(NamedTuple):
    """The header, and the rows of data."""

    header: Header
    rows: list[Row]


def rows_to_grid(rows: list[Row], request: Request, *, delimited: bool = False) -> Grid:
    """The selected data among a file's rows, none of which is blank."""
    rows = unpack(rows, find_packing(rows, request))
    header, body = find_layout(rows, request, delimited=delimited)
    width = max(len(header.names), max(len(row.cells) for row in body))
    check_cells(width * len(body), request.name)
    columns = []
    for position, label in enumerate((header.names + [""] * width)[:width]):
        name = label or f"column_{position + 1}"
        if request.reads(name):
            cells = [row.at(position) for row in body]
            if label or any(cell != "" for cell in cells):
                columns.append(Cells(name, objects(cells)))
    lines = np.array([row.line for row in body])
    sample = take_sample(body, header.names) if request.is_sampled else None
    return Grid(columns, lines, [*filter(None, header.names)], sample).selected(request)


def find_layout(rows: list[Row], request: Request, *, delimited: bool) -> Layout:
    """Pick out the header and the data, and warn of every row left out.

    In `delimited` text a row of another length than the header is a sign of damage;
    in a workbook it is not.
    """
    name = request.name
    if not rows:
        raise NotThatTableError(f"{name} is empty.")
    header = find_header(rows, request)
    top, body = rows[header.start : header.end], rows[header.end :]
    keys, repeats = header.key_positions, [row.cells for row in top]
    values = _value_positions(body[:HEADER_ROWS], keys)
    labels = _label_rows(body, keys, values)
    body, repeats = body[len(labels) :], repeats + [row.cells for row in labels]
    skipped = {
        "the title": rows[: header.start],
        "a row of labels": labels,
        "a repeated header": [row for row in body if row.cells in repeats],
        "a total": _totals(body, keys),
    }
    body = _without(body, skipped["a repeated header"] + skipped["a total"])
    width = len(header.names)
    skipped["a note"] = _notes(body, width if delimited else 0, keys, values)
    body = _without(body, skipped["a note"])
    if not body:
        raise NotThatTableError(f"{name} has no rows of data under its header.")
    if delimited:
        _check_lengths(Row(top[-1].line, [*header.names]), body, name)
    _report(skipped, name)
    if len(top) > 1:
        warn(
            f"The header of {name} takes lines {top[0].line} to {top[-1].line}, which "
            f"were joined into names such as {some(filter(None, header.names[-2:]))}."
        )
    cells = (cell for row in top for cell in row.cells)
    if formulas := [cell for cell in cells if isinstance(cell, Uncalculated)]:
        warn(
            f"The header of {name} has formulas that were never calculated, so these "
            f"stand as the names of their columns: {some(formulas)}. {RECALCULATE}"
        )
    return Layout(header, body)


def may_not_be_data(key: str) -> bool:
    """Whether a row with this key deserves a closer look."""
    return not key or _is_total(key) or bool(_NOTE.match(key))


def _without(rows: list[Row], dropped: list[Row]) -> list[Row]:
    lines = {row.line for row in dropped}
    return [row for row in rows if row.line not in lines]


def _is_word(cell: Cell) -> bool:
    return not (
        cell == "" or isinstance(cell, Uncalculated) or is_number(cell) or is_mark(cell)
    )


def _value_positions(rows: list[Row], keys: list[int]) -> list[int]:
    """The columns, other than keys, that hold mostly numbers."""
    rows = rows[:30]
    return [
        position
        for position in range(max((len(row.cells) for row in rows), default=0))
        if position not in keys
        and sum(is_number(row.at(position)) for row in rows)
        > sum(_is_word(row.at(position)) for row in rows[MAX_LEVELS:])
    ]


def _has_digit(cell: Cell) -> bool:
    return any(letter.isdigit() for letter in str(cell))


def _has_odd_key(row: Row, data: list[Row], keys: list[int]) -> bool:
    """Whether a key is blank, or is plain words where the data has codes."""
    return any(
        row.at(key) == ""
        or not _has_digit(row.at(key))
        and sum(_has_digit(other.at(key)) for other in data) > 0.8 * len(data)
        for key in keys
    )


def _label_rows(body: list[Row], keys: list[int], values: list[int]) -> list[Row]:
    """The rows of descriptions or units between the header and the data."""
    for place, row in enumerate(body[:MAX_LEVELS]):
        cells = [row.at(position) for position in values]
        words = set(filter(_is_word, cells))
        below = [one for one in body[place + 1 : 30] if any(map(is_number, one.cells))]
        # An area's row may say "closed" all along, but not a new thing each time.
        has_codes = any(_has_digit(row.at(key)) for key in keys)
        is_odd = _has_odd_key(row, below, keys) or len(words) > 1 and not has_codes
        if any(map(is_number, cells)) or not (words and is_odd):
            return body[:place]
    return []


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
            _is_total(key if key != "" else row.cells[row.first_position])
            for key in (row.at(position) for position in key_positions)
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


def _notes(
    body: list[Row], width: int, keys: list[int], values: list[int]
) -> list[Row]:
    """Find marked comments anywhere, and prose under the last row of data."""
    marked = [row for row in body if _is_marked_note(row, width)]
    rest = _without(body, marked)
    if legend := _legend(body, values):
        above = _without(body, legend)
        return _notes(above, width, keys, values) + legend
    end = len(rest)
    sample = rest[: min(len(rest) // 2 + 1, 30)]
    while end and (
        _may_be_prose(rest[end - 1], width)
        or _may_be_footer(rest[end - 1], sample, keys, values)
    ):
        end -= 1
    if not end:
        return marked
    # An area with a key and no values looks the same, but for the shape of its key.
    for position in range(end, len(rest)):
        row = rest[position]
        if (
            row.line > rest[position - 1].line + 1
            or _is_unlike_data(row, rest[:end])
            or _may_be_footer(row, sample, keys, values)
            and row.at(keys[0]) == ""
        ):
            return sorted(marked + rest[position:], key=lambda row: row.line)
    return marked


def _legend(body: list[Row], values: list[int]) -> list[Row]:
    """From a heading such as "Footnotes:" on, if no value comes after it."""
    start = None
    for place in range(len(body) - 1, 0, -1) if values else ():
        row = body[place]
        if any(is_number(row.at(position)) for position in values if position):
            break
        if len(row.filled) == 1 and _LEGEND.fullmatch(as_text(row.filled[0])):
            start = place
    return body[start:] if start else []


def _is_marked_note(row: Row, width: int) -> bool:
    first = row.cells[row.first_position]
    return bool(isinstance(first, str) and _NOTE.match(first)) and (
        len(row.cells) < width or not any(map(is_number, row.cells))
    )


def _may_be_prose(row: Row, width: int) -> bool:
    filled = row.filled
    return not any(map(is_number, filled)) and (
        len(filled) == 1 or len(row.cells) < width
    )


def _may_be_footer(
    row: Row, data: list[Row], keys: list[int], values: list[int]
) -> bool:
    """Whether a row is words under the columns of numbers, or explains a mark."""
    cells = [row.at(position) for position in values]
    if any(map(_is_word, cells)):
        return row.at(keys[0]) == "" or not any(map(is_number, row.cells))
    return (
        bool(values)
        and len(row.filled) <= 2
        and not any(map(is_number, row.cells))
        and (
            is_mark(row.at(0))
            or row.at(keys[0]) != ""
            and _has_odd_key(row, data, keys)
        )
    )


def _is_unlike_data(row: Row, data: list[Row]) -> bool:
    position = row.first_position
    words = len(as_text(row.cells[position]).split())
    above = [other.at(position) for other in data[-HEADER_ROWS:]]
    return all(map(is_number, above)) or words > 1 + max(
        len(as_text(cell).split()) for cell in above
    )


def _check_lengths(header: Row, body: list[Row], name: str) -> None:
    width = len(header.cells)
    lengths = Counter(len(row.cells) for row in body)
    usual = max(width, lengths.most_common(1)[0][0])
    named = width
    while named and header.cells[named - 1] == "":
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
        f"({rows[0].opening!r})"
        for kind, rows in skipped.items()
        if rows
    ]
    if parts:
        warn(f"Skipped in {name}: {'; '.join(parts)}.")
