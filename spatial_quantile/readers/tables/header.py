"""Find a table's header, which may take several rows, and name its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from spatial_quantile.common.headers import fold, tidy
from spatial_quantile.errors import some, warn
from spatial_quantile.readers.tables.cells import (
    Cell,
    NotThatTableError,
    Request,
    Row,
    as_text,
)
from spatial_quantile.readers.tables.numbers import is_number

HEADER_ROWS = 200
MAX_LEVELS = 4
# As in Eurostat's "freq,unit,geo\TIME_PERIOD".
_PACKED = re.compile(r"(\w+(?:,\w+)+)(?:\\\w+)?|(\w+)\\\w+")
# What a column with no header is called.
_UNNAMED = re.compile(r"column_([1-9]\d*)")
# A year, or the number of a week, a month or a quarter.
_PERIOD = re.compile(r"(19|20)\d\d(\.?\d\d?)?|0?\d|[1-4]\d|5[0-3]")


class Header(NamedTuple):
    """The columns' names, and the rows from `start` up to `end` that give them."""

    names: list[str]
    start: int
    end: int
    key_positions: list[int]


def packed_names(cell: Cell) -> list[str]:
    """The names of the dimensions that a header packs into one column, if it does."""
    match = _PACKED.fullmatch(cell) if isinstance(cell, str) else None
    return (match[1] or match[2]).split(",") if match and not is_number(cell) else []


def find_packing(rows: list[Row], request: Request) -> int:
    """How many dimensions the first column packs, or 0 if it is an ordinary one."""
    for place, row in enumerate(rows[:HEADER_ROWS]):
        if len(row.filled) > 1 and (names := packed_names(row.cells[0])):
            below = rows[place + 1 : place + HEADER_ROWS]
            alike = [str(one.cells[0]).count(",") + 1 == len(names) for one in below]
            is_packed = sum(alike) > len(alike) / 2
            is_a_key = fold(row.cells[0]) in map(fold, request.keys)
            # A pair of numbers, such as "lat,lon", is one value.
            if (
                not is_packed
                or is_a_key
                or all(map(is_number, str(below[0].cells[0]).split(",")))
            ):
                return 0
            warn(f"Split the first column of {request.name} into {some(names, 12)}.")
            return len(names)
    return 0


def unpack(rows: list[Row], n_parts: int) -> list[Row]:
    """Give each packed dimension a cell of its own."""

    def split(cell: Cell) -> list[Cell]:
        parts = packed_names(cell) if "\\" in str(cell) else as_text(cell).split(",")
        if len(parts) != n_parts:
            return [cell, *[""] * (n_parts - 1)]
        return [part.strip() for part in parts]

    if not n_parts:
        return rows
    return [Row(row.line, split(row.cells[0]) + row.cells[1:]) for row in rows]


def find_header(rows: list[Row], request: Request) -> Header:
    rows = rows[: HEADER_ROWS + MAX_LEVELS]
    unnamed = [
        int(match[1]) - 1 for key in request.keys if (match := _UNNAMED.fullmatch(key))
    ]
    try:
        main = _main_row(rows, request.name, request.keys)
    except NotThatTableError:
        if not unnamed:
            raise
        named = [key for key in request.keys if not _UNNAMED.fullmatch(key)]
        main = _main_row(rows, request.name, named)
    labels, wanted = _labels(rows[main]), set(map(fold, request.keys))
    keys = [
        place
        for place, label in enumerate(labels)
        if fold(label) in wanted or place in unnamed and not label
    ]
    plain = Header(labels, main, main + 1, keys or [rows[main].first_position])
    if _lacks(plain, rows, request) == 0:
        return plain
    end = main + 1
    while end - main < MAX_LEVELS and _continues(rows, end, plain):
        end += 1
    # The fewest rows that tell the columns apart: those above them are a title.
    best, least = plain, _lacks(plain, rows, request)
    for start in range(main, max(end - MAX_LEVELS, 0) - 1, -1):
        if end - start > 1 and (names := _joined(rows[start:end], keys, labels)):
            taller = Header(names, start, end, keys or [0])
            if (lacks := _lacks(taller, rows, request)) < least:
                best, least = taller, lacks
    return best


