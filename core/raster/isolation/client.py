"""Starting the other process, and asking it. There is one, which serves every thread and every file in turn."""

from __future__ import annotations

import atexit
import os
import subprocess  # nosec B404
import sys
import threading
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import IO, Any, Callable, cast

from ... import other_python
from ...feedback import POLL_SECONDS, WAITING
from ..gdal_calls import gdal, osr
from .messages import GREETING, Answer, Request, abilities, receive, send

_CONVERSING = "cda-isolation"
_SERVE = f"""
if sys.implementation.cache_tag == {sys.implementation.cache_tag!r}:
    importlib.import_module({f"{__package__}.worker"!r}).serve()
"""


class Crashed(Exception):
    """A new process ended before it answered."""


class Worker:
    def __init__(self) -> None:
        self.pythons = other_python.candidates()
        """Those that have not failed to start it."""
        self.disown()

    def disown(self) -> None:
        """For a forked copy of this process, which must not share it."""
        self._lock, self._is_waiting = threading.RLock(), False
        self._process: subprocess.Popen[str] | None = None

    def ask(self, function: Callable[..., Any], arguments: tuple[Any, ...], stuck_seconds: float) -> Answer | None:
        """None if there is no Python to start."""
        folder = ""
        with suppress(OSError):  # it may have been deleted
            folder = os.getcwd()
        request = Request(function, arguments, folder, stuck_seconds)
        with self._lock:
            if self._is_alive():
                with suppress(Crashed):  # it may be just ending from idleness, or have been harmed by an earlier file
                    return cast(Answer, self._exchange(request))
            return cast(Answer, self._exchange(request)) if self._start() else None

    def tell(self, function: Callable[..., Any], arguments: tuple[Any, ...], stuck_seconds: float) -> None:
        """For tidying up, which no new process needs. The garbage collector may call it at any time."""
        if threading.current_thread().name == _CONVERSING:  # on behalf of the thread that holds the lock
            return
        with self._lock, suppress(Crashed):
            if not self._is_waiting and self._is_alive():
                self._exchange(Request(function, arguments, "", stuck_seconds), is_patient=True)

    def stop(self) -> None:
        if process := self._process:
            self._process = None
            with suppress(OSError), process:
                process.kill()

    def _is_alive(self) -> bool:
        if self._process and self._process.poll() is not None:
            self.stop()
        return self._process is not None

    def _start(self) -> bool:
        while self.pythons:
            with suppress(OSError, Crashed):
                command = other_python.with_plugin(self.pythons[0], _SERVE)
                self._process = other_python.start(command, {"OPENBLAS_NUM_THREADS": "1", **_places()}, listening=True)
                if abilities() <= self._exchange(None):
                    return True
            self.stop()
            del self.pythons[0]
        return False

    def _exchange(self, request: Request | None, *, is_patient: bool = False) -> Any:
        """Return the answer, or for no ``request`` what a new process says first. A cancellation ends the process."""
        process = cast(Any, self._process)
        answers: IO[bytes] = process.stdout.buffer
        answer: Future[Any] = Future()

        def converse() -> None:
            try:
                if request:
                    send(request, process.stdin.buffer)
                while not request and (line := answers.readline()) and not line.endswith(GREETING):
                    pass
                answer.set_result(receive(answers))
            except BaseException as error:
                answer.set_exception(error)

        try:
            self._is_waiting = True
            if is_patient:
                converse()
            else:
                threading.Thread(target=converse, name=_CONVERSING, daemon=True).start()
            while not wait([answer], POLL_SECONDS).done:
                WAITING.get().check()
            return answer.result()
        except BaseException as error:
            self.stop()  # or a late answer would be taken for that to the next request
            if isinstance(error, (EOFError, OSError)):
                raise Crashed from error
            raise
        finally:
            self._is_waiting = False


def _places() -> dict[str, str]:
    """Where GDAL finds its drivers and data, which QGIS may have told it by a call."""
    proj = os.pathsep.join(osr.GetPROJSearchPaths() or ())
    places = {key: gdal.GetConfigOption(key) for key in ("GDAL_DATA", "GDAL_DRIVER_PATH", "GDAL_PAM_PROXY_DIR")}
    return {key: path for key, path in {**places, "PROJ_LIB": proj, "PROJ_DATA": proj}.items() if path}


WORKER = Worker()
atexit.register(WORKER.stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=WORKER.disown)
