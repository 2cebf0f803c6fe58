"""Reading in another process the formats where damage can crash GDAL, and QGIS with it.

Trying such a file there first would not do: whether a read past the end of a buffer crashes depends on the process.
"""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Callable, TypeVar, cast

from .. import vsi
from ..remedies import unreadable
from .client import WORKER, Crashed

Result = TypeVar("Result")

STUCK_SECONDS, _BYTES_A_SECOND = 20.0, 5e6
"""Of the processor, in one call to GDAL. A large file gets more, since it may be unpacked whole for one call."""
HDF4, _PCIDSK = b"\x0e\x03\x13\x01", b"PCIDSK  "
_kept: dict[str, Any] = {}


def fragile_among(paths: Iterable[str]) -> str:
    """The first of the files that is in such a format, or empty."""
    for path in paths:
        start = vsi.read_bytes(path, 0, 516)
        if vsi.is_hdf5(start) or start.startswith((HDF4, _PCIDSK)):
            return path
    return ""


def apart(fragile: str, function: Callable[..., Result], *arguments: Any) -> Result:
    """``function(*arguments)``: in the other process if it reads a ``fragile`` file, and if that can be started.

    All that goes to and fro is pickled. What this thread has set in GDAL does not go with it.
    """
    if fragile:
        seconds = STUCK_SECONDS
        with suppress(OSError):
            seconds += os.path.getsize(vsi.on_disk(fragile)) / _BYTES_A_SECOND
        try:
            if answer := WORKER.ask(function, arguments, seconds):
                return cast(Result, answer.result())
        except Crashed:
            raise unreadable(
                fragile,
                "it, or a file that is read with it, crashes or hangs GDAL and is probably damaged",
                "Copy or download them again. If they are whole, have the image saved as a GeoTIFF.",
            ) from None
    return function(*arguments)


class Kept:
    """Stands for ``kind(*arguments)``, which stays `apart` until it is closed. A new process makes it anew."""

    def __init__(self, fragile: str, kind: type, *arguments: Any) -> None:
        self._fragile, self._key, self._recipe = fragile, uuid.uuid4().hex, (kind, arguments)

    def call(self, method: str, *arguments: Any) -> Any:
        return apart(self._fragile, _call_kept, self._key, self._recipe, method, arguments)

    def close(self) -> None:
        _drop(self._key)
        WORKER.tell(_drop, (self._key,), STUCK_SECONDS)


def _call_kept(key: str, recipe: tuple[type, tuple[Any, ...]], method: str, arguments: tuple[Any, ...]) -> Any:
    if key not in _kept:
        _kept[key] = recipe[0](*recipe[1])
    return getattr(_kept[key], method)(*arguments)


def _drop(key: str) -> None:
    if key in _kept:
        _kept.pop(key).close()
