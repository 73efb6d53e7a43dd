"""Find the encoding that a shapefile declares, and decode a layer's text."""

from pathlib import Path

import geopandas as gpd

from spatial_quantile.readers.encoding import (
    Clues,
    check_encoding,
    decode_fields,
    find_codec,
    superset,
)
from spatial_quantile.readers.layers.sources import Source, companion, read_start

# Code pages, and the values of a .dbf header's language driver byte that mean them.
LANGUAGE_DRIVERS = {
    437: (1, 11, 13, 15, 17, 21, 24, 25, 27),
    737: (106,),
    850: (2, 10, 14, 16, 18, 20, 22, 26, 29, 37, 55),
    852: (31, 34, 35, 64, 100, 135),
    857: (107, 136),
    860: (36,),
    861: (103,),
    863: (28, 108),
    865: (8, 23, 102),
    866: (38, 101),
    874: (80, 124),
    932: (19, 123),
    936: (77, 122),
    949: (78, 121),
    950: (79, 120),
    1250: (200,),
    1251: (201,),
    1252: (3, 87, 88, 89),
    1253: (203,),
    1254: (202,),
    1257: (204,),
}
LANGUAGE_DRIVER_OFFSET = 29


def declared_encoding(shapefile: Path) -> str | None:
    """Give the encoding that the .cpg states or, failing that, the .dbf header."""
    page, table = companion(shapefile, ".cpg"), companion(shapefile, ".dbf")
    if page and (codec := find_codec(page.read_text("ascii", errors="ignore"))):
        return superset(codec)
    header = read_start(table, 32) if table else b""
    for code_page, drivers in LANGUAGE_DRIVERS.items():
        if header and header[LANGUAGE_DRIVER_OFFSET] in drivers:
            return superset(check_encoding(f"cp{code_page}"))
    return None


def decode_frame(
    frame: gpd.GeoDataFrame, clues: Clues, source: Source
) -> gpd.GeoDataFrame:
    """Decode the names and text of a frame that was read as ``UNDECODED``."""
    texts = {
        label: [
            cell
            for cell in frame[label].dropna()
            if isinstance(cell, str) and not cell.isascii()
        ]
        for label, dtype in frame.dtypes.items()
        if dtype.kind == "O" and dtype.name != "geometry"
    }
    cells = [cell for column in texts.values() for cell in column]
    decoded = decode_fields([*cells, *frame.columns], source.name, clues)
    for label in (label for label, column in texts.items() if column):
        frame[label] = frame[label].map(lambda cell: decoded.get(cell, cell))
    return frame.rename(columns=decoded)
