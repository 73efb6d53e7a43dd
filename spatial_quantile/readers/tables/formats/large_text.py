"""Read a large text table: learn from its first rows, then parse it block by block.

pandas' compiled parser reads the columns that are wanted. The first rows, the last, and
any between that may not be data are also split in Python, and judged by the same rules
as a small file's. So a file's size does not change what is read from it.
"""

import io
from collections import Counter
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.memory import require_memory
from spatial_quantile.common.progress import Progress
from spatial_quantile.errors import holding_warnings
from spatial_quantile.readers.tables.cells import (
    SAMPLE_ROWS,
    Cell,
    Cells,
    Grid,
    Request,
    Row,
    objects,
    take_sample,
)
from spatial_quantile.readers.tables.formats.blocks import (
    LONGEST_ROW_BYTES,
    Spans,
    regular_rows,
    split_rows,
    unclosed_quote,
)
from spatial_quantile.readers.tables.header import find_packing, unpack
from spatial_quantile.readers.tables.layout import (
    find_layout,
    may_not_be_data,
    rows_to_grid,
)
from spatial_quantile.readers.tables.numbers import read_number

FIRST_LINES, LAST_ROWS = 600, 250
# A file smaller than this is read before a bar would be worth a glance.
PROGRESS_BYTES = 20_000_000
BYTES_A_CELL = 30
# Before 3.1, pandas may by default be wrong in a number's last digit.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def read_in_blocks(
    blocks: Iterator[bytes], delimiter: str, size: int, request: Request
) -> Grid:
    start, name = b"", request.name
    rows: list[Row] = []
    n_lines = FIRST_LINES
    while len(rows) < FIRST_LINES // 2:
        while start.count(b"\n") < n_lines and (block := next(blocks, b"")):
            start += block
        *lines, rest = start.split(b"\n", n_lines)
        text = b"\n".join([*lines, b""]).decode()
        rows, unclosed = split_rows(text, delimiter, name)
        if unclosed and (len(lines) < n_lines or len(text) > LONGEST_ROW_BYTES):
            raise unclosed_quote(unclosed, name)
        if len(lines) < n_lines:
            return rows_to_grid(rows, request, delimited=True)
        n_lines *= 4
    n_read = unclosed - 1 if unclosed else len(lines)
    reader = _Reader(rows, delimiter, request, n_read + 1)
    progress = Progress(request.progress_bar and size > PROGRESS_BYTES, title="Reading")
    with progress:
        progress.begin(size, 1)
        for block in chain([b"\n".join([*lines[n_read:], rest])], blocks):
            reader.add(block)
            progress.advance(len(block))
    return reader.finish()


