"""What the commands print: results, warnings, and one message for a mistake."""

import functools
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from spatial_quantile.cli.streams import surviving_closed_pipes
from spatial_quantile.common.dry_run import Step, recording
from spatial_quantile.common.options import spelt_as
from spatial_quantile.common.progress import Callback
from spatial_quantile.errors import (
    InputError,
    SpatialQuantileWarning,
    counted,
    holding_warnings,
    noting_warnings,
)
from spatial_quantile.geometry.names import place_names
from spatial_quantile.models.draws import RATE
from spatial_quantile.result import QuantileFit
from spatial_quantile.series.result import SeriesFit
from spatial_quantile.workflows.decisions import Answer
from spatial_quantile.workflows.groups import GroupResult

Writers = Mapping[Path, Callable[[], None]]

ROWS_SHOWN, FILES_SHOWN = 10, 4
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
        said = set()

        def show(message: Warning | str, *_where: Any, **_more: Any) -> None:
            cause = getattr(message, "cause", None) or str(message)
            if cause not in said:
                said.add(cause)
                typer.echo(f"{WARNING}{message}", err=True)

        with (
            warnings.catch_warnings(),
            noting_warnings(),
            spelt_as(FLAGS),
            surviving_closed_pipes(),
        ):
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
    """In a dry run, print the steps that the block took."""
    if not is_dry:
        yield
        return
    steps: list[Step] = []
    try:
        with recording() as steps:
            yield
        steps += [("Would write", str(path)) for path in paths]
    finally:
        # What was read before a refusal often shows its cause.
        for verb, same in groupby(steps, itemgetter(0)):
            lines = [what for _, what in same]
            if verb == "Read" and len(lines) > FILES_SHOWN + 1:
                lines[FILES_SHOWN - 1 : -1] = [
                    f"{len(lines) - FILES_SHOWN:,} more files"
                ]
            for what in lines:
                typer.echo(_printable(f"{verb:<12}{what}"))
    typer.echo("Nothing was fitted or written, since this is a --dry-run.")


