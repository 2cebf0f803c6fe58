"""Reading windows of a raster as spectra."""

from __future__ import annotations

import itertools
import os
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import cast

import numpy as np

from ..arrays import Array, Window
from .block_cache import DECODED
from .description import Pixels, Raster
from .envi_image import read_plain
from .gdal_calls import gdal, opened, reading, setting
from .isolation import Kept
from .remedies import unreadable
from .vsi import on_disk

_STRIP_BYTES = 4 * 2**20
_PROBE = 64
_FIT_FLOAT32 = {gdal.GDT_Byte: "u1", gdal.GDT_Int16: "i2", gdal.GDT_UInt16: "u2", gdal.GDT_Float32: "f4"}


def read_strips(
    raster: Raster, window: Window, bands: Array, nodata: float | None = None
) -> Generator[Array, None, None]:
    """Yield the window from top to bottom as (rows, columns, bands) arrays of stored values, with NaN for no-data.

    ``bands`` are indices from 0, and ``nodata`` is a stored value to skip beside those that are declared. The arrays
    have whichever order in memory is quickest to read. Each call has its own handle, so threads share nothing, and
    GDAL's cache holds only the row of blocks that is being read.
    """
    block_height, block_width = raster.block_shape
    width = window.columns if is_direct(raster) else max(window.columns, block_width)
    height = max(1, _STRIP_BYTES // (4 * raster.band_count * width))
    own = raster.in_file(bands)
    if is_kept(raster):
        for strip in window.strips(height):
            blank_nodata(values := _from_kept_blocks(raster, strip, own), raster, bands, nodata)
            yield values
        return
    with ExitStack() as stack:
        file: _File | _FileApart | None = None
        if not (raster.pixels or raster.layout):
            file = _FileApart(raster.fragile, _File, raster, own) if raster.fragile else _File(raster, own)
            stack.callback(file.close)
        for blocks in window.strips(block_height * max(1, height // block_height)):
            for strip in blocks.strips(height) if file and height < block_height else [blocks]:
                values = file.read(strip) if file else _read_without_gdal(raster, strip, own)
                blank_nodata(values, raster, bands, nodata)
                yield values
            if file:
                file.forget()


def read_together(raster: Raster) -> tuple[int, int]:
    """The rows and columns that cost hardly more to read than any one of their pixels."""
    return 1 if is_direct(raster) else raster.block_shape[0], raster.block_shape[1]


def bytes_held(raster: Raster) -> int:
    """About the most memory that `read_strips` uses for a window one block wide."""
    rows, columns = raster.block_shape
    size = max(4 if raster.pixels else 1, gdal.GetDataTypeSize(raster.data_type) // 8)
    # GDAL holds a block as it was decoded, and again band by band, and may hold it as it is stored too.
    copies = 0 if is_direct(raster) else 1 if raster.interleave == "BAND" else 3
    blocks = copies * rows * max(columns, 256) * size
    return blocks * raster.stored_count + 3 * max(_STRIP_BYTES, 4 * columns * raster.band_count)


def probes(shape: tuple[int, int], count: int) -> list[Window]:
    """A small grid whole; of a larger one, ``count`` × ``count`` small windows from all over it."""
    if shape[0] * shape[1] <= (count * _PROBE) ** 2:
        return [Window(0, 0, *shape)]
    tops, lefts = ({max(0, int((n + 0.5) * side / count) - _PROBE // 2) for n in range(count)} for side in shape)
    return [
        Window(0, 0, *shape).meet(Window(top, left, _PROBE, _PROBE)) for top in sorted(tops) for left in sorted(lefts)
    ]


def read_stored(raster: Raster, window: Window, bands: Array) -> Array:
    """Return all that `read_strips` yields for a small window, as one array."""
    strips = list(read_strips(raster, window, bands))
    return strips[0] if len(strips) == 1 else np.concatenate(strips)


def read_values(raster: Raster, window: Window, bands: Array) -> Array:
    """A small window as (rows, columns, bands), with the declared scale and offset applied and NaN for no-data."""
    return read_stored(raster, window, bands) * raster.gain[bands] + raster.offset[bands]


def is_kept(raster: Raster) -> bool:
    """Say whether a file's blocks are decoded whole and kept for a while, as is worth it for JPEG 2000."""
    is_plain = raster.data_type in _FIT_FLOAT32 and not (raster.pixels or raster.fragile or raster.has_signed_bytes)
    return is_plain and raster.driver.startswith("JP2") and raster.stored_count == 1 and max(raster.block_shape) <= 1024


def _from_kept_blocks(raster: Raster, window: Window, bands: Array) -> Array:
    def decoded(block: Window) -> Array:
        with opened(raster.path) as dataset:
            data = dataset.GetRasterBand(1).ReadRaster(block.left, block.top, block.columns, block.rows)
        if data is None:
            raise unreadable(raster.path, "GDAL gives no pixels")
        return np.frombuffer(data, _FIT_FLOAT32[raster.data_type]).reshape(block[2:])

    values, version = np.empty((*window[2:], len(bands)), np.float32), 0
    with suppress(OSError):
        version = os.stat(on_disk(raster.path)).st_mtime_ns
    down, across = (
        range(own.start // side * side, own.stop, side) for own, side in zip(window.slices, raster.block_shape)
    )
    for corner in itertools.product(down, across):
        block = Window(*corner, *raster.block_shape).meet(Window(0, 0, *raster.grid.shape))
        own, common = DECODED.one((raster.path, version, block), partial(decoded, block)), block.meet(window)
        values[common.within(window).slices] = own[common.within(block).slices][..., None]
    return values


def _read_without_gdal(raster: Raster, strip: Window, bands: Array) -> Array:
    if raster.layout:
        return read_plain(raster.path, raster.layout, (*raster.grid.shape, raster.stored_count), strip, bands)
    return cast(Pixels, raster.pixels).read(strip, bands)


def is_direct(raster: Raster) -> bool:
    """Whether GDAL can copy whole pixels past its block cache, which is many times faster."""
    return raster.is_plain_tiff and raster.data_type in _FIT_FLOAT32


class _File:
    """Some bands of a raster that is open in GDAL's classic API."""

    def __init__(self, raster: Raster, bands: Array) -> None:
        self.raster, self.direct = raster, is_direct(raster)
        self.kind = raster.data_type if raster.data_type in _FIT_FLOAT32 else gdal.GDT_Float64
        # The direct path takes only all the bands. Those that are wanted are then copied, a run at a time.
        self.numbers = [int(band) + 1 for band in (range(raster.stored_count) if self.direct else bands)]
        runs = np.split(bands, np.flatnonzero(np.diff(bands) != 1) + 1)
        self.runs = [slice(run[0], run[-1] + 1) for run in runs] if self.direct else [slice(None)]
        with self._settings(), opened(raster.path) as self.dataset:
            self.masked = self.dataset.GetRasterBand(self.numbers[0]).GetMaskFlags() == gdal.GMF_PER_DATASET

    @contextmanager
    def _settings(self) -> Iterator[None]:
        raster = self.raster
        with (
            setting("GTIFF_DIRECT_IO", "YES" if self.direct else "NO"),
            # GDAL 3.6 misreads a BIL file in one big read, as if each band's rows followed one another.
            setting("GDAL_ONE_BIG_READ", "YES" if (raster.driver, raster.interleave) == ("ENVI", "BAND") else "NO"),
            setting("GDAL_BAND_BLOCK_CACHE", "HASHSET"),  # its other kind takes time for every block in the file
        ):
            yield

    def read(self, strip: Window) -> Array:
        stored, area = np.dtype(_FIT_FLOAT32.get(self.kind, "f8")), (strip.left, strip.top, strip.columns, strip.rows)
        depth, size = len(self.numbers), stored.itemsize
        by_pixel = (size * depth * strip.columns, size * depth, size)
        steps = by_pixel if self.direct else (size * strip.columns, size, size * strip.columns * strip.rows)
        spacing = dict(zip(("buf_line_space", "buf_pixel_space", "buf_band_space"), steps))
        with self._settings(), reading(self.raster.path):
            data = self.dataset.ReadRaster(*area, buf_type=self.kind, band_list=self.numbers, **spacing)
            shown = self.dataset.GetRasterBand(self.numbers[0]).GetMaskBand().ReadRaster(*area) if self.masked else None
        if data is None:
            raise unreadable(self.raster.path, "GDAL gives no pixels")
        values: Array = np.ndarray((strip.rows, strip.columns, depth), stored, data, strides=steps)
        precision, parts = np.promote_types(stored, np.float32), [values[..., run] for run in self.runs]
        if len(parts) == 1:
            values = parts[0].astype(precision, copy=not values.flags.writeable)
        else:
            values = np.concatenate(parts, axis=2, dtype=precision)
        if self.raster.has_signed_bytes:
            values[values > 127] -= 256
        if shown is not None:
            values[np.frombuffer(shown, np.uint8).reshape(values.shape[:2]) == 0] = np.nan
        return values

    def forget(self) -> None:
        """Empty its share of GDAL's cache."""
        if not self.direct:
            with reading(self.raster.path):
                self.dataset.FlushCache()

    def close(self) -> None:
        self.dataset = None


class _FileApart(Kept):
    def read(self, strip: Window) -> Array:
        return cast(Array, self.call("read", strip))

    def forget(self) -> None:
        self.call("forget")


def blank_nodata(values: Array, raster: Raster, bands: Array, nodata: float | None = None) -> None:
    """Set to NaN the stored ``values`` that the file, the project or ``nodata`` marks as missing."""
    with np.errstate(over="ignore", invalid="ignore"):  # fills near the limits of a type
        given = np.array([np.nan if nodata is None else nodata])
        for fill in (raster.nodata[bands], given, np.array([raster.saturated])):
            if not np.isnan(fill).all():
                missing = values == (fill[:1] if (fill == fill[0]).all() else fill).astype(values.dtype)
                if missing.any():
                    np.copyto(values, np.nan, where=missing)
        for low, high in raster.source.nodata_ranges:
            gain, offset = (raster.gain, raster.offset) if raster.shown is None else raster.shown
            meant = values * gain[bands] + offset[bands]
            # The slack is float32's rounding, which a value typed into a project has not been through.
            values[(meant >= low - 1e-7 * abs(low)) & (meant <= high + 1e-7 * abs(high))] = np.nan
