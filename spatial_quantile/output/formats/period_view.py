"""A series' layer ``periods``: a view, so that each shape is stored only once.

It joins the shapes of ``areas`` to two tables that are not listed as layers. One has
the fields that go by area, and the other those that go by area and period.
"""

import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

# GDAL, and so QGIS, offers every table as a layer unless its name begins like these.
VIEW, BY_AREA, BY_PERIOD = "periods", "vgpkg_period_areas", "vgpkg_period_values"
# SQLite gives a view's column another name in place of these.
RESERVED = ("true", "false")
SQL_TYPES = {"f": "REAL", "M": "DATE", "O": "TEXT"}
# A statement takes many rows at once, and older SQLite allows it so many values.
ROWS_A_BLOCK, MOST_VALUES = 20_000, 999

Tables = Mapping[str, NDArray[Any]]


def add_view(
    path: Path, fields: Sequence[str], tables: Tables, key: str, geometry: str
) -> None:
    """The file has ``areas`` and `BY_AREA` already, with the same rows.

    `tables` has the other `fields`, each as areas by periods or as one row for all.
    """
    with closing(sqlite3.connect(path)) as database, database:
        # The file is a draft, which is thrown away if anything fails.
        database.execute("PRAGMA journal_mode = OFF")
        database.execute("PRAGMA synchronous = OFF")
        _add_values(database, tables)
        shapes = database.execute(
            "SELECT column_name FROM gpkg_geometry_columns WHERE table_name = 'areas'"
        ).fetchall()
        # GDAL takes a view's first column for its key.
        columns = [f"v.id AS {_quoted(key)}"]
        columns += [f"a.{_quoted(name)} AS {_quoted(geometry)}" for (name,) in shapes]
        columns += [
            f"{'v' if name in tables else 'f'}.{_quoted(name)} AS {_quoted(name)}"
            for name in fields
        ]
        database.execute(
            f"CREATE VIEW {VIEW} AS SELECT {', '.join(columns)} FROM areas a "
            f"JOIN {BY_PERIOD} v ON v.area = a.{_key(database, 'areas')} "
            f"JOIN {BY_AREA} f ON f.{_key(database, BY_AREA)} = v.area"
        )
        _register(database, geometry)


def _add_values(database: sqlite3.Connection, tables: Tables) -> None:
    n_areas, n_periods = np.broadcast_shapes(*(own.shape for own in tables.values()))
    declared = ", ".join(
        f"{_quoted(name)} {SQL_TYPES[own.dtype.kind]}" for name, own in tables.items()
    )
    database.execute(
        f"CREATE TABLE {BY_PERIOD} (id INTEGER PRIMARY KEY, area INTEGER, {declared})"
    )
    columns = [
        np.arange(1, n_areas + 1)[:, np.newaxis],
        *(
            own.astype("M8[D]").astype(str).astype(object)
            if own.dtype.kind == "M"
            else own
            for own in tables.values()
        ),
    ]
    columns = [np.broadcast_to(own, (n_areas, n_periods)) for own in columns]
    size, width = max(ROWS_A_BLOCK // n_periods, 1), len(columns)
    row, length = f"(NULL{', ?' * width})", max(MOST_VALUES // width, 1) * width
    for first in range(0, n_areas, size):
        values: list[Any] = [None] * (min(size, n_areas - first) * n_periods * width)
        for place, own in enumerate(columns):
            # SQLite stores NaN as NULL.
            values[place::width] = own[first : first + size].ravel().tolist()
        for start in range(0, len(values), length):
            batch = values[start : start + length]
            rows = ", ".join([row] * (len(batch) // width))
            database.execute(f"INSERT INTO {BY_PERIOD} VALUES {rows}", batch)
    database.execute(f"CREATE INDEX {BY_PERIOD}_area ON {BY_PERIOD} (area)")
    # With these statistics, a search by place tests each shape once, not each row.
    database.execute("ANALYZE")


def _register(database: sqlite3.Connection, geometry: str) -> None:
    """List the view as a layer like ``areas``, in place of `BY_AREA`."""
    database.execute(
        "INSERT INTO gpkg_contents SELECT :view, data_type, :view, description, "
        "last_change, min_x, min_y, max_x, max_y, srs_id FROM gpkg_contents "
        "WHERE table_name = 'areas'",
        {"view": VIEW},
    )
    database.execute(
        "INSERT INTO gpkg_geometry_columns SELECT ?, ?, geometry_type_name, srs_id, z, "
        "m FROM gpkg_geometry_columns WHERE table_name = 'areas'",
        (VIEW, geometry),
    )
    for listing in "gpkg_contents", "gpkg_ogr_contents":
        database.execute(f"DELETE FROM {listing} WHERE table_name = ?", (BY_AREA,))


def _key(database: sqlite3.Connection, table: str) -> str:
    query = "SELECT name FROM pragma_table_info(?) WHERE pk"
    return _quoted(database.execute(query, (table,)).fetchone()[0])


def _quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))
