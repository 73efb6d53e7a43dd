"""How a flag is declared."""

import functools
import glob
import inspect
import os
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from spatial_quantile.common import paths
from spatial_quantile.errors import some


def flag(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


def file_flag(text: str) -> Any:
    """A flag that names something to read."""
    return typer.Option(help=text, callback=_expand)


def files_flag(text: str) -> Any:
    """The same, for a flag that may be repeated."""
    return typer.Option(help=f"{text} Repeatable.", callback=_expand_each)


def file_argument(text: str, metavar: str | None = None) -> Any:
    return typer.Argument(help=text, metavar=metavar, callback=_expand)


def _matches(path: Path) -> list[Path]:
    """Do for a file's name what a shell would, where the shell does not."""
    if not paths.on_windows() or os.path.lexists(path):
        return [path]
    pattern = os.path.expandvars(os.path.expanduser(path))
    return sorted(map(Path, glob.glob(pattern, recursive=True))) or [path]


def _expand(path: Path | None) -> Path | None:
    matches = _matches(path) if path else []
    if len(matches) > 1:
        raise typer.BadParameter(
            f"{path} matches {some(map(str, matches))}. Name one file."
        )
    return matches[0] if matches else None


def _expand_each(given: list[Path] | None) -> list[Path]:
    # Typer 0.16 takes the length of what this returns, so it is never None.
    return [match for path in given or () for match in _matches(path)]


Overwrite = Annotated[bool, flag("Replace outputs that exist.", "--overwrite")]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each argument that is a dataclass, as arguments."""

    @functools.wraps(command)
    def flat(**given: Any) -> None:
        _call(command, given)

    flat.__signature__ = inspect.Signature([*_parameters(command)])  # type: ignore[attr-defined]
    flat.__annotations__ = {one.name: one.annotation for one in _parameters(command)}
    return flat


def _parameters(function: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    for one in inspect.signature(function).parameters.values():
        if isinstance(one.annotation, type) and is_dataclass(one.annotation):
            yield from _parameters(one.annotation)
        else:
            yield one.replace(kind=one.KEYWORD_ONLY)


def _call(function: Callable[..., Any], given: dict[str, Any]) -> Any:
    wanted = inspect.signature(function).parameters.items()
    return function(
        **{
            n: given[n] if n in given else _call(one.annotation, given)
            for n, one in wanted
        }
    )
