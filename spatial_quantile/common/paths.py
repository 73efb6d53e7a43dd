"""Users' paths, and the plain ones that stand in for them when GDAL is called.

GDAL and pyogrio read a path as an address: to them ``new!areas.gpkg`` is
``areas.gpkg``. So they never see a path in which a character could mean something.
"""

import os
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spatial_quantile.errors import InputError

# Surrogates are how Python holds a name's bytes that are not valid text.
SPECIAL = re.compile(r"[!;#?%\\\x00-\x1f\ud800-\udfff]")
SHARED_TEMPORARY_FOLDERS = ("/tmp", "/var/tmp", r"C:\Windows\Temp")


def on_windows() -> bool:
    """Every branch for Windows asks this, so that tests can take it anywhere."""
    return sys.platform == "win32"


def user_path(path: object) -> Path:
    """Read a path that the user gave. ``~/`` is the home folder; ``~a.csv`` a file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path must be text or a Path, not {type(path).__name__}.")
    text = os.fsdecode(path)
    if "\0" in text:
        raise InputError(f"{text!r} holds a NUL character, which no path can.")
    return Path(os.path.expanduser(text))


def same_file(first: Path, second: Path) -> bool:
    """Whether two paths, which need not exist yet, lead to one file."""
    with suppress(OSError):
        return first.samefile(second)
    return os.path.normcase(first.resolve()) == os.path.normcase(second.resolve())


def is_plain(path: Path) -> bool:
    """Whether GDAL takes this path for just what it is."""
    parts = path.absolute().parts[1:]
    is_virtual = path.absolute().as_posix().startswith("/vsi")
    return not (is_virtual or any(map(SPECIAL.search, parts)))


def is_writable(folder: Path) -> bool:
    """Make a file in the folder, once.

    On Windows, `os.access` calls a forbidden folder writable, and `tempfile` believes
    it and tries one name after another.
    """
    probe = folder / f".probe-{uuid.uuid4().hex[:12]}"
    try:
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return False
    return True


@contextmanager
def plain_folder() -> Iterator[Path]:
    """A private, temporary folder with a plain path."""
    for parent in map(Path, (tempfile.gettempdir(), *SHARED_TEMPORARY_FOLDERS)):
        if is_plain(parent) and is_writable(parent):
            with tempfile.TemporaryDirectory(dir=parent.absolute()) as folder:
                yield Path(folder)
            return
    raise InputError(
        f"GDAL cannot work in the temporary folder {tempfile.gettempdir()}. Set TMPDIR "
        "to a writable folder with none of ! ; # ? % in its path."
    )


def plain_alias(dataset: Path, scratch: Path, *, apart: bool = False) -> Path:
    """Give a plain path to a dataset and its side files, made in `scratch` if need be.

    With `apart`, whatever GDAL writes beside the dataset lands in `scratch`.
    """
    dataset = dataset.absolute()
    if is_plain(dataset) and not apart:
        return dataset
    folder = scratch / f"alias-{uuid.uuid4().hex[:8]}"
    if not (apart or SPECIAL.search(dataset.name)):
        # Linking the folder also serves a dataset that names other files in it.
        with suppress(OSError):
            folder.symlink_to(dataset.parent, target_is_directory=True)
            return folder / dataset.name
    folder.mkdir()
    for part in dataset.parent.iterdir():
        is_side_file = part.name.startswith(f"{dataset.stem}.") and part.is_file()
        if part == dataset or is_side_file:
            _link_or_copy(part, folder / plain_name(part.name))
    if dataset.suffix.lower() == ".vrt":
        for named in dataset.parent.iterdir():
            with suppress(OSError):
                (folder / named.name).symlink_to(named)
    return folder / plain_name(dataset.name)


def plain_name(name: str) -> str:
    """The name that `plain_alias` gives a file."""
    return SPECIAL.sub("_", name)


def _link_or_copy(source: Path, alias: Path) -> None:
    try:
        alias.symlink_to(source, target_is_directory=source.is_dir())
    except OSError:
        # Windows lets few users make links.
        (shutil.copytree if source.is_dir() else shutil.copyfile)(source, alias)
