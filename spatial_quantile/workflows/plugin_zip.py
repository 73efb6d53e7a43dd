"""Pack the QGIS plugin into a zip that QGIS installs."""

import json
import os
import sys
import zipfile
from importlib.resources import files
from pathlib import Path

from spatial_quantile.common.staging import staged
from spatial_quantile.errors import InputError
from spatial_quantile.output.destination import check_destination
from spatial_quantile.qgis_plugin.record import RECORD_FILE, is_library_variable
from spatial_quantile.version import VERSION

PACKAGE = "spatial_quantile_qgis"
# Qt 6 builds of QGIS 3 go by supportsQt6, and QGIS 4 by the maximum version.
METADATA = f"""\
[general]
name=Spatial quantile
description=Typical and bad-year levels, emerging hotspots and forecasts for areas
about=Adds two Processing algorithms, which run the Python package spatial_quantile.
version={VERSION}
author=The spatial_quantile developers
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
supportsQt6=True
hasProcessingProvider=yes
category=Analysis
tags=hotspot,quantile,smoothing,crime,disease
icon=icon.svg
"""


def write_plugin(path: Path, overwrite: bool) -> Path:
    target = check_destination(path, overwrite)
    if target.suffix.lower() != ".zip":
        raise InputError(f"QGIS installs a zip, so {target} must end in .zip.")
    record = {
        # Not resolved: a virtual environment's Python is a link that leads out of it.
        "python": os.path.abspath(sys.executable),
        # A conda environment, for one, finds its libraries' files through these.
        "environment": {
            name: value
            for name, value in os.environ.items()
            if is_library_variable(name)
        },
    }
    with (
        staged(target, ".zip") as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for part in sorted(files("spatial_quantile.qgis_plugin").iterdir(), key=str):
            if part.name.endswith((".py", ".svg")):
                archive.writestr(f"{PACKAGE}/{part.name}", part.read_bytes())
        archive.writestr(f"{PACKAGE}/metadata.txt", METADATA)
        archive.writestr(f"{PACKAGE}/{RECORD_FILE}", json.dumps(record, indent=2))
    return target
