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
    from spatial_quantile.data_loaders import load_st_louis, load_st_louis_towns

    out.mkdir(parents=True, exist_ok=True)
    result = fit(load_st_louis(), "HR*", transform="log1p", graph="queen", seed=1)
    typer.echo(result.summary())
    for suffix in ".gpkg", ".png", ".html":
        path = out / f"st_louis{suffix}"
        result.to_file(
            path,
            points=load_st_louis_towns(),
            overwrite=True,
            title="Homicide around St. Louis, 1979–93",
            legend_title="Homicides a year per 100,000 people",
            credit="Data: Messner and others (2000), NCOVR.",
        )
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
