"""Files that GDAL keeps in memory."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager

from .gdal_calls import gdal


@contextmanager
def scratch_folder() -> Iterator[str]:
    gdal.Mkdir(folder := f"/vsimem/cda-{uuid.uuid4().hex}", 0o700)
    try:
        yield folder
    finally:
        for name in gdal.ReadDir(folder) or ():
            gdal.Unlink(f"{folder}/{name}")
        gdal.Rmdir(folder)


def contents_of(path: str) -> bytes:
    file = gdal.VSIFOpenL(path, "rb")
    try:
        return bytes(gdal.VSIFReadL(1, gdal.VSIStatL(path).size, file))
    finally:
        gdal.VSIFCloseL(file)
