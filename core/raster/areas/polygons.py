"""Reading polygons, and placing them on a grid."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...feedback import Feedback
from ...options import FilePath, Polygons
from ..antimeridian import brought_near, is_torn, mended, period_of, unwrapped
from ..gdal_calls import checked, decoded, files_of_layer, gdal, ogr, osr
from ..grid import Grid, wkt_of
from .coverage import Outline

_EQUAL_AREA = 6933
_STEPS = 32
"""An edge bends in another CRS, so none is moved in one piece that is longer than this share of its polygon."""
_FARTHEST = 1e15
"""No coordinate of a place is larger, but those that stand for none are, and would overflow an area."""


def as_polygons(given: FilePath | Polygons) -> Polygons:
    """A path may end in ``|layername=NAME``, as in QGIS."""
    if isinstance(given, Polygons):
        return given
    path, marker, wanted = os.fspath(given).partition("|layername=")
    name = wanted or Path(path).name
    with checked(lambda cause: InputError(f"Cannot read {path} as polygons: {cause.rstrip('.')}. Check the file.")):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        layers = {one.GetName(): one for one in map(dataset.GetLayer, range(dataset.GetLayerCount()))}
        spatial = [title for title, one in layers.items() if one.GetGeomType() != ogr.wkbNone]
        if (wanted and wanted not in spatial) or (not wanted and len(spatial) != 1):
            remedy = f"Add |layername= and one of {', '.join(spatial)} to its path" if spatial else "Choose polygons"
            raise InputError(f"{path} has {len(spatial)} layers of features. {remedy}.")
        layer = layers[wanted or spatial[0]]
        fields, crs, shapes, rows = tuple(one.GetName() for one in layer.schema), layer.GetSpatialRef(), [], []
        for feature in layer:
            geometry = feature.GetGeometryRef()
            shapes.append(b"" if geometry is None else bytes(geometry.ExportToIsoWkb()))
            rows.append(tuple(map(feature.GetField, range(len(fields)))))
        source = (os.path.abspath(path) if os.path.exists(path) else path) + marker + wanted
        files = files_of_layer(dataset, path, layer.GetName())
        return Polygons(
            name, tuple(shapes), decoded(crs.ExportToWkt()) if crs else "", fields, tuple(rows), files, source
        )


def rectangle(extent: str) -> Polygons:
    """From ``xmin,xmax,ymin,ymax [CRS]``."""
    numbers, _, code = extent.strip().partition("[")
    wrong = InputError(
        f"Cannot read the extent '{extent[:200]}'. Write xmin,xmax,ymin,ymax and then [EPSG:4326] or so."
    )
    try:
        left, right, bottom, top = sides = [float(number) for number in numbers.split(",")]
    except ValueError:
        raise wrong from None
    if not ((np.abs(sides) < _FARTHEST).all() and left != right and bottom != top):
        raise wrong
    with checked(lambda _: wrong):
        crs, code = osr.SpatialReference(), code.removesuffix("]").strip().removeprefix("WKT:")
        # GDAL would take anything else for a file or an address to open.
        if code and (not re.fullmatch(r"\w+:\w+|[A-Z_]+\[.*\]", code, re.S) or crs.SetFromUserInput(code)):
            raise wrong
        shape = _box(*sides)
        return Polygons("the extent", (bytes(shape.ExportToWkb()),), crs.ExportToWkt() if code else "")


def outlines_on(polygons: Polygons, grid: Grid, feedback: Feedback) -> list[Outline]:
    """One for each feature, in the pixels of the ``grid``. That of a feature with no place on it is empty."""
    outlines, pixel = [], grid.pixel_area()
    with _using(polygons) as failures:
        move = None if grid.shares_crs(Grid(1, 1, None, polygons.crs)) else transformation(polygons.crs, grid.crs)
        # Far from its middle a projection folds over, and a country on the other side of the Earth could cover the map.
        near = _surroundings(grid, polygons.crs) if move else None
        true_area = None
        with suppress(RuntimeError):  # a local CRS, or another planet's
            true_area = transformation(polygons.crs, wkt_of(_EQUAL_AREA)) if near else None
        own_period, area_period = period_of(polygons.crs or grid.crs), period_of(wkt_of(_EQUAL_AREA)) if near else 0
        for shape in polygons.shapes:
            feedback.check()
            rings, beyond = [], 0.0
            for part in _sound_parts(ogr.CreateGeometryFromWkb(shape), polygons.name, own_period) if shape else ():
                if near is None or near.Contains(part):
                    rings += _rings([part], move, grid.period, bends=bool(move or grid.control_points))
                    continue
                rings += _rings(_polygons_in(part.Intersection(near)), move, grid.period)
                if true_area and pixel:
                    beyond += _outline(_rings(_polygons_in(part.Difference(near)), true_area, area_period)).area / pixel
            failures.clear()  # those of a polygon that was mended, or lies beyond the CRS
            own = _outline(rings, grid.to_pixels)
            drawn = _outline(_repeated(rings, grid), grid.to_pixels) if grid.period and own.area else own
            outlines.append(replace(drawn, area=own.area + beyond))
        failures.clear()
    return outlines


def geometries_in(features: Polygons, crs: str, feedback: Feedback) -> list[bytes]:
    """Return each feature's geometry in another ``crs``, as WKB. It is empty if it has none, or no place there."""
    found = []
    with _using(features) as failures:
        move = transformation(features.crs, crs) if features.crs and crs and features.crs != crs else None
        for shape in features.shapes:
            feedback.check()
            geometry, wkb = ogr.CreateGeometryFromWkb(shape) if shape else None, b""
            with suppress(RuntimeError):
                if geometry and not geometry.IsEmpty() and not (move and geometry.Transform(move)):
                    wkb = bytes(geometry.ExportToIsoWkb())
            found.append(wkb)
        failures.clear()
    return found


