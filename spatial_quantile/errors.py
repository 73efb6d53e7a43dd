"""The package's error and warnings, and the wording they share."""

import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import currentframe
from itertools import islice
from typing import NamedTuple


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the way out.

    Examples
    --------
    >>> from spatial_quantile.data_loaders import load_st_louis
    >>> load_st_louis().sq.fit("HR*", p=90)
    Traceback (most recent call last):
    spatial_quantile.errors.InputError: p must be ...
    """


class SpatialQuantileWarning(UserWarning):
    """Something about the data or the fit that the user should know.

    Examples
    --------
    A script that nobody watches can stop at the first one:

    >>> import warnings
    >>> from spatial_quantile import SpatialQuantileWarning
    >>> warnings.simplefilter("error", SpatialQuantileWarning)
    """

    # Warnings that follow from one fault share this, and a command shows the first.
    cause: str | None = None


class ConvergenceWarning(SpatialQuantileWarning):
    """The chains disagree, or were stopped early.

    Examples
    --------
    A short trial run need not be told that it was short:

    >>> import warnings
    >>> from spatial_quantile import ConvergenceWarning
    >>> warnings.simplefilter("ignore", ConvergenceWarning)
    """


class Held(NamedTuple):
    """A warning that was held back. Those from one line of code are of one `kind`."""

    message: str
    kind: Hashable
    cause: str | None


_held: ContextVar[list[Held] | None] = ContextVar("held", default=None)
_noted: ContextVar[dict[str, str] | None] = ContextVar("noted", default=None)


def warn(
    message: str,
    category: type[SpatialQuantileWarning] = SpatialQuantileWarning,
    *,
    cause: str | None = None,
) -> None:
    """Warn, pointing at the first line of the stack outside this package."""
    frame, level = currentframe(), 1
    if (held := _held.get()) is not None:
        caller = frame and frame.f_back
        held.append(Held(message, caller and (caller.f_code, caller.f_lineno), cause))
        return
    if (noted := _noted.get()) is not None:
        noted.setdefault(cause or message, message)
    while frame and frame.f_globals.get("__name__", "").startswith("spatial_quantile"):
        frame, level = frame.f_back, level + 1
    warning = category(message)
    warning.cause = cause
    warnings.warn(warning, stacklevel=level)


@contextmanager
def holding_warnings() -> Iterator[list[Held]]:
    """Gather the package's warnings in a list, and do not give them."""
    held: list[Held] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextmanager
def noting_warnings() -> Iterator[None]:
    """Give the warnings as usual, and keep them for `noted_warnings` too."""
    token = _noted.set({} if _noted.get() is None else _noted.get())
    try:
        yield
    finally:
        _noted.reset(token)


def noted_warnings() -> tuple[str, ...]:
    return (*(_noted.get() or {}).values(),)


def warn_once_a_kind(held: Iterable[Held]) -> None:
    """Give the warnings about many files as one of each kind."""
    kinds: dict[Hashable, list[str]] = {}
    for message, kind, _ in held:
        kinds.setdefault(kind, []).append(message)
    for first, *others in kinds.values():
        more = f" The same goes for {counted(len(others), 'other file')}."
        warn(first + more * bool(others))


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
