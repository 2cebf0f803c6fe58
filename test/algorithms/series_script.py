"""Runs inside the QGIS desktop: a forester's job, from a folder of images to a table by district and date."""

import runpy
from pathlib import Path

from qgis.core import QgsProject, QgsTemporalNavigationObject
from qgis.PyQt.QtCore import QDate
from qgis.PyQt.QtWidgets import QAction
from qgis.utils import iface

from in_desktop import FOLDER, drawn

STEPS = runpy.run_path(str(Path(__file__).with_name("whole_job_script.py")))
opened, run = STEPS["opened"], STEPS["run"]


def shown_in(layer, frames):
    controller, names = iface.mapCanvas().temporalController(), []
    controller.setNavigationMode(QgsTemporalNavigationObject.NavigationMode.Animated)
    for frame in frames:
        controller.setCurrentFrameNumber(frame)
        drawn()
        names.append(layer.bandName(layer.renderer().usesBands()[0]).partition(": ")[2])
    return names


def main(folder, images, districts):
    iface.mainWindow().resize(1300, 850)
    run(opened("cda:unmix_series", {"FOLDER": images, "OUTPUT": str(folder / "forest")}), "series")
    (layer,) = QgsProject.instance().mapLayers().values()
    seen = {"played": shown_in(layer, [2, 40])}
    iface.mainWindow().findChild(QAction, "mActionTemporalController").trigger()
    layer.styleManager().setCurrentStyle("Only bare")
    seen["played"] += shown_in(layer, [40])
    iface.mainWindow().grab().save(str(FOLDER / "playing.png"))
    seen["lost"] = run(opened("cda:monitor", {"START": QDate(2023, 1, 1)}), "monitor")["LOST"]
    seen["pixel"] = STEPS["copy_a_pixel"]()
    run(opened("cda:composite", {"START": QDate(2024, 1, 1), "MONTHS": "6-8"}), "composite")
    zones = iface.addVectorLayer(districts, "districts", "ogr")
    run(opened("cda:summarize", {"INPUT": layer, "ZONES": zones}), "summarize")
    table = QgsProject.instance().mapLayersByName("Hectares – by date")[0]
    seen["rows"] = [[row["name"], row["date"]] for row in table.getFeatures()]
    return {**seen, "layers": sorted(one.name() for one in QgsProject.instance().mapLayers().values())}
