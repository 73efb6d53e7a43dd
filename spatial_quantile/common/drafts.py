"""The hidden folder in which a file is drafted, and those that a killed run left."""

import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from spatial_quantile.common import paths
from spatial_quantile.errors import warn

PREFIX, LOCK, NEW, OLD = ".spatial-quantile-", "lock", "new", "old"
OWN_NAME = re.compile(re.escape(PREFIX) + "[0-9a-f]{12}")
# A draft with no lock is an earlier release's, or on a disk that has none.
STALE_SECONDS = 24 * 3600


@contextmanager
def draft_folder(parent: Path) -> Iterator[tuple[Path, Path]]:
    """Give a folder for new files and one for those they replace, both in `parent`."""
    _clear_stale_drafts(parent)
    folder = parent.absolute() / f"{PREFIX}{uuid.uuid4().hex[:12]}"
    # On Windows, 0o700 would make the files owner-only, even after they are moved out.
    folder.mkdir(0o777 if paths.on_windows() else 0o700)
    try:
        with (folder / LOCK).open("wb", buffering=0) as lock:
            # Marked only once it is held, so that no other run finds it free before.
            if _take(lock):
                lock.write(b"1")
            (folder / NEW).mkdir()
            (folder / OLD).mkdir()
            yield folder / NEW, folder / OLD
    finally:
        shutil.rmtree(folder / NEW, ignore_errors=True)
        # Old files that could not be put back are the user's only copy, so they stay.
        with suppress(OSError):
            if (folder / OLD).exists():
                (folder / OLD).rmdir()
            (folder / LOCK).unlink(missing_ok=True)
            folder.rmdir()


def _take(lock: IO[bytes]) -> bool:
    """Lock a file, until it is closed or the process ends in any way."""
    try:
        if os.name == "nt":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)  # type: ignore[attr-defined]
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _clear_stale_drafts(parent: Path) -> None:
    with suppress(OSError):
        for name in filter(OWN_NAME.fullmatch, os.listdir(parent)):
            with suppress(OSError):
                if _is_abandoned(folder := parent / name):
                    _clear(folder)


def _is_abandoned(folder: Path) -> bool:
    if folder.is_symlink() or not folder.is_dir():
        return False
    if not ({LOCK, NEW, OLD} >= set(os.listdir(folder))):
        return False
    if (folder / LOCK).is_file() and (folder / LOCK).stat().st_size:
        with (folder / LOCK).open("r+b") as lock:
            return _take(lock)
    return time.time() - folder.stat().st_mtime > STALE_SECONDS


def _clear(folder: Path) -> None:
    new, old = folder / NEW, folder / OLD
    were_all_moved_in = new.is_dir() and not any(new.iterdir())
    if old.is_dir() and any(old.iterdir()) and not were_all_moved_in:
        warn(
            f"An earlier run stopped while it replaced files in {folder.parent}. The "
            f"old ones are in {old}. Move back any that you need, and delete {folder}."
        )
    else:
        shutil.rmtree(folder)
