"""Follow the QGIS tutorial in a real window, and take its screenshots.

In an empty folder, with IMAGES set to the manual's folder of images:

    spatial-quantile example-files && spatial-quantile qgis-plugin
    xvfb-run -s "-screen 0 1400x900x24" qgis --profiles-path profile --nologo \
        --noversioncheck --code PATH/TO/qgis_screenshots.py
"""

import os
import traceback
from pathlib import Path

import processing
import pyplugin_installer
from qgis.core import QgsProject, QgsVectorLayerJoinInfo
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QDockWidget, QLineEdit, QSplitter
from qgis.utils import iface


def wait(seconds):
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def shoot(widget, name):
    wait(2)
    widget.grab().save(str(Path(os.environ["IMAGES"], f"qgis-{name}.png")))


def join_the_table():
    table = iface.addVectorLayer(str(Path("burglaries.csv").absolute()), "", "ogr")
    tracts = iface.addVectorLayer(str(Path("tracts.gpkg").absolute()), "", "ogr")
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(table)
    join.setJoinFieldName("GEOID")
    join.setTargetFieldName("GEOID")
    join.setPrefix("")
    tracts.addJoin(join)
    return tracts, table.fields().names()[1:]


def run_dialog(command, parameters):
    dialog = processing.createAlgorithmDialog(f"spatial_quantile:{command}", parameters)
    dialog.resize(1020, 760)
    dialog.show()
    dialog.findChild(QSplitter).setSizes([580, 440])
    shoot(dialog, f"{command}-dialog")
    before = QgsProject.instance().count()
    dialog.runButton().click()
    for _ in range(120):
        wait(1)
        if QgsProject.instance().count() > before:
            break
    shoot(dialog, f"{command}-log")
    dialog.close()
    iface.messageBar().clearWidgets()
    shoot(iface.mainWindow(), f"{command}-result")


def main():
    window = iface.mainWindow()
    window.resize(1200, 720)
    plugin = Path("spatial_quantile_qgis.zip").absolute()
    pyplugin_installer.instance().installFromZipFile(str(plugin))
    window.findChild(QDockWidget, "Browser").hide()
    toolbox = window.findChild(QDockWidget, "ProcessingToolbox")
    toolbox.show()
    toolbox.findChild(QLineEdit).setText("spatial quantile")
    tracts, years = join_the_table()
    shared = {"INPUT": tracts, "PER": ["population"], "PER_UNIT": 1000, "TOP": 0.04}
    run_dialog("series", {**shared, "COLUMNS": years, "SEED": 1})
    for layer in QgsProject.instance().mapLayersByName("Hotspot patterns"):
        QgsProject.instance().removeMapLayer(layer)
    run_dialog("fit", {**shared, "COLUMNS": years[-3:], "MODEL": 1, "SEED": 1})


def start():
    try:
        main()
    except Exception:
        Path("failure.txt").write_text(traceback.format_exc())
    os._exit(0)


QTimer.singleShot(3000, start)
