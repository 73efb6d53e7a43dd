"""GeoPackages: the layers, with their styles and provenance inside the file."""

import dataclasses
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.errors import some
from spatial_quantile.output.content import MapContent
from spatial_quantile.output.formats import period_view, qgis_style
from spatial_quantile.output.formats.field_names import NameRules, unused_name
from spatial_quantile.output.formats.field_values import Converted, plain_column
from spatial_quantile.output.formats.read_back import check_database
from spatial_quantile.output.formats.tables import (
    FAMILIES,
    GEOMETRY,
    Dataset,
    Periods,
    Table,
    lay_out,
    shape_families,
    write_layer,
)
from spatial_quantile.output.summary import summarise_fit
from spatial_quantile.output.words import quantity_title

NAME_RULES = NameRules(ignore_case=True, reserved=(GEOMETRY,))
# Older QGIS warns over and over about the 1.4 that GDAL would write.
DATASET_OPTIONS = {"VERSION": "1.2"}
# SQLite allows 2,000 columns, of which the key and the geometry take two.
MAX_FIELDS = 1998


def journal_files(target: Path) -> list[Path]:
    """SQLite would replay these into a new file that took the old one's name."""
    endings = ("-wal", "-shm", "-journal")
    return [target.with_name(target.name + ending) for ending in endings]


def write_geopackage(dataset: Dataset, path: Path) -> list[str]:
    """Write the layer ``areas``, and any style and its layers. Returns the changes."""
    frame, first = dataset.frame, dataset.results
    if dataset.content:
        changes = _write_styled(dataset, path, dataset.content)
    else:
        metadata = _provenance(dataset.fit, dataset.summary) if dataset.fit else None
        areas = _add_layer(frame, path, "areas", first, dataset_metadata=metadata)
        changes = areas.changes
        if dataset.periods:
            changes += _new_changes(_add_periods(dataset.periods, path), areas)
        if dataset.flag and areas.shapes is not None:
            style = qgis_style.flag_style(areas.names[dataset.flag], _family(frame))
            _add_styles([_style_row("areas", areas, dataset.flag, style)], path)
    check_database(path)
    return changes


def _write_styled(dataset: Dataset, path: Path, content: MapContent) -> list[str]:
    frame, first = dataset.frame, dataset.results
    shown, options = content.panels[content.first], content.options
    metadata = _provenance(content.fit, dataset.summary) | {
        "legend": content.legend_title,
        "class_bounds": json.dumps(content.classes.bounds),
        "title": options.title,
        "credit": options.credit,
    }
    metadata = {key: str(value) for key, value in metadata.items() if value}
    areas = _add_layer(frame, path, "areas", first, dataset_metadata=metadata)
    changes = list(areas.changes)
    families, family = shape_families(frame.geometry), _family(frame)
    if families != [family]:
        changes.append(f"the style draws only {family!r} shapes, of {some(families)}")
    styles = [
        _style_row(
            "areas",
            areas,
            panel.title or str(options.title),
            qgis_style.areas_style(
                content,
                panel,
                areas.names[panel.column],
                family,
                n_obs=areas.names.get("n_obs", ""),
            ),
            is_default=panel is shown,
        )
        for panel in content.panels
    ]
    if dataset.periods:
        table = _add_periods(dataset.periods, path)
        styles += _period_styles(dataset.periods, table, family)
        changes += _new_changes(table, areas)
    if options.hotspots and shown.hot:
        # An empty layer has no shapes to take its type from, and QGIS needs one.
        kind = None if shown.hotspots.geometry.notna().any() else f"Multi{family}"
        table = _add_layer(shown.hotspots, path, "hotspots", geometry_type=kind)
        style = qgis_style.hotspots_style(
            f"{shown.hot.noun}, {quantity_title(content.fit, shown.hot.name)}", family
        )
        styles.append(_style_row("hotspots", table, "Hotspots", style))
        changes += [f"in the hotspots, {change}" for change in table.changes]
    if content.places is not None:
        kind = None if len(content.places) else "Point"
        table = _add_layer(content.places, path, "points", ["name"], geometry_type=kind)
        style = qgis_style.points_style(table.names["name"])
        styles.append(_style_row("points", table, "Points", style))
        changes += [f"in the points, {change}" for change in table.changes]
    _add_styles(styles, path)
    return changes


