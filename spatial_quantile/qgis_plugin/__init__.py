"""The QGIS plugin, which ``spatial-quantile qgis-plugin`` packs into a zip.

It runs in QGIS's own Python, which may be as old as 3.7 and lacks our dependencies. So
it imports only QGIS and the standard library, and leaves the work to a child process.
"""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS calls this to load the plugin. `iface` is None where there is no window."""
    from .plugin import SpatialQuantilePlugin

    return SpatialQuantilePlugin(iface)
