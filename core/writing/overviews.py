"""Reduced copies of a large map, so that it draws at once at any zoom."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array, Window
from ..feedback import Feedback
from ..raster.gdal_calls import gdal, setting

_LARGEST_WITHOUT, _SMALLEST = 1024, 512
_ROWS, _COLUMNS = 512, 2048


def add_overviews(dataset: gdal.Dataset, feedback: Feedback, *, categorical: bool = False) -> None:
    """Halve the map until it is small, if it is large. Call it where GDAL's errors are checked.

    GDAL could fill them itself, but would keep up to its whole block cache in memory while it did.
    """
    side = max(dataset.RasterXSize, dataset.RasterYSize)
    if side <= _LARGEST_WITHOUT:
        return
    factors = [2 << level for level in range(math.ceil(math.log2(side / _SMALLEST)))]
    with setting("COMPRESS_OVERVIEW", "NONE"), setting("USE_RRD", "NO"), setting("INTERLEAVE_OVERVIEW", "BAND"):
        dataset.BuildOverviews("NONE", factors)
    for number in range(1, dataset.RasterCount + 1):
        band = dataset.GetRasterBand(number)
        kind = np.uint8 if band.DataType == gdal.GDT_Byte else np.float32
        levels = [band, *map(band.GetOverview, range(band.GetOverviewCount()))]
        levels.sort(key=lambda level: -level.XSize * level.YSize)
        for source, target in zip(levels, levels[1:]):
            for strip in Window(0, 0, source.YSize, source.XSize).strips(_ROWS):
                for top, left, rows, columns in strip.columns_by(_COLUMNS):
                    feedback.check()
                    values = np.frombuffer(source.ReadRaster(left, top, columns, rows), kind).reshape(rows, columns)
                    half = (values[::2, ::2] if categorical else _halved(values))[
                        : target.YSize - top // 2, : target.XSize - left // 2
                    ]
                    if half.size:
                        target.WriteRaster(left // 2, top // 2, *half.shape[::-1], half.tobytes())
                    source.FlushCache()
                    target.FlushCache()
    dataset.FlushCache()  # an error in closing it could go unseen


def _halved(values: Array) -> Array:
    """The mean of those of each four pixels that are not NaN."""
    if len(values) % 2 or values.shape[1] % 2:
        values = np.pad(values, [(0, side % 2) for side in values.shape], "edge")

    def sums(grid: Array) -> Array:
        pairs = grid[::2] + grid[1::2]
        return pairs[:, ::2] + pairs[:, 1::2]

    if not np.isnan(total := sums(values)).any():
        return total / 4
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return sums(np.where(known, values, np.float32(0))) / sums(known.view(np.uint8))
