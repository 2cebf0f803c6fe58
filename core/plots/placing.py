"""From the plots' geometries to the pixels under them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Window, golden_sequence
from ..errors import InputError
from ..feedback import Feedback
from ..raster.areas.polygons import transformation
from ..raster.gdal_calls import checked, ogr
from ..raster.grid import Grid, wkt_of
from ..raster.shapes import box_around, burn, in_pixels
from .records import Footprints, Records
from .table import WGS84

_MOST_PARTS, _FINEST = 2**22, 20
_MOST_PIXELS = 4_000_000
"""Under all the plots together. Large ones are thinned to keep to it."""


class Placed(NamedTuple):
    """What `in_pixels` gives."""

    points: list[Array]
    polygons: list[tuple[bytes, Array]]


def place(records: Records, grid: Grid, feedback: Feedback) -> list[Placed]:
    """If no plot is on the image, it tries the usual slips: swapped coordinates, and degrees under x and y."""
    name = records.table.name
    if records.crs and not grid.crs:
        feedback.warn(f"The image has no CRS, so the plots of {name} are taken to be in its coordinates.")
    readings = [(records.crs, False, ""), (records.crs, True, "have their two coordinates swapped")]
    if grid.crs and not records.crs:
        degrees = "be longitudes and latitudes, and not in the image's CRS"
        readings += [(wkt_of(WGS84), False, degrees), (wkt_of(WGS84), True, f"{degrees}, with latitude first")]
    some = records.geometries[:: 1 + len(records.geometries) // 200]
    counts = [
        sum(_is_on(one, grid) for one in _placed(some, *reading[:2], grid, name, feedback)) for reading in readings
    ]
    crs, swapped, slip = readings[int(np.argmax(counts)) if max(counts) > 5 * counts[0] else 0]
    if slip:
        feedback.warn(f"The plots of {name} seem to {slip}. They were read that way, which puts them on the image.")
    return _placed(records.geometries, crs, swapped, grid, name, feedback)


def _is_on(one: Placed, grid: Grid) -> bool:
    corners = [*(point[None] for point in one.points), *(outline for _, outline in one.polygons)]
    return any((own.max(0) >= 0).all() and (own.min(0) < grid.shape[::-1]).all() for own in corners)


def checking(name: str) -> AbstractContextManager[list[str]]:
    return checked(lambda cause: InputError(f"Cannot place the plots of {name}: {cause.rstrip('.')}. Check their CRS."))


def _placed(
    geometries: Sequence[bytes], crs: str, swapped: bool, grid: Grid, name: str, feedback: Feedback
) -> list[Placed]:
    result = []
    with checking(name):
        move = transformation(crs, grid.crs) if crs and grid.crs and crs != grid.crs else None
    for wkb in geometries:
        feedback.check()
        geometry = None
        with suppress(InputError), checking(name):  # one that has no place in the image's CRS is outside it
            if wkb and (moved := ogr.CreateGeometryFromWkb(wkb).GetLinearGeometry()):
                if swapped:
                    moved.SwapXY()
                if not (move and moved.Transform(move)):
                    geometry = moved
        points, polygons = in_pixels(geometry, grid, name) if geometry else ([], [])
        points = [one for one in points if np.abs(one).max() < 1e9]
        result.append(Placed(points, [one for one in polygons if np.abs(one[1]).max() < 1e9]))
    return result


def footprints(placed: Sequence[Placed], grid: Grid, name: str, feedback: Feedback) -> Footprints:
    """The shares of a plot that is partly outside the image add up to less than 1."""
    parts: list[tuple[Array, ...]] = [(np.empty(0, int), np.empty((0, 2), int), np.empty(0))]
    with checking(name):
        for number, (points, polygons) in enumerate(placed):
            feedback.check()
            pixels, shares = _under(polygons, grid, _MOST_PIXELS // len(placed))
            if not shares.any():
                spots = points or [outline.mean(0) for _, outline in polygons]
                pixels = np.floor(np.reshape(spots, (-1, 2))[:, ::-1]).astype(int)
                shares = np.ones(len(pixels)) / max(len(pixels), 1)
            on = ((pixels >= 0) & (pixels < grid.shape)).all(1)
            parts.append((np.full(on.sum(), number), pixels[on], shares[on]))
    return Footprints(*map(np.concatenate, zip(*parts)))


def _under(polygons: Sequence[tuple[bytes, Array]], grid: Grid, most: int) -> tuple[Array, Array]:
    none = np.empty((0, 2), int), np.empty(0)
    if not polygons:
        return none
    box = box_around(np.vstack([outline for _, outline in polygons]))
    area = box.meet(Window(0, 0, *grid.shape))
    if not (size := area.rows * area.columns):
        return none
    fine, found, shapes = int(np.clip((_MOST_PARTS / size) ** 0.5, 1, _FINEST)), [], [(1, wkb) for wkb, _ in polygons]
    burnt = 0.0
    for strip in area.strips(max(1, _MOST_PARTS // (area.columns * fine**2))):
        cover = burn(shapes, strip, fine).mean((1, 3))
        rows, columns = np.nonzero(cover)
        some = golden_sequence(np.arange(len(rows))) <= most / size
        burnt += cover.sum()
        found.append((np.c_[rows + strip.top, columns + strip.left][some], cover[rows, columns][some]))
    pixels, shares = map(np.concatenate, zip(*found))
    whole = sum(ogr.CreateGeometryFromWkb(wkb).GetArea() for _, wkb in shapes)
    inside = 1.0 if area == box else burnt / max(whole, burnt, 1e-9)
    return pixels, shares * inside / max(shares.sum(), 1e-9)
