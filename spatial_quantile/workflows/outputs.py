"""The files that a command writes: checked before sampling, written after it."""

from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

from spatial_quantile.common.paths import same_file
from spatial_quantile.errors import InputError
from spatial_quantile.output.files import SUFFIXES, check_output
from spatial_quantile.readers.layers.sources import dataset_on_disk
from spatial_quantile.readers.tables.files import tables_in_folder
from spatial_quantile.result import QuantileFit
from spatial_quantile.series.result import SeriesFit
from spatial_quantile.workflows.groups import GroupResult
from spatial_quantile.workflows.inputs import LayerFile

SAVED_FIT = ".sq"


def check_outputs(
    paths: Sequence[Path],
    overwrite: bool,
    inputs: Iterable[LayerFile] = (),
    suffixes: Collection[str] = (*SUFFIXES, SAVED_FIT),
) -> None:
    """Refuse an output that cannot be written, or that would replace an input."""
    taken = {dataset_on_disk(file.path, file.layer): "also an input" for file in inputs}
    # A table in a folder that is read is an input too.
    folders = [folder for folder in taken if folder.is_dir()]
    taken |= {
        file: "also an input" for folder in folders for file in tables_in_folder(folder)
    }
    for path in paths:
        target = check_output(path, True, suffixes)
        for other, reason in taken.items():
            if _would_replace(target, other):
                raise InputError(f"--out {path} is {reason}. Choose another name.")
        check_output(path, overwrite, suffixes)
        taken[target] = "given twice"


def _would_replace(target: Path, other: Path) -> bool:
    # A shapefile takes the place of any whose suffixes differ only in case.
    if target.suffix.lower() == other.suffix.lower() == ".shp":
        return any(
            same_file(target.with_suffix(end), other)
            for end in (target.suffix, other.suffix)
        )
    return same_file(target, other)


def write_output(
    result: QuantileFit | SeriesFit | GroupResult,
    path: Path,
    overwrite: bool,
    **maps: Any,
) -> None:
    saved, shown = result[:2] if isinstance(result, GroupResult) else (result, result)
    if path.suffix.lower() == SAVED_FIT:
        saved.save(path, overwrite=overwrite)
    else:
        shown.to_file(path, overwrite=overwrite, **maps)
