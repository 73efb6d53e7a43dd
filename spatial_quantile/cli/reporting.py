"""What the commands print: results, warnings, and one message for a mistake."""

import functools
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import typer

from spatial_quantile.common.options import spelt_as
from spatial_quantile.common.progress import Callback
from spatial_quantile.common.rehearsal import rehearsal
from spatial_quantile.errors import InputError, SpatialQuantileWarning, counted
from spatial_quantile.output.summary import summarise_fit

if TYPE_CHECKING:
    from spatial_quantile.output.files import Export
    from spatial_quantile.output.series.files import SeriesExport

ROWS_SHOWN = 10
# How lines begin. Click begins its own errors in the same way.
WARNING, ERROR, WRITTEN = "Warning: ", "Error: ", "Wrote "
# Arguments whose flags have other names.
FLAGS = {"client": "scheduler", "directory": "data"}
# Set where another program follows the progress of a command.
progress_callback: ContextVar[Callback | None] = ContextVar("callback", default=None)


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
            cause = getattr(message, "cause", None) or str(message)
            if cause not in said:
                said.add(cause)
                typer.echo(f"{WARNING}{message}", err=True)

        with warnings.catch_warnings(), spelt_as(FLAGS):
            warnings.simplefilter("always", SpatialQuantileWarning)
            warnings.showwarning = show
            try:
                function(**arguments)
            except (InputError, OSError) as error:
                typer.echo(f"{ERROR}{error}", err=True)
                raise typer.Exit(1) from None
            except KeyboardInterrupt as stop:
                typer.echo(str(stop) or "Stopped.", err=True)
                raise typer.Exit(130) from None

    return command


@contextmanager
def dry_run_if(is_dry: bool, paths: Sequence[Path]) -> Iterator[None]:
    """In a dry run, end the block before its slow work, and print what it did."""
    if not is_dry:
        yield
        return
    steps: list[tuple[str, str]] = []
    try:
        with rehearsal() as steps:
            yield
        steps += [("Would write", str(path)) for path in paths]
    finally:
        # What was read before a refusal often shows its cause.
        for verb, what in steps:
            typer.echo(_printable(f"{verb:<12}{what}"))
    typer.echo("Nothing was fitted or written, since this is a --dry-run.")


def _printable(text: str) -> str:
    """Control characters in a name could otherwise drive the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def report_fit(export: "Export", paths: Sequence[Path], overwrite: bool) -> None:
    """Print the summary and the top hotspots, and write the files."""
    from spatial_quantile.workflows.outputs import write_outputs

    typer.echo(summarise_fit(export.fit))
    _print_hotspots(export)
    for path in write_outputs(export, paths, overwrite):
        print_written(path)


def report_series(
    export: "SeriesExport",
    ahead: "Export",
    paths: Sequence[Path],
    forecast_paths: Sequence[Path],
    overwrite: bool,
) -> None:
    """Print the summary and the hotspots that changed, and write the files."""
    from spatial_quantile.output.series.summary import summarise_series
    from spatial_quantile.workflows.outputs import write_outputs

    typer.echo(summarise_series(export.content.series))
    _print_patterns(export)
    for source, own in (export, paths), (ahead, forecast_paths):
        for path in write_outputs(source, own, overwrite):
            print_written(path)


def _print_patterns(export: "SeriesExport") -> None:
    from spatial_quantile.output.content import area_names

    content = export.content
    names = {"area": area_names(content.series.frame, or_codes=True)}
    table = pd.DataFrame(names | content.patterns | content.changes)
    n_of = Counter([*table["pattern"], *table["direction"]])
    kinds = ("emerging", "persistent", "fading", "sporadic")
    typer.echo(f"\nHot areas: {', '.join(f'{n_of[kind]:,} {kind}' for kind in kinds)}")
    typer.echo(
        f"Against the whole map: {n_of['rising']:,} rising, {n_of['falling']:,} falling"
    )
    shown = table[(table["pattern"] == "emerging") | (table["direction"] == "rising")]
    if len(shown):
        shown = shown.assign(later=shown["pattern"] != "emerging")
        shown = shown.sort_values(["later", "change"], ascending=[True, False])
        print_rows(
            shown[["area", "pattern", "direction", "change", "change_lo", "change_hi"]]
        )


def print_written(path: Path) -> None:
    typer.echo(f"{WRITTEN}{path}")


def _print_hotspots(export: "Export") -> None:
    from spatial_quantile.output.content import area_names, row_title

    frame, panel = export.fit.frame, export.content.panels[-1]
    assert panel.hot
    title = row_title(export.fit, panel.hot.row).lower()
    typer.echo(f"\n{counted(len(panel.hotspots), 'hotspot')} in the {title}")
    if panel.hotspots.empty:
        typer.echo(panel.hot.why_none(export.fit))
    else:
        names = dict(zip(frame.index, area_names(frame, or_codes=True), strict=True))
        table = pd.DataFrame(panel.hotspots.drop(columns=["geometry", "threshold"]))
        print_rows(table.assign(peak_area=table["peak_area"].map(names)))


def print_rows(table: pd.DataFrame) -> None:
    from spatial_quantile.output.classes import format_number

    with pd.option_context("display.unicode.east_asian_width", True):
        text = table[:ROWS_SHOWN].to_string(index=False, float_format=format_number)
    typer.echo(_printable(text))
    if len(table) > ROWS_SHOWN:
        typer.echo(f"... and {len(table) - ROWS_SHOWN:,} more")
