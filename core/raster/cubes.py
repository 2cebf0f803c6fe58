"""Arrays in HDF5 and netCDF files. GDAL's multidimensional API keeps their axes in order; its classic one does not."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..arrays import Array, Window
from ..errors import InputError
from .description import Cube
from .gdal_calls import checked, gdal

# The HDF5 library is often built for one thread.
_ONE_AT_A_TIME = threading.RLock()
_SWATH_ROWS = 16


class Container:
    """An open file. Paths in it start with /."""

    def __init__(self, path: str, root: gdal.Group, failures: list[str]) -> None:
        self.path, self.root, self._failures = path, root, failures

    def find(self, path: str) -> Any:
        """The array at ``path`` or the group, if it ends with /; None if there is none."""
        *groups, name = path.split("/")[1:]
        group = self.root
        for part in groups:
            if part not in (group.GetGroupNames() or ()):
                return None
            group = group.OpenGroup(part)
        if not name:
            return group
        return group.OpenMDArray(name) if name in (group.GetMDArrayNames() or ()) else None

    def shape(self, path: str) -> tuple[int, ...]:
        array = self.find(path)
        return () if array is None else tuple(dimension.GetSize() for dimension in array.GetDimensions())

    def attribute(self, path: str, name: str) -> Any:
        """None if there is none."""
        owner = self.find(path)
        found = [item for item in (owner.GetAttributes() or ()) if item.GetName() == name] if owner is not None else []
        return found[0].Read() if found else None

    def text(self, path: str) -> str:
        """The first value of a small array; empty if there is none."""
        array = self.find(path)
        if array is None or array.GetTotalElementsCount() != 1:
            return ""
        if array.GetDataType().GetClass() == gdal.GEDTC_STRING:
            return str(array.Read()[0] or "")
        return f"{np.frombuffer(array.Read(buffer_datatype=gdal.ExtendedDataType.Create(gdal.GDT_Float64)))[0]:.15g}"

    def per_band(self, path: str, count: int) -> Array:
        """NaN unless there is one number for each band."""
        return self.read(path, [0], [count], np.float64) if self.shape(path) == (count,) else np.full(count, np.nan)

    def read(self, path: str, start: list[int], count: list[int], kind: type = np.float32) -> Array:
        wanted = gdal.ExtendedDataType.Create(gdal.GDT_Float32 if kind is np.float32 else gdal.GDT_Float64)
        data = self.find(path).Read([int(n) for n in start], [int(n) for n in count], buffer_datatype=wanted)
        if data is None:
            raise _unreadable(self.path, self._failures[0] if self._failures else f"{path} cannot be read")
        return np.frombuffer(data, kind).reshape(count)


def _unreadable(path: str, cause: str) -> InputError:
    return InputError(
        f"Cannot read {path}: {cause.rstrip('.')}. Check that the file is complete, or download it again."
    )


@contextmanager
def container(path: str) -> Iterator[Container]:
    with _ONE_AT_A_TIME, checked(lambda cause: _unreadable(path, cause)) as failures:
        # Without the prefix a .nc goes to the netCDF library, which prints errors from any thread but the first.
        dataset = gdal.OpenEx(f"HDF5:{path}", gdal.OF_MULTIDIM_RASTER, ["HDF5"])
        if dataset is None:
            raise _unreadable(path, failures[-1] if failures else "GDAL cannot open it as HDF5 or netCDF")
        opened = Container(path, dataset.GetRootGroup(), failures)
        try:
            yield opened
            failures.clear()  # about types of attribute that it does not know; a read that fails has raised
        finally:
            opened.root = dataset = None  # closes it while the lock is held


def read_cube(path: str, cube: Cube, window: Window, bands: Array) -> Array:
    """(rows, columns, bands) as float32, with NaN where the lookup table has no pixel."""
    if cube.lookup is None:
        with container(path) as file:
            size = [window.rows, window.columns, file.shape(cube.array)[2]]
            return file.read(cube.array, [window.top, window.left, 0], size).take(bands, axis=2)
    rows, columns = (index[window.slices].astype(int) for index in cube.lookup)
    values, inside = np.full((*rows.shape, len(bands)), np.nan, np.float32), (rows >= 0) & (columns >= 0)
    if not inside.any():
        return values
    with container(path) as file:
        depth = file.shape(cube.array)[2]
        # The swath lies askew, so one box around the window would hold many times its pixels.
        for group in np.unique(rows[inside] // _SWATH_ROWS):
            chosen = inside & (rows // _SWATH_ROWS == group)
            down, across = rows[chosen], columns[chosen]
            box = file.read(cube.array, [down.min(), across.min(), 0], [np.ptp(down) + 1, np.ptp(across) + 1, depth])
            values[chosen] = box[down - down.min(), across - across.min()].take(bands, axis=1)
    return values
