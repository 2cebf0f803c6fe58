"""Quick looks at a raster that we wrote, for drawing it."""

from __future__ import annotations

import math
import os

import numpy as np

from ..arrays import Array
from ..options import FilePath
from ..raster.gdal_calls import gdal, opened

_SIDE = 500


def coarse_values(path: FilePath, band: int) -> Array:
    """The values on a coarse grid over ``band`` (from 1)."""
    with opened(os.fspath(path)) as dataset:
        size = {"buf_xsize": min(_SIDE, dataset.RasterXSize), "buf_ysize": min(_SIDE, dataset.RasterYSize)}
        return np.frombuffer(dataset.GetRasterBand(band).ReadRaster(buf_type=gdal.GDT_Float32, **size), np.float32)


def robust_range(values: Array) -> tuple[float, float]:
    """The 2nd and 98th percentiles of those that are not NaN, rounded for a legend and never equal.

    They come from the values themselves: the histogram that QGIS would use has too few bins to survive an outlier.
    """
    values = values[np.isfinite(values)]
    low, high = (float(value) for value in np.percentile(values if len(values) else [0], (2, 98)))
    span = high - low or max(abs(low), 1) * 1e-3
    digits = 2 - math.floor(math.log10(span))
    return round(low, digits), round(low + span, digits)