def _family(frame: Any) -> str:
    kinds = shape_families(frame.geometry)
    return next((kind for kind in kinds if kind in FAMILIES), "Polygon")


def _add_styles(styles: list[dict[str, Any]], path: Path) -> None:
    rows = Table(pd.DataFrame(styles), None, {}, [])
    write_layer(rows, path, "GPKG", layer="layer_styles", layer_options={"FID": "id"})


def _add_periods(periods: Periods, path: Path) -> Table:
    """Write a series' long layer, whose shapes are those of ``areas``."""
    rules = NameRules(ignore_case=True, reserved=(GEOMETRY, *period_view.RESERVED))
    # These are written as dates, for QGIS's time control, so they need no converting.
    frame = periods.frame.assign(**dict.fromkeys(periods.dates, 0))
    table = lay_out(frame, _geopackage_column, rules, periods.tables, with_index=True)
    tables = {table.names[label]: own for label, own in periods.tables.items()}
    key, geometry = _own_columns(table).values()
    fixed = Table(table.fields.drop(columns=[*tables]), None, {}, [])
    options = {"layer": period_view.BY_AREA, "layer_options": {"FID": key}}
    write_layer(fixed, path, "GPKG", **options)
    period_view.add_view(path, [*table.fields], tables, key, geometry)
    return table


def _new_changes(periods: Table, areas: Table) -> list[str]:
    return [f"in the periods, {c}" for c in periods.changes if c not in areas.changes]


def _period_styles(periods: Periods, table: Table, family: str) -> list[dict[str, Any]]:
    content = periods.content
    if content is None:
        return []
    return [
        _style_row(
            "periods",
            table,
            panel.title,
            qgis_style.areas_style(content, panel, panel.column, family, periods.dates),
            is_default=panel is content.panels[-1],
        )
        for panel in content.panels
    ]


def _add_layer(
    frame: pd.DataFrame,
    path: Path,
    layer: str,
    first: Collection[str] = (),
    **options: Any,
) -> Table:
    table = lay_out(frame, _geopackage_column, NAME_RULES, first)
    write_layer(
        table,
        path,
        "GPKG",
        layer=layer,
        dataset_options=None if path.exists() else DATASET_OPTIONS,
        layer_options=_own_columns(table),
        **options,
    )
    return table


def _own_columns(table: Table) -> dict[str, str]:
    """A user's own `fid` or `geom` would otherwise be taken over."""
    return {
        "FID": _own_column("fid", table),
        "GEOMETRY_NAME": _own_column("geom", table),
    }


def _own_column(name: str, table: Table) -> str:
    return unused_name(name, list(table.fields), NAME_RULES)


def _geopackage_column(column: pd.Series) -> Converted:
    # The format's own timestamps are in UTC, and stop at milliseconds. Any other time
    # would be changed by becoming one, so it is written as text.
    if isinstance(column.dtype, pd.DatetimeTZDtype) and str(column.dtype.tz) == "UTC":
        stored = column.dt.as_unit("ms")
        if ((stored == column) | column.isna()).all():
            return stored, None
    return plain_column(column)


def _style_row(
    layer: str, table: Table, name: str, style: str, is_default: bool = True
) -> dict[str, Any]:
    """A row of the table in which QGIS keeps styles, with every column it expects."""
    return {
        # QGIS ignores a row whose catalog or schema is NULL.
        "f_table_catalog": "",
        "f_table_schema": "",
        "f_table_name": layer,
        "f_geometry_column": _own_column("geom", table),
        "styleName": name,
        "styleQML": style,
        "styleSLD": "",
        "useAsDefault": is_default,
        "description": name,
        "owner": "",
        "ui": "",
        "update_time": pd.Timestamp.now("UTC").floor("s"),
    }


def _provenance(fit: Fitted, summary: str | None) -> dict[str, Any]:
    observations = fit.observations
    data = {
        "columns": observations.labels,
        "per": observations.per,
        "per_unit": observations.per_unit,
        "transform": observations.transform,
    }
    return {
        "spatial_quantile_version": fit.version,
        "settings": json.dumps(dataclasses.asdict(fit.settings)),
        "data": json.dumps(data, ensure_ascii=False, default=str),
        "summary": str(summary or summarise_fit(fit)),
    }
