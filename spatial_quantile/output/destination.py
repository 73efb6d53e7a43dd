"""Write a file whole or not at all, and replace one only when told to."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from spatial_quantile.errors import InputError


def check_destination(path: str | os.PathLike[str], overwrite: bool) -> Path:
    """Refuse a path that cannot or may not be written, touching nothing."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path must be text or a Path, not {type(path).__name__}.")
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file.")
    if target.exists() and not overwrite:
        raise InputError(
            f"{target} already exists. Choose another name, or pass overwrite=True to "
            "replace the whole file."
        )
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"The folder {target.parent} is not writable. Choose another.")
    return target


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """Give a path to write to; on success, what was written there takes its place.

    Files written beside that path, such as a shapefile's parts, move with it.
    """
    with staged_replacing(target, []) as path:
        yield path


@contextmanager
def staged_replacing(target: Path, old_parts: Sequence[Path]) -> Iterator[Path]:
    """As `staged`, also removing `old_parts`, unless the write fails."""
    with tempfile.TemporaryDirectory(prefix=".writing-", dir=target.parent) as folder:
        new, old = Path(folder, "new"), Path(folder, "old")
        new.mkdir()
        old.mkdir()
        yield new / target.name
        # The main file goes last, so that it never appears without its parts.
        written = sorted(new.iterdir(), key=lambda part: part.name == target.name)
        _move_all(
            [(part, old / part.name) for part in old_parts if part.exists()]
            + [(part, target.with_name(part.name)) for part in written]
        )


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move or none. On Windows, a file that is open cannot be moved."""
    done = []
    try:
        for source, destination in moves:
            source.replace(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.replace(source)
        raise