def _printable(text: str) -> str:
    """Control characters in a name could otherwise drive the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


@contextmanager
def writing_first(writers: Writers) -> Iterator[None]:
    """Write every file that can be written, before the block prints anything."""
    written, failures = [], []
    for path, write in writers.items():
        try:
            write()
            written.append(path)
        # Whatever stops one file, the others may still be all that is left of the fit.
        except Exception as error:
            cause = error if isinstance(error, InputError | OSError) else repr(error)
            failures.append(f"{path} was not written. {cause}")
    try:
        yield
    finally:
        for path in written:
            print_written(path)
        if failures:
            raise InputError("\n".join(failures))


def _writers(
    result: Any, maps: dict[str, Any], paths: Sequence[Path], overwrite: bool
) -> Writers:
    from spatial_quantile.workflows.outputs import write_output

    write = functools.partial(write_output, result, overwrite=overwrite, **maps)
    return {path: functools.partial(write, path) for path in paths}


def report_answers(answers: Iterable[Answer], gap: str = "\n") -> None:
    """A file that fails, or a question with no answer, does not stop earlier ones."""
    with ExitStack() as written:
        for heading, table, writers in answers:
            written.enter_context(writing_first(writers))
            if heading:
                typer.echo(_printable(gap + heading))
            if len(table):
                print_rows(table)


def report_fit(
    fit: QuantileFit,
    maps: dict[str, Any],
    paths: Sequence[Path],
    overwrite: bool,
    answers: Iterable[Answer] = (),
) -> None:
    """Write the files, and print the summary and the top hotspots."""
    with writing_first(_writers(fit, maps, paths, overwrite)):
        typer.echo(fit.summary())
        _print_hotspots(fit, maps)
        report_answers(answers)


def report_groups(
    result: GroupResult,
    maps: dict[str, Any],
    paths: Sequence[Path],
    overwrite: bool,
    answers: Iterable[Answer] = (),
) -> None:
    with writing_first(_writers(result, maps, paths, overwrite)):
        typer.echo(_printable(result.fits.summary()))
        _print_hotspots(result.shown, maps)
        report_answers(answers)


def report_series(
    series: SeriesFit,
    maps: dict[str, Any],
    paths: Sequence[Path],
    forecast_paths: Sequence[Path],
    steps: int,
    overwrite: bool,
    answers: Iterable[Answer] = (),
) -> None:
    """Write the files, and print the summary and the hotspots that changed."""
    writers = series_writers(series, maps, paths, forecast_paths, steps, overwrite)
    with writing_first(writers):
        typer.echo(series.summary())
        _print_patterns(series, maps)
        report_answers(answers)


def series_writers(
    series: SeriesFit,
    maps: dict[str, Any],
    paths: Sequence[Path],
    forecast_paths: Sequence[Path],
    steps: int,
    overwrite: bool,
) -> Writers:
    writers = _writers(series, maps, paths, overwrite)
    if not forecast_paths:
        return writers
    # The input may hold the covariates' values for the period to come.
    frame = series.areas if len(series.coefficients) else None
    shown = maps.get("show") if maps.get("show") in ("estimate", RATE) else None
    ahead = series.forecast(steps, frame=frame), maps | {"show": shown}
    return {**writers, **_writers(*ahead, forecast_paths, overwrite)}


def _print_patterns(series: SeriesFit, maps: dict[str, Any]) -> None:

    history = series.hotspot_history(
        top=maps["top"], threshold=maps["threshold"], low=maps["low"]
    )
    table = pd.DataFrame(series.change()).assign(
        area=place_names(series.areas),
        pattern=history["pattern"].array,
        hot_since=history["hot_since"].fillna("").array,
    )
    n_of = Counter([*table["pattern"], *table["direction"]])
    kinds = ("emerging", "persistent", "fading", "sporadic")
    which = "Low" if maps["low"] else "Hot"
    typer.echo(
        f"\n{which} areas: {', '.join(f'{n_of[kind]:,} {kind}' for kind in kinds)}"
    )
    typer.echo(
        f"Against the whole map: {n_of['rising']:,} rising, {n_of['falling']:,} falling"
    )
    shown = table[(table["pattern"] == "emerging") | (table["direction"] == "rising")]
    if len(shown):
        shown = shown.assign(later=shown["pattern"] != "emerging")
        shown = shown.sort_values(["later", "change"], ascending=[True, False])
        print_rows(
            shown[
                [
                    "area",
                    "pattern",
                    "hot_since",
                    "direction",
                    "change",
                    "change_lo",
                    "change_hi",
                ]
            ]
        )


def print_written(path: Path) -> None:
    typer.echo(f"{WRITTEN}{path}")


def _print_hotspots(fit: QuantileFit, maps: dict[str, Any]) -> None:
    with holding_warnings() as reasons:
        found = fit.hotspots(
            **{n: maps[n] for n in {"top", "threshold", "points", "low"} & {*maps}}
        )
    title = fit.title()
    noun = "low spot" if maps.get("low") else "hotspot"
    typer.echo(f"\n{counted(len(found), noun)}, by {title[0].lower()}{title[1:]}")
    if found.empty:
        typer.echo(reasons[-1].message)
    else:
        unshown = ["geometry", "threshold", "peak_area"]
        print_rows(pd.DataFrame(found.drop(columns=unshown)))


def print_rows(table: pd.DataFrame) -> None:
    from spatial_quantile.output.words import format_number

    with pd.option_context("display.unicode.east_asian_width", True):
        text = table[:ROWS_SHOWN].to_string(index=False, float_format=format_number)
    typer.echo(_printable(text))
    if len(table) > ROWS_SHOWN:
        typer.echo(f"... and {len(table) - ROWS_SHOWN:,} more")
