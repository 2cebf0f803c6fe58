"""Arrays in HDF5 and netCDF files. GDAL's multidimensional API keeps their axes in order; its classic one does not."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array, Window
from ..errors import InputError
from .envi_header import as_number
from .gdal_calls import checked, decoded, gdal, opened
from .isolation import apart, fragile_among
from .remedies import unreadable
from .vsi import is_hdf5, read_bytes

# The HDF5 library is often built for one thread.
_ONE_AT_A_TIME = threading.RLock()
_SWATH_ROWS = 16
_DEEPEST = 5
_ALL = ["SHOW_ALL=YES"]  # or the netCDF driver hides the variable that holds the CRS


class Container:
    """An open file. Paths in it start with /."""

    def __init__(self, path: str, root: gdal.Group, failures: list[str]) -> None:
        self.path, self.root, self._failures = path, root, failures

    def find(self, path: str) -> Any:
        """The array at ``path`` or the group, if it ends with /; None if there is none."""
        *groups, name = path.split("/")[1:] or ["/"]
        group = self.root
        for part in groups:
            if part not in (group.GetGroupNames() or ()):
                return None
            group = group.OpenGroup(part)
        if not name:
            return group
        return group.OpenMDArray(name) if name in (group.GetMDArrayNames(_ALL) or ()) else None

    def _array(self, path: str) -> Any:
        """A damaged file may have one with no name, whose path is that of its group."""
        return None if path.endswith("/") else self.find(path)

    def arrays(self, group: str = "/") -> list[str]:
        """The paths of all those in a ``group`` and below it."""
        if (found := self.find(group)) is None or group.count("/") > _DEEPEST:
            return []
        below = (path for name in found.GetGroupNames() or () for path in self.arrays(f"{group}{name}/"))
        return [*(f"{group}{name}" for name in found.GetMDArrayNames(_ALL) or ()), *below]

    def shape(self, path: str) -> tuple[int, ...]:
        array = self._array(path)
        return () if array is None else tuple(dimension.GetSize() for dimension in array.GetDimensions())

    def axes(self, path: str) -> list[str]:
        """The full name of each axis, which is the path of its coordinates if it has any."""
        return [str(dimension.GetFullName()) for dimension in self.find(path).GetDimensions()]

    def blocks(self, path: str) -> list[int]:
        """How much of each axis is stored together, or 0 where nothing is known."""
        shape, blocks = self.shape(path), list(self.find(path).GetBlockSize())
        if any(blocks) or len(shape) < 2 or int(gdal.VersionInfo()) >= 3090000:
            return blocks
        # Before GDAL 3.9 only the classic API tells those of HDF5, and only for the last two axes. A long first
        # side is the safer guess, since a block that is read in parts is unpacked for each.
        with suppress(InputError), opened(f'HDF5:"{self.path}":/{path.replace(" ", "_")}', strict=False) as dataset:
            columns, rows = dataset.GetRasterBand(1).GetBlockSize()
            if (dataset.RasterYSize, dataset.RasterXSize) == shape[-2:] and (rows, columns) != (1, shape[-1]):
                return [*(shape[:-2] if rows < shape[-2] else blocks[:-2]), rows, columns]
        return blocks

    def is_numeric(self, path: str) -> bool:
        array = self._array(path)
        return array is not None and array.GetDataType().GetClass() == gdal.GEDTC_NUMERIC

    def attribute(self, path: str, name: str) -> Any:
        """None if there is none."""
        owner = self.find(path)
        found = [item for item in (owner.GetAttributes() or ()) if item.GetName() == name] if owner is not None else []
        value = found[0].Read() if found else None
        return decoded(value) if isinstance(value, str) else value

    def numbers(self, path: str, name: str) -> Array:
        """An attribute, with NaN for what is no number."""
        value = self.attribute(path, name)
        items = value.replace(",", " ").split() if isinstance(value, str) else np.ravel(np.array(value, object))
        return np.array([as_number(item) if isinstance(item, (str, int, float)) else math.nan for item in items])

    def number(self, path: str, name: str, default: float = math.nan) -> float:
        return next((float(value) for value in self.numbers(path, name) if np.isfinite(value)), default)

    def fill(self, path: str) -> float:
        """NaN for none."""
        declared = as_number(self.find(path).GetNoDataValueAsDouble())
        named = (self.number(path, name) for name in ("_FillValue", "missing_value", "Data_Ignore_Value"))
        return next((value for value in (declared, *named) if not math.isnan(value)), math.nan)

    def scale(self, path: str) -> tuple[float, float]:
        """The gain and the offset, by the conventions of netCDF."""
        array = self.find(path)
        gain, offset = array.GetScale() or 1.0, array.GetOffset() or 0.0
        return self.number(path, "scale_factor", gain) or 1.0, self.number(path, "add_offset", offset)

    def texts(self, path: str) -> list[str]:
        """The values of a small array of text; none for any other."""
        array = self._array(path)
        if array is None or array.GetDataType().GetClass() != gdal.GEDTC_STRING:
            return []
        small = 0 < array.GetTotalElementsCount() <= limits.IMAGE_BANDS
        return [str(text or "") for text in array.Read() or ()] if small else []

    def text(self, path: str) -> str:
        """The only value of an array; empty if there is none."""
        if self.is_numeric(path) and math.prod(shape := self.shape(path)) == 1:
            return f"{self.read(path, [0] * len(shape), list(shape), np.float64).item():.15g}"
        return next(iter(self.texts(path)), "")

    def per_band(self, path: str, count: int) -> Array:
        """NaN unless there is one number for each band."""
        shape = self.shape(path)
        if not (shape and self.is_numeric(path) and math.prod(shape) == max(shape) == count):
            return np.full(count, np.nan)
        return self.unpacked(path).ravel()

    def unpacked(self, path: str) -> Array:
        """A whole array of wavelengths or coordinates, which may be stored as integers with a scale."""
        shape, (gain, offset) = self.shape(path), self.scale(path)
        with np.errstate(over="ignore", invalid="ignore"):
            return self.read(path, [0] * len(shape), list(shape), np.float64) * gain + offset

    def read(self, path: str, start: list[int], count: list[int], kind: type = np.float32) -> Array:
        wanted = gdal.ExtendedDataType.Create(gdal.GDT_Float32 if kind is np.float32 else gdal.GDT_Float64)
        data = None
        if self.is_numeric(path) and all(count):
            data = self.find(path).Read([int(n) for n in start], [int(n) for n in count], buffer_datatype=wanted)
        if data is None:
            raise unreadable(self.path, self._failures[0] if self._failures else f"{path} cannot be read")
        return np.frombuffer(data, kind).reshape(count)


def driver_of(path: str) -> str:
    """HDF5, netCDF for its classic format, or empty for any other file."""
    start = read_bytes(path, 0, 516)
    return "HDF5" if is_hdf5(start) else "netCDF" if start[:4] in (b"CDF\1", b"CDF\2") else ""


@contextmanager
def container(path: str) -> Iterator[Container]:
    driver = driver_of(path) or "HDF5"
    with _ONE_AT_A_TIME, checked(lambda cause: unreadable(path, cause)) as failures:
        # Without the prefix a .nc goes to the netCDF library, which prints errors from any thread but the first.
        dataset = gdal.OpenEx(f"HDF5:{path}" if driver == "HDF5" else path, gdal.OF_MULTIDIM_RASTER, [driver])
        if dataset is None or dataset.GetRootGroup() is None:
            raise unreadable(path, failures[-1] if failures else f"GDAL cannot open it as {driver}", driver=driver)
        file = Container(path, dataset.GetRootGroup(), failures)
        try:
            yield file
            failures.clear()  # about types of attribute that it does not know; a read that fails has raised
        except UnicodeError as error:
            raise unreadable(path, "the names in it are not text") from error
        finally:
            file.root = dataset = None  # closes it while the lock is held


@dataclass(frozen=True, eq=False)
class Cube:
    """An image whose bands are those of some ``arrays``, one after another."""

    path: str
    arrays: tuple[str, ...]
    axes: tuple[int, ...]
    """Which axis of each has the rows, which the columns and, unless it is one band, which the bands."""
    depths: tuple[int, ...]
    """How many bands each has."""
    lookup: Array | None = None
    """(2, rows, columns): the row and the column in the arrays of each pixel of the map, or −1 for none."""
    last_row: int | None = None
    """Given where the rows are stored from south to north."""
    kind: type = np.float32

    def read(self, window: Window, bands: Array) -> Array:
        """(rows, columns, bands), with NaN where the lookup table has no pixel."""
        fragile = fragile_among([self.path])
        if self.lookup is None:
            return apart(fragile, self._window, window, bands)
        rows, columns = (index[window.slices].astype(int) for index in self.lookup)
        return apart(fragile, replace(self, lookup=None)._looked_up, rows, columns, bands)

    def _window(self, window: Window, bands: Array) -> Array:
        with container(self.path) as file:
            if self.last_row is None:
                return self._box(file, window, bands)
            return self._box(file, window._replace(top=self.last_row + 1 - window.top - window.rows), bands)[::-1]

    def _looked_up(self, rows: Array, columns: Array, bands: Array) -> Array:
        values: Array = np.full((*rows.shape, len(bands)), np.nan, self.kind)
        if not (inside := (rows >= 0) & (columns >= 0)).any():
            return values
        with container(self.path) as file:
            # The swath lies askew, so one box around the window would hold many times its pixels.
            for group in np.unique(rows[inside] // _SWATH_ROWS):
                chosen = inside & (rows // _SWATH_ROWS == group)
                down, across = rows[chosen], columns[chosen]
                box = Window(down.min(), across.min(), np.ptp(down) + 1, np.ptp(across) + 1)
                values[chosen] = self._box(file, box, bands)[down - box.top, across - box.left]
        return values

    def _box(self, file: Container, window: Window, bands: Array) -> Array:
        values: Array = np.empty((window.rows, window.columns, len(bands)), self.kind)
        for array, first, depth in zip(self.arrays, np.cumsum((0, *self.depths)), self.depths):
            if not len(own := np.flatnonzero((bands >= first) & (bands < first + depth))):
                continue
            wanted, rank = bands[own] - first, max(len(file.shape(array)), max(self.axes) + 1)
            start, count = [0] * rank, [1] * rank
            spans = (window.top, window.rows), (window.left, window.columns), (wanted.min(), np.ptp(wanted) + 1)
            for axis, span in zip(self.axes, spans):
                start[axis], count[axis] = span
            box = np.moveaxis(file.read(array, start, count, self.kind), self.axes, range(len(self.axes)))
            box = box.reshape(window.rows, window.columns, -1).take(wanted - wanted.min(), axis=2)
            if len(own) == len(bands):
                return box
            values[..., own] = box
        return values
