"""The ``spatial-quantile`` command."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from spatial_quantile.errors import InputError
from spatial_quantile.fitting import fit

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)


@app.callback()
def _overview() -> None:
    """Typical and bad-year levels for every area of a map."""


@app.command()
def demo(
    out: Annotated[Path, typer.Option(help="Folder to write to.")] = Path(
        "spatial-quantile-demo"
    ),
) -> None:
    """Fit homicide rates in the counties around St. Louis. Needs no network."""
    from spatial_quantile.data_loaders import load_st_louis

    out.mkdir(parents=True, exist_ok=True)
    result = fit(load_st_louis(), "HR*", transform="log1p", graph="queen", seed=1)
    typer.echo(result.summary())
    path = out / "st_louis.gpkg"
    result.to_frame().to_file(path, layer="areas")
    typer.echo(f"Wrote {path}")


def _show_warning(message: Warning | str, *_where: Any, **_more: Any) -> None:
    typer.echo(f"Warning: {message}", err=True)


def main() -> None:
    """Run the command, turning a user's mistake into one message."""
    warnings.showwarning = _show_warning
    try:
        app()
    except (InputError, OSError) as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(1)
