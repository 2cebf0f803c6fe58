"""Noticing a cube whose wavelengths run along its rows or its columns."""

from __future__ import annotations

import numpy as np

from ..arrays import HUGE, Window
from ..errors import InputError
from .description import Raster
from .reader import read_strips

_MOST_BANDS, _MOST_ROWS, _MOST_COLUMNS = 16, 512, 512


def require_bands_last(raster: Raster) -> None:
    """Refuse a raster that nothing places or gives wavelengths, if its spectrum shows along another axis.

    Spectra share a shape, so in a true cube the bands differ in their means far more than in one that is scrambled.
    """
    rows, columns = raster.grid.shape
    placed = raster.grid.transform or raster.grid.control_points
    if raster.cube or placed or raster.bands.wavelengths is not None or min(rows, columns, raster.band_count) < 4:
        return
    height, width = min(rows, _MOST_ROWS), min(columns, _MOST_COLUMNS)
    window = Window((rows - height) // 2, (columns - width) // 2, height, width)
    bands = np.unique(np.linspace(0, raster.band_count - 1, _MOST_BANDS).round().astype(int))
    values = np.concatenate(list(read_strips(raster, window, bands))).astype(float)
    known = (values > -999) & (values < HUGE)
    if known.mean() < 0.1:
        return
    values = np.where(known, values - values.mean(where=known), 0)
    # The share of the variance that the mean of each row, each column and each band explains.
    by_row, by_column, by_band = (
        (values.sum(others) ** 2 / np.maximum(known.sum(others), 1)).sum() / max((values**2).sum(), 1e-300)
        for others in ((1, 2), (0, 2), (0, 1))
    )
    if max(by_row, by_column) > max(0.2, 10 * by_band):
        axis = "rows" if by_row > by_column else "columns"
        raise InputError(
            f"The axes of {raster.name} look scrambled: it opens as {columns} columns, {rows} rows and "
            f"{raster.band_count} bands, but its spectra seem to run along the {axis}. "
            "Convert it to GeoTIFF or ENVI with its provider's tools. If the bands are right, enter their wavelengths "
            "under the advanced parameters."
        )
