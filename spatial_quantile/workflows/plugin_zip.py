"""Pack the QGIS plugin into a zip that QGIS installs."""

import json
import os
import platform
import re
import sys
import zipfile
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, distribution
from importlib.resources import files
from pathlib import Path

from spatial_quantile.common.options import option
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
ADDRESS = r"https?://\S+", "https://example.org/project"
CONTACTS = {"email": (r"\S+@\S+", "name@example.org")}
CONTACTS |= {"tracker": ADDRESS, "repository": ADDRESS}


def write_plugin(path: Path, overwrite: bool, **contacts: str | None) -> Path:
    """`contacts` are the entries that QGIS's plugin repository asks for."""
    metadata = METADATA + "".join(_entry(*pair) for pair in contacts.items())
    target = check_destination(path, overwrite)
    if target.suffix.lower() != ".zip":
        raise InputError(f"QGIS installs a zip, so {target} must end in .zip.")
    record = {
        # Not resolved: a virtual environment's Python is a link that leads out of it.
        "python": os.path.abspath(sys.executable),
        "architecture": platform.machine(),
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
        archive.writestr(f"{PACKAGE}/metadata.txt", metadata)
        archive.writestr(f"{PACKAGE}/LICENSE", _licence())
        archive.writestr(f"{PACKAGE}/{RECORD_FILE}", json.dumps(record, indent=2))
    return target


def _entry(name: str, value: str | None) -> str:
    if value is None:
        return ""
    form, example = CONTACTS[name]
    if not re.fullmatch(form, value):
        raise InputError(f"{option(name)} must look like {example}, not {value!r}.")
    # QGIS reads the file with configparser, to which a lone % is an error.
    return f"{name}={value.replace('%', '%%')}\n"


def _licence() -> str:
    # A checkout has it beside the package, and an installation among its metadata.
    with suppress(PackageNotFoundError):
        if text := distribution("spatial-quantile").read_text("licenses/LICENSE"):
            return text
    return (Path(__file__).parents[2] / "LICENSE").read_text(encoding="utf-8")
