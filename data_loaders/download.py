"""A cache of downloads that only ever holds checked files."""

import os
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

CACHE_VARIABLE = "SPATIAL_QUANTILE_CACHE"
TIMEOUT_SECONDS = 60


def cache_folder() -> Path:
    import pooch

    chosen = os.environ.get(CACHE_VARIABLE)
    return Path(chosen).expanduser() if chosen else pooch.os_cache("spatial-quantile")


def fetch(url: str, path: Path, check: Callable[[Path], object]) -> Path:
    """Download to ``path``, unless it is there already.

    Publishers revise their files, so no checksum can be known beforehand. Instead,
    ``check`` raises if what arrived is not the data, and then nothing is kept.
    """
    if path.is_file():
        return path
    import pooch

    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=path.parent) as scratch:
        arrived = Path(scratch, path.name)
        pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)(url, str(arrived), None)
        check(arrived)
        arrived.replace(path)
    return path
