"""Read one cell as a number, under a decimal point and under a decimal comma."""

import math
import re
from typing import NamedTuple

from spatial_quantile.readers.tables.cells import Cell

# Not NFKC, which would turn the footnote mark of "12¹" into a digit.
_PLAIN = str.maketrans(
    "０１２３４５６７８９．，＋－−–％＜＞＊￥’\xa0\u202f\u2009",
    "0123456789.,+---%<>*¥'   ",
)
_UNIT = re.compile(r"([+-]?)([$€£¥]) ?(.+)|(.+?) ?([$€£¥円%])")
_MISSING = re.compile(
    r"[-—―‐ー]+|\.+|[…:?]|n[./]?a\.?|n\.[db]\.|k\. ?a\.|nan|<na>|null|none|nil"
    r"|missing|no data|not available|\\n|#(n/a|nv|div/0!|value!|ref!|num!|null!)",
    re.IGNORECASE,
)
_SUPPRESSED = re.compile(
    r"[<>≤≥]=? ?\d[\d.,]*|\*+|x|\[[cx]\]|\([dsx]\)|suppressed|withheld", re.IGNORECASE
)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    if thousands == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # Lakhs and crores.
    fraction = rf"[{decimal}]\d+"
    return re.compile(
        rf"[+-]?(?:(?:\d+(?:{fraction})?|{fraction})(?:[eE][+-]?\d+)?"
        rf"|(?:{grouped})(?:{fraction})?)",
        re.ASCII,
    )


_NOTATIONS = {
    ".": (_pattern(".", ","), str.maketrans("", "", ", '")),
    ",": (_pattern(",", "."), str.maketrans(",", ".", ". '")),
}


class Number(NamedTuple):
    """A cell's value under each decimal mark that it allows, and its unit if any."""

    values: dict[str, float]
    unit: str = ""


def read_number(cell: Cell) -> Number | None:
    """Give the readings of a cell, or None if it is not a number."""
    if not isinstance(cell, str):
        return Number(dict.fromkeys(_NOTATIONS, float(cell)))
    text, unit = cell.translate(_PLAIN), ""
    if match := _UNIT.fullmatch(text):
        text, unit = match[4] or match[1] + match[3], match[5] or match[2]
    values = {
        decimal: value
        for decimal, (pattern, to_python) in _NOTATIONS.items()
        if pattern.fullmatch(text)
        and math.isfinite(value := float(text.translate(to_python)))
    }
    return Number(values, unit) if values else None


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number in any notation."""
    return read_number(cell) is not None


def is_missing_mark(cell: Cell) -> bool:
    """Whether the cell says that there is no value: ``-``, ``NA``."""
    return bool(_MISSING.fullmatch(str(cell).translate(_PLAIN)))


def is_suppression_mark(cell: Cell) -> bool:
    """Whether the cell stands for a value that was withheld: ``<5``, ``*``."""
    return bool(_SUPPRESSED.fullmatch(str(cell).translate(_PLAIN)))