def _rings(
    parts: Iterable[ogr.Geometry], move: osr.CoordinateTransformation | None, period: float, *, bends: bool = True
) -> list[tuple[Array, bool]]:
    """Return each ring, moved to a CRS with that ``period``, and whether it is a hole."""
    rings = []
    for part in parts:
        if bends:
            left, right, bottom, top = part.GetEnvelope()
            part.Segmentize(max(right - left, top - bottom) / _STEPS)
        for number, ring in enumerate(part):
            points = np.array(ring.GetPoints(2))
            rings.append((unwrapped(moved(points, move), period) if move else points, number > 0))
    return rings


def _repeated(rings: list[tuple[Array, bool]], grid: Grid) -> list[tuple[Array, bool]]:
    """Return each ring at every whole period from its place at which it meets the grid. A world map may need two."""
    sides = grid.to_map(np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) * grid.shape[::-1])[:, 0]
    return [
        (points + np.array([turns * grid.period, 0]), is_hole)
        for points, is_hole in rings
        for turns in range(
            max(-2, math.ceil((sides.min() - points[:, 0].max()) / grid.period)),
            min(2, math.floor((sides.max() - points[:, 0].min()) / grid.period)) + 1,
        )
    ]


def _outline(rings: list[tuple[Array, bool]], place: Callable[[Array], Array] = np.asarray) -> Outline:
    placed = all((np.abs(points) < _FARTHEST).all() for points, _ in rings)
    return Outline.of([(place(points), hole) for points, hole in rings] if placed else [])


