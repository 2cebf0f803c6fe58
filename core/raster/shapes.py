"""The pixels of an image that lie under points and polygons."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Window
from ..errors import InputError
from .antimeridian import mended, shift_towards
from .gdal_calls import checked, gdal, ogr
from .grid import Grid

NOBODY, DISPUTED = -1, -2
_FINE = 5
"""A pixel's cover is counted on so many parts a side. It is odd, so that one of them is its centre."""


class Shape(NamedTuple):
    """A feature of a class, in the image's CRS."""

    label: str
    wkb: bytes


class Shapes:
    """Features in pixel coordinates. One that is smaller than a pixel counts as a point inside it."""

    def __init__(self, shapes: Iterable[Shape], grid: Grid, source: str) -> None:
        self.source, self._grid, self._numbers = source, grid, dict[str, int]()
        self._polygons: list[bytes] = []
        self._boxes: list[tuple[float, ...]] = []
        self._points: list[tuple[float, ...]] = []
        for shape in shapes:
            with checked(self._fault):
                number = self._numbers.setdefault(shape.label, len(self._numbers))
                self._add(number, ogr.CreateGeometryFromWkb(shape.wkb).GetLinearGeometry())
        self.classes = tuple(self._numbers)
        self.boxes, self.points = np.reshape(self._boxes, (-1, 5)), np.reshape(self._points, (-1, 4))
        """Class, left, top, right and bottom of each polygon; class, column, row and cover of each point."""

    def _fault(self, cause: str) -> InputError:
        return InputError(f"Cannot use a feature of {self.source}: {cause.rstrip('.')}. Run Fix geometries on it.")

    def _add(self, number: int, geometry: ogr.Geometry) -> None:
        points, made = in_pixels(geometry, self._grid, self.source)
        self._points += [(number, *point, 1) for point in points]
        # A polygon that crosses itself can have an area of 0, but its hull cannot.
        areas = [ogr.CreateGeometryFromWkb(wkb).ConvexHull().GetArea() for wkb, _ in made]
        small = sum(areas) < 0.99
        for (wkb, outline), area in zip(made, areas):
            if small:
                self._points.append((number, *(outline.min(0) + outline.max(0)) / 2, area))
            else:
                self._polygons.append(wkb)
                self._boxes.append((number, *outline.min(0), *outline.max(0)))

    def under(self, window: Window) -> tuple[Array, Array]:
        """For each pixel, the class that has its centre or a point in it, and the share of it that the class covers."""
        owners, cover = np.full(window[2:], NOBODY), np.zeros(window[2:])
        corner, size = np.array([window.left, window.top]), np.array([window.columns, window.rows])
        near = ((self.boxes[:, 1:3] < corner + size) & (self.boxes[:, 3:] > corner)).all(1)
        points = self.points[((self.points[:, 1:3] >= corner) & (self.points[:, 1:3] < corner + size)).all(1)]
        for number in np.unique([*self.boxes[near, 0], *points[:, 0]]):
            inside, share = self._burn(np.flatnonzero(near & (self.boxes[:, 0] == number)), window)
            own = points[points[:, 0] == number]
            columns, rows = (np.floor(own[:, 1:3]) - corner).astype(int).T
            inside[rows, columns] = True
            np.maximum.at(share, (rows, columns), own[:, 3])
            owners[inside], cover[inside] = np.where(owners[inside] == NOBODY, number, DISPUTED), share[inside]
        return owners, cover

    def _burn(self, polygons: Array, window: Window) -> tuple[Array, Array]:
        inside, share = np.zeros(window[2:], bool), np.zeros(window[2:])
        if not len(polygons):
            return inside, share
        area = window.meet(box_around(self.boxes[polygons, 1:].reshape(-1, 2)))
        with checked(self._fault):
            fine = burn([(1, self._polygons[index]) for index in polygons], area, _FINE)
        place = area.within(window).slices
        inside[place], share[place] = fine[:, _FINE // 2, :, _FINE // 2], fine.mean((1, 3))
        return inside, share


def in_pixels(geometry: ogr.Geometry, grid: Grid, source: str) -> tuple[list[Array], list[tuple[bytes, Array]]]:
    """Each of its points as (column, row), and each of its polygons as WKB with its outline, in pixel coordinates."""
    points, polygons = [], []
    for part in _parts(geometry):
        if part.GetDimension() == 1:
            raise InputError(f"{source} holds lines. Use points or polygons; Buffer makes polygons of lines.")
        if part.GetDimension() == 0:
            points.append(grid.locate(np.array(part.GetPoints(2)))[0])
        else:
            rings = mended([np.array(ring.GetPoints(2)) for ring in part if ring.GetPoints()], grid.period)
            shift = shift_towards(rings[0][0, 0], grid.middle, grid.period) if grid.period else 0
            polygons.append([grid.to_pixels(ring + np.array([shift, 0])) for ring in rings])
    return points, [(_polygon(rings), rings[0]) for rings in polygons if np.isfinite(rings[0]).all()]


def burn(polygons: Iterable[tuple[int, bytes]], area: Window, fine: int) -> Array:
    """(rows, fine, columns, fine): the number of the last of the ``polygons`` over each part of a pixel, or 0."""
    canvas = gdal.GetDriverByName("MEM").Create("", fine * area.columns, fine * area.rows)
    canvas.SetGeoTransform((area.left, 1 / fine, 0, area.top, 0, 1 / fine))
    # GDAL 3.11 merged its two drivers for memory.
    store = gdal.GetDriverByName("MEM" if int(gdal.VersionInfo()) >= 3110000 else "Memory").Create("", 0, 0, 0)
    layer = store.CreateLayer("shapes")
    layer.CreateField(ogr.FieldDefn("number", ogr.OFTInteger))
    for number, wkb in polygons:
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetField(0, number)
        feature.SetGeometry(ogr.CreateGeometryFromWkb(wkb))
        layer.CreateFeature(feature)
    gdal.RasterizeLayer(canvas, [1], layer, options=["ATTRIBUTE=number"])
    return np.frombuffer(canvas.ReadRaster(), np.uint8).reshape(area.rows, fine, area.columns, fine)


def box_around(outline: Array) -> Window:
    """The pixels that some points (column, row) reach."""
    (left, top), (right, bottom) = np.floor(outline.min(0)).tolist(), np.ceil(outline.max(0)).tolist()
    return Window(int(top), int(left), max(1, int(bottom - top)), max(1, int(right - left)))


def _parts(geometry: ogr.Geometry) -> Iterator[ogr.Geometry]:
    if geometry.IsEmpty():
        return
    if geometry.GetGeometryName() in ("POLYGON", "TRIANGLE") or not geometry.GetGeometryCount():
        yield geometry
        return
    for part in geometry:
        yield from _parts(part)


def _polygon(rings: list[Array]) -> bytes:
    body = (struct.pack("<I", len(ring)) + ring.astype("<f8").tobytes() for ring in rings)
    return struct.pack("<BII", 1, ogr.wkbPolygon, len(rings)) + b"".join(body)
