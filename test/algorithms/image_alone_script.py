"""Runs in the desktop: Unmix with an image and nothing else, and then with forest damage."""

import processing
from qgis.core import QgsProject
from qgis.utils import iface

from in_desktop import drawn, wait_until


def main(folder, image):
    runs = []
    for name, more in (("ground", {}), ("forest", {"MATERIALS": 2})):
        QgsProject.instance().clear()
        dialog, finished = processing.createAlgorithmDialog("cda:unmix", {"INPUT": image, **more}), []
        dialog.resize(900, 800)
        dialog.show()
        drawn()
        dialog.grab().save(str(folder / f"{name} dialog.png"))
        dialog.algorithmFinished.connect(lambda succeeded, _, finished=finished: finished.append(succeeded))
        dialog.runButton().click()
        wait_until(lambda dialog=dialog, finished=finished: finished and dialog.runButton().isEnabled())
        results = dict(dialog.results())
        dialog.close()
        drawn()
        iface.mainWindow().grab().save(str(folder / f"{name}.png"))
        layers = [node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()]
        with open(results["REPORT"], encoding="utf-8") as page:
            shown = next(it for it in layers if it.name().startswith(("Dominant", "NDFI")))
            legend = [[label, colour.name()] for label, colour in shown.renderer().legendSymbologyItems()]
            runs.append(
                {"layers": [it.name().partition(" – ")[0] for it in layers], "legend": legend, "page": page.read()}
            )
    return runs
