"""Report how QGIS styles some layers. Run by the system's Python, which has QGIS.

Usage: qgis_probe.py [--png FILE] [--during START END] SOURCE...

A source is a path, or ``path|layername=areas``. Prints JSON by source. With ``--png``
it also draws the layers, the first at the bottom, beside their legend. ``--during``
sets the time control to that range of days.
"""

import argparse
import json
import os

from qgis import core
from qgis.PyQt.QtCore import QDateTime, QSize, Qt
from qgis.PyQt.QtGui import QPainter


def describe(layer):
    renderer = layer.renderer().clone()
    context = core.QgsRenderContext()
    scopes = core.QgsExpressionContextUtils.globalProjectLayerScopes(layer)
    context.setExpressionContext(core.QgsExpressionContext(scopes))
    renderer.startRender(context, layer.fields())
    # Drawing hands the rules' filter to the data source, so that must pass them too.
    request = core.QgsFeatureRequest()
    if condition := renderer.filter(layer.fields()):
        request.setFilterExpression(condition)
    fetched = {feature.id() for feature in layer.getFeatures(request)}
    colours, fills = [], set()
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        symbols = renderer.symbolsForFeature(feature, context)
        strokes = [symbol.symbolLayers()[-1] for symbol in symbols]
        drawn = strokes if feature.id() in fetched else []
        colours.append([stroke.color().name() for stroke in drawn])
        fills |= {stroke.properties().get("style") for stroke in strokes}
    renderer.stopRender(context)
    labels = None
    if layer.labelsEnabled():
        settings = layer.labeling().settings()
        assert not settings.isExpression and not settings.format().allowHtmlFormatting()
        labels = [feature[settings.fieldName] for feature in layer.getFeatures()]
    return {
        "kind": core.QgsWkbTypes.geometryDisplayString(layer.geometryType()),
        "colours": colours,
        "fills": list(fills),
        "legend": [item.label() for item in renderer.legendSymbolItems()],
        "labels": labels,
        "styles": stored_styles(layer) if layer.storageType() == "GPKG" else [],
    }


def stored_styles(layer):
    n_related, _, names, *_ = layer.listStylesInDatabase()
    return names[:n_related]


def shown_during(layer, span):
    context = core.QgsVectorLayerTemporalContext()
    context.setLayer(layer)
    request = core.QgsFeatureRequest()
    if condition := layer.temporalProperties().createFilterString(context, span):
        request.setFilterExpression(condition)
    return [feature.id() for feature in layer.getFeatures(request)]


def draw(layers, path, span):
    settings = core.QgsMapSettings()
    if span:
        settings.setIsTemporal(True)
        settings.setTemporalRange(span)
    settings.setLayers(layers[::-1])
    settings.setDestinationCrs(layers[0].crs())
    extent = layers[0].extent()
    extent.scale(1.05)
    extent.setXMinimum(extent.xMinimum() - extent.width() / 5)
    settings.setExtent(extent)
    settings.setOutputSize(QSize(1600, 1000))
    settings.setOutputDpi(110)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()

    tree = core.QgsLayerTree()
    for layer in layers[::-1]:
        tree.addLayer(layer)
    model = core.QgsLayerTreeModel(tree)
    painter = QPainter(image)
    painter.setRenderHint(QPainter.Antialiasing)
    context = core.QgsRenderContext.fromQPainter(painter)
    painter.scale(context.scaleFactor(), context.scaleFactor())
    core.QgsLegendRenderer(model, core.QgsLegendSettings()).drawLegend(context)
    painter.end()
    image.save(path)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--png")
    parser.add_argument("--during", nargs=2)
    parser.add_argument("sources", nargs="+")
    arguments = parser.parse_args()
    application = core.QgsApplication([], False)
    application.initQgis()
    messages = []
    application.messageLog().messageReceived.connect(
        lambda text, *_: messages.append(text)
    )
    layers = {
        source: core.QgsVectorLayer(source, source.rpartition("=")[2], "ogr")
        for source in arguments.sources
    }
    if arguments.during:
        # The application does this to each layer added, and only it sets up time.
        for layer in layers.values():
            layer.loadDefaultStyle()
    report = {source: describe(layer) for source, layer in layers.items()}
    span = None
    if arguments.during:
        ends = (
            QDateTime.fromString(f"{day}T00:00", Qt.ISODate) for day in arguments.during
        )
        # As in the time control's frames, the end is left out.
        span = core.QgsDateTimeRange(*ends, True, False)
        for source, layer in layers.items():
            report[source]["shown"] = shown_during(layer, span)
    if arguments.png:
        draw(list(layers.values()), arguments.png, span)
    print(json.dumps({"layers": report, "messages": messages}), flush=True)
    # QGIS can crash while Python tears its objects down.
    os._exit(0)


if __name__ == "__main__":
    main()
