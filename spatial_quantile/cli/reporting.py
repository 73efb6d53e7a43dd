"""What the commands print: results, warnings, and one message for a mistake."""

import functools
import re
import sys
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd
import typer

from spatial_quantile.common.options import spelt_as
from spatial_quantile.errors import InputError, SpatialQuantileWarning, counted
from spatial_quantile.result import QuantileFit

ROWS_SHOWN = 10
OPTIONS = (
    "backend|chains|columns|covariates|draws|graph|k|model|order|per|points|snap|thin|"
    "transform|tune"
)
# The library's messages name Python arguments; these turn them into flags.
REWORDINGS = [
    (r"overwrite=True", "--overwrite"),
    (r"transform=None", "no --transform"),
    (r"\bas directory\b", "as --data"),
    (r"^directory must", "--data must"),
    (r"`?(gdf\.)?set_crs\([^)]*\)`?", "--crs (or --points-crs, --events-crs)"),
    (r"or convert it with pd\.to_numeric.*", "or correct those cells."),
    (r"\btile_size=", "--tile-size "),
    (r"`?\btile_size\b`?", "--tile-size"),
    (rf"(?<![\w'-])({OPTIONS})=(?:'([\w-]+)'|(\d[\d.]*))", r"--\1 \2\3"),
    (rf"`({OPTIONS})`", r"--\1"),
    (r"`(--[\w-]+)`", r"\1"),
]


def in_flags(message: object) -> str:
    text = str(message)
    for pattern, flag in REWORDINGS:
        text = re.sub(pattern, flag, text)
    return text


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """Show warnings as plain lines, and end a user's mistake without a traceback."""

    @functools.wraps(function)
    def command(**arguments: Any) -> None:
        for stream in sys.stdout, sys.stderr:
            # A console that lacks a letter of a name must not end a finished fit.
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        said = set()

        def show(message: Warning | str, *_where: Any, **_more: Any) -> None:
            if str(message) not in said:
                said.add(str(message))
                typer.echo(f"Warning: {in_flags(message)}", err=True)

        with warnings.catch_warnings(), spelt_as({}):
            warnings.simplefilter("always", SpatialQuantileWarning)
            warnings.showwarning = show
            try:
                function(**arguments)
            except (InputError, OSError) as error:
                typer.echo(f"Error: {in_flags(error)}", err=True)
                raise typer.Exit(1) from None
            except KeyboardInterrupt as stop:
                typer.echo(str(stop) or "Stopped.", err=True)
                raise typer.Exit(130) from None

    return command


def print_fit(result: QuantileFit, points: Any) -> None:
    """Print the summary and the top hotspots."""
    from spatial_quantile.output.content import area_names, level_title

    typer.echo(in_flags(result.summary()))
    hotspots = result.hotspots(points=points)
    title = level_title(result.levels[-1])
    typer.echo(f"\n{counted(len(hotspots), 'hotspot')} in the {title}")
    if len(hotspots):
        frame = result._fitted.frame
        names = dict(zip(frame.index, area_names(frame), strict=True))
        table = pd.DataFrame(hotspots.drop(columns=["geometry", "threshold"]))
        print_rows(table.assign(peak_area=table["peak_area"].map(names)))


def print_rows(table: pd.DataFrame) -> None:
    from spatial_quantile.output.classes import format_number

    with pd.option_context("display.unicode.east_asian_width", True):
        text = table[:ROWS_SHOWN].to_string(index=False, float_format=format_number)
    # Control characters in a name could otherwise drive the terminal.
    typer.echo(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text))
    if len(table) > ROWS_SHOWN:
        typer.echo(f"... and {len(table) - ROWS_SHOWN:,} more")
