"""Chooses the back end: Numba where it works, NumPy everywhere else."""

from __future__ import annotations

import hashlib
import importlib.util
import os
import sys
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ...errors import Cancelled
from ...feedback import POLL_SECONDS, Feedback
from . import crash_guard, numpy_backend
from .interface import Kernels

_SOURCE = Path(__file__).with_name("numba_backend")
_IMPORT_LOCK, _COMPILE_LOCK = threading.Lock(), threading.Lock()
# Left to itself, pip may replace the NumPy that QGIS's GDAL was built for.
_HOW_TO_INSTALL = (
    "The maps are the same, but Numba is faster on large scenes. In QGIS, choose Plugins > CDA Unmixing > Speed Up. "
    f"Elsewhere, run 'python -m pip install numba numpy=={np.__version__}'."
)
_HOW_TO_CHANGE = (
    "The maps are the same, only slower. Numba itself starts, but this version cannot build the plugin's kernels: "
    "update the plugin, or use a Numba from 0.56 to 0.68."
)


def load_kernels(names: Sequence[str], feedback: Feedback) -> Kernels:
    """The fastest back end on which the kernels ``names`` work. The log says which, and how to get the fast one.

    Progress follows the time spent waiting, and stays near 0 unless there is something to compile.
    """
    if os.environ.get("CDA_BACKEND", "").strip().lower() == "numpy":
        feedback.info("Back end: NumPy, because CDA_BACKEND=numpy is set. Unset it to use the faster Numba.")
        return numpy_backend
    feedback, remedy = _ticking(feedback), _HOW_TO_INSTALL
    unsaved: list[str] = []
    try:
        spec = importlib.util.find_spec("numba")
        if spec is None or spec.origin is None:
            feedback.info(f"Back end: NumPy, because Numba is not installed. {_HOW_TO_INSTALL}")
            return numpy_backend
        marker = crash_guard.marker_for(spec.origin)
        if not crash_guard.has_passed(marker):
            with crash_guard.trial(marker, feedback):
                _in_background(lambda _: _probe(), feedback, "Trying Numba for the first time.")
        _in_background(lambda _: importlib.import_module("numba"), feedback, "Loading Numba.")
        remedy = _HOW_TO_CHANGE
        kernels = _in_background(
            lambda abandoned: _compile(names, abandoned, unsaved),
            feedback,
            "Preparing the Numba kernels. Only the first run has to compile them.",
        )
    except (Cancelled, MemoryError):
        raise
    except crash_guard.CrashedBefore as error:
        feedback.warn(f"Back end: NumPy, which is slower than Numba. Numba is off because {error}")
        return numpy_backend
    except Exception as error:  # a broken Numba raises anything from ImportError to SystemError
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
        feedback.warn(f"Back end: NumPy, because Numba does not work here ({cause}). {remedy}")
        return numpy_backend
    if unsaved:
        feedback.warn(
            f"Numba cannot keep its compiled kernels ({unsaved[0]}), so each start of QGIS compiles them again. Free "
            "some space there, or set the environment variable NUMBA_CACHE_DIR to a folder that you may write to."
        )
    feedback.info("Back end: Numba.")
    return kernels


def _ticking(feedback: Feedback) -> Feedback:
    """Each look for a cancellation first reports progress: only then does qgis_process notice Ctrl-C."""
    start = time.monotonic()

    def cancelled() -> bool:
        waited = time.monotonic() - start
        feedback.progress(waited / (waited + 15))
        return feedback.cancelled()

    return replace(feedback, cancelled=cancelled)


def _in_background(task: Callable[[threading.Event], Any], feedback: Feedback, notice: str) -> Any:
    """Run a task on another thread, so that a cancellation need not wait for it. A slow one is announced.

    The task gets an event that is set once nobody is waiting.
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
    import numba

    numba.njit(lambda value: value + 1)(1)


def _compile(names: Sequence[str], abandoned: threading.Event, unsaved: list[str]) -> Any:
    """``unsaved`` gets the reason for each kernel that could not be kept in the cache."""
    backend = _import_backend()
    with _COMPILE_LOCK, _interruptible(abandoned):
        for name in names:
            for signature in backend.SIGNATURES[name]:
                kernel = getattr(backend, name)
                if signature in kernel.signatures:
                    continue
                try:
                    _compile_one(kernel, signature)
                    if kernel.stats.cache_path is None:
                        unsaved.append("none of its folders may be written to")
                except OSError as error:
                    unsaved.append(f"{kernel.stats.cache_path}: {error.strerror}")
                    if not set(backend.SIGNATURES[name]) <= set(kernel.signatures):
                        setattr(backend, name, kernel := backend.jit.uncached(kernel.py_func))
                        for each in backend.SIGNATURES[name]:
                            kernel.compile(each)
            getattr(backend, name).disable_compile()  # or it would compile again for each layout of its arrays
    return backend


def _compile_one(kernel: Any, signature: Any) -> None:
    """Numba raises on a cache file that a power cut has damaged, and would do so for ever."""
    try:
        kernel.compile(signature)
    except Exception:
        if signature in kernel.signatures:  # it only could not be saved
            raise
        kernel.recompile()  # empties its cache
        kernel.compile(signature)


def _interruptible(abandoned: threading.Event) -> AbstractContextManager[Any]:
    """Makes Numba give up this thread's compilation at its next pass, once it is ``abandoned``."""
    from numba.core import event

    thread = threading.get_ident()

    class Watcher(event.Listener):
        def on_start(self, _: object) -> None:
            if threading.get_ident() == thread and abandoned.is_set():
                raise KeyboardInterrupt  # Numba would catch an Exception and try another way

        def on_end(self, _: object) -> None:
            pass

    return event.install_listener("numba:run_pass", Watcher())


def _import_backend() -> Any:
    """Import the kernels under a name made from their text.

    Numba's cache records the module's name. The usual one would break it when the plugin's folder is renamed.
    """
    text = b"".join(path.read_bytes() for path in sorted(_SOURCE.glob("*.py")))
    name = f"cda_unmixing_kernels_{hashlib.sha256(text).hexdigest()[:12]}"
    with _IMPORT_LOCK:
        if name not in sys.modules:
            spec = importlib.util.spec_from_file_location(name, _SOURCE / "__init__.py")
            if spec is None or spec.loader is None:
                raise ImportError(f"cannot load {_SOURCE}")
            sys.modules[name] = importlib.util.module_from_spec(spec)
            try:
                spec.loader.exec_module(sys.modules[name])
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]
