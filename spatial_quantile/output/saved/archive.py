"""A whole fit in one file: a ZIP of JSON and NumPy arrays, with no pickle in it."""

import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.common.memory import require_memory
from spatial_quantile.common.paths import user_path
from spatial_quantile.common.staging import staged
from spatial_quantile.errors import InputError
from spatial_quantile.output.destination import check_destination
from spatial_quantile.output.saved.frames import decode_frame, encode_frame
from spatial_quantile.output.saved.layout import PARTS, SERIES_PARTS, Part
from spatial_quantile.output.saved.migrations import migrate
from spatial_quantile.output.saved.values import decode, encode

FORMAT_NAME, FORMAT_VERSION = "spatial_quantile fit", 2
MANIFEST, FRAME = "manifest.json", "frame.json"
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    CRSError,
    ShapelyError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


def save_fit(
    fit: Fitted | FittedSeries, path: str | os.PathLike[str], overwrite: bool
) -> None:
    is_series = isinstance(fit, FittedSeries)
    manifest: dict[str, Any] = {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "kind": "series" if is_series else "fit",
        "version": fit.version,
        "seconds": fit.seconds,
    }
    target = check_destination(path, overwrite)
    with staged(target) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, part in (SERIES_PARTS if is_series else PARTS).items():
            manifest[name] = {}
            for key, attribute in part.attributes.items():
                value = getattr(getattr(fit, part.attribute), attribute)
                if not isinstance(value, np.ndarray):
                    manifest[name][key] = encode(value)
                    continue
                with archive.open(f"{name}/{key}.npy", "w", force_zip64=True) as stream:
                    np.save(stream, value, allow_pickle=False)
        archive.writestr(MANIFEST, json.dumps(manifest, indent=1))
        frame = json.dumps(encode_frame(fit.frame))
        archive.writestr(FRAME, frame, zipfile.ZIP_DEFLATED, compresslevel=1)


def load_fit(path: str | os.PathLike[str]) -> Fitted | FittedSeries:
    source = user_path(path)
    if not source.is_file():
        raise InputError(f"There is no file {source}. Check the path.")
    with source.open("rb") as stream:
        if stream.read(2) != b"PK":
            raise _not_a_fit(source)
        try:
            with zipfile.ZipFile(stream) as archive:
                return _read(archive, source)
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(
                f"{source} is damaged or cut short ({error}). Copy it again, or save "
                "the fit anew."
            ) from error


def _not_a_fit(source: Path) -> InputError:
    return InputError(
        f"{source} is not a saved fit. `load` opens what `fit.save` wrote; read a file "
        "from `fit.to_file` with geopandas."
    )


def _read_part(
    archive: zipfile.ZipFile, name: str, part: Part, plain: dict[str, Any]
) -> dict[str, Any]:
    values = {key: decode(value) for key, value in plain.items()}
    for key in part.attributes:
        if (member := f"{name}/{key}.npy") in archive.namelist():
            with archive.open(member) as stream:
                values[key] = np.load(stream, allow_pickle=False)
    return values


def _read(archive: zipfile.ZipFile, source: Path) -> Fitted | FittedSeries:
    members = archive.namelist()
    size = sum(member.file_size for member in archive.infolist())
    require_memory(size, f"Loading {source}", "Open it on a larger machine.")
    manifest = json.loads(archive.read(MANIFEST)) if MANIFEST in members else None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT_NAME:
        raise _not_a_fit(source)
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{source} is in format version {manifest['format_version']}, from a newer "
            f"spatial_quantile. This one reads up to version {FORMAT_VERSION}: upgrade "
            "the package."
        )
    is_series = manifest.get("kind") == "series"
    layout = SERIES_PARTS if is_series else PARTS
    stored = {
        name: _read_part(archive, name, part, manifest[name])
        for name, part in layout.items()
    }
    frame = decode_frame(json.loads(archive.read(FRAME)))
    migrate(stored, frame)
    parts = {
        part.attribute: part.kind(
            **{part.attributes[key]: value for key, value in stored[name].items()}
        )
        for name, part in layout.items()
    }
    fit = (FittedSeries if is_series else Fitted)(
        frame, seconds=manifest["seconds"], version=manifest["version"], **parts
    )
    if not _is_consistent(fit):
        raise ValueError("its parts differ in size")
    return fit


def _is_consistent(fit: Fitted | FittedSeries) -> bool:
    n_areas = len(fit.frame)
    if not n_areas == fit.graph.n_areas == fit.observations.n_areas:
        return False
    if isinstance(fit, FittedSeries):
        shape = len(fit.timeline.names), n_areas, fit.settings.draws
        return fit.paths.codes.shape == shape and len(fit.outlook.mean) == n_areas
    n_rows, *_, n_drawn = fit.posterior.standard.shape
    return fit.estimates.mean.shape == (n_rows, n_drawn) == (len(fit.names), n_areas)
