"""A record of the steps that went well, which only a dry run has reason to show."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Step = tuple[str, str]
_steps: ContextVar[list[Step] | None] = ContextVar("steps", default=None)


@contextmanager
def recording() -> Iterator[list[Step]]:
    steps: list[Step] = []
    token = _steps.set(steps)
    try:
        yield steps
    finally:
        _steps.reset(token)


def is_recording() -> bool:
    return _steps.get() is not None


def record(verb: str, what: str) -> None:
    if (steps := _steps.get()) is not None:
        steps.append((verb, what))
