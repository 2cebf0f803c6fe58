"""A raster cut to a study area. Only that part of its file is ever read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Array, Window
from ...bands import Bands
from ...errors import InputError, NoPixels
from ...feedback import Feedback
from ...options import Polygons, RasterSource
from ..description import Flag, Pixels, Raster
from ..flags import MASKED, Sign
from ..grid import Grid
from ..reader import read_stored
from .coverage import Outlines
from .polygons import crs_doubt, outlines_on, rectangle

_SPILL = 2
"""A study area that passes the edge of an image by no more pixels was probably traced along it."""


@dataclass(frozen=True)
class _Shifted:
    """The pixels of a ``whole`` raster, counted from the corner of a ``window``."""

    whole: Raster
    window: Window

    def read(self, window: Window, bands: Array) -> Array:
        moved = window._replace(top=window.top + self.window.top, left=window.left + self.window.left)
        return read_stored(self.whole, moved, bands)


@dataclass(frozen=True)
class _Touched:
    """1 where a polygon covers any of a pixel."""

    outlines: Outlines

    def read(self, window: Window, bands: Array) -> Array:
        touched = np.zeros((window.rows, window.columns), bool)
        for number, part in self.outlines.meeting(window):
            touched[part.within(window).slices] |= self.outlines.each[number].cover(part) > 0
        return touched[..., None].astype(np.float32)


def study_area(raster: Raster, area: Polygons | None, extent: str) -> tuple[Raster, Window]:
    """The whole ``raster``, with a flag that hides what is outside the ``area``; and the window that holds the rest."""
    window = Window(0, 0, *raster.grid.shape)
    if extent.strip():
        window = _span(rectangle(extent), raster, window)[1]
    if area is None:
        return raster, window
    outlines, window = _span(area, raster, window)
    if doubt := crs_doubt(area, raster.grid, raster.name):
        raster = raster.warning(doubt)
    whole = Window(0, 0, *raster.grid.shape).grown(_SPILL)
    raster = replace(raster, lacks_area=any(one.area and one.box.meet(whole) != one.box for one in outlines.each))
    inside = in_memory(area.name, raster.grid, Bands(1), _Touched(outlines))
    raster = raster.noting(f"Only the pixels that {area.name} covers or touches are used.")
    return replace(raster, flags=(Flag.of(inside, (Sign(MASKED, codes=(0,)),)), *raster.flags)), window


def _span(polygons: Polygons, raster: Raster, window: Window) -> tuple[Outlines, Window]:
    if not any(polygons.shapes):
        raise InputError(f"{polygons.name} has no polygon. Draw or select one, or leave the study area empty.")
    outlines = Outlines(outlines_on(polygons, raster.grid, Feedback()))
    if (span := outlines.span(window)) is None:
        within = "" if window[2:] == raster.grid.shape else " within the extent"
        raise NoPixels(
            f"No pixel of {raster.name}{within} lies in {polygons.name}. Check that the two overlap on the map, and "
            "that each has the right CRS."
        )
    return outlines, span


def in_memory(name: str, grid: Grid, bands: Bands, pixels: Pixels | None) -> Raster:
    """A raster that has no file."""
    return Raster.blank(RasterSource(name), name, grid, bands, block_shape=(256, 256), pixels=pixels)


def cropped(raster: Raster, window: Window, image: Grid) -> Raster:
    """The ``window`` of a raster that has the pixels of the ``image``. Any other is found by its place, and stays."""
    if window[2:] == image.shape or not raster.grid.coincides_with(image):
        return raster
    # No-data is left to the part, whose scale may yet change.
    whole = replace(raster, source=replace(raster.source, nodata_ranges=()), nodata=np.nan * raster.nodata, flags=())
    flags = tuple(flag._replace(raster=cropped(flag.raster, window, image)) for flag in raster.flags)
    own: dict[str, Any] = {"pixels": _Shifted(whole, window), "layout": None, "layers": None, "is_plain_tiff": False}
    return replace(raster, grid=_part(image, window), flags=flags, **own)


def _part(grid: Grid, window: Window) -> Grid:
    """An image with no georeference gets the place at which QGIS draws that part of it."""
    if not grid.control_points:
        return replace(grid, transform=grid.transform or (0, 1, 0, 0, 0, -1)).crop(window)
    points = tuple((*point[:3], point[3] - window.left, point[4] - window.top) for point in grid.control_points)
    return replace(grid, rows=window.rows, columns=window.columns, control_points=points)