class _Reader:
    """Gathers the selected rows of each block, and the rows that are to be judged."""

    def __init__(
        self, first_rows: list[Row], delimiter: str, request: Request, line: int
    ) -> None:
        self.delimiter, self.request, self.line = delimiter, request, line
        self.n_packed = find_packing(first_rows, request)
        self.judged = {row.line: row for row in unpack(first_rows, self.n_packed)}
        with holding_warnings():
            layout = find_layout([*self.judged.values()], request, delimited=True)
        self.header, data = layout
        self.width = Counter(len(row.cells) for row in data).most_common(1)[0][0]
        self.names = {
            position: name
            for position, label in enumerate(self.header.names)
            if request.reads(name := label or f"column_{position + 1}")
        }
        self.watched = set(self.header.key_positions)
        self.examples = self._find_examples(data)
        self.last_rows: list[Row] = []
        self.unfinished, self.n_cells = b"", 0
        rows = [row for row in self.judged.values() if row.line >= data[0].line]
        self.parts = [self._from_rows(rows).selected(request)]
        self.sampled = rows if request.is_sampled else []

    def _find_examples(self, data: list[Row]) -> dict[int, Cell | None]:
        """The needed columns that the parser may read, with proof of the decimal mark.

        Where there is none, it reads only whole numbers.
        """
        request, examples = self.request, dict[int, Cell | None]()
        self.decimal = request.decimal
        for position, name in self.names.items():
            if not request.is_needed(name) or request.selects_by(name):
                continue
            examples[position] = None
            for row in data:
                number = read_number(row.at(position))
                if number and len(number.values) == 1:
                    self.decimal = self.decimal or next(iter(number.values))
                    if self.decimal in number.values:
                        examples[position] = row.at(position)
                    break
        return examples

    def add(self, block: bytes) -> None:
        block, name = self.unfinished + block, self.request.name
        if not block:
            return
        if 0 < len(self.sampled) < SAMPLE_ROWS:
            lines = block.split(b"\n", SAMPLE_ROWS - len(self.sampled))[:-1]
            self.sampled += self._split(b"\n".join([*lines, b""]), self.line)[0]
        spans = (
            None if self.n_packed else regular_rows(block, self.delimiter, self.width)
        )
        if spans is not None and self.width > max(*self.names, *self.watched, 0):
            end = int(spans.ends[-1]) + 1
            part = self._parse(block[:end], spans)
        else:
            rows, unclosed = self._split(block, self.line)
            n_open = unclosed - self.line if unclosed else block.count(b"\n")
            end = len(block) - len(block.split(b"\n", n_open)[-1])
            part = self._from_rows(rows)
            self._keep([row for row in rows if self._is_odd(row)], rows[-LAST_ROWS:])
        self.line += block.count(b"\n", 0, end)
        self.unfinished = block[end:]
        if len(self.unfinished) > LONGEST_ROW_BYTES:
            raise unclosed_quote(self.line, name)
        self.parts.append(part.selected(self.request))
        self.n_cells += len(self.parts[-1].lines) * len(self.names)
        require_memory(
            BYTES_A_CELL * self.n_cells,
            f"The first {self.line:,} lines of {name}",
            "Select fewer rows, or save only the columns you need.",
        )

    def finish(self) -> Grid:
        while self.unfinished.strip():
            before = self.unfinished
            self.add(b"\n")
            if len(self.unfinished) > len(before):
                raise unclosed_quote(self.line, self.request.name)
        self.judged |= {row.line: row for row in self.last_rows}
        rows = [self.judged[line] for line in sorted(self.judged)]
        kept = find_layout([r for r in rows if r.cells], self.request, delimited=True)
        dropped = self.judged.keys() - {row.line for row in kept.rows}
        lines = np.concatenate([part.lines for part in self.parts])
        columns = [self._whole_column(*pair) for pair in enumerate(self.names)]
        sample = take_sample(self.sampled, self.header.names) if self.sampled else None
        grid = Grid(columns, lines, list(filter(None, self.header.names)), sample)
        grid = grid.take(~np.isin(lines, list(dropped)))
        return grid._replace(
            columns=[
                column
                for position, column in zip(self.names, grid.columns, strict=True)
                if self.header.names[position] or (column.cells != "").any()
            ]
        )

    def _whole_column(self, place: int, position: int) -> Cells:
        parts = [part.columns[place] for part in self.parts]
        cells = np.concatenate([part.cells for part in parts])
        if position not in self.examples:
            return Cells(self.names[position], cells)
        parsed = np.concatenate(
            [
                np.full(len(part.cells), np.nan) if part.parsed is None else part.parsed
                for part in parts
            ]
        )
        return Cells(self.names[position], cells, parsed, self.examples[position])

    def _split(self, text: bytes, line: int) -> tuple[list[Row], int | None]:
        rows, unclosed = split_rows(
            text.decode(), self.delimiter, self.request.name, line
        )
        return unpack(rows, self.n_packed), unclosed

    def _keep(self, odd: list[Row], last: list[Row]) -> None:
        self.judged |= {row.line: row for row in odd}
        self.last_rows = (self.last_rows + last)[-LAST_ROWS:]

    def _is_odd_cell(self, cell: str, position: int) -> bool:
        if not cell:
            return position in self.header.key_positions
        is_header = self.header.names[position].startswith(cell)
        return is_header or not cell[0].isdigit() and may_not_be_data(cell)

    def _is_odd(self, row: Row) -> bool:
        return (
            len(row.cells) != self.width
            or str(row.at(0))[:1] in ("#", "*")
            or any(
                self._is_odd_cell(str(row.at(position)), position)
                for position in self.watched
            )
        )

    def _from_rows(self, rows: list[Row]) -> Grid:
        columns = [
            self._from_texts(position, objects([row.at(position) for row in rows]))
            for position in self.names
        ]
        return Grid(columns, np.array([row.line for row in rows], np.int64), [])

    def _from_texts(self, position: int, cells: NDArray[np.object_]) -> Cells:
        """Parse the plain numbers among a column's cells, and leave the rest."""
        if self.decimal != "." or not self._may_have_fractions(position):
            return Cells(self.names[position], cells)
        is_plain = np.isfinite(pd.to_numeric(cells, errors="coerce").astype(float))
        parsed = np.full(len(cells), np.nan)
        try:
            # Python's own reading is exact in the last digit.
            parsed[is_plain] = cells[is_plain].astype(float)
        except ValueError:
            return Cells(self.names[position], cells)
        return Cells(self.names[position], np.where(is_plain, "", cells), parsed)

    def _may_have_fractions(self, position: int) -> bool:
        return position in self.examples and bool(
            self.request.decimal or self.examples[position]
        )

    def _parse(self, block: bytes, spans: Spans) -> Grid:
        frame = self._read_csv(block, {*self.names, *self.watched}, self.examples)
        columns, texts = [], {}
        for position, name in self.names.items():
            values = frame[position].to_numpy()
            kinds = "if" if self._may_have_fractions(position) else "i"
            if values.dtype.kind in kinds and not np.isinf(values).any():
                blank = np.full(len(values), "", dtype=object)
                columns.append(Cells(name, blank, values.astype(float)))
                continue
            if position in self.examples:
                values = self._read_csv(block, {position}, {})[position].to_numpy()
            texts[position] = objects([cell.strip() for cell in values.tolist()])
            columns.append(self._from_texts(position, texts[position]))
        is_odd = np.isin(np.frombuffer(block, np.uint8)[spans.starts], list(b"#*"))
        for position in self.watched:
            if position in self.names and position not in texts:
                is_odd |= frame[position].isna().to_numpy()
                continue
            cells = texts.get(position, frame[position].to_numpy())
            # Dates and codes start with a digit, and no total or note does.
            if cells.min() >= "0" and cells.max() < ":":
                continue
            odd = {
                cell
                for cell in set(cells.tolist())
                if self._is_odd_cell(cell.strip(), position)
            }
            if odd:
                is_odd |= pd.Series(cells, dtype=object).isin(odd).to_numpy()

        def split(chosen: NDArray[np.intp]) -> list[Row]:
            # A row of blanks splits into nothing, and is then among those dropped.
            found = []
            for start, end, offset in zip(*(own[chosen] for own in spans), strict=True):
                line = self.line + int(offset)
                found += self._split(block[start : end + 1], line)[0] or [Row(line, [])]
            return found

        self._keep(
            split(np.flatnonzero(is_odd)), split(np.arange(len(frame))[-LAST_ROWS:])
        )
        return Grid(columns, self.line + spans.lines, [])

    def _read_csv(
        self, block: bytes, positions: set[int], numeric: dict[int, Cell | None]
    ) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(block),
            sep=self.delimiter,
            header=None,
            names=range(self.width),
            index_col=False,
            usecols=sorted(positions),
            dtype=dict.fromkeys(positions - numeric.keys(), object),
            keep_default_na=False,
            na_values={position: [""] for position in numeric},
            decimal=self.decimal or ".",
            low_memory=False,
            **EXACT_FLOATS,
        )
