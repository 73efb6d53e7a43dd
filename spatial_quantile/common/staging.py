"""Write a file whole or not at all, under exactly the name that was asked for."""

import errno
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from spatial_quantile.common.drafts import draft_folder
from spatial_quantile.common.paths import is_plain, plain_folder
from spatial_quantile.common.permissions import copy_access

DRAFT = "draft"


@contextmanager
def staged(
    target: Path, suffix: str = "", old_parts: Sequence[Path] = ()
) -> Iterator[Path]:
    """Give a plain path to write to. On success, what is there becomes `target`.

    The path ends in `suffix`. Files written beside it, such as a shapefile's parts,
    move with it, and `old_parts` are removed. On failure nothing changes.
    """
    with draft_folder(target.parent) as (new, old):
        with ExitStack() as stack:
            workshop = new if is_plain(new) else stack.enter_context(plain_folder())
            yield workshop / f"{DRAFT}{suffix}"
            if workshop != new:
                # A copy takes the access that is usual here; a move would not.
                for part in workshop.iterdir():
                    shutil.copyfile(part, new / part.name)
        arrivals = _arrivals(new / f"{DRAFT}{suffix}", target)
        for part, destination in arrivals:
            _make_ready(part, _predecessor(destination, [*old_parts, target]))
        departures = [(part, old / part.name) for part in old_parts if part.exists()]
        _move_all(departures + arrivals)
        shutil.rmtree(old, ignore_errors=True)


def _arrivals(main: Path, target: Path) -> list[tuple[Path, Path]]:
    """Each new file and its place. The main one is last, to appear with its parts."""
    parts = [part for part in sorted(main.parent.iterdir()) if part != main]
    return [
        *((p, target.with_suffix(p.name.removeprefix(DRAFT))) for p in parts),
        (main, target),
    ]


def _predecessor(destination: Path, old: Sequence[Path]) -> Path | None:
    """The file whose access a new one takes: its namesake, or else any that goes."""
    namesakes = [part for part in old if part.name.lower() == destination.name.lower()]
    return next((p for p in (destination, *namesakes, *old) if p.exists()), None)


def _make_ready(part: Path, predecessor: Path | None) -> None:
    # Otherwise a power cut soon after the move can leave neither old nor new data.
    try:
        with part.open("r+b") as stream:
            os.fsync(stream.fileno())
    except OSError as error:
        # Some disks cannot do this at all. A network one may only now say it is full.
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO):
            raise
    if predecessor:
        copy_access(predecessor, part)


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
