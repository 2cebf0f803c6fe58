"""A map's mean over the pixels of another grid."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...arrays import Array, Window
from ...errors import InputError
from ..gdal_calls import checked, gdal
from ..grid import Grid
from ..regrid import warp_into
from .polygons import moved, transformation

_LEAST_KNOWN = 0.75
"""Of a pixel. With less, its mean would stand for other ground than the value that it is compared with."""


def placed(points: Array, own: Grid, other: Grid) -> Array:
    """Columns and rows (n, 2) of the ``own`` grid as those of the ``other``, without any that have no place there."""
    points = own.to_map(points)
    if not own.shares_crs(other):
        with checked(_fault) as failures:
            points = moved(points, transformation(own.crs, other.crs))
            failures.clear()
    return other.locate(points[np.isfinite(points).all(1)])


def pixels_per_pixel(own: Grid, other: Grid) -> float:
    """How many pixels of the ``other`` grid make up one of the ``own``."""
    corners = placed(np.array([(0, 0), (1, 0), (0, 1)]) + np.array([own.columns, own.rows]) / 2, own, other)
    return abs(float(np.linalg.det(corners[1:] - corners[0]))) if len(corners) == 3 else 1.0


def averaged(read: Callable[[Window], Array], own: Grid, grid: Grid, window: Window) -> Array:
    """A ``window`` of the ``grid`` as (bands, rows, columns), from a map on its ``own`` grid that is ``read`` so."""
    if (own := own.beside(grid)).coincides_with(grid):
        return read(window)
    across, down = (np.linspace(part.start, part.stop, 9) for part in reversed(window.slices))
    places = placed(np.stack(np.meshgrid(across, down), -1).reshape(-1, 2), grid, own)
    box = Window(0, 0, 0, 0)
    if len(places):
        (left, top), (right, bottom) = map(math.floor, places.min(0) - 1), map(math.ceil, places.max(0) + 1)
        box = Window(top, left, bottom - top, right - left)
    common = box.meet(Window(0, 0, *own.shape))
    if not common.rows * common.columns:
        return np.full((len(read(Window(0, 0, 1, 1))), window.rows, window.columns), np.nan)

    values = read(common)
    # The last band is 1 where there is a value. Beyond the edge there is none.
    padded, known = np.zeros((len(values) + 1, box.rows, box.columns), np.float32), ~np.isnan(values[0])
    padded[(..., *common.within(box).slices)] = [*np.nan_to_num(values), known]
    with checked(_fault):
        source, target = (
            _blank(one, part, len(padded), own.crs or grid.crs) for one, part in ((own, box), (grid, window))
        )
        source.WriteRaster(0, 0, box.columns, box.rows, padded.tobytes())
        warp_into(target, source, own.crop(box), ["-r", "average"])
        sums = np.frombuffer(target.ReadRaster(), np.float32).reshape(-1, window.rows, window.columns)
    return sums[:-1] / np.where(sums[-1] >= _LEAST_KNOWN, sums[-1], np.nan)


def _blank(grid: Grid, window: Window, bands: int, crs: str) -> gdal.Dataset:
    dataset = gdal.GetDriverByName("MEM").Create("", window.columns, window.rows, bands, gdal.GDT_Float32)
    dataset.SetGeoTransform(grid.crop(window).transform)
    dataset.SetProjection(grid.crs or crs)
    return dataset


def _fault(cause: str) -> InputError:
    return InputError(f"Cannot bring the two maps to one grid: {cause.rstrip('.')}. Check the CRS of each.")
