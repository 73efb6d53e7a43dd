"""Refuse a request that cannot fit in memory, before any of it is allocated."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path, PurePosixPath

import psutil

from spatial_quantile.errors import InputError

OWN_GROUPS, GROUPS_FOLDER = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller: control groups of version 2 name none, and those of version 1 "memory".
LIMIT_FILES = {"": "memory.max", "memory": "memory.limit_in_bytes"}
_task_limit: ContextVar[int | None] = ContextVar("task_limit", default=None)


def memory_limit(share: float = 0.5) -> int:
    """A share of what the machine, its container or batch job, or a task has, in bytes.

    What ``ulimit`` allows is the process's alone, so all of that may be used.
    """
    limits = psutil.virtual_memory().total, _task_limit.get(), *_control_group_limits()
    shared = min(limit for limit in limits if limit is not None)
    return min([int(share * shared), *_own_limits()])


@contextmanager
def limited_to(n_bytes: int | None) -> Iterator[None]:
    """Within this, there is no more memory than this, as for a task on a cluster."""
    token = _task_limit.set(n_bytes)
    try:
        yield
    finally:
        _task_limit.reset(token)


def require_memory(n_bytes: int, what: str, way_out: str) -> None:
    if n_bytes > (limit := memory_limit()):
        raise InputError(
            f"{what} would need {n_bytes / 1e9:,.1f} GB of memory. The limit is "
            f"{limit / 1e9:,.1f} GB, which leaves room for other work. {way_out}"
        )


def _own_limits() -> Iterator[int]:
    for name in "RLIMIT_AS", "RLIMIT_DATA":
        if hasattr(psutil, name):
            soft, _ = psutil.Process().rlimit(getattr(psutil, name))
            yield from [soft] * (soft > 0)


def _control_group_limits() -> Iterator[int]:
    """The limits on this process's group and on those above it, which bind it too."""
    groups = dict.fromkeys(LIMIT_FILES, "/")
    with suppress(OSError, ValueError):
        for line in OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    for controller, name in LIMIT_FILES.items():
        own = PurePosixPath(groups[controller].lstrip("/"))
        for level in own, *own.parents:
            # A group with no limit has no file, or the word "max" in it.
            with suppress(OSError, ValueError):
                yield int((GROUPS_FOLDER / controller / level / name).read_text())


def release_freed_memory() -> None:
    """Linux keeps freed tables of up to 32 MB, in room that no larger one can use."""
    if sys.platform == "linux" and (
        trim := getattr(ctypes.CDLL(None), "malloc_trim", None)
    ):
        trim(0)
