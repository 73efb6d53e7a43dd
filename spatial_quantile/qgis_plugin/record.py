"""What a zip records of the Python that wrote it. Both Pythons import this module."""

from __future__ import annotations

import sys

RECORD_FILE = "python.json"
# These say where Python and its libraries look for their own files.
LIBRARY_PREFIXES = ("PYTHON", "QT_", "DYLD_")
LIBRARY_VARIABLES = (
    *("GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_LIB", "PROJ_DATA"),
    *("LD_LIBRARY_PATH", "LD_PRELOAD", "__PYVENV_LAUNCHER__"),
)


def launcher(architecture: str, environment: dict[str, str]) -> list[str]:
    """What goes before the Python's path, so that it runs as it did in a terminal.

    QGIS may run under Rosetta. A universal Python that it starts then runs as x86-64
    too, and cannot load libraries that were installed for arm64.
    """
    if sys.platform != "darwin" or architecture not in ("arm64", "x86_64"):
        return []
    # The second is for a Python that was chosen later, and has only that one.
    order = ["-arm64", "-x86_64"][:: 1 if architecture == "arm64" else -1]
    # macOS hides these from its own programs, so arch must be told to set them.
    hidden = [name for name in environment if name.startswith(("DYLD_", "LD_"))]
    settings = [
        word for name in hidden for word in ("-e", f"{name}={environment[name]}")
    ]
    return ["/usr/bin/arch", *order, *settings]


def is_library_variable(name: str) -> bool:
    return name.upper().startswith(LIBRARY_PREFIXES) or name in LIBRARY_VARIABLES
