"""Short texts that change when an input does, and not when it is moved or copied."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress

from ..raster.products.listing import Dated
from ..raster.vsi import on_disk

_PIECES, _PIECE_BYTES = 16, 4096
"""A large file is known by its length, and by so many pieces of it."""
_WHOLE_BYTES = 2**18
_REWRITTEN = (".aux.xml", ".ovr", ".qml")
"""QGIS may write these beside an image at any time."""


def of_image(image: Dated) -> str:
    """A step of a cube is known by its time, since the file changes whenever later steps are added."""
    return image.time or of_files(image.raster.files) or of_bytes(image.raster.name.encode(errors="replace"))


def of_files(paths: Iterable[str], whole_bytes: int = _WHOLE_BYTES) -> str:
    """Return an empty text if none of them is on disk. A file of up to ``whole_bytes`` is read whole."""
    parts = []
    for path in {on_disk(path) for path in paths if not path.endswith(_REWRITTEN)}:
        with suppress(OSError), open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            pieces = [file.read()] if size <= whole_bytes else []
            for number in range(0 if pieces else _PIECES):
                file.seek((size - _PIECE_BYTES) * number // (_PIECES - 1))
                pieces.append(file.read(_PIECE_BYTES))
            parts.append(of_bytes(b"%d" % size, *pieces).encode())
    return of_bytes(*sorted(parts)) if parts else ""


def of_bytes(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
