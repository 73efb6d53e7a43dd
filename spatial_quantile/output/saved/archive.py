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
from spatial_quantile.common.memory import require_memory
from spatial_quantile.common.paths import user_path
from spatial_quantile.common.staging import staged
from spatial_quantile.errors import InputError
from spatial_quantile.output.destination import check_destination
from spatial_quantile.output.saved.frames import decode_frame, encode_frame
from spatial_quantile.output.saved.layout import PARTS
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


def save_fit(fit: Fitted, path: str | os.PathLike[str], overwrite: bool) -> None:
    manifest: dict[str, Any] = {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "version": fit.version,
        "seconds": fit.seconds,
    }
    target = check_destination(path, overwrite)
    with staged(target) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, part in PARTS.items():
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


def load_fit(path: str | os.PathLike[str]) -> Fitted:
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
    archive: zipfile.ZipFile, name: str, plain: dict[str, Any]
) -> dict[str, Any]:
    values = {key: decode(value) for key, value in plain.items()}
    for key in PARTS[name].attributes:
        if (member := f"{name}/{key}.npy") in archive.namelist():
            with archive.open(member) as stream:
                values[key] = np.load(stream, allow_pickle=False)
    return values


def _read(archive: zipfile.ZipFile, source: Path) -> Fitted:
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
    stored = {name: _read_part(archive, name, manifest[name]) for name in PARTS}
    frame = decode_frame(json.loads(archive.read(FRAME)))
    migrate(stored, frame)
    parts = {
        part.attribute: part.kind(
            **{part.attributes[key]: value for key, value in stored[name].items()}
        )
        for name, part in PARTS.items()
    }
    fit = Fitted(
        frame, seconds=manifest["seconds"], version=manifest["version"], **parts
    )
    n_rows, *_, n_areas = fit.posterior.standard.shape
    if not (
        len(frame) == n_areas == fit.graph.n_areas == fit.observations.n_areas
        and fit.estimates.mean.shape == (n_rows, n_areas)
        and n_rows == len(fit.names)
    ):
        raise ValueError("its parts differ in size")
    return fit
