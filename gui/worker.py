"""Fitting a clicked pixel off the main thread."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from ..core.errors import Cancelled, InputError
from ..core.feedback import Feedback
from ..core.tasks.inspect_pixel import Inspector, PixelFit
from ..core.tasks.origin import Origin
from ..core.tasks.series.history import History, SeriesOrigin


class Click(NamedTuple):
    """A raster layer that may be a result, and the place in its CRS."""

    layer: str
    path: str
    x: float
    y: float


class Worker:
    """It answers only the latest request. One that is under way is finished, since the next needs its calibration."""

    def __init__(self) -> None:
        self.progress = 0.0
        self.latest: Future[tuple[str, PixelFit | History]] | None = None
        self._pool, self._stop, self._inspector = ThreadPoolExecutor(1, "cda-inspect"), threading.Event(), Inspector()

    def request(self, clicks: Sequence[Click]) -> None:
        if self.latest:
            self.latest.cancel()
        self.latest = self._pool.submit(self._first_fit, clicks)

    def stop(self) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)

    def _first_fit(self, clicks: Sequence[Click]) -> tuple[str, PixelFit | History]:
        def advance(fraction: float) -> None:
            self.progress = fraction

        feedback, results, self.progress = Feedback(len, len, advance, self._stop.is_set), [], 0.0
        for click in clicks:
            if self._stop.is_set():
                raise Cancelled
            if series := SeriesOrigin.of(click.path):
                results.append(click.layer)
                if history := series.history_at(click.x, click.y, feedback):
                    return click.layer, history
            elif origin := Origin.of(click.path):
                results.append(click.layer)
                if fit := self._inspector.fit_at(origin, click.x, click.y, feedback):
                    return click.layer, fit
        if results:
            raise InputError(f"{results[0]} has no value there: the place is outside it, masked or no-data.")
        raise InputError("No layer that is selected or shown is a result of CDA Unmixing. Unmix an image first.")
