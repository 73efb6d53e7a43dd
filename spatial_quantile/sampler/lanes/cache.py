"""Numba's disk cache, made safe against upgrades, damage and two first runs at once.

Numba notices a change to a kernel's own file, but not to the files that it inlines
from. It also numbers its files in the order of arrival, so two processes can leave one
signature's code under the other's number.
"""

import ast
import functools
import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching, serialize

from spatial_quantile.common.paths import is_writable

PACKAGE = Path(__file__).parents[2]


def _tried_once(locator: Any) -> type:
    """Numba tests a folder with `tempfile`, which on Windows may try for hours."""

    def ensure_cache_path(self: Any) -> None:
        folder = Path(self.get_cache_path())
        folder.mkdir(parents=True, exist_ok=True)
        if not is_writable(folder):
            raise PermissionError(folder)

    return type(locator.__name__, (locator,), {"ensure_cache_path": ensure_cache_path})


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes: Any = [*map(_tried_once, caching.CacheImpl._locator_classes)]


class KernelCache(caching.FunctionCache):
    """Raises RuntimeError if no folder can hold it."""

    _impl_class: Any = _Storage

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        revision = source_revision(Path(function.__code__.co_filename))
        self._cache_file = _SealedFiles(
            self._cache_path, self._impl.filename_base, revision
        )

    def save_overload(self, sig: Any, data: Any) -> None:
        # A full disk costs only the time to compile again.
        with suppress(OSError):
            super().save_overload(sig, data)


class _SealedFiles(caching.IndexDataCacheFile):
    """Each entry has a digest of its code and of what it was compiled for."""

    def save(self, key: Any, data: Any) -> None:
        code = serialize.dumps(data)
        super().save(key, (self._seal(key, code), code))

    def load(self, key: Any) -> Any:
        # Unpickling a damaged file can raise an error of any kind.
        with suppress(Exception):
            seal, code = super().load(key)
            if seal == self._seal(key, code):
                return pickle.loads(code)
        return None

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            return dict(super()._load_index())
        return {}

    def _seal(self, key: Any, code: bytes) -> bytes:
        purpose = repr((self._version, self._source_stamp, key))
        return hashlib.sha256(purpose.encode() + code).digest()


@functools.cache
def source_revision(file: Path) -> str:
    """A digest of a file, and of every file of the package that it leads to."""
    digest = hashlib.sha256()
    for path in sorted(files_used_by(file)):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def files_used_by(file: Path) -> set[Path]:
    """The file and what it imports from the package, directly or not."""
    found, waiting = set(), [file]
    while waiting:
        if (path := waiting.pop()) not in found and path.is_file():
            found.add(path)
            waiting += _imported_by(path)
    return found


@functools.cache
def _imported_by(file: Path) -> list[Path]:
    """Paths that a file's imports may mean. Not all of them exist."""
    paths = []
    for node in ast.parse(file.read_bytes()).body:
        if isinstance(node, ast.ImportFrom):
            package, *parts = (node.module or "").split(".")
            if package == "spatial_quantile":
                module = PACKAGE.joinpath(*parts)
                paths += [module.with_suffix(".py"), module / "__init__.py"]
                paths += [module / f"{alias.name}.py" for alias in node.names]
    return paths
