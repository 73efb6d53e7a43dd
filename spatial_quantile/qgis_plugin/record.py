"""What a zip records of the Python that wrote it. Both Pythons import this module."""

from __future__ import annotations

RECORD_FILE = "python.json"
# These say where Python and its libraries look for their own files.
LIBRARY_PREFIXES = ("PYTHON", "QT_", "DYLD_")
LIBRARY_VARIABLES = (
    *("GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_LIB", "PROJ_DATA"),
    *("LD_LIBRARY_PATH", "LD_PRELOAD", "__PYVENV_LAUNCHER__"),
)


def is_library_variable(name: str) -> bool:
    return name.upper().startswith(LIBRARY_PREFIXES) or name in LIBRARY_VARIABLES
