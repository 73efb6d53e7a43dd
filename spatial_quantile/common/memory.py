"""Refuse a request that cannot fit in memory, before any of it is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from spatial_quantile.errors import InputError

# Assumed where the system does not say.
FALLBACK_MEMORY = 16 * 10**9
CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def memory_limit() -> int:
    """Half of the machine's or the container's memory, in bytes."""
    memory = FALLBACK_MEMORY
    with suppress(AttributeError, OSError, ValueError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        memory = min(memory, int(CONTAINER_LIMIT.read_text()))
    return memory // 2


def require_memory(n_bytes: int, what: str, way_out: str) -> None:
    if n_bytes > memory_limit():
        raise InputError(
            f"{what} would need {n_bytes / 1e9:,.1f} GB of memory. The limit is half "
            f"of this machine's, {memory_limit() / 1e9:,.1f} GB. {way_out}"
        )
