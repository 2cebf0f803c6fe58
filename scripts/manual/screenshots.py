"""Follows the tutorial in the QGIS desktop, and takes its pictures."""

from __future__ import annotations

import os
import shutil
import subprocess
from pathlib import Path
from typing import Any

import processing
from processing.gui.ResultsDock import ResultsDock
from qgis.core import QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QImage
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QDockWidget, QTableWidget, QTabWidget, QToolBar, QWidget
from qgis.utils import iface

from in_desktop import pause, wait_until

_BROWSER = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update"


def _save(picture: QImage, path: Path) -> None:
    """In 256 colours, which keeps the zip small."""
    from PIL import Image

    picture.save(str(path))
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, 2).save(path, optimize=True)


def _take(widget: QWidget, path: Path) -> None:
    pause(1000)
    _save(widget.grab().toImage(), path)


def _run(name: str, parameters: dict[str, Any], picture: Path | None = None) -> dict[str, Any]:
    """Press Run in an algorithm's dialog. The ``picture`` shows it beforehand."""
    dialog, finished = processing.createAlgorithmDialog(f"cda:{name}", parameters), []
    dialog.resize(900, 700)
    dialog.show()
    dialog.findChild(QTabWidget).setFocus()
    if picture:
        _take(dialog, picture)
    dialog.algorithmFinished.connect(lambda succeeded, _: finished.append(succeeded))
    dialog.runButton().click()
    wait_until(lambda: finished and dialog.runButton().isEnabled())
    results = dict(dialog.results())
    dialog.close()
    return results


def _render(page: str, height: int, path: Path, folder: Path) -> None:
    """The top of a report, as a browser shows it."""
    options = [*_BROWSER.split(), "--hide-scrollbars", f"--window-size=900,{height + 200}", f"--screenshot={path}"]
    options += [f"--user-data-dir={folder / 'browser'}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    subprocess.run([shutil.which("chromium") or "chromium", *options, page], check=True, capture_output=True)  # noqa: S603
    _save(QImage(str(path)).copy(0, 0, 900, height), path)


def _tidy_window() -> None:
    window = iface.mainWindow()
    for bar in window.findChildren(QToolBar):
        if bar.parent() is window:
            bar.setVisible(bar in (iface.mapNavToolToolBar(), iface.pluginToolBar()))
    window.findChild(QDockWidget, "Browser").hide()
    window.resize(1200, 760)
    window.resizeDocks([window.findChild(QDockWidget, "Layers")], [380], Qt.Orientation.Horizontal)


def _zoom() -> None:
    pause(300)
    iface.mapCanvas().zoomToFullExtent()


def main(folder: Path, pictures: str) -> dict[str, Any]:
    """Returns the figures that the tutorial quotes."""
    images, window = Path(pictures), iface.mainWindow()
    _tidy_window()
    made = _run("sample_data", {"SPECTRA": str(folder / "spectra.csv"), "PLOTS": "TEMPORARY_OUTPUT"})
    inputs = {"INPUT": made["OUTPUT"], "ENDMEMBERS": "spectra.csv"}
    first = _run("unmix", {**inputs, "REPORT": "report.html"}, images / "dialog.png")
    _zoom()
    _take(window, images / "canvas.png")
    _render(str(folder / "report.html"), 820, images / "report.png", folder)

    window.findChild(ResultsDock).hide()
    window.findChild(QAction, "cdaInspectAction").trigger()
    _zoom()
    QTest.mouseClick(iface.mapCanvas().viewport(), Qt.MouseButton.LeftButton)
    wait_until(window.findChild(QDockWidget, "cdaPixelPanel").findChild(QTableWidget).rowCount)
    _take(window, images / "pixel.png")

    runs = {"Unmix": first, "FCLS": _run("unmix_linear", inputs)}
    scores = {name: _run("assess", {"INPUT": run["ABUNDANCES"], "PLOTS": made["PLOTS"]}) for name, run in runs.items()}
    _render(scores["Unmix"]["REPORT"], 820, images / "accuracy.png", folder)
    QgsProject.instance().clear()
    return {"model": first["MODEL"], **{f"MAE of {name}": round(it["MAE"], 3) for name, it in scores.items()}}
