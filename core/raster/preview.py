"""Quick looks at a raster that we wrote, for drawing it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .gdal_calls import gdal, opened

_SIDE = 500


def percentiles(path: str, band: int, shares: Sequence[float]) -> list[float]:
    """Percentiles of the values on a coarse grid over ``band`` (from 1); zeros if all of those are NaN.

    They come from the values themselves: the histogram that QGIS would use has too few bins to survive an outlier.
    """
    with opened(path) as dataset:
        size = {"buf_xsize": min(_SIDE, dataset.RasterXSize), "buf_ysize": min(_SIDE, dataset.RasterYSize)}
        data = dataset.GetRasterBand(band).ReadRaster(buf_type=gdal.GDT_Float32, **size)
    values = np.frombuffer(data, np.float32)
    values = values[np.isfinite(values)]
    return [float(value) for value in np.percentile(values if len(values) else [0], shares)]
