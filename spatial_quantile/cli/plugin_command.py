"""``spatial-quantile qgis-plugin``."""

from pathlib import Path
from typing import Annotated

import typer

from spatial_quantile.cli.arguments import flags
from spatial_quantile.cli.reporting import print_written
from spatial_quantile.workflows.plugin_zip import write_plugin


def qgis_plugin(
    out: Annotated[Path, flags.flag("The zip to write.", "--out", "-o")] = Path(
        "spatial_quantile_qgis.zip"
    ),
    overwrite: flags.Overwrite = False,
    email: Annotated[str | None, flags.flag("The publisher's address.")] = None,
    tracker: Annotated[str | None, flags.flag("The URL for reporting faults.")] = None,
    repository: Annotated[str | None, flags.flag("The URL of the source.")] = None,
) -> None:
    """Write the plugin for QGIS, as a zip.

    The plugin runs its fits with the Python that runs this command. To publish it
    in QGIS's plugin repository, give --email, --tracker and --repository.
    """
    contacts = {"email": email, "tracker": tracker, "repository": repository}
    print_written(write_plugin(out, overwrite, **contacts))
    typer.echo(
        "In QGIS, open Plugins > Manage and Install Plugins > Install from ZIP, and "
        "choose that file.\nThe algorithms are then in the Processing Toolbox, under "
        "'Spatial quantile'."
    )
