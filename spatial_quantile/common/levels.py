"""Quantile levels, and the names of their columns."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from spatial_quantile.common.arguments import PROBABILITY_DECIMALS, probability
from spatial_quantile.errors import InputError

# A level is in the far tail if an area expects fewer values than this beyond it.
LEAST_VALUES_BEYOND = 0.0999


def check_levels(p: Any) -> tuple[float, ...]:
    """One level or several, as a rising tuple without repeats."""
    if isinstance(p, np.ndarray):
        p = list(p.ravel())
    given = p if isinstance(p, Iterable) and not isinstance(p, str) else [p]
    levels = tuple(sorted({probability("p", level) for level in given}))
    if not levels:
        raise InputError("p is empty. Give at least one level, such as p=0.9.")
    return levels


def is_far_tail(p: float, counts: np.ndarray) -> bool:
    """Whether a typical area's own values say next to nothing about this level."""
    return bool(np.median(counts[counts > 0]) * min(p, 1 - p) < LEAST_VALUES_BEYOND)


def level_name(p: float) -> str:
    """The stem of a level's columns: ``q90`` for 0.9 and ``q97_5`` for 0.975."""
    percent = f"{100 * p:.{PROBABILITY_DECIMALS - 2}f}".rstrip("0").rstrip(".")
    return "q" + percent.replace(".", "_")
