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

from spatial_quantile.analysis.fitted import Fitted, Inputs
from spatial_quantile.analysis.groups import FittedGroups
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.analysis.series.keeping import for_saving
from spatial_quantile.common.memory import require_memory
from spatial_quantile.common.paths import user_path
from spatial_quantile.common.staging import staged
from spatial_quantile.errors import InputError
from spatial_quantile.models.families import family_named
from spatial_quantile.models.families.base import Family
from spatial_quantile.output.destination import check_destination
from spatial_quantile.output.saved.frames import decode_frame, encode_frame
from spatial_quantile.output.saved.layout import (
    FAMILY_ATTRIBUTES,
    NAMES,
    attributes,
    build,
)
from spatial_quantile.output.saved.migrations import from_flat_parts
from spatial_quantile.output.saved.values import decode, encode

FORMAT_NAME, FORMAT_VERSION = "spatial_quantile fit", 3
MANIFEST, FRAME = "manifest.json", "frame.json"
# These shrink a good deal. Draws hardly do, and would take long.
COMPRESSED = ("observations/", "summaries/", "answers/")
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


def save_fit(fit: Inputs, path: str | os.PathLike[str], overwrite: bool) -> None:
    target = check_destination(path, overwrite)
    fit = for_saving(fit) if isinstance(fit, FittedSeries) else fit
    with (
        staged(target) as draft,
        zipfile.ZipFile(draft, "w", compresslevel=1) as archive,
    ):
        manifest = {"format": FORMAT_NAME, "format_version": FORMAT_VERSION}
        manifest |= _store(archive, fit, "")
        archive.writestr(MANIFEST, json.dumps(manifest, indent=1), zipfile.ZIP_STORED)
        frame = json.dumps(encode_frame(fit.frame))
        archive.writestr(FRAME, frame, zipfile.ZIP_DEFLATED, compresslevel=1)


def _store(archive: zipfile.ZipFile, value: Any, place: str) -> Any:
    """Write any arrays, and give the JSON that stands for the value."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        texts = list(dict.fromkeys(value))
        numbers = {text: number for number, text in enumerate(texts)}
        codes = _store(archive, np.array([numbers[text] for text in value]), place)
        return {"kind": "texts", "texts": texts, "codes": codes}
    if isinstance(value, np.ndarray):
        member = f"{place[1:]}.npy"
        is_compressed = member.startswith(COMPRESSED)
        archive.compression = (
            zipfile.ZIP_DEFLATED if is_compressed else zipfile.ZIP_STORED
        )
        with archive.open(member, "w", force_zip64=True) as stream:
            np.save(stream, value, allow_pickle=False)
        return {"kind": "array", "file": member}
    if isinstance(value, Family):
        return {"kind": "family", "name": value.name, "attributes": vars(value)}
    if isinstance(value, dict):
        named = {k: _store(archive, own, f"{place}/{k}") for k, own in value.items()}
        return {"kind": "named", "items": named}
    if isinstance(value, list):
        items = [_store(archive, own, f"{place}/{n}") for n, own in enumerate(value)]
        return {"kind": "several", "items": items}
    if (kind := NAMES.get(type(value))) is None:
        return encode(value)
    return {"kind": kind} | {
        key: _store(archive, getattr(value, attribute), f"{place}/{key}")
        for key, attribute in attributes(kind).items()
    }


def _restore(archive: zipfile.ZipFile, stored: Any, **others: Any) -> Any:
    kind = stored.get("kind") if isinstance(stored, dict) else None
    if kind is None:
        return decode(stored)
    if kind == "array":
        with archive.open(stored["file"]) as stream:
            return np.load(stream, allow_pickle=False)
    if kind == "texts":
        return np.array(stored["texts"], object)[_restore(archive, stored["codes"])]
    if kind == "family":
        own = stored.get("attributes", {})
        return family_named(stored["name"]).with_(
            **{key: own[key] for key in FAMILY_ATTRIBUTES if key in own}
        )
    if kind == "several":
        return [_restore(archive, own) for own in stored["items"]]
    items = stored["items"] if kind == "named" else stored
    found = {key: _restore(archive, own) for key, own in items.items()}
    return found if kind == "named" else build(kind, found, **others)


def load_fit(path: str | os.PathLike[str]) -> Fitted | FittedSeries | FittedGroups:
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


def _flat_parts(archive: zipfile.ZipFile, manifest: dict[str, Any]) -> dict[str, Any]:
    """Before format 3, a part's arrays were the files in the folder of its name."""
    parts = {
        name: {key: decode(value) for key, value in part.items()}
        for name, part in manifest.items()
        if isinstance(part, dict)
    }
    for member in (name for name in archive.namelist() if name.endswith(".npy")):
        name, key = member.removesuffix(".npy").split("/")
        parts[name][key] = _restore(archive, {"kind": "array", "file": member})
    return parts


def _read(
    archive: zipfile.ZipFile, source: Path
) -> Fitted | FittedSeries | FittedGroups:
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
    frame = decode_frame(json.loads(archive.read(FRAME)))
    if manifest["format_version"] < 3:
        parts = from_flat_parts(_flat_parts(archive, manifest), frame)
        fit = build(manifest.get("kind", "fit"), manifest | parts, frame=frame)
    else:
        fit = _restore(archive, manifest, frame=frame)
    if not _is_consistent(fit):
        raise ValueError("its parts differ in size")
    return fit


def _is_consistent(fit: Fitted | FittedSeries | FittedGroups) -> bool:
    n_areas = len(fit.frame)
    if not n_areas == fit.graph.n_areas == fit.observations.n_areas:
        return False
    if isinstance(fit, FittedGroups):
        sizes = [own.log_rates.shape[-1] for own in fit.groups]
        return sizes == [n_areas] * len(fit.names)
    if isinstance(fit, FittedSeries):
        shape = len(fit.timeline.names), n_areas
        n_draws = fit.settings.draws * (fit.paths.has_draws or not fit.has_model)
        return (
            fit.paths.codes.shape == (*shape, n_draws)
            and len(fit.forecaster.mean) == n_areas
            and all(own.T.shape == shape for own in (fit.summaries or {}).values())
        )
    lengths = {
        (own.stored.shape[-1], len(fit.estimate(n))) for n, own in fit.draws.items()
    }
    return lengths == {(n_areas, n_areas)} and {*fit.level_names} <= {*fit.draws}
