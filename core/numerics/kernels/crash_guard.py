"""Remembers a Numba installation that crashed the whole process, which no ``except`` can catch.

The first use of Numba, called its trial, locks a marker file and writes one line to it. A process that crashes loses
the lock and leaves just that line. One that is ended by a signal appends a traceback, and so is not mistaken for a
crash. Windows ends a process with no signal, so there it takes the report of a fatal fault, or two trials in a row that
did not finish.
"""

from __future__ import annotations

import faulthandler
import hashlib
import os
import re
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
_FIRST_TIME, _FATAL = b"For the first time.\n", re.compile(rb"Fatal Python error|fatal exception: (?!code)")


class CrashedBefore(Exception):
    """An earlier process started to try this Numba and never finished."""


def marker_for(numba_file: str) -> Path:
    """Return the path of the marker for this Numba in this program, in the user's cache folder.

    The path changes when Numba, NumPy or Python is upgraded, so that Numba is then tried again.
    """
    identity = f"{_host_program()} {sys.version} {np.__version__} {numba_file} {os.path.getmtime(numba_file)}"
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return Path(cache, "cda_unmixing", f"numba-{hashlib.sha256(os.fsencode(identity)).hexdigest()[:12]}.trying")


def _host_program() -> str:
    """Identify the program that runs us, such as QGIS desktop or qgis_process.

    Each loads different libraries that may clash with Numba's, though all may report the same Python executable.
    """
    version = getattr(getattr(sys.modules.get("qgis.core"), "Qgis", None), "QGIS_VERSION", None)
    desktop = getattr(sys.modules.get("qgis.utils"), "iface", None) is not None
    return (
        f"{sys.executable} {os.path.realpath('/proc/self/exe') if sys.platform == 'linux' else ''} {version} {desktop}"
    )


def has_passed(marker: Path) -> bool:
    """Say whether this installation has survived its trial. It then gets no other, so killing a run is safe."""
    return os.path.exists(marker.with_suffix(".works"))


@contextmanager
def trial(marker: Path, feedback: Feedback) -> Iterator[None]:
    """Keep the marker on disk while the block runs. Only a process that dies inside it leaves the marker behind."""
    with ExitStack() as stack:
        with suppress(OSError):  # if the marker cannot be written, Numba is tried unguarded
            file, is_first = stack.enter_context(_locked_marker(marker, feedback))
            file.write(_STARTED)
            if sys.platform == "win32":
                file.write(_FIRST_TIME * is_first)
                if not faulthandler.is_enabled():
                    faulthandler.enable(file, all_threads=False)
                    stack.callback(faulthandler.disable)
            else:  # unlike `signal`, this works from any thread
                for number in (signal.SIGTERM, signal.SIGHUP):
                    faulthandler.register(number, file, all_threads=False, chain=True)  # dumping others can crash
                    stack.callback(faulthandler.unregister, number)
        yield
        with suppress(OSError):
            marker.with_suffix(".works").touch()


@contextmanager
def _locked_marker(marker: Path, feedback: Feedback) -> Iterator[tuple[IO[bytes], bool]]:
    """Wait for the marker, and yield it locked and emptied, and whether it was empty. Raise if it shows a crash."""
    marker.parent.mkdir(parents=True, exist_ok=True)
    announced = False
    while True:
        with marker.open("a+b", buffering=0) as file:
            file.seek(0)
            if _lock(file):
                if (before := file.read(2**16)) == _STARTED or _FATAL.search(before):
                    raise CrashedBefore(f"a run ended abruptly while loading it. To try it again, delete {marker}")
                file.truncate(0)
                try:
                    yield file, not before
                finally:
                    with suppress(OSError):
                        file.truncate(0)  # another run may have opened it already, and must not see the line
                        file.close()
                        marker.unlink()
                return
        if not announced:
            feedback.info("Waiting for another run, which is trying Numba for the first time.")
            announced = True
        feedback.check()
        time.sleep(POLL_SECONDS)


def _lock(file: IO[bytes]) -> bool:
    """Lock a file until it is closed or the process ends. Return False if another run holds the lock."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # other errors come from file systems that have no locks
        return not isinstance(error, (BlockingIOError, PermissionError))
    return True
