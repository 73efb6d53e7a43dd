"""How kernels are compiled and cached."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba import extending

from spatial_quantile.errors import warn


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls: cached on disk, and free of the GIL."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        _warn_of_no_cache()
        return numba.njit(**options)(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, into its callers."""
    options: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True}
    return numba.njit(forceinline=True, **options)(function)


def intrinsic(function: Callable[..., Any]) -> Any:
    """Numba's decorator, hiding from type checkers the argument that numba supplies."""
    return extending.intrinsic(function)


@functools.cache
def _warn_of_no_cache() -> None:
    warn(
        "No folder is writable for compiled code, so every new Python process compiles "
        "the sampler again. Set NUMBA_CACHE_DIR to a writable folder to keep it."
    )


@functools.cache
def source_revision() -> str:
    """Digest of the sampler's source.

    Numba notices a change to a kernel's own file, but not to the files that it inlines
    from. With this digest in a kernel's argument types, an upgrade never runs old code.
    """
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:8]


@functools.cache
def has_avx512() -> bool:
    """Whether the code that numba generates here may use 512-bit registers."""
    config: Any = numba.config
    if config.CPU_FEATURES is not None:
        return "+avx512f" in config.CPU_FEATURES
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:
        return False
