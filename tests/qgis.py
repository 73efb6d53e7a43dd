"""Run scripts under the Python that has real QGIS: the system's, or $QGIS_PYTHON."""

import json
import os
import subprocess
from pathlib import Path

import pytest

QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
PROBE = Path(__file__).parent / "output/formats/qgis_probe.py"


def require_qgis():
    find = "import importlib.util as u, sys; sys.exit(not u.find_spec('qgis'))"
    command = [QGIS_PYTHON, "-c", find]
    if not Path(QGIS_PYTHON).exists() or subprocess.run(command).returncode:
        pytest.skip("needs QGIS under the system's Python (Debian's python3-qgis)")


def probe(folder, *arguments):
    """What QGIS makes of each layer. It must have nothing to complain of."""
    run = subprocess.run(
        [QGIS_PYTHON, PROBE, *arguments],
        cwd=folder,
        env=os.environ | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(folder)},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert run.returncode == 0, run.stderr
    report = json.loads(run.stdout)
    assert not report["messages"]
    assert "GPKG" not in run.stderr
    return report["layers"]
