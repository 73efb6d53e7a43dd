"""A cache of downloads that only ever holds checked files."""

import os
from collections.abc import Callable
from pathlib import Path

from spatial_quantile.common.paths import user_path
from spatial_quantile.common.staging import staged

CACHE_VARIABLE = "SPATIAL_QUANTILE_CACHE"
TIMEOUT_SECONDS = 60


def cache_folder() -> Path:
    import pooch

    chosen = os.environ.get(CACHE_VARIABLE)
    return user_path(chosen) if chosen else pooch.os_cache("spatial-quantile")


def fetch(url: str, path: Path, check: Callable[[Path], object]) -> Path:
    """Download to ``path``, unless it is there already.

    Publishers revise their files, so no checksum can be known beforehand. Instead,
    ``check`` raises if what arrived is not the data, and then nothing is kept.
    """
    if path.is_file():
        return path
    import pooch

    path.parent.mkdir(parents=True, exist_ok=True)
    with staged(path, path.suffix) as arrived:
        pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)(url, str(arrived), None)
        check(arrived)
    return path
