"""The St. Louis homicide counties that libpysal ships."""

from importlib.resources import files

import geopandas as gpd


def load_st_louis() -> gpd.GeoDataFrame:
    """Homicides in 78 counties around St. Louis, over three periods. Needs no network.

    ``HR7984``, ``HR8488`` and ``HR8893`` are rates per 100,000 people for 1979-84,
    1984-88 and 1988-93. ``HC*`` are the counts and ``PO*`` the populations. The data
    are from Messner and others (2000), National Consortium on Violence Research.
    """
    counties = gpd.read_file(str(files("libpysal") / "examples/stl/stl_hom.shp"))
    # The file states no CRS; its coordinates are longitude and latitude.
    return counties.set_crs(4326, allow_override=True)
