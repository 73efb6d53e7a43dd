"""Put finished files in place, and have QGIS load their layers with their styles."""

from __future__ import annotations

import errno
import os
import shutil
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingLayerPostProcessorInterface,
    QgsProviderRegistry,
    QgsVectorLayer,
)

OWN_LAYERS = {"areas", "hotspots", "points", "periods", "layer_styles"}
# Every result has one of these, and a user's own layer called areas hardly does.
OWN_FIELDS = ({"n_obs"}, {"n_hot"}, {"alert", "p_value"})
# SQLite would replay these into a new file that took the old one's name.
JOURNAL_ENDINGS = ("-wal", "-shm", "-journal")
STALE_SECONDS = 3600


class StyleLoader(QgsProcessingLayerPostProcessorInterface):
    """Processing loads a layer without the style that its file holds."""

    # QGIS would call into freed memory if Python let go of one.
    alive: list[StyleLoader] = []

    def __init__(self) -> None:
        super().__init__()
        self.alive.append(self)

    def postProcessLayer(self, layer: Any, _context: Any, _feedback: Any) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()


class Result:
    """One file to write. It takes its name only when the whole run has succeeded."""

    def __init__(self, destination: str, suffix: str, context: Any) -> None:
        self.destination, self.suffix = destination, suffix
        self.path = Path(destination).absolute()
        self.context, self.project = context, None
        if context.willLoadLayerOnCompletion(destination):
            # QGIS would load one unstyled layer, and complain of it after a cancel.
            waiting = context.layersToLoadOnCompletion()
            self.project = waiting.pop(destination).project
            context.setLayersToLoadOnCompletion(waiting)

    def check(self, taken: list[Path], loaded: list[Path]) -> None:
        """Refuse now what could not, or should not, be written later."""
        path = self.path
        if path.suffix.lower() != self.suffix:
            raise QgsProcessingException(
                f"'{self.destination}' must be a file whose name ends in {self.suffix}."
            )
        if any(_is_same(path, other) for other in taken):
            raise QgsProcessingException(
                f"'{path}' is also the input or another output. Choose another name."
            )
        if path.is_dir():
            raise QgsProcessingException(f"'{path}' is a folder. Name a file.")
        others = self._others_layers() if self.suffix == ".gpkg" else []
        if others:
            raise QgsProcessingException(
                f"The result would replace the whole of '{path}', which holds "
                f"{', '.join(others)}. Choose another name."
            )
        if any(_is_same(path, other) for other in loaded):
            # QGIS would go on showing the old file, and may crash on the new one.
            raise QgsProcessingException(
                f"'{path}' is open in this project. Remove its layers first, or choose "
                "another name."
            )
        try:
            probe = self._draft()
            probe.touch()
            probe.unlink()
        except OSError as error:
            raise QgsProcessingException(
                f"Nothing can be written in '{path.parent}': {error.strerror}. Choose "
                "another folder."
            ) from None

    def publish(self, finished: Path) -> None:
        self._clear_stale_drafts()
        draft = self._draft()
        try:
            with finished.open("rb") as source, draft.open("wb") as copy:
                shutil.copyfileobj(source, copy)
                copy.flush()
                _sync(copy.fileno())
            if self.path.exists():
                shutil.copymode(self.path, draft)
            os.replace(draft, self.path)
            for ending in JOURNAL_ENDINGS:
                with suppress(FileNotFoundError):
                    os.remove(f"{self.path}{ending}")
        except OSError as error:
            raise QgsProcessingException(
                f"'{self.path}' could not be written: {error.strerror}. If it is open, "
                "remove its layers from the project, or choose another name."
            ) from None
        finally:
            with suppress(OSError):
                draft.unlink()

    def layer(self, name: str) -> str:
        return f"{self.path}|layername={name}"

    def load(self, output: str, titles: dict[str, str]) -> None:
        """If the user asked for it, load these layers, the first at the bottom."""
        if self.project is None:
            return
        present = layer_names(self.path)
        for place, (name, title) in enumerate(titles.items()):
            if name in present:
                details = QgsProcessingContext.LayerDetails(title, self.project, output)
                details.forceName, details.layerSortKey = True, place
                details.setPostProcessor(StyleLoader())
                self.context.addLayerToLoadOnCompletion(self.layer(name), details)

    def _others_layers(self) -> list[str]:
        """The layers of an existing file that are not an earlier result's."""
        present = set(layer_names(self.path))
        is_result = "areas" in present and any(
            own.issubset(QgsVectorLayer(self.layer("areas")).fields().names())
            for own in OWN_FIELDS
        )
        return sorted(present - OWN_LAYERS if is_result else present)

    def _clear_stale_drafts(self) -> None:
        """Those that were left when QGIS was killed in the middle of a copy."""
        for draft in self.path.parent.glob(".spatial-quantile-" + "[0-9a-f]" * 12):
            with suppress(OSError):
                if time.time() - draft.stat().st_mtime > STALE_SECONDS:
                    draft.unlink()

    def _draft(self) -> Path:
        return self.path.with_name(f".spatial-quantile-{uuid.uuid4().hex[:12]}")


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        # Some disks cannot do this at all. A network one may only now say it is full.
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO):
            raise


def layer_names(path: Path) -> list[str]:
    if not (path.is_file() and path.stat().st_size):
        return []
    found = QgsProviderRegistry.instance().querySublayers(str(path))
    return [layer.name() for layer in found]


def files_behind(layer: Any) -> list[Path]:
    """The files that a layer and the tables joined to it are read from."""
    if layer is None:
        return []
    registry = QgsProviderRegistry.instance()
    joins = layer.vectorJoins() if isinstance(layer, QgsVectorLayer) else []
    layers = [layer, *filter(None, (join.joinLayer() for join in joins))]
    places = [registry.decodeUri(one.providerType(), one.source()) for one in layers]
    # A path may be a URL or the likes of NETCDF:"a.nc":rain, on which Windows fails.
    paths = [str(place.get("path") or "") for place in places]
    return [Path(path) for path in paths if os.path.exists(path)]


def _is_same(first: Path, second: Path) -> bool:
    with suppress(OSError):
        return first.samefile(second)
    return os.path.normcase(first.resolve()) == os.path.normcase(second.resolve())
