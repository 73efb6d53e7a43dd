"""How a message names an argument: as Python spells it, or as a command's flag.

A message is put together in the right spelling from the start. Nothing rewrites it
afterwards, so a user's own text in it is never mistaken for an argument.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

# None in Python. Under a command, the flags that are not named after their arguments.
_flags: ContextVar[Mapping[str, str] | None] = ContextVar("flags", default=None)


def option(name: str, value: object = ...) -> str:
    """Name an argument, or an argument with a value.

    ``option("tile_size")`` is `tile_size` in backticks or ``--tile-size``, and
    ``option("model", "sar")`` is ``model='sar'`` or ``--model sar``.
    """
    flags = _flags.get()
    value = value.item() if isinstance(value, np.generic) else value
    if flags is None:
        return f"`{name}`" if value is ... else f"{name}={value!r}"
    flag = "--" + flags.get(name, name).replace("_", "-")
    if value is ... or value is True:
        return flag
    if value is None or value is False:
        return f"no {flag}"
    values = value if isinstance(value, list | tuple) else [value]
    return " ".join(f"{flag} {one}" for one in values)


def subject(name: str) -> str:
    """Open a sentence with an argument. A phrase that is no name stays as it is."""
    return either(name, option(name)) if name.isidentifier() else name


def either(python: str, command_line: str) -> str:
    """Choose a phrase, where the way out differs by more than a spelling."""
    return python if _flags.get() is None else command_line


def current_flags() -> Mapping[str, str] | None:
    """The spelling in force, for `spelt_as` to restore in another process."""
    return _flags.get()


@contextmanager
def spelt_as(flags: Mapping[str, str] | None) -> Iterator[None]:
    """Within this, name arguments as flags; or, given None, as Python does."""
    token = _flags.set(flags)
    try:
        yield
    finally:
        _flags.reset(token)


@contextmanager
def flags_renamed(**flags: str) -> Iterator[None]:
    """Say which flag stands for an argument here, as in ``crs="points_crs"``."""
    outer = _flags.get()
    with spelt_as(None if outer is None else {**outer, **flags}):
        yield
