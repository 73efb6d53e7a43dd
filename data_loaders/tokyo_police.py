"""Read one of the Metropolitan Police's yearly tables of offences by chome."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from spatial_quantile.common.options import option
from spatial_quantile.data_loaders.tokyo_names import WARDS, plain_text, ward_of
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.readers.encoding import decode_by_known_text

OFFENCES = {
    "total": "総合計",
    "serious": "凶悪犯計",
    "robbery": "凶悪犯強盗",
    "violent": "粗暴犯計",
    "assault": "粗暴犯暴行",
    "injury": "粗暴犯傷害",
    "burglary": "侵入窃盗計",
    "theft": "非侵入窃盗計",
    "car_theft": "非侵入窃盗自動車盗",
    "bicycle_theft": "非侵入窃盗自転車盗",
    "pickpocketing": "非侵入窃盗すり",
    "shoplifting": "非侵入窃盗万引き",
    "fraud": "その他詐欺",
}
PLACE_COLUMN = "市区町丁"
GRAND_TOTAL_ROW = "合計"
# The police use UTF-8 or the first. The place column's name shows which is right.
CODE_PAGES = ("cp932", "euc-jp")
DELIMITERS = ",;\t|"
# Some forty times the size of a real table.
LARGEST_FILE_BYTES = 20_000_000
START_AFRESH = "Use the file as the police publish it."


@dataclass
class PoliceCounts:
    """One offence's counts in the 23 wards."""

    places: Counter[str] = field(default_factory=Counter)
    ward_totals: dict[str, int] = field(default_factory=dict)
    has_grand_total: bool = False


def read_police(path: Path, offence: str, wards: Collection[str]) -> Counter[str]:
    """Count an offence by the police's place names, in the given wards."""
    counts = _read_counts(path, offence)
    sums: dict[str | None, int] = {}
    for place, count in counts.places.items():
        ward = ward_of(place)
        sums[ward] = sums.get(ward, 0) + count
    # A place with no row had no offences, so lost rows would pass for zeros.
    if absent := [ward for ward in wards if ward not in sums]:
        raise InputError(
            f"{path} has no rows for {some(absent)}, so it is cut short or filtered. "
            + START_AFRESH
        )
    unequal = [ward for ward in wards if counts.ward_totals.get(ward) != sums[ward]]
    if counts.ward_totals and unequal:
        warn(
            f"In {path}, the rows of {some(unequal)} do not add up to a total row for "
            f"the ward. Some may be lost, repeated or edited. {START_AFRESH}"
        )
    return Counter({p: n for p, n in counts.places.items() if ward_of(p) in wards})


def check_whole_table(path: Path) -> None:
    """Refuse anything but a police table that runs to its last row."""
    if not _read_counts(path, "total").has_grand_total:
        raise InputError(f"{path.name} stops before its last row, {GRAND_TOTAL_ROW}.")


def _read_counts(path: Path, offence: str) -> PoliceCounts:
    header, rows, delimiter = _read_rows(path)
    place_at = header.index(PLACE_COLUMN)
    count_at = _find_column(header, offence, path)
    counts = PoliceCounts()
    for line, row in rows:
        row += [""] * (len(header) - len(row))
        place = plain_text(row[place_at])
        counts.has_grand_total |= place == GRAND_TOTAL_ROW
        if not place.startswith(WARDS):
            continue
        if any(cell.strip() for cell in row[len(header) :]):
            raise InputError(
                f"Line {line} of {path} has more cells than the header. {START_AFRESH}"
            )
        count = _whole_count(plain_text(row[count_at]), delimiter)
        if count is None:
            raise InputError(
                f"Line {line} of {path} has {row[count_at]!r} under "
                f"{header[count_at]}, which is not clearly a count. Write it in plain "
                "digits, or use the file as the police publish it."
            )
        # From 2023 on, each ward's total appears again under its bare name.
        if (ward := place.removesuffix("計")) in WARDS:
            counts.ward_totals[ward] = count
        else:
            counts.places[place] += count
    return counts


def _read_rows(path: Path) -> tuple[list[str], list[tuple[int, list[str]]], str]:
    """The header, the numbered rows below it, and the delimiter."""
    text = _read_text(path)
    for delimiter in DELIMITERS:
        reader = csv.reader(
            io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True
        )
        try:
            for row in reader:
                header = [plain_text(cell) for cell in row]
                if PLACE_COLUMN in header and sum(map(bool, header)) > 1:
                    return header, [(reader.line_num, r) for r in reader], delimiter
        except csv.Error as error:
            raise InputError(
                f"Line {reader.line_num} of {path} is not valid CSV ({error}). "
                + START_AFRESH
            ) from error
    raise InputError(
        f"{path} has no header row of {PLACE_COLUMN} and the offences, separated by "
        f"commas, semicolons or tabs. {START_AFRESH}"
    )


def _read_text(path: Path) -> str:
    try:
        if path.stat().st_size > LARGEST_FILE_BYTES:
            raise InputError(
                f"{path} is over {LARGEST_FILE_BYTES // 10**6} MB, far too large for "
                f"a police table. {START_AFRESH}"
            )
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    text = decode_by_known_text(
        content, str(path), PLACE_COLUMN, CODE_PAGES, START_AFRESH
    )
    if text is not None:
        if (lost := text.find("\N{REPLACEMENT CHARACTER}")) >= 0:
            raise InputError(
                f"Line {len(text[: lost + 1].splitlines())} of {path} has a character "
                f"that was lost when the file was saved. {START_AFRESH}"
            )
        return text
    if content.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        raise InputError(f"{path.name} is a web page, not a police table.")
    raise InputError(
        f"{path} is not a police table: it is not CSV text in UTF-8, UTF-16 or "
        f"Shift JIS with a column {PLACE_COLUMN}. {START_AFRESH}"
    )


def _find_column(header: list[str], offence: str, path: Path) -> int:
    column = OFFENCES.get(offence, plain_text(offence))
    offered = [name for name in header if name not in ("", PLACE_COLUMN)]
    if column not in offered:
        english = [name for name in OFFENCES if OFFENCES[name] in offered]
        raise InputError(
            f"{path.name} has no column {column!r}. For that file, "
            f"{option('offence')} must be one of {', '.join(english + offered)}."
        )
    if offered.count(column) > 1:
        raise InputError(f"{path} has more than one column {column}. {START_AFRESH}")
    return header.index(column)


def _whole_count(text: str, delimiter: str) -> int | None:
    """Read a count as a spreadsheet may have formatted it; None if it is unclear."""
    if plain := re.fullmatch(r"(\d{1,9})(?:[.,]0{1,2})?", text):
        return int(plain[1])
    grouped = re.fullmatch(r"([1-9]\d{0,2})([.,'’])(\d{3})", text)
    if not grouped:
        return None
    thousands, mark, units = grouped.groups()
    # 1.000 could be one or a thousand, unless its mark also separates the cells.
    if units == "000" and mark in ".," and mark != delimiter:
        return None
    return int(thousands + units)
