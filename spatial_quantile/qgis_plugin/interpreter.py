"""Which Python runs the package, and in what environment."""

from __future__ import annotations

import json
import os
from functools import lru_cache
from pathlib import Path
from typing import Any

from qgis.core import QgsSettings

from .record import RECORD_FILE, is_library_variable, launcher

SETTING, VARIABLE = "spatial_quantile/python", "SPATIAL_QUANTILE_PYTHON"
MENU, MENU_ENTRY = "Spatial quantile", "Choose Python…"


@lru_cache(maxsize=None)
def _record() -> dict[str, Any]:
    try:
        return json.loads(Path(__file__).with_name(RECORD_FILE).read_bytes())
    except (OSError, ValueError):
        return {"python": "", "environment": {}}


def _choice() -> tuple[str, str]:
    """The interpreter's path, and where that came from."""
    if os.environ.get(VARIABLE):
        return os.environ[VARIABLE], f"the environment variable {VARIABLE}"
    if QgsSettings().value(SETTING):
        return str(QgsSettings().value(SETTING)), "the plugin's setting"
    return _record()["python"], "the plugin's zip"


def chosen_python() -> str:
    return os.path.expanduser(_choice()[0])


def python_command(environment: dict[str, str]) -> list[str]:
    return [*launcher(_record().get("architecture", ""), environment), chosen_python()]


def set_python(path: str) -> None:
    # Windows's "Copy as path" puts quotation marks round it.
    path = path.strip().strip('"')
    if path in ("", _record()["python"]):
        QgsSettings().remove(SETTING)
    else:
        QgsSettings().setValue(SETTING, path)


def child_environment(scratch: Path) -> dict[str, str]:
    """QGIS's environment, less all that leads to its own Python, GDAL, PROJ and Qt."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not is_library_variable(name)
    }
    if chosen_python() == _record()["python"]:
        environment.update(_record()["environment"])
    # Then a cancelled run's temporary files go with the scratch folder.
    environment.update(dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(scratch)))
    return {**environment, "MPLBACKEND": "agg", "PYTHONIOENCODING": "utf-8"}


def how_to_find_python(problem: str) -> str:
    path, origin = _choice()
    return (
        f"The plugin could not run spatial_quantile with the Python at '{path}', which "
        f"{origin} names: {problem}\n\n"
        "To mend this:\n"
        "1. Open a terminal in which the command spatial-quantile works. If there is "
        "none, install the package as its README says.\n"
        '2. Run: python -c "import sys; print(sys.executable)"\n'
        f"3. In QGIS, open Plugins > {MENU} > {MENU_ENTRY} and paste the path that it "
        f"printed. For qgis_process, put it in the environment variable {VARIABLE}, "
        "which wins over the setting."
    )
