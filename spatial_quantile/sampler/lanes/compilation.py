"""How kernels are compiled and cached."""

import functools
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding
from numba import extending

from spatial_quantile.errors import warn
from spatial_quantile.sampler.lanes.cache import KernelCache
from spatial_quantile.sampler.lanes.pipeline import HelperCompiler, KernelCompiler

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
KERNEL_OPTIONS: dict[str, Any] = {
    **_OPTIONS,
    "nogil": True,
    "pipeline_class": KernelCompiler,
}
INLINE_OPTIONS: dict[str, Any] = {
    **_OPTIONS,
    "forceinline": True,
    "no_cpython_wrapper": True,
    "pipeline_class": HelperCompiler,
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls: cached on disk, and free of the GIL."""
    compiled: Any = numba.njit(**KERNEL_OPTIONS)(function)
    try:
        compiled._cache = KernelCache(function)
    except RuntimeError:
        _warn_of_no_cache()
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, into its callers."""
    return numba.njit(**INLINE_OPTIONS)(function)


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
def has_avx512() -> bool:
    """Whether the code that numba generates here may use 512-bit registers."""
    config: Any = numba.config
    if config.CPU_FEATURES is not None:
        return "+avx512f" in config.CPU_FEATURES
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:
        return False


def native_width() -> int:
    """The most lanes that one register holds."""
    return 8 if has_avx512() else 4
