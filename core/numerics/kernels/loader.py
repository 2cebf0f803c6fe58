"""Chooses the back end: Numba where it works, NumPy everywhere else."""

from __future__ import annotations

import importlib.util
import os
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any, Callable, cast

import numpy as np

from ...errors import Cancelled
from ...feedback import POLL_SECONDS, Feedback
from . import crash_guard, numpy_backend
from .compiler import Compiled, Interrupted
from .interface import Kernels

# Left to itself, pip may replace the NumPy that QGIS's GDAL was built for.
_HOW_TO_INSTALL = (
    "The maps are the same, but Numba is faster on large scenes. In QGIS, choose Plugins > CDA Unmixing > Speed Up. "
    f"Elsewhere, run 'python -m pip install numba numpy=={np.__version__}'."
)
_HOW_TO_CHANGE = (
    "The maps are the same, only slower. Numba itself starts, but this version cannot build the plugin's kernels: "
    "update the plugin, or use a Numba from 0.56 to 0.68."
)


def load_kernels(
    names: Sequence[str], feedback: Feedback, precision: type = np.float32, *, brief: bool = False, quiet: bool = False
) -> Kernels:
    """Return the fastest back end on which the kernels ``names`` work, and log which it is and how to get Numba.

    Progress follows the time spent waiting, and stays near 0 unless there is something to compile. ``precision`` is the
    type of most of the pixels. A ``brief`` run uses Numba only if its kernels are already compiled, unless
    CDA_BACKEND=numba is set. If ``quiet``, only a long wait is logged.
    """
    log = Feedback(len, len) if quiet else feedback
    if (asked := os.environ.get("CDA_BACKEND", "").strip().lower()) == "numpy":
        log.info("Computing with NumPy, because CDA_BACKEND=numpy is set. Unset it to use the faster Numba.")
        return numpy_backend
    feedback, remedy, brief = _reporting_progress(feedback), _HOW_TO_INSTALL, brief and asked != "numba"

    def prepare(abandoned: threading.Event) -> Compiled:
        if brief:
            abandoned.set()
        (kernels := Compiled()).prepare(names, precision, abandoned)
        return kernels

    try:
        spec = importlib.util.find_spec("numba")
        if spec is None or spec.origin is None:
            log.info(f"Computing with NumPy, because Numba is not installed. {_HOW_TO_INSTALL}")
            return numpy_backend
        marker = crash_guard.marker_for(spec.origin)
        if not crash_guard.has_passed(marker):
            if brief:
                raise Interrupted
            with crash_guard.trial(marker, feedback):
                _in_background(lambda _: _probe(), feedback, "Trying Numba for the first time.")
        _in_background(lambda _: importlib.import_module("numba"), feedback, "Loading Numba.")
        remedy = _HOW_TO_CHANGE
        kernels = _in_background(prepare, feedback, "Preparing Numba. Only the first run has to wait for that.")
    except Interrupted:
        log.info("Computing with NumPy, which is quick enough for so small a scene.")
        return numpy_backend
    except (Cancelled, MemoryError):
        raise
    except crash_guard.CrashedBefore as error:
        log.warn(f"Computing with NumPy, which is slower than Numba. Numba is off because {error}")
        return numpy_backend
    except Exception as error:  # a broken Numba raises anything from ImportError to SystemError
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
        log.warn(f"Computing with NumPy, because Numba does not work here ({cause}). {remedy}")
        return numpy_backend
    if kernels.unsaved:
        log.warn(
            f"Numba cannot keep its compiled kernels ({kernels.unsaved[0]}), so each start of QGIS compiles them "
            "again. Free some space there, or set the environment variable NUMBA_CACHE_DIR to a folder that you may "
            "write to."
        )
    log.info("Computing with Numba.")
    return cast(Kernels, kernels)


def _reporting_progress(feedback: Feedback) -> Feedback:
    """Make each check for cancellation report progress first, since only then does qgis_process notice Ctrl-C."""
    start = time.monotonic()

    def cancelled() -> bool:
        waited = time.monotonic() - start
        feedback.progress(waited / (waited + 15))
        return feedback.cancelled()

    return replace(feedback, cancelled=cancelled)


def _in_background(task: Callable[[threading.Event], Any], feedback: Feedback, notice: str) -> Any:
    """Run a task on another thread, so that cancelling need not wait for it. Log the ``notice`` if it is slow.

    The task is given an event that is set once nobody is waiting for its result.
    """
    pool, abandoned = ThreadPoolExecutor(1, "cda-numba"), threading.Event()
    future = pool.submit(task, abandoned)
    pool.shutdown(wait=False)
    slow_from = time.monotonic() + 1.5
    try:
        while not wait([future], POLL_SECONDS).done:
            feedback.check()
            if time.monotonic() > slow_from:
                feedback.info(notice)
                slow_from = float("inf")
    finally:
        abandoned.set()
        if threading.current_thread() is threading.main_thread():
            wait([future])  # the process may exit next, and it crashes if LLVM is still at work
    return future.result()


def _probe() -> None:
    """Compile and run a trivial function, to see whether Numba works at all."""
    import numba

    numba.njit(lambda value: value + 1)(1)
