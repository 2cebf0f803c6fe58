"""The one grid on which several images are mapped together."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...arrays import Array, Window
from ...errors import InputError
from ..description import Raster
from ..grid import Grid
from ..metadata import require_size
from .averaging import pixels_per_pixel, placed

_CLEARLY_COARSER, _MOST_EMPTY, _SLACK = 1.2, 50, 0.01
_FEW = 0.1
"""Images with coarser pixels decide the size of the grid's pixels only if they are at least this share of all."""


def strays(rasters: Sequence[Raster]) -> dict[int, str]:
    """Return why some of the ``rasters`` cannot be mapped with the others, by their indices."""
    counts, reasons = Counter(raster.grid for raster in rasters), {}
    first = max(counts, key=lambda grid: (counts[grid], bool(grid.transform)))
    boxes = {grid: footprint(grid, first) for grid in counts if grid.coincides_with(first) or _is_placed(grid, first)}
    near = sorted((grid for grid in boxes if all(boxes[grid][2:])), key=lambda grid: math.hypot(*boxes[grid][:2]))
    while math.prod(_around([boxes[it] for it in near])[2:]) > _MOST_EMPTY * sum(
        math.prod(boxes[it][2:]) for it in near
    ):
        near.pop()
    for number, raster in enumerate(rasters):
        if raster.grid not in boxes:
            reasons[number] = (
                f"{raster.name} and the other images are not all georeferenced, and differ in their grids."
            )
        elif raster.grid not in near:
            reasons[number] = f"{raster.name} lies far from the other images. Check its CRS, or map it on its own."
    return reasons


def common_grid(rasters: Sequence[Raster]) -> Grid:
    """Return a grid that covers all the ``rasters``, and whose pixels are those of the commonest of the coarsest."""
    for reason in strays(rasters).values():
        raise InputError(reason)
    counts = Counter(raster.grid for raster in rasters)
    first = counts.most_common(1)[0][0]
    if all(grid.coincides_with(first) for grid in counts):
        return first
    sizes = {grid: pixels_per_pixel(grid, first) for grid in counts}
    coarse = sorted(sizes[raster.grid] for raster in rasters)[-math.ceil(_FEW * len(rasters))]
    base = next(
        grid for grid, _ in counts.most_common() if 1 / _CLEARLY_COARSER < sizes[grid] / coarse < _CLEARLY_COARSER
    )
    box = _around([footprint(grid, base) for grid in counts])
    require_size("The area of all the images", box.rows, box.columns, 1)
    return base.crop(box)


def _is_placed(own: Grid, other: Grid) -> bool:
    return bool(own.transform and other.transform) and bool(own.crs) == bool(other.crs)


def _around(boxes: Sequence[Window]) -> Window:
    top, left = (min(box[axis] for box in boxes) for axis in (0, 1))
    bottom, right = (max(box.slices[axis].stop for box in boxes) for axis in (0, 1))
    return Window(top, left, bottom - top, right - left)


def footprint(own: Grid, grid: Grid) -> Window:
    """Return the window of the ``grid``, which may pass its edges, that holds all of the ``own`` grid."""
    if own.coincides_with(grid):
        return Window(0, 0, *grid.shape)
    if not len(places := placed(_lattice(own, 9), own, grid)):
        return Window(0, 0, 0, 0)
    left, top = map(math.floor, places.min(0) + _SLACK)
    right, bottom = map(math.ceil, places.max(0) - _SLACK)
    return Window(top, left, bottom - top, right - left)


def has_same_pixels(own: Grid, grid: Grid) -> bool:
    """Say whether the two grids differ only by a whole number of pixels, so that nothing need be resampled."""
    if own.coincides_with(grid):
        return True
    corners, box = _lattice(own, 2), footprint(own, grid)
    places = placed(corners, own, grid)
    return len(places) == len(corners) and bool(np.abs(places - corners - (box.left, box.top)).max() < _SLACK)


def _lattice(grid: Grid, count: int) -> Array:
    across, down = (np.linspace(0, side, count) for side in (grid.columns, grid.rows))
    return np.stack(np.meshgrid(across, down), -1).reshape(-1, 2)
