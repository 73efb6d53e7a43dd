"""Refuse a path that cannot or may not be written, before any work is spent on it."""

import os
from pathlib import Path

from spatial_quantile.common.options import option
from spatial_quantile.common.paths import is_writable, user_path
from spatial_quantile.errors import InputError


def check_destination(path: str | os.PathLike[str], overwrite: bool) -> Path:
    """Give the path to write to. Nothing is left changed."""
    target = user_path(path)
    try:
        os.lstat(target)
        exists = True
    except (FileNotFoundError, NotADirectoryError):
        exists = False
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror}. Choose another name."
        ) from None
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file.")
    if exists and not overwrite:
        raise InputError(
            f"{target} already exists. Choose another name, or pass "
            f"{option('overwrite', True)} to replace the whole file."
        )
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist. Create it first.")
    if not is_writable(target.parent):
        raise InputError(f"The folder {target.parent} is not writable. Choose another.")
    return target
