"""Remembers a Numba that took the whole process down, which no ``except`` can catch."""

from __future__ import annotations

import hashlib
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from ...feedback import POLL_SECONDS, Feedback

# A marker younger than this may belong to a run that is still trying Numba.
_TRIAL_SECONDS = 30


class CrashedBefore(Exception):
    """An earlier process started to try this Numba and never finished."""


def marker_for(numba_file: str) -> Path:
    """The marker of one installation, in the user's cache folder. An upgrade changes it, and so earns a new trial."""
    identity = f"{sys.executable} {sys.version} {np.__version__} {numba_file} {os.path.getmtime(numba_file)}"
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return Path(cache, "cda_unmixing", f"numba-{hashlib.sha256(os.fsencode(identity)).hexdigest()[:12]}.trying")


def has_passed(marker: Path) -> bool:
    """Whether this installation has come through a trial. If so it gets no other, so that killing a run is safe."""
    return os.path.exists(marker.with_suffix(".works"))


@contextmanager
def trial(marker: Path, feedback: Feedback) -> Iterator[None]:
    """Keep the marker on disk while the block runs. Only a process that dies inside it leaves the marker behind."""
    while (age := _age(marker)) is not None:
        if age > _TRIAL_SECONDS:
            raise CrashedBefore(f"a run ended abruptly while loading it. To try it again, delete {marker}")
        feedback.check()
        time.sleep(POLL_SECONDS)
    with suppress(OSError):
        marker.parent.mkdir(parents=True, exist_ok=True)
        marker.touch()
    try:
        yield
        with suppress(OSError):
            marker.with_suffix(".works").touch()
    finally:
        with suppress(OSError):
            marker.unlink()


def _age(marker: Path) -> float | None:
    try:
        return abs(time.time() - marker.stat().st_mtime)
    except OSError:
        return None
