"""Read one cell as a number, under a decimal point and under a decimal comma."""

import math
import re
from typing import NamedTuple

from spatial_quantile.readers.tables.cells import Cell

# Not NFKC, which would turn the footnote mark of "12¹" into a digit.
PLAIN = str.maketrans(
    "０１２３４５６７８９．，＋－−–％＜＞＊￥’\xa0\u202f\u2009",
    "0123456789.,+---%<>*¥'   ",
)
LONGEST_NUMBER = 400
_UNIT = re.compile(r"([+-]?)([$€£¥]) ?(.+)|(.+?) ?([$€£¥円%])")
# Letters such as p for provisional. Those that could mean thousands, millions or
# billions are no flags. The US census ends its top and bottom codes in + and -.
BOUNDS = ("+", "-")
_FLAGGED = re.compile(
    r"(.*\d%?)(?: +(?!(?:bn|m|mn|mi|min|mm|cm|in|mins)$)"
    r"([bcdefinprsuvz]{1,3}|b?d?e?f?i?m?n?p?u?(?:@[CN])?(?<! )|[ACDEFPRU])|([eprEPR])"
    r"| ?([*†‡]{1,3}|[(\[](?:(?![kKmM][)\]]|[bm]n)[A-Za-z]{1,2}"
    r"|(?i:unreliable|provisional|revised|estimated?|note ?\d+))[)\]])"
    r"|([+-]))"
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
    """A cell's value under each decimal mark that it allows, and any unit and flag."""

    values: dict[str, float]
    unit: str = ""
    flag: str = ""


def read_number(cell: Cell) -> Number | None:
    """Give the readings of a cell, or None if it is not a number."""
    if not isinstance(cell, str):
        return Number(dict.fromkeys(_NOTATIONS, float(cell)))
    text, unit, flag = cell.translate(PLAIN), "", ""
    if len(text) > LONGEST_NUMBER:
        return None
    if not text[-1:].isdigit() and (match := _FLAGGED.fullmatch(text)):
        text, flag = match[1], match[match.lastindex or 0]
    if match := _UNIT.fullmatch(text):
        text, unit = match[4] or match[1] + match[3], match[5] or match[2]
    values = {
        decimal: value
        for decimal, (pattern, to_python) in _NOTATIONS.items()
        if pattern.fullmatch(text)
        and math.isfinite(value := float(text.translate(to_python)))
    }
    # A bound is round: 250,000+ is no 250 with three decimals.
    if flag in BOUNDS and re.fullmatch(r"\d{1,3},\d00", text):
        values.pop(",", None)
    return Number(values, unit, flag) if values else None


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number in any notation."""
    return read_number(cell) is not None
