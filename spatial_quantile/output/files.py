"""Write results or a map, in the format that a path's suffix names."""

import os
from collections.abc import Callable, Collection
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.common.arguments import one_of
from spatial_quantile.common.levels import check_levels
from spatial_quantile.common.options import option
from spatial_quantile.common.staging import staged
from spatial_quantile.data.attach.columns import attach_results
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.geometry.shapes import rows_with_shapes
from spatial_quantile.output.content import (
    MapContent,
    choose_names,
    gather_content,
)
from spatial_quantile.output.destination import check_destination
from spatial_quantile.output.formats import DATA_FORMATS
from spatial_quantile.output.formats.field_names import NameRules, unused_name
from spatial_quantile.output.formats.read_back import FAILURES
from spatial_quantile.output.formats.shapes import polygons_only
from spatial_quantile.output.formats.tables import Dataset, count_fields
from spatial_quantile.output.marks import read_marks
from spatial_quantile.output.options import MapOptions


def _write_page(content: MapContent, path: Path) -> None:
    from spatial_quantile.output.web.map import draw_web_map

    draw_web_map(content).save(path)


def _write_figure(content: MapContent, path: Path) -> None:
    from spatial_quantile.output.figures.static_map import save_map

    save_map(content.for_figure(), path)


MAP_FORMATS: dict[str, Callable[[MapContent, Path], None]] = {
    ".html": _write_page,
    ".png": _write_figure,
    ".pdf": _write_figure,
}
SUFFIXES = (*DATA_FORMATS, *MAP_FORMATS)


def write_fit(
    fit: Fitted, options: MapOptions, path: str | os.PathLike[str], overwrite: bool
) -> None:
    """Write one file, as `QuantileFit.to_file` describes."""
    if options.p is not None:
        options = replace(options, p=check_levels(options.p))
    choose_names(fit, options)
    target = check_output(path, overwrite)
    suffix = target.suffix.lower()
    if suffix in MAP_FORMATS:
        with staged(target, suffix) as draft:
            MAP_FORMATS[suffix](gather_content(fit, options), draft)
        return
    frame, results, content = fit.to_frame(), [*fit.columns_beside_input()], None
    if DATA_FORMATS[suffix].is_styled and rows_with_shapes(frame).any():
        content = gather_content(fit, options)
    if options.mark is not None:
        marks = read_marks(fit.frame.index, options.mark).rename(columns=str)
        marks = marks.drop(
            columns=[
                name
                for name in marks.columns[1:]
                if name in (*results, *{"km", "km2"} & {*frame})
            ]
        )
        frame = attach_results(_making_way(frame, [*marks]), marks)
        results += [*marks]
    elif options.show == "exceedance":
        panels = (content or gather_content(fit, options)).panels
        mapped = {panel.column: panel.values for panel in panels}
        frame = attach_results(_making_way(frame, mapped), pd.DataFrame(mapped))
        results += mapped
    write_data(Dataset(frame, target.stem, results, fit, content), target)


def write_table(
    frame: pd.DataFrame,
    path: str | os.PathLike[str],
    overwrite: bool,
    flag: str | None = None,
) -> None:
    """Write any frame to a data format. QGIS colours it by the column `flag`."""
    target = check_output(path, overwrite, DATA_FORMATS)
    write_data(Dataset(frame, target.stem, flag=flag), target)


def check_output(
    path: str | os.PathLike[str], overwrite: bool, suffixes: Collection[str] = SUFFIXES
) -> Path:
    """Refuse all that can be refused from the path alone, leaving nothing changed."""
    # The suffix is judged before existence, as overwriting would not cure it.
    target = check_destination(path, overwrite=True)
    suffix = target.suffix.lower()
    one_of(f"The suffix of {target.name!r}", suffix, tuple(suffixes))
    if not overwrite:
        check_destination(target, overwrite)
        if suffix == ".shp" and (parts := DATA_FORMATS[suffix].old_parts(target)):
            raise InputError(
                f"Parts of a shapefile already exist in {target.parent}: "
                f"{some(part.name for part in parts)}. Choose another name, or pass "
                f"{option('overwrite', True)} to replace them all."
            )
    needs = DATA_FORMATS[suffix].needs if suffix in DATA_FORMATS else None
    if needs and find_spec(needs[0]) is None:
        raise InputError(
            f"Writing {suffix} needs {needs[0]}. Install it with `pip install "
            f"{needs[0]}` (the {needs[1]} extra), or write .gpkg instead."
        )
    return target


def check_width(
    target: Path, frame: pd.DataFrame, to_come: Collection[str] = ()
) -> None:
    """Refuse a format that cannot hold the frame's columns and those `to_come`."""
    form = DATA_FORMATS.get(target.suffix.lower())
    n_fields = count_fields(frame) + len(set(to_come) - set(frame.columns))
    if form and form.max_fields and n_fields > form.max_fields:
        raise InputError(
            f"{target.name} would have {n_fields:,} fields, and that format holds at "
            f"most {form.max_fields:,}. Write .parquet, .geojson or .csv, or drop the "
            "columns that you do not need."
        )


def _making_way(frame: pd.DataFrame, names: Collection[str]) -> pd.DataFrame:
    for name in (name for name in names if name in frame.columns):
        other = unused_name(name, list(frame.columns), NameRules())
        warn(f"The input's own {name!r} is named {other!r} in the file.")
        frame = frame.rename(columns={name: other})
    return frame


def write_data(dataset: Dataset, target: Path) -> None:
    suffix = target.suffix.lower()
    form = DATA_FORMATS[suffix]
    check_width(target, dataset.frame)
    changes: list[str] = []
    if form.is_styled:
        frame, changes = polygons_only(dataset.frame)
        dataset = replace(dataset, frame=frame)
    with staged(target, suffix, form.old_parts(target)) as draft:
        try:
            changes += form.write(dataset, draft)
        except FAILURES as error:
            raise InputError(
                f"GDAL could not write {target.name} ({error}). Check that the disk "
                "has room, or choose another format."
            ) from error
    if changes:
        advice = " A GeoPackage (.gpkg) has fewer limits." if suffix == ".shp" else ""
        warn(f"In {target.name}, {'; '.join(changes)}.{advice}")
