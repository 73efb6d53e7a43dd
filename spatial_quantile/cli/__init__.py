"""The ``spatial-quantile`` command."""

import typer

from spatial_quantile.cli import (
    decisions,
    examples,
    fit_command,
    monitoring,
    plugin_command,
    series_command,
    update_command,
)
from spatial_quantile.cli.arguments.flags import with_groups
from spatial_quantile.cli.arguments.repeats import RepeatAwareCommand
from spatial_quantile.cli.reporting import as_command

app = typer.Typer(
    help="Typical and bad-year levels for every area of a map.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    fit_command.fit,
    series_command.series,
    update_command.update,
    monitoring.score,
    monitoring.monitor,
    decisions.decide,
    plugin_command.qgis_plugin,
    examples.demo,
    examples.example_files,
    examples.tokyo,
):
    app.command(cls=RepeatAwareCommand)(as_command(with_groups(command)))


def main(arguments: list[str] | None = None) -> None:
    # On Windows, Click would turn --columns "violent_*" into the names of files.
    app(arguments, prog_name="spatial-quantile", windows_expand_args=False)
