"""The marks that stand in a table where there is no number, and what they mean."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, some
from spatial_quantile.readers.tables.cells import Cell, as_text
from spatial_quantile.readers.tables.numbers import PLAIN, read_number

_MISSING = (
    r"[-—―‐ー]+|\.+|[…:?]|n[./]?a\.?|n\.[db]\.|k\. ?a\.|nan|<na>|null|none|nil"
    r"|missing|no data|not available|\\n|#(n/a|nv|div/0!|value!|ref!|num!|null!)"
)
_SUPPRESSED = r"[<>≤≥]=? ?\d[\d.,]*|\*+|x|\[[cx]\]|\([dsx]\)|suppressed|withheld"
# These could be anything, except among numbers.
_MISSING_WORDS = (
    r"[/·•†‡!#]|: ?[bdefimnprsuz]{1,5}|[(\[](na|n/a|nr|[bnuwz]|low)[)\]]|[fnuz]"
    r"|n[./]? ?[cdrs]\.?|s/d|(data )?(unavailable|not (available|applicable"
    r"|reported|collected|calculated|stated|known))|unknown"
    r"|(statistically )?unreliable|insufficient data|no value|sem dados|sin datos"
    r"|non disponible|不詳"
)
_SUPPRESSED_WORDS = (
    r": ?(?:[a-z]{0,2}c[a-z]{0,2}|[a-z]{0,5} ?@[cn])|[(\[][cdlst][)\]]|\.\.[cs]"
    r"|[cds]|n\.?p\.?|dsu|lne"
    r"|supp\.?|(data |value )?(suppressed|withheld|redacted|masked|censored"
    r"|confidential|not (published|disclosed|shown|releasable))|secret|geheim|秘匿?"
    r"|[~^]|(less than|fewer than|under) \d+|\d+ or (fewer|less)"
    r"|[01] ?(-|to) ?(\d|10)|1 ?(-|to) ?1\d"
)
_IS_PLAIN = re.compile(f"{_MISSING}|{_SUPPRESSED}", re.IGNORECASE)
_IS_MISSING = re.compile(f"{_MISSING}|{_MISSING_WORDS}", re.IGNORECASE)
_IS_SUPPRESSED = re.compile(f"{_SUPPRESSED}|{_SUPPRESSED_WORDS}", re.IGNORECASE)


def is_missing_mark(cell: Cell) -> bool:
    """Whether the cell says that there is no value: ``-``, ``NA``."""
    return bool(_IS_MISSING.fullmatch(str(cell).translate(PLAIN)))


def is_suppression_mark(cell: Cell) -> bool:
    """Whether the cell stands for a value that was withheld: ``<5``, ``*``."""
    return bool(_IS_SUPPRESSED.fullmatch(str(cell).translate(PLAIN)))


def is_mark(cell: Cell) -> bool:
    return is_missing_mark(cell) or is_suppression_mark(cell)


def is_plain_mark(cell: Cell) -> bool:
    """Whether the cell is a mark even with no numbers round it."""
    return bool(_IS_PLAIN.fullmatch(str(cell).translate(PLAIN)))


def list_marks(name: str, given: Any) -> tuple[Cell, ...]:
    """Check an argument that gives one mark or several."""
    many = isinstance(given, Iterable) and not isinstance(given, str)
    marks = list(given) if many else [] if given is None else [given]
    marks = [mark.item() if isinstance(mark, np.generic) else mark for mark in marks]
    if not all(isinstance(mark, str | int | float) for mark in marks):
        raise InputError(
            f"{option(name)} takes marks such as '-' or -999, not {given!r}."
        )
    return tuple(marks)


class Meanings:
    """What the user says that some marks mean. -999 and -999.0 are one mark."""

    def __init__(self, zero: Sequence[Cell], missing: Sequence[Cell]) -> None:
        if both := set(map(_identity, zero)) & set(map(_identity, missing)):
            raise InputError(
                f"{some(both)} is in both {option('zero')} and {option('missing')}. "
                "Leave it out of one."
            )
        self._values = {_identity(mark): 0.0 for mark in zero}
        self._values |= {_identity(mark): np.nan for mark in missing}

    def among(self, cells: Iterable[Cell]) -> dict[Cell, float]:
        """The value of each of these cells that is one of the marks."""
        found = ((cell, _identity(cell)) for cell in (cells if self._values else ()))
        return {
            cell: self._values[mark] for cell, mark in found if mark in self._values
        }

    def apply(self, numbers: NDArray[np.float64]) -> NDArray[np.float64]:
        for mark, value in self._values.items():
            if isinstance(mark, float):
                numbers = np.where(numbers == mark, value, numbers)
        return numbers


def _identity(cell: Cell) -> str | float:
    """A number, where the cell can be only one; or else its text, plainly written."""
    text = " ".join(as_text(cell).translate(PLAIN).casefold().split())
    number = read_number(cell if not isinstance(cell, str) else text)
    if number and not (number.flag or number.unit):
        # In -9,999 and -999.000 the mark is more likely what English makes it.
        return number.values.get(".", number.values.get(",", 0.0))
    return re.sub("[—―‐ー]", "-", text)
