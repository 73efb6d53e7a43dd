"""``spatial-quantile qgis-plugin``."""

from pathlib import Path
from typing import Annotated

import typer

from spatial_quantile.cli import flags
from spatial_quantile.cli.reporting import print_written
from spatial_quantile.workflows.plugin_zip import write_plugin


def qgis_plugin(
    out: Annotated[Path, flags.flag("The zip to write.", "--out", "-o")] = Path(
        "spatial_quantile_qgis.zip"
    ),
    overwrite: flags.Overwrite = False,
) -> None:
    """Write the plugin for QGIS, as a zip.

    The plugin runs its fits with the Python that runs this command.
    """
    print_written(write_plugin(out, overwrite))
    typer.echo(
        "In QGIS, open Plugins > Manage and Install Plugins > Install from ZIP, and "
        "choose that file.\nThe algorithms are then in the Processing Toolbox, under "
        "'Spatial quantile'."
    )
