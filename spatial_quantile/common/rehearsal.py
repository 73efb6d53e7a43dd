"""A dry run: everything up to the slow work, with a record of what was done."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_steps: ContextVar[list[tuple[str, str]] | None] = ContextVar("steps", default=None)


class _SlowWorkReachedError(Exception):
    """Ends a rehearsal."""


@contextmanager
def rehearsal() -> Iterator[list[tuple[str, str]]]:
    """Run a block until its slow work would start. Gives the steps that it records."""
    steps: list[tuple[str, str]] = []
    token = _steps.set(steps)
    try:
        with suppress(_SlowWorkReachedError):
            yield steps
    finally:
        _steps.reset(token)


def record(verb: str, what: str) -> None:
    """Note a step that went well, which only a rehearsal has reason to show."""
    if (steps := _steps.get()) is not None:
        steps.append((verb, what))


def is_rehearsing() -> bool:
    return _steps.get() is not None


def stop_rehearsal() -> None:
    raise _SlowWorkReachedError
