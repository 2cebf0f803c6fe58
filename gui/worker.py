"""Work for the panel is done off the main thread, one job at a time, and answered on the main thread."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Callable, NamedTuple

from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ..core.errors import Cancelled, InputError, UnmixingError
from ..core.feedback import Feedback, interruptible
from ..core.tasks.inspect_pixel import Inspector, PixelFit
from ..core.tasks.origin import Origin
from ..core.tasks.series.history import History, SeriesOrigin

_POLL_MILLISECONDS = 40


class Click(NamedTuple):
    """A raster layer that may be a result, and the two corners of a patch in its CRS. A click's are the same."""

    layer: str
    path: str
    corners: tuple[tuple[float, float], tuple[float, float]]

    @property
    def middle(self) -> tuple[float, float]:
        (left, top), (right, bottom) = self.corners
        return (left + right) / 2, (top + bottom) / 2


class Answer(NamedTuple):
    click: Click
    shown: PixelFit | History
    origin: Origin | None


class _Job(NamedTuple):
    text: str
    future: Future[Any]
    deliver: Callable[[Any], object]
    stop: threading.Event


class Worker(QObject):
    busy = pyqtSignal(str, float)
    """What is being done and how far it is, or an empty text once nothing is."""
    failed = pyqtSignal(str, str)
    """The job's text, and the message."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.inspector, self._progress, self._jobs = Inspector(), 0.0, list[_Job]()
        self._pool, self._timer = ThreadPoolExecutor(1, "cda-panel"), QTimer(self)
        self._timer.timeout.connect(self._collect)

    def request(self, text: str, work: Callable[[Feedback], Any], deliver: Callable[[Any], object]) -> None:
        """Queue a job, in place of any with the same ``text`` that has not begun."""
        self._jobs = [job for job in self._jobs if not (job.text == text and job.future.cancel())]
        stop = threading.Event()
        self._jobs.append(_Job(text, self._pool.submit(self._do, work, stop), deliver, stop))
        self._timer.start(_POLL_MILLISECONDS)
        self.busy.emit(self._jobs[0].text, self._progress)

    def is_doing(self, text: str) -> bool:
        return any(job.text == text for job in self._jobs)

    def cancel(self) -> None:
        """End every job, and deliver none."""
        for job in self._jobs:
            job.stop.set()
        self._jobs.clear()

    def stop(self) -> None:
        self.cancel()
        self._timer.stop()
        self._pool.shutdown(cancel_futures=True)

    def _do(self, work: Callable[[Feedback], Any], stop: threading.Event) -> Any:
        with interruptible(feedback := Feedback(len, len, lambda done: setattr(self, "_progress", done), stop.is_set)):
            feedback.advance(0)
            return work(feedback)

    def _collect(self) -> None:
        while self._jobs and self._jobs[0].future.done():
            job = self._jobs.pop(0)
            try:
                job.deliver(job.future.result())
            except (UnmixingError, OSError) as error:
                self.failed.emit(job.text, str(error))
        if not self._jobs:
            self._timer.stop()
        self.busy.emit(self._jobs[0].text if self._jobs else "", self._progress)


def first_fit(clicks: Sequence[Click], inspector: Inspector, feedback: Feedback) -> Answer:
    """Return what the first result that has a value there holds in the middle of the patch."""
    results = []
    for click in clicks:
        if feedback.cancelled():
            raise Cancelled
        if series := SeriesOrigin.of(click.path):
            results.append(click.layer)
            if history := series.history_at(*click.middle, feedback):
                return Answer(click, history, None)
        elif origin := Origin.of(click.path):
            results.append(click.layer)
            if fit := inspector.fit_at(origin, *click.middle, feedback):
                return Answer(click, fit, origin)
    if results:
        raise InputError(f"{results[0]} has no value there: the place is outside it, masked or no-data.")
    raise InputError("No layer that is selected or shown is a result of CDA Unmixing. Unmix an image first.")