def _surroundings(grid: Grid, crs: str) -> ogr.Geometry | None:
    """Return a box in that ``crs`` which holds the grid with a wide margin, at each period, if it has a place there."""
    lattice = np.stack(np.meshgrid(np.linspace(0, grid.columns, 21), np.linspace(0, grid.rows, 21)), -1).reshape(-1, 2)
    points = moved(grid.to_map(lattice), transformation(grid.crs, crs))
    if not np.isfinite(points).all():
        return None
    points = brought_near(points, points[len(points) // 2, 0], period := period_of(crs))
    (left, bottom), (right, top) = points.min(0) - np.ptp(points, 0) / 2, points.max(0) + np.ptp(points, 0) / 2
    if not 0 < right - left < period:
        return _box(*map(float, (left - period, right + period, bottom, top)))
    boxes = ogr.Geometry(ogr.wkbMultiPolygon)
    for shift in (-period, 0, period):
        boxes.AddGeometry(_box(*map(float, (left + shift, right + shift, bottom, top))))
    return boxes


def _box(left: float, right: float, bottom: float, top: float) -> ogr.Geometry:
    corners = ((left, bottom), (right, bottom), (right, top), (left, top), (left, bottom))
    return ogr.CreateGeometryFromWkt(f"POLYGON(({','.join(f'{x!r} {y!r}' for x, y in corners)}))")


def crs_doubt(polygons: Polygons, grid: Grid, raster: str) -> str:
    """A warning if only one of the two has a CRS."""
    if bool(polygons.crs) == bool(grid.crs):
        return ""
    return f"{raster if polygons.crs else polygons.name} has no CRS, so the two are taken to share their coordinates."


def spatial_reference(wkt: str) -> osr.SpatialReference:
    """With east before north, as in GIS files."""
    crs = osr.SpatialReference(wkt)
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def transformation(source: str, target: str) -> osr.CoordinateTransformation:
    """Call it where GDAL's errors are checked."""
    move = osr.CreateCoordinateTransformation(spatial_reference(source), spatial_reference(target))
    if move is None:
        raise RuntimeError("there is no transformation between the two CRS")
    return move


def moved(points: Array, move: osr.CoordinateTransformation) -> Array:
    """(n, 2), with infinity for those that have no place."""
    try:
        return np.array(move.TransformPoints(points.tolist()))[:, :2]
    except RuntimeError:
        return np.full(points.shape, np.inf)


def _using(polygons: Polygons) -> AbstractContextManager[list[str]]:
    remedy = "Check its CRS, or run Fix geometries on it"
    return checked(lambda cause: InputError(f"Cannot use {polygons.name}: {cause.rstrip('.')}. {remedy}."))


def _sound_parts(geometry: ogr.Geometry, name: str, period: float) -> list[ogr.Geometry]:
    """Polygons that neither cross themselves nor overlap."""
    if geometry.IsEmpty():
        return []
    if geometry.GetDimension() < 2:
        raise InputError(f"{name} holds points or lines, which have no area. Use polygons; Buffer makes them.")
    geometry = geometry.GetLinearGeometry()
    geometry.FlattenTo2D()
    geometry.CloseRings()
    parts = list(_polygons_in(geometry))
    torn = [part for part in parts if period and _mend(part, period)]
    if not torn and geometry.GetGeometryName() != "GEOMETRYCOLLECTION" and geometry.IsValid():
        return parts
    whole = ogr.Geometry(ogr.wkbMultiPolygon)
    for part in parts:
        for piece in _polygons_in(part.MakeValid()):
            whole.AddGeometry(piece)
    return [] if whole.IsEmpty() else list(_polygons_in(whole.UnionCascaded()))


def _mend(polygon: ogr.Geometry, period: float) -> bool:
    """Put all of a polygon that is torn at the antimeridian on one side of it, and say whether it was."""
    rings = [ring for ring in polygon if not ring.IsEmpty()]
    if not is_torn(np.array(rings[0].GetPoints(2)), period):
        return False
    for ring, points in zip(rings, mended([np.array(ring.GetPoints(2)) for ring in rings], period)):
        for index, point in enumerate(points.tolist()):
            ring.SetPoint_2D(index, *point)
    return True


def _polygons_in(geometry: ogr.Geometry) -> Iterator[ogr.Geometry]:
    if geometry.IsEmpty() or geometry.GetDimension() < 2:
        return
    if geometry.GetGeometryName() in ("POLYGON", "TRIANGLE"):
        yield geometry.Clone()
        return
    for part in geometry:
        yield from _polygons_in(part)
