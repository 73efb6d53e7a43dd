"""Check one argument's value. Each check gives it back in its plain type."""

import difflib
import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from spatial_quantile.common.options import subject
from spatial_quantile.errors import InputError

# Probabilities that agree to this many decimals are the same.
PROBABILITY_DECIMALS = 10


def probability(name: str, value: Any) -> float:
    """Check that a value lies strictly between 0 and 1."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(
            f"{subject(name)} must be a number between 0 and 1, not {value!r}."
        )
    # Through text, so that a float32's 0.9 is 0.9.
    number = float(str(value) if isinstance(value, np.floating) else value)
    rounded = round(number, PROBABILITY_DECIMALS)
    if not 0 < rounded < 1:
        hint = f" For {number:g}%, use {number / 100:g}." if 1 < number < 100 else ""
        raise InputError(
            f"{subject(name)} must be strictly between 0 and 1, not {number:g}.{hint}"
        )
    return rounded


def whole_number(name: str, value: Any, least: int) -> int:
    is_whole = isinstance(value, Integral) or (
        isinstance(value, float) and value.is_integer()
    )
    if isinstance(value, bool) or not is_whole or value < least:
        raise InputError(
            f"{subject(name)} must be a whole number of at least {least}, not "
            f"{value!r}."
        )
    return int(value)


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    near = difflib.get_close_matches(str(value).lower(), choices, 1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    listed = ", ".join(map(repr, choices))
    raise InputError(f"{subject(name)} must be one of {listed}, not {value!r}.{hint}")


def finite_number(name: str, value: Any) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not math.isfinite(value)
    ):
        raise InputError(f"{subject(name)} must be a finite number, not {value!r}.")
    return float(value)
