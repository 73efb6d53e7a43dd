"""The package's error and warnings, and the wording they share."""

import warnings
from collections.abc import Iterable
from inspect import currentframe
from itertools import islice


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the way out."""


class SpatialQuantileWarning(UserWarning):
    """Something about the data or the fit that the user should know."""


class ConvergenceWarning(SpatialQuantileWarning):
    """The chains disagree, or were stopped early."""


def warn(
    message: str, category: type[SpatialQuantileWarning] = SpatialQuantileWarning
) -> None:
    """Warn, pointing at the first line of the stack outside this package."""
    frame, level = currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("spatial_quantile"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def some(items: Iterable[object], limit: int = 5) -> str:
    """Name the first few items for a message: ``'a', 'b' and 3 more``."""
    # NumPy scalars would otherwise print as np.int64(3).
    plain = (item.item() if hasattr(item, "item") else item for item in items)
    shown = ", ".join(repr(item) for item in islice(plain, limit))
    hidden = sum(1 for _ in plain)
    return f"{shown} and {hidden:,} more" if hidden else shown


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """Give ``1 area`` or ``3,137 areas``."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
