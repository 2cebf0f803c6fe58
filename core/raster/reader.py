"""Reading windows of a raster as spectra."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Window
from ..errors import InputError
from .cubes import read_cube
from .description import Raster
from .gdal_calls import gdal, opened, setting
from .long_envi import read_long

_STRIP_BYTES = 8 * 2**20
_FIT_FLOAT32 = {gdal.GDT_Byte: "u1", gdal.GDT_Int16: "i2", gdal.GDT_UInt16: "u2", gdal.GDT_Float32: "f4"}


def read_strips(raster: Raster, window: Window, bands: Array, nodata: float | None = None) -> Iterator[Array]:
    """Yield the window from top to bottom as (rows, columns, bands) arrays of stored values, with NaN for no-data.

    ``bands`` are indices from 0, and ``nodata`` is a stored value to skip beside those that are declared. Each read
    covers a few blocks and has its own handle: threads share nothing, and GDAL's block cache does not outlive it.
    """
    block_height, block_width = raster.block_shape
    row_bytes = 4 * raster.band_count * max(window.columns, block_width)
    part_width = block_width * max(1, _STRIP_BYTES // (4 * raster.band_count * block_width * block_height))
    for strip in window.strips(block_height * max(1, _STRIP_BYTES // (row_bytes * block_height))):
        parts = [_read(raster, part, bands) for part in strip.columns_by(part_width)]
        values = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        del parts
        blank_nodata(values, raster, bands, nodata)
        yield values


def read_values(raster: Raster, window: Window, bands: Array) -> Array:
    """A small window as (rows, columns, bands), with the declared scale and offset applied and NaN for no-data."""
    stored = np.concatenate(list(read_strips(raster, window, bands)))
    return stored * raster.gain[bands] + raster.offset[bands]


def _read(raster: Raster, strip: Window, bands: Array) -> Array:
    if raster.cube:
        return read_cube(raster.source.path, raster.cube, strip, bands)
    if raster.layout:
        return read_long(raster.source.path, raster.layout, (*raster.grid.shape, raster.band_count), strip, bands)
    narrow = raster.data_type in _FIT_FLOAT32
    # GDAL's direct path is many times faster than its block cache, but only for all the bands, in their own type.
    direct = narrow and raster.is_plain_tiff
    kind = raster.data_type if direct else gdal.GDT_Float32 if narrow else gdal.GDT_Float64
    stored = np.dtype(_FIT_FLOAT32.get(kind, "f8"))
    numbers = [int(band) + 1 for band in (range(raster.band_count) if direct else bands)]
    area = (strip.left, strip.top, strip.columns, strip.rows)
    with setting("GTIFF_DIRECT_IO", "YES" if direct else "NO"), opened(raster.source.path) as dataset:
        data = dataset.ReadRaster(
            *area,
            buf_type=kind,
            band_list=numbers,
            buf_band_space=stored.itemsize,
            buf_pixel_space=stored.itemsize * len(numbers),
            buf_line_space=stored.itemsize * len(numbers) * strip.columns,
        )
        first = dataset.GetRasterBand(numbers[0])
        shown = first.GetMaskBand().ReadRaster(*area) if first.GetMaskFlags() == gdal.GMF_PER_DATASET else None
    if data is None:
        raise InputError(f"Cannot read the pixels of {raster.source.path}. Check that the file is complete.")
    values: Array = np.frombuffer(data, stored).reshape(strip.rows, strip.columns, -1)
    if direct and not np.array_equal(bands, range(raster.band_count)):
        values = values.take(bands, axis=2)
    values = np.require(values, np.float32 if narrow else np.float64, "W")
    if raster.has_signed_bytes:
        values[values > 127] -= 256
    if shown is not None:
        values[np.frombuffer(shown, np.uint8).reshape(values.shape[:2]) == 0] = np.nan
    return values


def blank_nodata(values: Array, raster: Raster, bands: Array, nodata: float | None = None) -> None:
    """Set to NaN the stored ``values`` that the file, the project or ``nodata`` marks as missing."""
    with np.errstate(over="ignore", invalid="ignore"):  # fills near the limits of a type
        for fill in (raster.nodata[bands], np.array(np.nan if nodata is None else nodata)):
            if not np.isnan(fill).all():
                values[values == fill.astype(values.dtype)] = np.nan
        for low, high in raster.source.nodata_ranges:
            meant = values * raster.gain[bands] + raster.offset[bands]
            # The slack is float32's rounding, which a value typed into a project has not been through.
            values[(meant >= low - 1e-7 * abs(low)) & (meant <= high + 1e-7 * abs(high))] = np.nan
