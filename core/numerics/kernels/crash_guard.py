"""Remembers a Numba that took the whole process down, which no ``except`` can catch.

A trial locks a marker file and writes one line to it. A process that dies loses the lock and leaves the line. One that
is told to end adds more as it goes, and so is not taken for one that crashed.
"""

from __future__ import annotations

import faulthandler
import hashlib
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np

from ...feedback import POLL_SECONDS, Feedback

_STARTED = b"Trying Numba.\n"


class CrashedBefore(Exception):
    """An earlier process started to try this Numba and never finished."""


def marker_for(numba_file: str) -> Path:
    """The marker of one installation in one program, in the user's cache folder. An upgrade earns a new trial."""
    identity = f"{_program()} {sys.version} {np.__version__} {numba_file} {os.path.getmtime(numba_file)}"
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return Path(cache, "cda_unmixing", f"numba-{hashlib.sha256(os.fsencode(identity)).hexdigest()[:12]}.trying")


def _program() -> str:
    """Each loads other libraries for Numba's to clash with, though all may give one Python as their executable."""
    version = getattr(getattr(sys.modules.get("qgis.core"), "Qgis", None), "QGIS_VERSION", None)
    desktop = getattr(sys.modules.get("qgis.utils"), "iface", None) is not None
    return (
        f"{sys.executable} {os.path.realpath('/proc/self/exe') if sys.platform == 'linux' else ''} {version} {desktop}"
    )


def has_passed(marker: Path) -> bool:
    """Whether this installation has come through a trial. If so it gets no other, so that killing a run is safe."""
    return os.path.exists(marker.with_suffix(".works"))


@contextmanager
def trial(marker: Path, feedback: Feedback) -> Iterator[None]:
    """Keep the marker on disk while the block runs. Only a process that dies inside it leaves the marker behind."""
    with ExitStack() as stack:
        with suppress(OSError):  # with nowhere to keep it, Numba is tried unguarded
            file = stack.enter_context(_claimed(marker, feedback))
            file.write(_STARTED)
            if sys.platform != "win32":  # unlike `signal`, this works from any thread
                for number in (signal.SIGTERM, signal.SIGHUP):
                    faulthandler.register(number, file, all_threads=False, chain=True)  # reading a busy one can crash
                    stack.callback(faulthandler.unregister, number)
        yield
        with suppress(OSError):
            marker.with_suffix(".works").touch()


@contextmanager
def _claimed(marker: Path, feedback: Feedback) -> Iterator[IO[bytes]]:
    """The marker, locked and empty, once no other run has it."""
    marker.parent.mkdir(parents=True, exist_ok=True)
    announced = False
    while True:
        with marker.open("a+b", buffering=0) as file:
            file.seek(0)
            if _lock(file):
                if file.read(len(_STARTED) + 1) == _STARTED:
                    raise CrashedBefore(f"a run ended abruptly while loading it. To try it again, delete {marker}")
                file.truncate(0)
                try:
                    yield file
                finally:
                    with suppress(OSError):
                        file.truncate(0)  # for a run that has just opened it
                        file.close()
                        marker.unlink()
                return
        if not announced:
            feedback.info("Waiting for another run, which is trying Numba for the first time.")
            announced = True
        feedback.check()
        time.sleep(POLL_SECONDS)


def _lock(file: IO[bytes]) -> bool:
    """False if another run has the lock. It lasts until the file is closed or the process ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other is from a file system with no locks
        return not isinstance(error, (BlockingIOError, PermissionError))
    return True
