"""Runs in the desktop: each entry of the plugin's menu."""

import qgis.utils
from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QDate, QTimer
from qgis.PyQt.QtWidgets import QApplication, QMenu, QMessageBox

from in_desktop import wait_until


def main(folder):
    from cda_unmixing.core.tasks.speed_up import OwnNumba

    window, boxes, finished = qgis.utils.iface.mainWindow(), [], []
    entries = {action.text(): action for action in window.findChild(QMenu, "cdaMenu").actions()}
    entries["Try with Sample Data…"].trigger()
    (dialog,) = [one for one in QApplication.topLevelWidgets() if isinstance(one, QgsProcessingAlgorithmDialogBase)]
    dialog.algorithmFinished.connect(lambda succeeded, _: finished.append(succeeded))
    dialog.runButton().click()
    wait_until(lambda: finished and dialog.runButton().isEnabled())
    dialog.close()
    layers = [layer.name() for layer in QgsProject.instance().mapLayers().values()]

    def offered(entry, name):
        entries[entry].trigger()
        (shown,) = [one for one in QApplication.topLevelWidgets() if isinstance(one, type(dialog)) and one.isVisible()]
        value = shown.mainWidget().wrappers[name].parameterValue()
        shown.close()
        return value

    project = QgsProject.instance()
    qgis.utils.iface.setActiveLayer(project.mapLayersByName("Abundances – Sample image")[0])
    images = [project.mapLayer(offered(entry, "INPUT")).name() for entry in ("Map One Image…", "Find Minerals…")]
    days = offered("Monitor an Area…", "START").daysTo(QDate.currentDate())

    def answer():
        if isinstance(box := QApplication.activeModalWidget(), QMessageBox):
            boxes.append(box.text())
            wanted = QMessageBox.StandardButton.Yes if boxes[1:] else QMessageBox.StandardButton.No
            (box.button(wanted) or box.buttons()[0]).click()

    timer, own = QTimer(), OwnNumba(QgsApplication.qgisSettingsDirPath())
    timer.timeout.connect(answer)
    timer.start(50)
    entries["Speed Up…"].trigger()
    entries["Speed Up…"].trigger()
    (own.home / "earlier").mkdir(parents=True)
    (own.home / "earlier" / "ready").touch()
    entries["Speed Up…"].trigger()
    assert qgis.utils.unloadPlugin("cda_unmixing")
    left = [*own.home.iterdir(), *window.findChildren(QMenu, "cdaMenu")]
    seen = {"entries": list(entries), "layers": layers, "boxes": boxes, "left": list(map(str, left))}
    return {**seen, "images": images, "days": days}
