"""Put Leaflet, our script and the map's data inside folium's page."""

import base64
import json
import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import folium
from branca.element import Element, MacroElement
from xstatic.pkg import leaflet

LEAFLET = Path(leaflet.BASE_DIR)
SCRIPTS = "labels.js", "legend.js", "tooltip.js", "search.js", "memory.js", "map.js"


class OfflineMap(folium.Map):
    """A folium map that carries Leaflet, and links to no library it does not use."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.default_js, self.default_css = [], []
        self.glyphicons_css = ""

    def render(self, **kwargs: Any) -> Any:
        page: Any = self.get_root()
        # Under folium's own names, so that a second map on the page shares one Leaflet.
        page.header.add_child(_Verbatim(_leaflet_script()), name="leaflet")
        page.header.add_child(_Verbatim(_stylesheets()), name="leaflet_css")
        if self.objects_to_stay_in_front or any(map(_needs_libraries, _within(self))):
            self._link_folium_libraries()
        super().render(**kwargs)

    def _link_folium_libraries(self) -> None:
        self.glyphicons_css = getattr(folium.Map, "glyphicons_css", "")
        for ours, usual in [
            (self.default_js, folium.Map.default_js),
            (self.default_css, folium.Map.default_css),
        ]:
            present = {"leaflet", "leaflet_css", *dict(ours)}
            ours[:0] = [link for link in usual if link[0] not in present]


class Choropleth(MacroElement):
    """The areas, their overlays, the legend and the tooltip."""

    def __init__(self, data: dict[str, Any]) -> None:
        super().__init__()
        self._name = "Choropleth"
        self.payload = script_literal(data)
        self._bounds = data["bounds"]
        self._is_series = "periods" in data

    def _get_self_bounds(self) -> Any:
        return self._bounds

    def render(self, **_: Any) -> Any:
        page: Any = self.get_root()
        parent: Any = self._parent
        code = drawing_script(parent.get_name(), self.payload, self._is_series)
        code = f"var {self.get_name()} = {code};\n"
        page.script.add_child(_Verbatim(code), name=self.get_name())


def drawing_script(map_name: str, payload: str, is_series: bool) -> str:
    """An expression that draws on a Leaflet map, and gives the page's view."""
    scripts = "".join(map(_asset, [*SCRIPTS, *["series.js"] * is_series]))
    draw = "drawSeries" if is_series else "drawChoropleth"
    return (
        f"(function () {{\n'use strict';\n{scripts}"
        f"return {draw}({map_name}, {payload});\n}})()"
    )


def libraries() -> str:
    """Leaflet and the styles, for the head of a page that folium does not make."""
    return _leaflet_script() + _stylesheets()


def script_literal(data: Any) -> str:
    """The one way for user text into the script, which shows it only as text nodes.

    With no ``<`` left, nothing can close the script or open a comment.
    """
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return text.replace("<", "\\u003c")


class _Verbatim(Element):
    """Text that Jinja never sees: folium would run it as a template a second time."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **_: Any) -> str:
        return self.text


def _within(element: Element) -> Iterator[Element]:
    for child in element._children.values():
        yield child
        yield from _within(child)


def _needs_libraries(element: Element) -> bool:
    """Whether something the user added relies on jQuery, Bootstrap or an icon font."""
    return (
        isinstance(element, folium.Icon)
        or isinstance(getattr(getattr(element, "marker", 0), "icon", 0), folium.Icon)
        or (isinstance(element, folium.GeoJson) and not element.embed)
        or type(element).__module__.startswith("folium.plugins")
    )


@cache
def _asset(name: str) -> str:
    return (
        files("spatial_quantile.output.web").joinpath(name).read_text(encoding="utf-8")
    )


def _image(name: str) -> str:
    encoded = base64.b64encode((LEAFLET / "images" / name).read_bytes()).decode()
    return f"data:image/png;base64,{encoded}"


@cache
def _leaflet_script() -> str:
    source = (LEAFLET / "leaflet.js").read_text(encoding="utf-8")
    source = re.sub(r"//# sourceMappingURL=\S+", "", source)
    marker = {
        "iconUrl": _image("marker-icon.png"),
        "iconRetinaUrl": _image("marker-icon-2x.png"),
        "shadowUrl": _image("marker-shadow.png"),
    }
    return (
        f"<script>{source}\n"
        "L.Icon.Default.imagePath = '';\n"
        f"L.Icon.Default.mergeOptions({script_literal(marker)});\n"
        # folium's popups use jQuery for nothing but parsing their HTML.
        "window.$ = window.$ || (html => "
        "document.createRange().createContextualFragment(html).children);\n"
        "</script>"
    )


@cache
def _stylesheets() -> str:
    source = (LEAFLET / "leaflet.css").read_text(encoding="utf-8")
    source = re.sub(r"url\(images/(.+?)\)", lambda m: f"url({_image(m[1])})", source)
    return f"<style>{source}\n{_asset('map.css')}</style>"
