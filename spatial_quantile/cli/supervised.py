"""Run a command for another program, such as the QGIS plugin.

``python -m spatial_quantile.cli.supervised FILE`` takes its arguments from a JSON list
in that file. It prints one JSON pair a line: a kind of message, and its content.

==========  ===============================================
started     The package's version. This always comes first.
progress    The share of the fit that is done, from 0 to 1.
warning     Text.
error       Text. The exit code is then not 0.
written     The path of a file that is finished. A dry run has none.
text        Whatever else the command prints.
==========  ===============================================

A warning or an error names a flag as "--per", and another command as "the command
series". An installed plugin outlives an upgrade of the package, so none of this may
change. Kinds may be added, and a reader passes over those that it does not know.
"""

import io
import json
import sys
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from spatial_quantile.cli import main as run_command
from spatial_quantile.cli.reporting import ERROR, WARNING, WRITTEN, progress_callback
from spatial_quantile.version import VERSION

Send = Callable[[str, object], None]


class Relay(io.TextIOBase):
    """A stream that sends on each thing written to it. A command prints them whole."""

    encoding, errors = "utf-8", "strict"

    def __init__(self, send: Send, prefixes: dict[str, str]) -> None:
        self._send, self._prefixes = send, prefixes

    def write(self, text: str) -> int:
        # Raising TypeError for bytes, as this does, is how Click knows a text stream.
        message = text.strip("\n")
        for prefix, kind in self._prefixes.items():
            if message.startswith(prefix):
                self._send(kind, message.removeprefix(prefix))
                break
        else:
            if message:
                self._send("text", message)
        return len(text)


def main(arguments_file: str) -> None:
    pipe = sys.stdout

    def send(kind: str, content: object) -> None:
        # If the other program has gone, this raises, and so ends the fit.
        print(json.dumps([kind, content]), file=pipe, flush=True)

    send("started", VERSION)
    arguments = json.loads(Path(arguments_file).read_bytes())
    progress_callback.set(lambda share: send("progress", round(share, 3)))
    with (
        redirect_stdout(Relay(send, {WRITTEN: "written"})),
        redirect_stderr(Relay(send, {WARNING: "warning", ERROR: "error"})),
    ):
        run_command([*arguments, "--no-progress-bar"])


if __name__ == "__main__":
    main(sys.argv[1])
