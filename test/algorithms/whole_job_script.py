"""Runs inside the QGIS desktop: from an image, a library and polygons to hectares, and all that follows."""

import processing
from processing.core.ProcessingResults import resultsList
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.modeler.ModelerParametersDialog import ModelerParametersDialog
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingModelAlgorithm, QgsProject
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QCheckBox, QDockWidget, QLabel, QPushButton
from qgis.utils import iface

from in_desktop import FOLDER, drawn, pause, wait_until

PROJECT, WINDOW, REGISTRY = QgsProject.instance(), iface.mainWindow(), QgsApplication.processingRegistry()


def opened(algorithm, parameters):
    dialog = processing.createAlgorithmDialog(algorithm, parameters)
    dialog.resize(900, 700)
    dialog.show()
    pause(50)
    return dialog


def run(dialog, name):
    dialog.grab().save(str(FOLDER / f"{name}_dialog.png"))
    finished = []
    dialog.algorithmFinished.connect(lambda succeeded, _: finished.append(succeeded))
    dialog.runButton().click()
    wait_until(lambda: finished and dialog.runButton().isEnabled())
    results = dialog.results()
    dialog.close()
    assert finished == [True], name
    iface.mapCanvas().zoomToFullExtent()
    drawn()
    WINDOW.grab().save(str(FOLDER / f"{name}_canvas.png"))
    return results


def choose_library(dialog, library, column):
    """Returns the columns that are then on offer."""
    wrappers = dialog.mainWidget().wrappers
    box, field = wrappers["CLASS_FIELD"].wrappedWidget(), wrappers["ENDMEMBERS"].wrappedWidget()
    (field if isinstance(field, QgsFileWidget) else field.findChild(QgsFileWidget)).setFilePath(library)
    pause(400)
    box.setCurrentIndex(box.findText(column))
    return [box.itemText(row) for row in range(box.count())]


def outcome():
    layers = [node.layer() for node in PROJECT.layerTreeRoot().findLayers()]
    table, dominant = (next(it for it in layers if it.name().startswith(name)) for name in ("Hectares", "Dominant"))
    return {
        "layers": [layer.name().partition(" – ")[0] for layer in layers],
        "legend": [[one.label, one.color.name()] for one in dominant.renderer().classes()],
        "rows": [dict(zip(table.fields().names(), feature.attributes())) for feature in table.getFeatures()],
    }


def run_again(layer):
    iface.setActiveLayer(layer)
    menu = iface.layerTreeView().menuProvider().createContextMenu()
    next(action for action in menu.actions() if action.text() == "Run Again…").trigger()
    dialog = next(one for one in QApplication.topLevelWidgets() if one.isVisible() and hasattr(one, "runButton"))
    parameters = dialog.createProcessingParameters()
    dialog.close()
    return [parameters["ENDMEMBERS"], parameters["CLASS_FIELD"], PROJECT.mapLayer(parameters["AREA"]).name()]


def copy_a_pixel():
    WINDOW.findChild(QAction, "cdaInspectAction").trigger()
    panel, canvas = WINDOW.findChild(QDockWidget, "cdaPixelPanel"), iface.mapCanvas()
    pause(200)
    iface.zoomToActiveLayer()
    drawn()
    middle = QPoint(canvas.viewport().width() // 2, canvas.viewport().height() // 2)
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier, middle)
    copy, label = panel.widget().findChild(QPushButton), panel.widget().findChild(QLabel)
    wait_until(lambda: not label.text().startswith(("Click", "Fitting")))
    panel.widget().findChild(QCheckBox).click()
    copy.click()
    drawn()
    WINDOW.grab().save(str(FOLDER / "pixel.png"))
    said = label.text()
    panel.close()
    return said, QApplication.clipboard().text()


def in_a_batch_and_the_modeler(jobs):
    """Each of the ``jobs`` is an algorithm's parameters."""
    for name, parameters in jobs.items():
        dialog = BatchAlgorithmDialog(REGISTRY.createAlgorithmById(name), WINDOW)
        panel = dialog.mainWidget()
        for wrapper in filter(None, panel.wrappers[0]):
            if (own := wrapper.parameterDefinition()).name() in parameters and not own.isDestination():
                wrapper.setParameterValue(parameters[own.name()], QgsProcessingContext())
        for own in dialog.algorithm().destinationParameterDefinitions():
            panel.tblParameters.cellWidget(1, panel.parameter_to_column[own.name()]).setValue(
                parameters.get(own.name(), "")
            )
        panel.checkLoadLayersOnCompletion.setChecked(False)
        dialog.show()
        dialog.runAlgorithm()
        wait_until(dialog.runButton().isEnabled)  # newer QGIS runs it in the background
        dialog.close()
        model = QgsProcessingModelAlgorithm("m")
        step = ModelerParametersDialog(REGISTRY.createAlgorithmById(name), model)
        step.close()


def main(folder, image, library, column, districts, jobs):
    WINDOW.resize(1300, 850)
    scene, zones = iface.addRasterLayer(image, "scene"), iface.addVectorLayer(districts, "districts", "ogr")
    PROJECT.layerTreeRoot().findLayer(zones).setItemVisibilityChecked(False)
    dialog = opened("cda:unmix", {"INPUT": scene, "AREA": zones})
    seen = {"columns": choose_library(dialog, library, column), "help": dialog.algorithm().helpUrl()}
    made = run(dialog, "unmix")
    abundances = PROJECT.mapLayersByName("Abundances – scene")[0]
    run(opened("cda:summarize", {"INPUT": abundances, "ZONES": zones}), "summarize")
    seen.update(steps=outcome(), again=run_again(abundances), pixel=copy_a_pixel())
    seen["reports"] = [one.name for one in resultsList.getResults()]
    reopened = iface.addRasterLayer(made["ABUNDANCES"], "again")
    drawn()
    seen["reopened"] = reopened.styleManager().styles()

    PROJECT.removeMapLayers([key for key in PROJECT.mapLayers() if key not in (scene.id(), zones.id())])
    dialog = opened("cda:study_area_to_hectares", {"INPUT": scene, "AREA": zones, "ZONES": zones})
    choose_library(dialog, library, column)
    run(dialog, "model")
    in_a_batch_and_the_modeler(jobs)
    return {**seen, "model": outcome()}
