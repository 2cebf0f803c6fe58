"""What the other process runs. It ends with the process that started it, or when it is idle for a while."""

from __future__ import annotations

import _thread
import math
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from contextlib import suppress
from typing import IO

from ..gdal_calls import release_datasets
from .client import WORKER
from .messages import GREETING, Answer, Request, abilities, receive, send

_IDLE_SECONDS = 15.0
_SET_PIPE_SIZE = 1031


def serve() -> None:
    WORKER.pythons.clear()
    _die_quietly()
    bytes(30 * 2**20)  # once glibc has freed so much, it keeps the memory of one strip for the next
    answers, watch = _own_pipe(), _Watch()
    watch.start()
    answers.write(GREETING)
    send(abilities(), answers)
    with suppress(EOFError):
        while True:
            request = receive(sys.stdin.buffer)
            watch.idle_since, watch.stuck_seconds = math.inf, request.stuck_seconds
            send(_answer_to(request), answers)
            watch.idle_since = time.monotonic()
    os._exit(0)  # what a damaged file has left behind could hang an orderly end


def _answer_to(request: Request) -> Answer:
    value, failure, stack, home = None, None, "", os.getcwd()
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            with suppress(OSError):
                os.chdir(request.folder)
            value = request.function(*request.arguments)
        except Exception as error:
            failure, stack = error, traceback.format_exc()
            release_datasets(error)
        os.chdir(home)  # Windows could not delete the other
    return Answer(value, failure, stack, [(str(one.message), one.category) for one in warned])


def _own_pipe() -> IO[bytes]:
    """Standard output, where nothing that a library prints can arrive any more."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # its usual size takes three times as long to pass an image through
            fcntl.fcntl(1, _SET_PIPE_SIZE, 2**20)
    pipe, nowhere = os.fdopen(os.dup(1), "wb"), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    os.dup2(nowhere, 2)
    return pipe


def _die_quietly() -> None:
    """With no core file and no dialog."""
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetErrorMode(3)  # SEM_FAILCRITICALERRORS | SEM_NOGPFAULTERRORBOX
    else:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


class _Watch(threading.Thread):
    """Ends the process when it is idle, or busy in one call for too long. GDAL lets other threads run as it works.

    Python handles an interrupt only between calls, so handling one shows progress. A real Ctrl+C then does no more
    than that, and is not taken for a crash.
    """

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.idle_since, self.stuck_seconds, self._moved = math.inf, math.inf, 0.0
        signal.signal(signal.SIGINT, self._note_progress)

    def _note_progress(self, *_: object) -> None:
        self._moved = time.process_time()

    def run(self) -> None:
        while (
            time.monotonic() - self.idle_since < _IDLE_SECONDS
            and time.process_time() - self._moved < self.stuck_seconds
        ):
            _thread.interrupt_main()
            time.sleep(0.1)
        os._exit(1)
