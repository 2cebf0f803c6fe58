"""The half of `desktop.run_in_desktop` that runs inside QGIS, and what its scripts share."""

import json
import os
import runpy
import sys
import traceback
from pathlib import Path

import qgis.utils
from qgis.PyQt.QtCore import QEventLoop, QTimer

FOLDER = Path(os.environ["CDA_TEST_FOLDER"])


def pause(milliseconds):
    """Let the desktop draw, and deliver its signals."""
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def wait_until(condition):
    while not condition():
        pause(20)


def drawn():
    """Wait for the canvas to show what the project holds now."""
    pause(20)
    qgis.utils.iface.mapCanvas().waitWhileRendering()
    pause(20)


def launch():
    QTimer.singleShot(0, _run)


def _run():
    # QGIS would show an exception in a box, and wait for a click.
    sys.excepthook = qgis.utils.showException = _fail
    try:
        order = json.loads((FOLDER / "order.json").read_text())
        if order["start"]:
            assert qgis.utils.loadPlugin("cda_unmixing")
            assert qgis.utils.startPlugin("cda_unmixing")
        _quit(result=runpy.run_path(order["script"])["main"](FOLDER, **order["arguments"]))
    except Exception:
        _fail(*sys.exc_info())


def _fail(kind, error, trace, *_, **__):
    _quit(error="".join(traceback.format_exception(kind, error, trace)))


def _quit(**outcome):
    (FOLDER / "answer.json").write_text(json.dumps(outcome))
    os._exit(0)
