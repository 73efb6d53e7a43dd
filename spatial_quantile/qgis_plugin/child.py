"""Run the command line in a child process, and pass on what it says.

`spatial_quantile.cli.supervised` is the other end, and describes the messages.
"""

from __future__ import annotations

import json
import queue
import re
import subprocess
import threading
from pathlib import Path
from typing import IO, Any, Callable

from qgis.core import QgsProcessingException

from .interpreter import child_environment, how_to_find_python, python_command

ARGUMENTS_FILE = "arguments.json"
POLL_SECONDS = 0.1
# Exporting the layer comes before the fit, and writing the result after it.
PERCENT_BEFORE, PERCENT_OF_FIT = 5, 90
STRAY_LINES_SHOWN = 20


class Listener:
    """Turns the child's messages into QGIS's log and progress bar."""

    def __init__(self, feedback: Any, explain: Callable[[str], str]) -> None:
        self.feedback, self.explain = feedback, explain
        self.has_started = self.has_written = False
        self.errors: list[str] = []
        self.stray: list[str] = []

    def hear(self, line: str) -> None:
        try:
            kind, content = json.loads(line)
        except (ValueError, TypeError):
            # Python itself, or a compiled library, has printed something.
            self.stray.append(line.rstrip())
            return
        if kind == "started":
            self.has_started = True
            self.feedback.pushInfo(f"Using spatial_quantile {content}.")
        elif kind == "progress":
            self.feedback.setProgress(PERCENT_BEFORE + PERCENT_OF_FIT * content)
        elif kind == "warning":
            self.feedback.pushWarning(self.explain(content))
        elif kind == "error":
            self.errors.append(content)
        elif kind == "written":
            # Not for the log: it is only a draft, which has yet to be put in place.
            self.has_written = True
        elif kind == "text":
            self.feedback.pushConsoleInfo(_with_spacing_kept(str(content)))

    def failure(self, code: int) -> str:
        stray = self.stray[-STRAY_LINES_SHOWN:]
        if not self.has_started:
            return how_to_find_python(
                stray[-1] if stray else f"it ended with the code {code}."
            )
        if self.errors:
            return self.explain("\n".join(self.errors))
        opening = (
            f"spatial_quantile ended unexpectedly, with the code {code}. If the map is "
            "very large, the computer may have run out of memory."
        )
        return "\n".join([opening, *stray])


def _with_spacing_kept(text: str) -> str:
    """The log is HTML, which would close up the columns of a table."""
    return re.sub(r"  +|(?m:^ )", lambda run: "\N{NO-BREAK SPACE}" * len(run[0]), text)


def run_command(arguments: list[str], scratch: Path, listener: Listener) -> None:
    """Return when the command has succeeded or was cancelled, and has ended."""
    # In a file, no name meets a shell, a code page or Windows's limit on length.
    (scratch / ARGUMENTS_FILE).write_text(json.dumps(arguments), encoding="ascii")
    child = _start(scratch)
    lines: queue.Queue[bytes] = queue.Queue()
    reader = threading.Thread(target=_read, args=(child.stdout, lines), daemon=True)
    reader.start()
    try:
        while not listener.feedback.isCanceled():
            try:
                line = lines.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            if not line:
                if child.wait() != 0 or not listener.has_started:
                    raise QgsProcessingException(listener.failure(child.returncode))
                return
            listener.hear(line.decode("utf-8", "replace"))
    finally:
        # It writes to the scratch folder alone, so it has nothing to tidy first.
        child.kill()
        child.wait()


def _start(scratch: Path) -> subprocess.Popen[bytes]:
    environment = child_environment(scratch)
    module = ["-m", "spatial_quantile.cli.supervised", ARGUMENTS_FILE]
    try:
        return subprocess.Popen(
            [*python_command(environment), *module],
            cwd=scratch,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise QgsProcessingException(how_to_find_python(f"{error.strerror}.")) from None


def _read(stream: IO[bytes], lines: queue.Queue[bytes]) -> None:
    with stream:
        for line in stream:
            lines.put(line)
    lines.put(b"")
