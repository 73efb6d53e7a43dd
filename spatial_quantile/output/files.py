"""Write results or a map, in the format that a path's suffix names."""

import os
from collections.abc import Callable, Collection
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.common.arguments import one_of
from spatial_quantile.common.levels import check_levels
from spatial_quantile.common.staging import staged
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.geometry.shapes import has_geometry
from spatial_quantile.output.content import (
    SHOWN,
    MapContent,
    MapOptions,
    gather_content,
    map_options,
)
from spatial_quantile.output.destination import check_destination
from spatial_quantile.output.formats import geopackage, shapefile
from spatial_quantile.output.formats import plain as plain_formats
from spatial_quantile.output.formats.field_names import NameRules, unused_name

# Takes a frame, a path and the labels that keep their names; returns what it changed.
Writer = Callable[[pd.DataFrame, Path, Collection[str]], list[str]]

WRITERS: dict[str, Writer] = {
    ".gpkg": geopackage.write_geopackage,
    ".shp": shapefile.write_shapefile,
    ".geojson": plain_formats.write_geojson,
    ".parquet": plain_formats.write_parquet,
    ".csv": plain_formats.write_csv,
}
STYLED_WRITERS: dict[str, Callable[..., list[str]]] = {
    ".gpkg": geopackage.write_styled_geopackage,
    ".shp": shapefile.write_shapefile,
}
SUFFIXES = (*WRITERS, ".html", ".png", ".pdf")


def check_output(path: str | os.PathLike[str], overwrite: bool) -> Path:
    """Refuse all that can be refused before there is a fit, touching nothing."""
    return _check(path, overwrite, SUFFIXES)


def write_file(
    fit: Fitted,
    path: str | os.PathLike[str],
    p: Any,
    points: Any,
    overwrite: bool,
    options: dict[str, Any],
) -> None:
    """Write a fit's results or map, as `QuantileFit.to_file` describes."""
    target = check_output(path, overwrite)
    if target.suffix.lower() == ".html":
        _write_page(fit, target, p, points, options)
    elif target.suffix.lower() in WRITERS:
        _write_results(fit, target, p, points, map_options(options))
    else:
        from spatial_quantile.output.figures.static_map import save_map

        content = gather_content(fit, p, points, map_options(options))
        with staged(target, target.suffix.lower()) as draft:
            save_map(content, draft)


def write_table(
    frame: pd.DataFrame, path: str | os.PathLike[str], overwrite: bool
) -> None:
    """Write any frame to a data format, with no style."""
    target = _check(path, overwrite, tuple(WRITERS))
    _write_data(WRITERS[target.suffix.lower()], frame, target, ())


def _check(
    path: str | os.PathLike[str], overwrite: bool, suffixes: tuple[str, ...]
) -> Path:
    # The suffix is judged before existence, as overwriting would not cure it.
    target = check_destination(path, overwrite=True)
    suffix = target.suffix.lower()
    one_of(f"The suffix of {target.name!r}", suffix, suffixes)
    check_destination(target, overwrite)
    if suffix == ".shp" and not overwrite and (parts := _old_parts(target)):
        raise InputError(
            f"Parts of a shapefile already exist in {target.parent}: "
            f"{some(part.name for part in parts)}. Choose another name, or pass "
            "overwrite=True to replace them all."
        )
    if suffix == ".parquet" and find_spec("pyarrow") is None:
        raise InputError(
            "Writing .parquet needs pyarrow. Install it with "
            "`pip install pyarrow` (the parquet extra), or write .gpkg instead."
        )
    return target


def _old_parts(target: Path) -> list[Path]:
    if target.suffix.lower() == ".shp":
        return shapefile.existing_parts(target)
    return geopackage.journal_files(target) if target.suffix.lower() == ".gpkg" else []


def _write_page(
    fit: Fitted, target: Path, p: Any, points: Any, options: dict[str, Any]
) -> None:
    from spatial_quantile.output.web.map import DEFAULT_TILES, draw_web_map

    options = dict(options)
    tooltip, tiles = options.pop("tooltip", None), options.pop("tiles", DEFAULT_TILES)
    content = gather_content(fit, p, points, map_options(options))
    with staged(target) as draft:
        draw_web_map(content, tooltip, tiles).save(draft)


def _write_results(
    fit: Fitted, target: Path, p: Any, points: Any, options: MapOptions
) -> None:
    suffix = target.suffix.lower()
    for level in () if p is None else check_levels(p):
        fit.level(level)
    adds_columns = one_of("show", options.show, SHOWN) == "exceedance"
    is_styled = suffix in STYLED_WRITERS and _has_shapes(fit.frame)
    frame, results, write = fit.to_frame(), list(fit.columns()), WRITERS[suffix]
    if is_styled or adds_columns:
        content = gather_content(fit, p, points, options)
        frame = _with_mapped_columns(frame, content, results)
        results += [panel.column for panel in content.panels]
    if is_styled:
        write = partial(STYLED_WRITERS[suffix], content=content)
    elif suffix == ".gpkg":
        write = partial(geopackage.write_geopackage, fit=fit)
    _write_data(write, frame, target, results)


def _has_shapes(frame: pd.DataFrame) -> bool:
    return has_geometry(frame) and not (frame.geometry.isna() | frame.is_empty).all()


def _with_mapped_columns(
    frame: pd.DataFrame, content: MapContent, results: list[str]
) -> pd.DataFrame:
    for panel in content.panels:
        if panel.column in results:
            continue
        if panel.column in frame.columns:
            name = unused_name(panel.column, list(frame.columns), NameRules())
            warn(f"The input's own {panel.column!r} is named {name!r} in the file.")
            frame = frame.rename(columns={panel.column: name})
        frame[panel.column] = panel.values
    return frame


def _write_data(
    write: Writer, frame: pd.DataFrame, target: Path, first: Collection[str]
) -> None:
    if write is plain_formats.write_geojson:
        write = partial(write, name=target.stem)
    with staged(target, target.suffix.lower(), _old_parts(target)) as draft:
        changes = write(frame, draft, first)
    if changes:
        is_shapefile = target.suffix.lower() == ".shp"
        advice = " A GeoPackage (.gpkg) has fewer limits." if is_shapefile else ""
        warn(f"In {target.name}, {'; '.join(changes)}.{advice}")
