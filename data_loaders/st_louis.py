"""The St. Louis homicide counties that libpysal ships."""

from importlib.resources import files
from pathlib import Path

import geopandas as gpd

from spatial_quantile.common.paths import plain_alias, plain_folder

# Name, longitude and latitude of the town centres, to two decimals.
TOWNS = [
    ("St. Louis", -90.20, 38.63),
    ("Springfield", -89.65, 39.80),
    ("Columbia", -92.33, 38.95),
    ("Decatur", -88.95, 39.84),
    ("Jefferson City", -92.17, 38.58),
    ("Quincy", -91.41, 39.94),
    ("Cape Girardeau", -89.52, 37.31),
    ("Carbondale", -89.22, 37.73),
    ("Rolla", -91.77, 37.95),
]


def load_st_louis() -> gpd.GeoDataFrame:
    """Homicides in 78 counties around St. Louis, over three periods. Needs no network.

    ``HR7984``, ``HR8488`` and ``HR8893`` are rates per 100,000 people for 1979-84,
    1984-88 and 1988-93. ``HC*`` are each period's homicides, and ``PO*`` its
    person-years: the yearly populations, added up. The data are
    from Messner and others (2000), National Consortium on Violence Research.

    Examples
    --------
    >>> from spatial_quantile.data_loaders import load_st_louis
    >>> len(load_st_louis())
    78
    """
    shipped = Path(str(files("libpysal") / "examples/stl/stl_hom.shp"))
    with plain_folder() as scratch:
        counties = gpd.read_file(plain_alias(shipped, scratch))
    # The file states no CRS; its coordinates are longitude and latitude.
    return counties.set_crs(4326, allow_override=True)


def load_st_louis_towns() -> gpd.GeoDataFrame:
    """The main towns of the St. Louis region, as points for a map.

    Examples
    --------
    >>> from spatial_quantile.data_loaders import load_st_louis_towns
    >>> "Springfield" in load_st_louis_towns()["name"].tolist()
    True
    """
    names, longitudes, latitudes = zip(*TOWNS, strict=True)
    points = gpd.points_from_xy(longitudes, latitudes)
    return gpd.GeoDataFrame({"name": names}, geometry=points, crs=4326)
