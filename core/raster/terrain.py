"""How a DEM says that the sun lights each pixel of an image, and which pixels lie in the shadow of the terrain."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Window
from ..errors import InputError
from .areas.averaging import pixels_per_pixel
from .areas.polygons import moved, spatial_reference, transformation
from .description import Raster
from .gdal_calls import checked, gdal, opened
from .grid import Grid, wkt_of

_METRES_A_DEGREE, _FEET = 111_200, ("ft", "foot", "feet", "us survey foot")
_FARTHEST_METRES, _FARTHEST_PIXELS = 4000, 160
"""A ridge is looked for so far towards the sun."""
_GRAZING = 0.03
"""A slope is in its own shadow under this cosine of incidence."""


class Light(NamedTuple):
    """Each is (rows, columns). Where the DEM has no height, the ground is taken as level."""

    incidence: Array
    """The cosine of the angle between the sun and the normal of the ground."""
    upright: Array
    """The cosine of the slope times that of the zenith: the light that trees would have if the ground were level."""
    is_known: Array


@dataclass(frozen=True)
class Terrain:
    """A DEM under one sun, whose angles are in degrees."""

    dem: Raster
    zenith: float
    azimuth: float

    def light(self, grid: Grid, window: Window) -> Light:
        """Return how a window of the ``grid`` is lit, from Horn's slopes."""
        heights = self._heights(grid, window.grown(1))
        down, across = (heights[2:] - heights[:-2]) / 2, (heights[:, 2:] - heights[:, :-2]) / 2
        steps = [
            (across[:-2] + 2 * across[1:-1] + across[2:]) / 4,
            (down[:, :-2] + 2 * down[:, 1:-1] + down[:, 2:]) / 4,
        ]
        east, north = np.einsum("ab,bij->aij", np.linalg.inv(_metres_a_pixel(grid)).T, np.nan_to_num(steps))
        zenith, azimuth, level = math.radians(self.zenith), math.radians(self.azimuth), (1 + east**2 + north**2) ** -0.5
        rise = east * math.sin(azimuth) + north * math.cos(azimuth)
        return Light(
            level * (math.cos(zenith) - math.sin(zenith) * rise),
            level * math.cos(zenith),
            np.isfinite(heights[1:-1, 1:-1]),
        )

    def shadow(self, grid: Grid, window: Window) -> Array:
        """Return a mask of the pixels that face away from the sun, or lie behind higher ground."""
        azimuth = math.radians(self.azimuth)
        towards = np.linalg.solve(_metres_a_pixel(grid), [math.sin(azimuth), math.cos(azimuth)])[::-1]
        metres = 1 / np.abs(towards).max()
        step, rise = towards * metres, metres / max(math.tan(math.radians(self.zenith)), 1e-6)
        count = min(_FARTHEST_PIXELS, math.ceil(_FARTHEST_METRES / metres))
        down, across = np.rint(count * step).astype(int).tolist()
        outer = Window(
            window.top + min(down, 0),
            window.left + min(across, 0),
            window.rows + abs(down),
            window.columns + abs(across),
        )
        heights, hidden = self._heights(grid, outer), self.light(grid, window).incidence < _GRAZING
        own = heights[window.within(outer).slices]
        relief = np.fmax.reduce(heights, None) - np.fmin.reduce(own, None)
        for number in range(2, min(count, int(np.nan_to_num(relief) / rise)) + 1):
            there = window.moved(*np.rint(number * step).astype(int).tolist())
            hidden |= heights[there.within(outer).slices] > own + number * rise
        return hidden

    def _heights(self, grid: Grid, window: Window) -> Array:
        """Return a window, which may pass the grid's edge, in metres. Just beyond the DEM its last slope goes on."""
        dem, sizes = self.dem, pixels_per_pixel(self.dem.grid, grid)
        method = "cubicspline" if sizes > 2 else "average" if sizes < 0.5 else "bilinear"
        with opened(dem.path) as source:
            target = gdal.GetDriverByName("MEM").Create("", window.columns, window.rows, 1, gdal.GDT_Float32)
            grid.crop(window).apply_to(target)
            target.GetRasterBand(1).Fill(np.nan)
            first = gdal.Translate("", source, format="VRT", bandList=[1], outputSRS=dem.grid.crs or grid.crs)
            gdal.Warp(target, first, options=["-r", method, "-et", "0", "-dstnodata", "nan", "-novshiftgrid"])
            unit = 0.3048 if str(source.GetRasterBand(1).GetUnitType()).lower() in _FEET else 1
        heights = np.frombuffer(target.ReadRaster(), np.float32).reshape(window[2:]) * dem.gain[0] * unit
        heights = np.where(np.abs(heights) < 9000, heights, np.nan)  # beyond which it is a fill
        for lines in (heights, heights.T, heights[::-1], heights.T[::-1]):
            np.copyto(lines[:-2], 2 * lines[1:-1] - lines[2:], where=np.isnan(lines[:-2]))
        return heights


def _metres_a_pixel(grid: Grid) -> Array:
    """Return the metres east and north (rows) of a step of one column and of one row (columns), at the middle."""
    points = grid.to_map(np.array([(0, 0), (1, 0), (0, 1)]) + np.array([grid.columns, grid.rows]) / 2)
    with checked(lambda cause: InputError(f"Cannot tell where north is in the image: {cause}. Check its CRS.")):
        if spatial_reference(grid.crs).IsLocal():
            return (points[1:] - points[0]).T
        degrees = moved(points, transformation(grid.crs, wkt_of(4326)))
    steps = (degrees[1:] - degrees[0] + 180) % 360 - 180
    return (steps * _METRES_A_DEGREE * np.array([math.cos(math.radians(degrees[0, 1])), 1])).T
