"""A mask raster, seen on the grid of an image."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Window
from ..errors import InputError
from .description import Raster
from .gdal_calls import gdal, opened
from .reader import blank_nodata, read_strips


@dataclass(frozen=True)
class Mask:
    """Keeps the pixels of ``image`` whose centres fall where the first band of ``raster`` is neither 0 nor no-data."""

    raster: Raster
    image: Raster

    def __post_init__(self) -> None:
        own, other = self.raster.grid, self.image.grid
        if not (self._shares_grid or (own.transform and other.transform)):
            raise InputError(
                f"The mask {self.raster.name} has {own.columns} × {own.rows} pixels and {self.image.name} has "
                f"{other.columns} × {other.rows}, and they are not both georeferenced. Use a mask of the same size."
            )

    @cached_property
    def _shares_grid(self) -> bool:
        return self.raster.grid.coincides_with(self.image.grid)

    def read(self, window: Window) -> Array:
        """(rows, columns): true where a pixel is to be unmixed."""
        if self._shares_grid:
            values = np.concatenate(list(read_strips(self.raster, window, np.array([0]))))[..., 0]
        else:
            values = self._warp(window)
        return (values != 0) & ~np.isnan(values)

    def _warp(self, window: Window) -> Array:
        own, other = self.raster.grid, self.image.grid
        with opened(self.raster.source.path) as dataset:
            band = gdal.Translate("", dataset, format="VRT", bandList=[1])
            # Where only one of the two has a CRS, the other's coordinates are taken to be in it.
            band.SetProjection(own.crs or other.crs)
            target = gdal.GetDriverByName("MEM").Create("", window.columns, window.rows, 1, gdal.GDT_Float64)
            other.crop(window).apply_to(target)
            target.SetProjection(other.crs or own.crs)
            gdal.Warp(target, band, options=["-r", "near", "-et", "0", "-ovr", "NONE"])
            values = np.frombuffer(target.ReadRaster()).reshape(window.rows, window.columns, 1).copy()
        blank_nodata(values, self.raster, np.array([0]))
        return values[..., 0]