def _labels(row: Row) -> list[str]:
    labels = [tidy(as_text(cell)) for cell in row.cells]
    # A spreadsheet turns October, 2021.10, into the number 2021.1.
    for place, label in enumerate(labels):
        if re.fullmatch(r"\d{4}\.1", label):
            beside, year = labels[max(place - 1, 0) : place + 2], label[:4]
            after_september = bool({f"{year}.9", f"{year}.09"} & set(beside))
            if after_september or (
                f"{year}.11" in beside and f"{year}.2" not in beside
            ):
                labels[place] += "0"
    return labels


def _lacks(header: Header, rows: list[Row], request: Request) -> int:
    """Count the names that are blank or repeated, or needed and absent."""
    below = rows[header.end : header.end + 20]
    used = {
        place for row in below for place, cell in enumerate(row.cells) if cell != ""
    }
    names = [
        header.names[place] if place < len(header.names) else ""
        # A saved index has no name, and needs none.
        for place in sorted(used - {0})
    ]
    n_unclear = sum(n for name, n in Counter(names).items() if n > 1 or not name)
    return n_unclear + bool(request.needed and not any(map(request.is_needed, names)))


def _continues(rows: list[Row], place: int, header: Header) -> bool:
    """Whether a row has no key of its own, and holds labels rather than values."""
    if place + 1 >= len(rows):
        return False
    row = rows[place]
    return all(
        fold(as_text(row.at(key))) in ("", fold(header.names[key]))
        for key in header.key_positions
    ) and all(
        not is_number(cell) or _PERIOD.fullmatch(as_text(cell)) for cell in row.filled
    )


def _joined(rows: list[Row], keys: list[int], main: list[str]) -> list[str] | None:
    """Join each column's labels from the top down. None if they do not line up."""
    width = max(len(row.cells) for row in rows)
    levels = [(_labels(row) + [""] * width)[:width] for row in rows]
    if not all(any(level[1:]) for level in levels[:-1]):
        return None
    starts: set[int] = set()
    for depth, level in enumerate(levels[:-1]):
        own, spanning = {place for place in range(width) if level[place]}, ""
        for place in range(width):
            if place in own or place in starts:
                # A label over the keys names the level, or is a title.
                spanning = "" if place in (0, *keys) else level[place]
            elif any(lower[place] for lower in levels[depth + 1 :]):
                level[place] = spanning
        starts |= own
    columns = [
        list(dict.fromkeys(filter(None, own))) for own in zip(*levels, strict=True)
    ]
    names = [" ".join(labels) for labels in columns]
    # A label in the middle of its columns would be spread over the wrong ones.
    lowest = Counter(labels[-1] for labels in columns if labels)
    if any(len(labels) == 1 and lowest[labels[0]] > 1 for labels in columns):
        return None
    names[0] = columns[0][-1] if columns[0] else ""
    for key in keys:
        names[key] = main[key]
    return names


def _size(row: Row) -> int:
    # A saved index has no header, so a blank at the start counts as a column.
    return len(row.filled) + (row.cells[0] == "")


def _main_row(rows: list[Row], name: str, keys: Sequence[str]) -> int:
    wide = [position for position, row in enumerate(rows) if _size(row) > 1]
    if not wide:
        raise NotThatTableError(
            f"{name} has only one column, starting {rows[0].opening!r}. A table "
            "needs a key and values, parted by commas, semicolons or tabs."
        )
    if not keys:
        return _guess_header(rows, wide)
    wanted = set(map(fold, keys))
    # A key may also stand alone, under the rows that name the other columns.
    for position in (*wide, *range(wide[0], wide[-1])):
        if wanted <= {fold(as_text(cell)) for cell in rows[position].cells}:
            return position
    guess = rows[_guess_header(rows, wide)]
    labels = [as_text(cell) for cell in guess.filled]
    absent = [key for key in keys if fold(key) not in map(fold, labels)]
    raise NotThatTableError(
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
