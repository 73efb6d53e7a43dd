"""Printing must never cost a fit, whatever becomes of the terminal or the pipe."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from typing import Any

# A closed pipe, a closed terminal, and a closed pipe on Windows.
READER_GONE = (errno.EPIPE, errno.EIO, errno.EINVAL)


class _Forgiving:
    """A stream that falls silent once its reader has gone, as ``head`` does."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Any, *arguments: Any) -> None:
        try:
            action(*arguments)
        except OSError as error:
            if error.errno not in READER_GONE:
                raise
            # Python flushes once more as it ends, so the descriptor itself must change.
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def surviving_closed_pipes() -> Iterator[None]:
    with ExitStack() as stack:
        for stream, redirect in (
            (sys.stdout, redirect_stdout),
            (sys.stderr, redirect_stderr),
        ):
            # The plugin's relay is not one, and does end a fit that nobody awaits.
            if hasattr(stream, "reconfigure"):
                # Nor may a console that lacks a letter of a name.
                stream.reconfigure(errors="backslashreplace")
                stack.enter_context(redirect(_Forgiving(stream)))  # type: ignore[type-var]
        yield
