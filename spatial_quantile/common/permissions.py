"""Give a new file the access of the one that it replaces."""

import ctypes
import os
import stat
from contextlib import suppress
from pathlib import Path
from typing import Any

from spatial_quantile.common import paths

ACCESS_LIST = "system.posix_acl_access"
DACL_SECURITY_INFORMATION = 4


def copy_access(old: Path, new: Path) -> None:
    """Copy the owner, the mode and the access list, as far as the system has them."""
    if paths.on_windows():
        _copy_windows_access_list(old, new)
        return
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode)
    # Only root may give a file away, and only a member may give it to a group.
    with suppress(OSError):
        os.chown(new, -1, status.st_gid)
    with suppress(OSError):
        os.chown(new, status.st_uid, -1)
    _copy_posix_access_list(old, new)
    if new.stat().st_gid != status.st_gid:
        # The old group's rights must not pass to another, which gets everyone's.
        mode = mode & ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    # Memory sticks and some network drives have no modes to set.
    with suppress(OSError):
        new.chmod(mode)


def _copy_posix_access_list(old: Path, new: Path) -> None:
    if not hasattr(os, "getxattr"):
        return
    # The folder may have handed down a list that the old file did not have.
    with suppress(OSError):
        os.removexattr(new, ACCESS_LIST)
    with suppress(OSError):
        os.setxattr(new, ACCESS_LIST, os.getxattr(old, ACCESS_LIST))


def _copy_windows_access_list(old: Path, new: Path) -> None:
    library: Any = ctypes
    system, size = library.windll.advapi32, ctypes.c_ulong()
    read = (str(old), DACL_SECURITY_INFORMATION)
    system.GetFileSecurityW(*read, None, 0, ctypes.byref(size))
    descriptor = ctypes.create_string_buffer(size.value)
    # This fails on a drive that has no access lists, and then there is none to keep.
    if system.GetFileSecurityW(*read, descriptor, size, ctypes.byref(size)):
        system.SetFileSecurityW(str(new), DACL_SECURITY_INFORMATION, descriptor)
