"""Runs inside the QGIS desktop: fills in the real dialog, presses Run, and reports on the project as JSON."""

import json
import os
import traceback
from pathlib import Path

import processing
from qgis.core import QgsApplication, QgsProcessingOutputLayerDefinition, QgsProject
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.utils import iface, loadPlugin, startPlugin, unloadPlugin

FOLDER = Path(os.environ["CDA_TEST_FOLDER"])


def pause(milliseconds):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def describe(layer):
    renderer = layer.renderer()
    facts = {"name": layer.name(), "path": layer.source(), "renderer": renderer.type(), "bands": renderer.usesBands()}
    if renderer.type() == "multibandcolor":
        stretches = [getattr(renderer, f"{colour}ContrastEnhancement")() for colour in ("red", "green", "blue")]
        facts["ranges"] = [[stretch.minimumValue(), stretch.maximumValue()] for stretch in stretches]
    elif renderer.type() == "singlebandpseudocolor":
        items = renderer.shader().rasterShaderFunction().colorRampItemList()
        facts["ranges"] = [[items[0].value, items[-1].value]]
        facts["colours"] = [items[0].color.name(), items[-1].color.name()]
    return facts


def press_run(algorithm, parameters):
    dialog = processing.createAlgorithmDialog(algorithm, parameters)
    dialog.resize(950, 820)
    dialog.show()
    pause(300)
    name = algorithm.partition(":")[2]
    dialog.grab().save(str(FOLDER / f"{name}_dialog.png"))
    finished = []
    dialog.algorithmFinished.connect(lambda succeeded, _: finished.append(succeeded))
    dialog.runButton().click()
    for _ in range(1200):
        pause(100)
        if finished and dialog.runButton().isEnabled():
            break
    dialog.grab().save(str(FOLDER / f"{name}_log.png"))
    results = dialog.results()
    dialog.close()
    assert finished == [True]
    return results


def temporary_layer():
    return QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", QgsProject.instance())


def inspect_project(name):
    """Describe the layers from top to bottom, keep copies of them, and then remove those that unmixing made."""
    iface.mapCanvas().zoomToFullExtent()
    pause(1000)
    iface.mainWindow().grab().save(str(FOLDER / f"{name}_canvas.png"))
    layers = [node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()]
    described = [describe(layer) for layer in layers]
    for facts in described:  # temporary outputs go when QGIS does
        (FOLDER / f"{name} {facts['name']}.tif").write_bytes(Path(facts["path"]).read_bytes())
    QgsProject.instance().removeMapLayers([layer.id() for layer in layers if " – " in layer.name()])
    return described


def find_endmembers(image):
    """Extract, sample under the locations, and run both models. Returns what each run added to the project."""
    project, added = QgsProject.instance(), {}

    def run(name, **parameters):
        before = set(project.mapLayers())
        results = press_run(f"cda:{name}", {"INPUT": image, **parameters})
        pause(500)
        iface.mainWindow().grab().save(str(FOLDER / f"{name}_canvas.png"))
        new = [layer for key, layer in project.mapLayers().items() if key not in before]
        added[name] = {layer.name(): layer.renderer().type() for layer in new}
        return new, results

    added["count"] = run("estimate_noise")[1]["COUNT"]
    (points,), _ = run("extract_endmembers")
    added["labelled"] = points.labelsEnabled()
    run("sample_endmembers", FEATURES=points.id(), FIELD="class")
    run("polygons_to_abundances", FEATURES=points.id(), FIELD="class")
    run("image_to_abundances")
    return added


def main():
    try:
        iface.mainWindow().resize(1300, 850)
        assert loadPlugin("cda_unmixing")
        assert startPlugin("cda_unmixing")
        made = press_run("cda:simulate", {})
        prepared = press_run("cda:prepare_library", {"ENDMEMBERS": made["SPECTRA"]})
        inputs = {"INPUT": made["OUTPUT"], "ENDMEMBERS": prepared["OUTPUT"]}
        report = {}
        for name, more in (("me", {}), ("ev", {}), ("nl", {"INTERACTIONS": temporary_layer()})):
            press_run(f"cda:unmix_{name}", {**inputs, **more})
            report[name] = inspect_project(name)
        report["endmembers"] = find_endmembers(made["OUTPUT"])
        unloadPlugin("cda_unmixing")
        report["unloaded"] = QgsApplication.processingRegistry().providerById("cda") is None
    except Exception:
        report = {"error": traceback.format_exc()}
    (FOLDER / "report.json").write_text(json.dumps(report))
    os._exit(0)


QTimer.singleShot(0, main)
