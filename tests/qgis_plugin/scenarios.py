"""Use the plugin in real QGIS. Run by QGIS's Python, in a folder that a test prepared.

Usage: scenarios.py NAME. It writes what it saw to report.json.
"""

import json
import os
import sys
from pathlib import Path

from qgis import core, utils
from qgis.PyQt.QtCore import QTime, QVariant

HERE = Path.cwd()
YEARS = ["y0", "y1", "y2", "y3"]
SHORT = "--tune 100 --draws 200 --thin 1"


class Log(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings, self.percents = [], []
        self.progressChanged.connect(self.percents.append)

    def pushWarning(self, text):  # noqa: N802
        self.warnings.append(text)


def run(command="fit", log=None, load=False, **parameters):
    import processing

    log = log or Log()
    defaults = {"INPUT": "areas.gpkg", "COLUMNS": YEARS, "OUTPUT": "out.gpkg"}
    start = processing.runAndLoadResults if load else processing.run
    name = f"spatial_quantile:{command}" if isinstance(command, str) else command
    try:
        outputs = start(name, {**defaults, **parameters}, feedback=log)
    except core.QgsProcessingException as error:
        return {"error": str(error)}
    return {"outputs": outputs, "warnings": log.warnings, "percents": log.percents}


def loaded():
    """The project's layers from the top down, with their kinds of style."""
    layers = core.QgsProject.instance().layerTreeRoot().layerOrder()
    return {one.name(): len(one.renderer().legendSymbolItems()) for one in layers}


def plain():
    # What QGIS's launchers set, and our Python must not see.
    os.environ.update(PYTHONHOME="/nowhere", PROJ_DATA="/nowhere", GDAL_DATA="/nowhere")
    bare = run(OUTPUT="bare.gpkg")
    del os.environ["PROJ_DATA"], os.environ["GDAL_DATA"]
    seeded = run(OUTPUT="it's $(touch x) #1; 地図.gpkg", SEED=0, load=True)
    return {"bare": bare, "seeded": seeded, "loaded": loaded()}


def decisions():
    years = [f"v_{year}" for year in range(2017, 2025)]
    files = ["DISTRICTS", "RANKS", "PRIORITY", "CLUSTERS", "EFFECT"]
    asked = {"DISTRICTS": "ward", "PRIORITY": 0.1, "TREATED": "pilot", "SINCE": "2022"}
    asked |= {f"{name}_OUT": f"{name.lower()}.gpkg" for name in files}
    asked |= {"INPUT": "series.gpkg", "COLUMNS": years, "HIT_RATE": ["later"]}
    return run("series", load=True, **asked) | {"loaded": loaded()}


def monthly():
    months = [f"v_2024-{month:02}" for month in range(1, 9)]
    first = run("series", INPUT="series.gpkg", COLUMNS=months, SAVED="kept.sq", SEED=0)
    new = {"INPUT": "kept.sq", "COLUMNS": "", "EVENTS": "september.csv", "TIME": "date"}
    new |= {"ALERTS": "alerts.gpkg", "BRIEFING": "briefing.html", "KEY": "code"}
    stored = [Path("kept.sq").read_bytes()]
    runs = []
    for more in {"TIME": "day"}, {"HIDE_BELOW": 5}, {"load": True}:
        runs.append(run("update", **new | more))
        stored.append(Path("kept.sq").read_bytes())
    changed = [a != b for a, b in zip(stored, stored[1:])]  # noqa: B905
    return {"first": first, "runs": runs, "changed": changed, "loaded": loaded()}


def awkward():
    """A selection from a scratch layer with a joined CSV file, whose cells are text."""
    areas = core.QgsVectorLayer("areas.gpkg")
    layer = core.QgsVectorLayer("CurvePolygon?crs=EPSG:32654", "scratch", "memory")
    kinds = {
        "code": QVariant.String,
        "fid": QVariant.String,
        "geom": QVariant.Int,
        "km2": QVariant.Int,
        "Rate": QVariant.Double,
        "rate": QVariant.Double,
        "tags": QVariant.StringList,
        '"at"': QVariant.Time,
    }
    layer.dataProvider().addAttributes([core.QgsField(*pair) for pair in kinds.items()])
    layer.updateFields()
    for row, area in enumerate(areas.getFeatures()):
        feature, shape = core.QgsFeature(layer.fields()), area.geometry()
        if row == 3:
            corners = shape.asPolygon()[0]
            corners[1], corners[2] = corners[2], corners[1]
            shape = core.QgsGeometry.fromPolygonXY([corners])
        feature.setGeometry(shape.coerceToType(layer.wkbType())[0])
        feature.setAttributes([f"{row:03}", "a", 1, 4, 0, 8, ["a", "b"], QTime(9, 30)])
        layer.dataProvider().addFeature(feature)
    table = core.QgsVectorLayer("joined.csv")
    core.QgsProject.instance().addMapLayers([layer, table])
    join = core.QgsVectorLayerJoinInfo()
    join.setJoinLayer(table)
    join.setJoinFieldName("code")
    join.setTargetFieldName("code")
    join.setPrefix("")
    layer.addJoin(join)
    layer.selectByIds(list(range(1, 21)))
    return run(
        INPUT=core.QgsProcessingFeatureSourceDefinition(layer.id(), True),
        COLUMNS=table.fields().names()[1:],
        PER=["km2"],
        MODEL=1,
        THRESHOLD=5,
        LEVELS="0,5 0,75",
        EXTRA=f"{SHORT} --title 'Two words'",
    )


def other_files():
    common = {"INPUT": "town.gpkg", "COLUMNS": [], "KEY": "code", "TIME": "when"}
    common.update(VALUE="n", FREQ=4, MODEL=1, EXTRA=SHORT)
    table = {"TABLE": "totals.csv", "CUMULATIVE": True, "ADD_UP": True, "ABSENT": 1}
    return [
        run(**common, **table),
        run(**common, EVENTS="cases.csv", ONCE_PER="case id", OUTPUT="events.gpkg"),
        run(COLUMNS=[], OUTPUT="none.gpkg"),
    ]


def rates_by_age():
    table = {"TABLE": "deaths.csv", "KEY": "code", "TIME": "when", "VALUE": "n"}
    rates = {"TABLE_PER": "people", "BY": "age", "WITHHELD": "1-9", "STANDARD": 1}
    return run(INPUT="town.gpkg", COLUMNS=[], EXTRA=SHORT, **table, **rates)


def series_in_a_model():
    """The second step of the model takes the first one's result."""
    given = core.QgsProcessingModelChildParameterSource
    model = core.QgsProcessingModelAlgorithm("trends")
    first = core.QgsProcessingModelChildAlgorithm("spatial_quantile:series")
    first.setChildId("series")
    years = [f"v_{year}" for year in range(2019, 2025)]
    values = {"INPUT": "series.gpkg", "COLUMNS": years, "THRESHOLD": 80, "SEED": 1}
    for name, value in values.items():
        first.addParameterSources(name, [given.fromStaticValue(value)])
    second = core.QgsProcessingModelChildAlgorithm("native:extractbyexpression")
    second.setChildId("extract")
    second.addParameterSources("INPUT", [given.fromChildOutput("series", "OUTPUT")])
    emerging = given.fromStaticValue("pattern = 'emerging'")
    second.addParameterSources("EXPRESSION", [emerging])
    for child, wanted in (first, ["OUTPUT", "FORECAST"]), (second, ["OUTPUT"]):
        outputs = {name: core.QgsProcessingModelOutput(name) for name in wanted}
        for name, output in outputs.items():
            output.setChildId(child.childId())
            output.setChildOutputName(name)
        child.setModelOutputs(outputs)
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    files = {
        one.name(): str(HERE / f"{stem}.gpkg")
        for one, stem in zip(
            model.destinationParameterDefinitions(),
            ["emerging", "next", "trends"],
            strict=True,
        )
    }
    return {**run(model, load=True, **files), "loaded": loaded()}


def advice():
    """A dry run, and a fit of columns that have a trend."""
    years = [f"v_{year}" for year in range(2019, 2025)]
    rising = {"INPUT": "series.gpkg", "COLUMNS": years}
    return {
        "dry": run(**rising, OUTPUT="dry.gpkg", EXTRA="--dry-run"),
        "trend": run(**rising, EXTRA=SHORT),
    }


def children():
    tasks = Path("/proc/self/task").glob("*/children")
    return [pid for task in tasks for pid in task.read_text().split()]


def cancel():
    log, seen = Log(), {}

    def stop(percent):
        if percent > 5 and not seen:
            seen.update(children=children())
            log.cancel()

    log.progressChanged.connect(stop)
    result = run(log=log, load=True, EXTRA="--tune 1000000")
    return {
        **result,
        "before": seen["children"],
        "after": children(),
        "loaded": loaded(),
    }


def mistakes():
    nothing = core.QgsVectorLayer("areas.gpkg")
    core.QgsProject.instance().addMapLayer(nothing)
    opened = core.QgsVectorLayer("earlier.gpkg|layername=areas")
    core.QgsProject.instance().addMapLayer(opened)
    report = {
        "onto an open result": run(OUTPUT="earlier.gpkg"),
        "no number": run(THRESHOLD="20,5"),
        "onto the input": run(OUTPUT="areas.gpkg"),
        "onto other layers": run(OUTPUT="old.gpkg"),
        "no folder": run(OUTPUT="/nowhere/out.gpkg"),
        "no field": run(COLUMNS=["y0", "y9"]),
        "two denominators": run(PER=["y0"], PER_AREA=True),
        "open quote": run(EXTRA="--title 'a"),
        "no selection": run(
            INPUT=core.QgsProcessingFeatureSourceDefinition(nothing.id(), True)
        ),
        "not counts": run(MODEL=1),
    }
    core.QgsSettings().setValue("spatial_quantile/python", "/nowhere/python")
    report["no python"] = run()
    os.environ["SPATIAL_QUANTILE_PYTHON"] = sys.executable
    report["no package"] = run()
    return report


def layers_that_are_no_files():
    from spatial_quantile_qgis.results import files_behind

    layers = [
        core.QgsRasterLayer('NETCDF:"absent.nc":rain', "rain", "gdal"),
        core.QgsVectorLayer("Point?crs=EPSG:4326", "scratch", "memory"),
        core.QgsVectorLayer("areas.gpkg|layername=cells"),
    ]
    return [path.name for layer in layers for path in files_behind(layer)]


def main(name):
    app = core.QgsApplication([], False, str(HERE / "profile"))
    app.initQgis()
    plugins = str(HERE / "profile/python/plugins")
    sys.path += [plugins, str(Path(app.pkgDataPath(), "python/plugins"))]
    from processing.core.Processing import Processing

    Processing.initialize()
    utils.plugin_paths = [plugins]
    utils.updateAvailablePlugins()
    assert utils.loadPlugin("spatial_quantile_qgis")
    assert utils.startProcessingPlugin("spatial_quantile_qgis")
    report = globals()[name]()
    Path("report.json").write_text(json.dumps(report, default=str))
    # QGIS can crash while it takes itself apart.
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1])
