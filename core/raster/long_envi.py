"""ENVI images of 64-bit integers, which NumPy programs write and GDAL does not open."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..arrays import Array, Window
from ..envi import Header
from ..errors import InputError
from .description import Layout
from .gdal_calls import gdal, setting

_AXES = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}


def layout_of(header: Header) -> Layout | None:
    """None unless the header is that of such an image, uncompressed."""
    kind = header.stored_type or ""
    axes, skipped = _AXES.get(header.text("interleave").lower() or "bsq"), header.number("header_offset")
    if (
        kind[1:] not in ("i8", "u8")
        or axes is None
        or header.number("file_compression") > 0
        or "tif" in header.text("file_type").lower()
    ):
        return None
    return Layout(kind, int(skipped) if 0 < skipped < 1e18 else 0, axes)


@contextmanager
def stand_in(header: Header) -> Iterator[str]:
    """The path of an empty image that has this header but for its type, so that GDAL can describe it."""
    stem = f"/vsimem/cda-{uuid.uuid4().hex}"
    items = {**header.items, "data_type": "5"}
    text = "".join(f"{key.replace('_', ' ')} = {value}\n" for key, value in items.items())
    gdal.FileFromMemBuffer(f"{stem}.hdr", f"ENVI\n{text}".encode())
    gdal.FileFromMemBuffer(f"{stem}.dat", bytes(8))
    try:
        with setting("RAW_CHECK_FILE_SIZE", "NO"):
            yield f"{stem}.dat"
    finally:
        for ending in (".hdr", ".dat"):
            gdal.Unlink(stem + ending)


def read_long(path: str, layout: Layout, shape: tuple[int, int, int], window: Window, bands: Array) -> Array:
    """(rows, columns, bands) as float64, from an image of that ``shape``."""
    try:
        stored = np.memmap(path, layout.kind, "r", layout.offset, tuple(shape[axis] for axis in layout.axes))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the pixels of {path}. Check that the file is complete.") from error
    return np.array(stored.transpose(np.argsort(layout.axes))[window.slices][..., bands], np.float64, order="C")
