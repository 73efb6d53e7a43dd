"""The interactive map: a folium map that needs a network only for a basemap."""

from collections.abc import Callable
from html import escape
from typing import Any
from urllib.parse import urlsplit

import folium
import xyzservices

from spatial_quantile.errors import InputError, warn
from spatial_quantile.output.content import MapContent
from spatial_quantile.output.web.data import page_data
from spatial_quantile.output.web.geometry import WebGeometry
from spatial_quantile.output.web.page import Choropleth, OfflineMap

MAX_TILE_ZOOM = 22
MAX_AREAS = 100_000
LARGE_PAGE_BYTES, MANY_AREAS = 10_000_000, 30_000
OTHER_WAYS = "Use plot() for a figure, or to_file('map.gpkg') and open that in QGIS."


def draw_web_map(
    content: MapContent,
    page_data: Callable[[MapContent, WebGeometry], dict[str, Any]] = page_data,
) -> folium.Map:
    """Build a map whose `save` and notebook display are self-contained pages."""
    frame = content.fit.frame
    if len(frame) > MAX_AREAS:
        raise InputError(
            f"A web map takes at most {MAX_AREAS:,} areas, and this fit has "
            f"{len(frame):,}: a browser would stall. {OTHER_WAYS}"
        )
    basemap = _basemap(content.options.tiles)
    geometry = WebGeometry(frame)
    choropleth = Choropleth(page_data(content, geometry))
    size = len(choropleth.payload)
    if size > LARGE_PAGE_BYTES or len(frame) > MANY_AREAS:
        warn(
            f"The web map holds {len(frame):,} areas in about {size / 1e6:.0f} MB, so "
            f"it will be slow to open and will swell a notebook. {OTHER_WAYS}"
        )

    west, south, east, north = geometry.bounds
    web_map = OfflineMap(
        location=[(south + north) / 2, (west + east) / 2],
        tiles=None,
        crs="EPSG3857" if geometry.on_earth else "Simple",
        control_scale=geometry.on_earth,
        zoom_snap=0.25,
    )
    if basemap is not None and geometry.on_earth:
        web_map.add_child(basemap)
    web_map.add_child(choropleth)
    page: Any = web_map.get_root()
    page.title = escape(str(content.options.title or content.legend_title))
    return web_map


def _basemap(tiles: Any) -> folium.TileLayer | None:
    if tiles is None or tiles is False:
        return None
    if isinstance(tiles, folium.TileLayer):
        return tiles
    provider = _provider(tiles)
    if provider.requires_token():
        raise InputError(
            f"The basemap {provider.name!r} needs a key. Pass an "
            "xyzservices.TileProvider that holds yours, or tiles=None."
        )
    # Given the provider itself, folium 0.17 would hide the tiles past their last zoom.
    return folium.TileLayer(
        provider.build_url(fill_subdomain=False, scale_factor="{r}"),
        attr=provider.html_attribution or escape(provider.name),
        name="Basemap",
        max_zoom=MAX_TILE_ZOOM,
        max_native_zoom=provider.get("max_zoom", 18),
        subdomains=provider.get("subdomains", "abc"),
    )


def _provider(tiles: Any) -> xyzservices.TileProvider:
    if isinstance(tiles, xyzservices.TileProvider):
        return tiles
    if isinstance(tiles, str):
        if all(field in tiles for field in ("{x}", "{y}", "{z}")):
            host = (urlsplit(tiles).hostname or "Local tiles").removeprefix("{s}.")
            return xyzservices.TileProvider(name=host, url=tiles, attribution=host)
        name = "OpenStreetMap Mapnik" if tiles.lower() == "openstreetmap" else tiles
        try:
            return xyzservices.providers.query_name(name)
        except ValueError:
            pass
    raise InputError(
        f"tiles must be a basemap's name, such as 'OpenStreetMap', a URL with "
        "{z}, {x} and {y}, an xyzservices.TileProvider, a folium.TileLayer or None, "
        f"not {tiles!r}."
    )
