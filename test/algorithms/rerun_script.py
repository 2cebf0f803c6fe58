"""Runs inside the QGIS desktop: replaces maps that the project shows, and then closes the project."""

import os
from pathlib import Path

import processing
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtWidgets import QTextEdit
from qgis.utils import iface

from in_desktop import wait_until


def forbid_moving_open_files():
    """As Windows does."""
    move = os.replace

    def replace(source, destination):
        held = {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}
        if held & {str(source), str(destination)}:
            raise PermissionError(13, "The file is in use", str(source), None, str(destination))
        move(source, destination)

    os.replace = replace


def press_run(algorithm, parameters):
    dialog, finished = processing.createAlgorithmDialog(algorithm, parameters), []
    dialog.algorithmFinished.connect(lambda succeeded, _: finished.append(succeeded))
    dialog.show()
    dialog.runButton().click()
    wait_until(lambda: finished and dialog.runButton().isEnabled())
    assert finished == [True], dialog.findChild(QTextEdit, "txtLog").toPlainText()
    dialog.close()


def in_background(name, parameters):
    context, feedback, finished = QgsProcessingContext(), QgsProcessingFeedback(), []
    task = QgsProcessingAlgRunnerTask(
        QgsApplication.processingRegistry().algorithmById(name), parameters, context, feedback
    )
    task.executed.connect(lambda succeeded, _: finished.append(succeeded))
    QgsApplication.taskManager().addTask(task)
    wait_until(lambda: finished)
    assert finished == [True], feedback.textLog()


def loaded(path):
    return QgsProcessingOutputLayerDefinition(path, QgsProject.instance())


def stretch(layer):
    for band in range(layer.bandCount()):
        layer.dataProvider().bandStatistics(band + 1)
        layer.dataProvider().cumulativeCut(band + 1, 0.02, 0.98)


def describe(layer):
    bands = range(1, layer.bandCount() + 1)
    return {
        "bands": [layer.bandName(band).partition(": ")[2] for band in bands],
        "values": [
            layer.dataProvider().block(band, layer.extent(), layer.width(), layer.height()).value(0, 0)
            for band in bands
        ],
        "drawn": layer.renderer().usesBands(),
        "opacity": layer.renderer().opacity(),
        "styles": [name for name in layer.styleManager().styles() if name.startswith("Only")],
        "name": layer.name(),
    }


def main(folder, inputs, paths, windows):
    """Each map is replaced three times: with the same classes, with others, and with others again to be loaded."""
    project, facts = QgsProject.instance(), {}
    for path in paths:
        if path == windows:
            forbid_moving_open_files()
        before = set(project.mapLayers())
        processing.runAndLoadResults("cda:unmix_linear", {**inputs, "ABUNDANCES": path})
        (layer,) = [one for key, one in project.mapLayers().items() if key not in before]
        layer.setName("mine")
        layer.renderer().setOpacity(0.5)
        unlisted, facts[path] = QgsRasterLayer(path), []
        quietly, loading = (
            (in_background, press_run) if "dialog" in path else (processing.run, processing.runAndLoadResults)
        )
        for run, classes in ((quietly, ""), (quietly, "soil,roof"), (loading, "roof,grass")):
            stretch(layer), stretch(unlisted)
            iface.mapCanvas().zoomToFullExtent()
            output = loaded(path) if run is loading else path
            run("cda:unmix_linear", {**inputs, "CLASSES": classes, "ABUNDANCES": output, "REPORT": None})
            facts[path].append(describe(layer))
        del unlisted
    iface.mapCanvas().waitWhileRendering()
    project.clear()
    return facts
