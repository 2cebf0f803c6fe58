"""Noticing a cube whose wavelengths run along its rows or its columns."""

from __future__ import annotations

import numpy as np

from ..arrays import HUGE, Array, Window
from ..errors import InputError
from .description import Raster
from .reader import read_stored

# Their arrays may have the bands on any axis, and GDAL takes the first.
_CONTAINERS = ("HDF5Image", "HDF4Image", "netCDF", "Zarr", "MATLAB")
_MOST_BANDS, _MOST_PIXELS = 32, 256


def require_upright(raster: Raster) -> None:
    """Refuse an array with no wavelengths that is far smoother along its rows or columns than along both other axes.

    A spectrum changes less from band to band than a scene does from pixel to pixel.
    """
    rows, columns = raster.grid.shape
    shape = (rows, columns, raster.band_count)
    if raster.driver not in _CONTAINERS or raster.bands.wavelengths is not None or min(shape) < 3:
        return
    height, width, depth = map(min, shape, (_MOST_PIXELS, _MOST_PIXELS, _MOST_BANDS))
    window = Window((rows - height) // 2, (columns - width) // 2, height, width)
    values = read_stored(raster, window, (raster.band_count - depth) // 2 + np.arange(depth))
    values = np.where((values > -999) & (values < HUGE), values, np.nan)
    steps = [_roughness(values, axis) for axis in range(3)]
    smoothest = int(np.argmin(steps))
    if smoothest < 2 and steps[smoothest] < 0.6 * sorted(steps)[1]:
        raise InputError(
            f"The axes of {raster.name} look scrambled: it opens as {columns} columns, {rows} rows and "
            f"{raster.band_count} bands, but its spectra seem to run along the {('rows', 'columns')[smoothest]}. "
            "Convert it to GeoTIFF or ENVI with its provider's tools. If the bands are right, enter their wavelengths "
            "under the advanced parameters."
        )


def _roughness(values: Array, axis: int) -> float:
    """The mean size of the second difference, less the largest, which absorption bands give."""
    sizes = np.abs(np.diff(values, 2, axis))
    sizes = np.sort(sizes[~np.isnan(sizes)])
    return float(sizes[: 1 + int(0.95 * len(sizes))].mean()) if len(sizes) else np.inf
