"""Runs inside the QGIS desktop: pairs of background tasks, and the batch dialog. Reports what the process holds."""

import ctypes
import gc
import os
import sys
import threading
from collections import Counter
from contextlib import suppress
from pathlib import Path

from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QThreadPool
from qgis.utils import iface

from in_desktop import pause, wait_until

_COUNTED = "cda_unmixing."


class Meeting(QgsProcessingFeedback):
    """Holds its run until the other has chosen a back end too, so that the two are sure to solve at once."""

    def __init__(self, barrier):
        super().__init__()
        self.barrier, self.met = barrier, False

    def pushInfo(self, text):
        if text.startswith("Computing with"):
            self.barrier.wait(300)
            self.met = True


def run_together(jobs):
    barrier, finished, running = threading.Barrier(len(jobs)), [], []
    for name, parameters in jobs:
        algorithm = QgsApplication.processingRegistry().algorithmById(name)
        context, feedback = QgsProcessingContext(), Meeting(barrier)
        task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
        task.executed.connect(lambda succeeded, _: finished.append(succeeded))
        running.append((context, feedback))
        QgsApplication.taskManager().addTask(task)
    wait_until(lambda: len(finished) == len(jobs))
    assert all(finished), [feedback.textLog() for _, feedback in running]
    assert all(feedback.met for _, feedback in running)


def run_batch(jobs):
    """Fill in the batch dialog and press Run. Returns the files of the layers that it loaded, and removes those."""
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(jobs[0][0])
    dialog = BatchAlgorithmDialog(algorithm, iface.mainWindow())
    panel, context = dialog.mainWidget(), QgsProcessingContext()
    panel.addRow(len(jobs) - panel.batchRowCount())
    panel.checkLoadLayersOnCompletion.setChecked(True)
    for row, (_, parameters) in enumerate(jobs):
        for name, value in parameters.items():
            column = panel.parameter_to_column[name]
            if algorithm.parameterDefinition(name).isDestination():
                panel.tblParameters.cellWidget(row + 1, column).setValue(value)
            else:
                panel.wrappers[row][column].setParameterValue(value, context)
    dialog.show()
    dialog.runButton().click()
    wait_until(dialog.runButton().isEnabled)
    dialog.close()
    dialog.deleteLater()
    iface.mapCanvas().waitWhileRendering()
    loaded = [layer.source() for layer in QgsProject.instance().mapLayers().values()]
    QgsProject.instance().removeAllMapLayers()
    return loaded


def holdings():
    """What the process holds, once Qt and Python have deleted what they can."""
    for _ in range(3):
        pause(100)
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    files = Counter()
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(FileNotFoundError):  # the listing's own
            files[os.readlink(descriptor)] += 1
    return {
        "files": {name: count for name, count in files.items() if name.startswith("/")},
        "descriptors": sum(files.values()),
        "threads": len(os.listdir("/proc/self/task")),
        "python threads": len(sys._current_frames()),
        "objects": sum(str(type(item).__module__).startswith(_COUNTED) for item in gc.get_objects()),
        "megabytes": int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6,
    }


def main(folder, rounds):
    """Each round has pairs to run together and a batch."""
    manager = QgsApplication.taskManager()
    pool = manager.threadPool() if hasattr(manager, "threadPool") else QThreadPool.globalInstance()
    pool.setMaxThreadCount(max(2, pool.maxThreadCount()))  # on one core, too
    facts = []
    for pairs, batch in rounds:
        for pair in pairs:
            run_together(pair)
        facts.append({"loaded": run_batch(batch), **holdings()})
    return facts
