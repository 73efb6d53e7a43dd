"""Styles in QML, the XML that QGIS reads from a GeoPackage or beside a shapefile."""

import re
import uuid
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
from matplotlib.colors import to_rgb

from spatial_quantile.output.classes import (
    HOTSPOT_COLOUR,
    MISSING_COLOUR,
    MISSING_LABEL,
    POINT_COLOUR,
    UNOBSERVED_COLOUR,
    UNOBSERVED_LABEL,
)
from spatial_quantile.output.content import MapContent, Panel
from spatial_quantile.output.marks import CHOSEN, COLOURS, OTHER

# A symbol layer's class and its properties. Lengths are in millimetres.
Stroke = tuple[str, dict[str, object]]

QGIS_VERSION = "3.22.0"
SYMBOL_TYPES = {"SimpleFill": "fill", "SimpleLine": "line", "SimpleMarker": "marker"}
WHITE, BORDER_COLOUR = "#ffffff", "#4d4d4d"
# Among more areas than this, full-strength borders would hide the colours.
MANY_AREAS = 500
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def areas_style(
    content: MapContent,
    panel: Panel,
    field: str,
    family: str,
    times: Sequence[str] = (),
    n_obs: str = "n_obs",
) -> str:
    """Colour each class of a field. `family` is Point, LineString or Polygon.

    `times` are the fields with each row's start and end, for QGIS's time control, and
    `n_obs` is the one with each area's number of values.

    Rules are used because a graduated style draws neither a missing value nor one
    that a format has rounded past the outer bounds.
    """
    classes = content.classes
    column = _quoted(field)
    filters = [f"{column} = {_literal(category)}" for category in classes.categories]
    filters = filters or _class_filters(column, classes.bounds[1:-1])
    rules = list(zip(filters, classes.labels, classes.colours, strict=True))
    if classes.categories:
        rules.reverse()
    elif np.isnan(panel.values).any():
        rules.append((f"{column} IS NULL", MISSING_LABEL, MISSING_COLOUR))
    crowded = len(content.fit.frame) > MANY_AREAS
    drawn = [(when, label, [_area(family, own, crowded)]) for when, label, own in rules]
    if panel.unobserved:
        condition = f"{_quoted(n_obs)} = 0 AND {column} IS NOT NULL"
        drawn.append((condition, UNOBSERVED_LABEL, [_hatching(family)]))
    return _document(
        _renderer(
            drawn, f"{panel.title or content.options.title}: {content.legend_title}"
        ),
        times=times,
    )


def _literal(text: str) -> str:
    return (
        "'" + NOT_IN_XML.sub(" ", text).replace("\\", "\\\\").replace("'", "''") + "'"
    )


def _quoted(field: str) -> str:
    return '"' + field.replace('"', '""') + '"'


def hotspots_style(title: str, family: str) -> str:
    """An outline, on a white casing that sets it off from the darkest class."""
    strokes = [_outline(family, WHITE, 0.6), _outline(family, HOTSPOT_COLOUR, 0.35)]
    return _document(_renderer([("", title, strokes)]))


def flag_style(field: str, family: str) -> str:
    """The areas where the field is true stand out from the rest."""
    kinds = (
        (_quoted(field), field.capitalize(), COLOURS[CHOSEN]),
        (f"NOT coalesce({_quoted(field)}, false)", "Other", COLOURS[OTHER]),
    )
    rules = [
        (test, label, [_area(family, colour, True)]) for test, label, colour in kinds
    ]
    return _document(_renderer(rules))


def points_style(field: str) -> str:
    """Dots, labelled with a field's text."""
    renderer = Element("renderer-v2", type="singleSymbol")
    dot = _marker(_rgba(POINT_COLOUR), 1.8, _rgba(WHITE), 0.3)
    _add_symbol(SubElement(renderer, "symbols"), "0", [dot])
    labelling = Element("labeling", type="simple")
    settings = SubElement(labelling, "settings")
    text = SubElement(
        settings,
        "text-style",
        fieldName=field,
        isExpression="0",
        allowHtml="0",
        fontFamily="Arial",
        fontSize="9",
        fontSizeUnit="Point",
        fontWeight="50",
        textColor=_rgba(POINT_COLOUR),
        textOpacity="1",
    )
    SubElement(
        text,
        "text-buffer",
        bufferDraw="1",
        bufferSize="0.7",
        bufferSizeUnits="MM",
        bufferColor=_rgba(WHITE),
        bufferOpacity="0.9",
        bufferJoinStyle="128",
    )
    # Placement 6 tries the positions that cartographers prefer, in their order.
    SubElement(
        settings, "placement", placement="6", dist="0.4", distUnits="MM", offsetType="1"
    )
    SubElement(settings, "rendering", drawLabels="1", obstacle="1")
    return _document(renderer, labelling)


