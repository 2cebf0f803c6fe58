"""Runs inside the QGIS desktop: fills in the real dialog, presses Run, and reports on the project."""

from pathlib import Path

import processing
from processing.core.ProcessingResults import resultsList
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject
from qgis.PyQt.QtWidgets import QScrollArea, QTextEdit
from qgis.utils import iface

from in_desktop import FOLDER, drawn, pause, wait_until

LOGS, HIDDEN = {}, {}


def describe(layer):
    renderer = layer.renderer()
    facts = {"name": layer.name(), "path": layer.source(), "renderer": renderer.type(), "bands": renderer.usesBands()}
    facts["styles"] = layer.styleManager().styles()
    if renderer.type() == "multibandcolor":
        stretches = [getattr(renderer, f"{colour}ContrastEnhancement")() for colour in ("red", "green", "blue")]
        facts["ranges"] = [[stretch.minimumValue(), stretch.maximumValue()] for stretch in stretches]
    elif renderer.type() == "singlebandpseudocolor":
        items = renderer.shader().rasterShaderFunction().colorRampItemList()
        facts["ranges"] = [[items[0].value, items[-1].value]]
        facts["colours"] = [items[0].color.name(), items[-1].color.name()]
    if "Only soil" in facts["styles"]:
        usual = layer.styleManager().currentStyle()
        layer.styleManager().setCurrentStyle("Only soil")
        facts["alone"] = [layer.renderer().type(), layer.renderer().usesBands()]
        layer.styleManager().setCurrentStyle(usual)
    return facts


def out_of_sight(dialog):
    """The basic inputs that cannot be seen whole without scrolling."""
    window, wrappers = dialog.findChild(QScrollArea).viewport(), dialog.mainWidget().wrappers
    return [
        one.name()
        for one in dialog.algorithm().parameterDefinitions()
        if not (one.isDestination() or one.flags() & one.Flag.FlagAdvanced)
        and not window.rect().contains(
            (widget := wrappers[one.name()].wrappedWidget()).mapTo(window, widget.rect().bottomRight())
        )
    ]


def press_run(algorithm, parameters):
    dialog = processing.createAlgorithmDialog(algorithm, parameters)
    dialog.resize(900, 700)  # as much as a small laptop has room for
    dialog.show()
    wait_until(dialog.windowHandle().isExposed)
    pause(20)
    name = algorithm.partition(":")[2]
    dialog.grab().save(str(FOLDER / f"{name}_dialog.png"))
    HIDDEN[name] = out_of_sight(dialog)
    finished = []
    dialog.algorithmFinished.connect(lambda succeeded, _: finished.append(succeeded))
    dialog.runButton().click()
    wait_until(lambda: finished and dialog.runButton().isEnabled())
    pause(20)
    LOGS[name] = dialog.findChild(QTextEdit, "txtLog").toPlainText()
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
    drawn()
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
        drawn()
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
    added["on top"] = [node.name() for node in project.layerTreeRoot().findLayers()[:2]]
    return added


def main(folder, odd_library):
    iface.mainWindow().resize(1300, 850)
    made = press_run("cda:simulate", {})
    prepared = press_run("cda:prepare_library", {"ENDMEMBERS": made["SPECTRA"]})
    inputs = {"INPUT": made["OUTPUT"], "ENDMEMBERS": prepared["OUTPUT"]}
    report = {}
    for name, more in (("me", {}), ("ev", {}), ("nl", {"INTERACTIONS": temporary_layer()})):
        results = press_run(f"cda:unmix_{name}", {**inputs, **more})
        report[name] = inspect_project(name)
    press_run("cda:assess", {"INPUT": str(folder / "me Abundances – Simulated image.tif"), "REFERENCE": made["TRUTH"]})
    press_run("cda:unmix_linear", {**inputs, "ENDMEMBERS": odd_library})
    report["linear"] = inspect_project("linear")
    report["model"] = press_run("cda:diagnose", inputs)["MODEL"]
    report["diagnosis"] = inspect_project("diagnosis")
    report["endmembers"] = find_endmembers(made["OUTPUT"])
    report["viewer"] = [Path(result.filename).read_text("utf-8")[:2000] for result in resultsList.getResults()]
    assert results["REPORT"] in [result.filename for result in resultsList.getResults()]
    return {**report, "logs": LOGS, "hidden": HIDDEN}