def _class_filters(column: str, breaks: Sequence[float]) -> list[str]:
    if not breaks:
        return [f"{column} IS NOT NULL"]
    above = [f"{column} > {bound!r}" for bound in breaks]
    up_to = [f"{column} <= {bound!r}" for bound in breaks]
    between = [f"{low} AND {high}" for low, high in zip(above, up_to[1:], strict=False)]
    return [up_to[0], *between, above[-1]]


def _area(family: str, colour: str, crowded: bool) -> Stroke:
    if family == "Point":
        return _marker(_rgba(colour), 1.8 if crowded else 3, _rgba(BORDER_COLOUR), 0.1)
    if family == "LineString":
        return "SimpleLine", {"line_color": _rgba(colour), "line_width": 0.8}
    return "SimpleFill", {
        "color": _rgba(colour),
        "outline_color": _rgba(BORDER_COLOUR, 0.4 if crowded else 0.6),
        "outline_width": 0.08 if crowded else 0.12,
    }


def _hatching(family: str) -> Stroke:
    colour = _rgba(UNOBSERVED_COLOUR)
    if family == "Point":
        return "SimpleMarker", {"name": "cross2", "size": 1.8, "outline_color": colour}
    if family == "LineString":
        return "SimpleLine", {"line_color": colour, "line_style": "dot"}
    return "SimpleFill", {"style": "b_diagonal", "color": colour, "outline_style": "no"}


def _outline(family: str, colour: str, width: float) -> Stroke:
    if family == "Point":
        return _marker(_rgba(WHITE, 0), 4, _rgba(colour), width)
    if family == "LineString":
        # To one side, so that the line's own colour still shows.
        line = {"line_color": _rgba(colour), "line_width": width, "offset": 0.8}
        return "SimpleLine", line
    return "SimpleFill", {
        "style": "no",
        "outline_color": _rgba(colour),
        "outline_width": width,
        "joinstyle": "round",
    }


def _marker(fill: str, size: float, outline: str, width: float) -> Stroke:
    return "SimpleMarker", {
        "name": "circle",
        "color": fill,
        "size": size,
        "outline_color": outline,
        "outline_width": width,
    }


def _renderer(
    rules: Sequence[tuple[str, str, list[Stroke]]], heading: str | None = None
) -> Element:
    """A rule-based renderer from each rule's filter, label and symbol."""
    renderer = Element("renderer-v2", type="RuleRenderer")
    parent = SubElement(renderer, "rules", key=_key("root"))
    if heading:
        # Beside the classes and not above them, or QGIS would fold the legend away.
        SubElement(parent, "rule", key=_key("heading"), label=_label(heading))
    symbols = SubElement(renderer, "symbols")
    for number, (condition, label, strokes) in enumerate(rules):
        name = str(number)
        SubElement(
            parent,
            "rule",
            key=_key(name),
            filter=condition,
            label=_label(label),
            symbol=name,
        )
        _add_symbol(symbols, name, strokes)
    return renderer


def _add_symbol(symbols: Element, name: str, strokes: Sequence[Stroke]) -> None:
    kind = SYMBOL_TYPES[strokes[0][0]]
    symbol = SubElement(symbols, "symbol", name=name, type=kind, alpha="1")
    for drawing_pass, (layer_class, properties) in enumerate(strokes):
        attributes = {"class": layer_class, "enabled": "1", "pass": str(drawing_pass)}
        options = SubElement(SubElement(symbol, "layer", attributes), "Option")
        options.set("type", "Map")
        for key, value in properties.items():
            SubElement(options, "Option", name=key, type="QString", value=str(value))


def _document(
    renderer: Element, labelling: Element | None = None, times: Sequence[str] = ()
) -> str:
    root = Element(
        "qgis",
        version=QGIS_VERSION,
        styleCategories="Symbology|Labeling|Rendering" + "|Temporal" * bool(times),
        labelsEnabled="0" if labelling is None else "1",
        # QGIS's simplifying on the fly opens slivers between small areas.
        simplifyDrawingHints="0",
    )
    root.extend([renderer] if labelling is None else [renderer, labelling])
    if times:
        # Mode 4 takes each row's start and end from expressions. Given the bare dates,
        # QGIS 3.22 compares them with times as text, and shows two periods at once.
        start, end = (f'to_datetime("{name}")' for name in times)
        SubElement(
            root,
            "temporal",
            enabled="1",
            mode="4",
            startExpression=start,
            endExpression=end,
        )
    indent(root)
    return tostring(root, encoding="unicode") + "\n"


def _label(text: str) -> str:
    # A layout's legend would evaluate [% ... %]; an invisible joiner breaks it up.
    return NOT_IN_XML.sub(" ", text).replace("[%", "[\u2060%")


def _key(name: str) -> str:
    return f"{{{uuid.uuid5(uuid.NAMESPACE_OID, name)}}}"


def _rgba(colour: str, opacity: float = 1) -> str:
    return ",".join(str(round(255 * part)) for part in (*to_rgb(colour), opacity))
