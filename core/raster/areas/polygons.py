"""Reading polygons, and placing them on a grid."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...feedback import Feedback
from ...options import FilePath, Polygons
from ..gdal_calls import checked, gdal, ogr, osr
from ..grid import Grid
from .coverage import Outline

_STEPS = 32
"""An edge bends in another CRS, so none is moved in one piece that is longer than this share of its polygon."""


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
        files = (path, *(dataset.GetFileList() or ()))
        return Polygons(name, tuple(shapes), crs.ExportToWkt() if crs else "", fields, tuple(rows), files, source)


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
    if not (np.isfinite(sides).all() and left != right and bottom != top):
        raise wrong
    with checked(lambda _: wrong):
        crs, code = osr.SpatialReference(), code.removesuffix("]").strip().removeprefix("WKT:")
        # GDAL would take anything else for a file or an address to open.
        if code and (not re.fullmatch(r"\w+:\w+|[A-Z_]+\[.*\]", code, re.S) or crs.SetFromUserInput(code)):
            raise wrong
        corners = ((left, bottom), (right, bottom), (right, top), (left, top), (left, bottom))
        shape = ogr.CreateGeometryFromWkt(f"POLYGON(({','.join(f'{x!r} {y!r}' for x, y in corners)}))")
        return Polygons("the extent", (bytes(shape.ExportToWkb()),), crs.ExportToWkt() if code else "")


def outlines_on(polygons: Polygons, grid: Grid, feedback: Feedback) -> list[Outline]:
    """One for each feature, in the pixels of the ``grid``. That of a feature with no place on it is empty."""
    outlines = []
    with _using(polygons) as failures:
        move = None if grid.shares_crs(Grid(1, 1, None, polygons.crs)) else transformation(polygons.crs, grid.crs)
        for shape in polygons.shapes:
            feedback.check()
            rings = []
            for part in _sound_parts(ogr.CreateGeometryFromWkb(shape), polygons.name) if shape else ():
                if move or grid.control_points:
                    left, right, bottom, top = part.GetEnvelope()
                    part.Segmentize(max(right - left, top - bottom) / _STEPS)
                for number, ring in enumerate(part):
                    points = np.array(ring.GetPoints(2))
                    rings.append((moved(points, move) if move else points, number > 0))
            failures.clear()  # those of a polygon that was mended, or lies beyond the CRS
            placed = all(np.isfinite(points).all() for points, _ in rings)
            outlines.append(Outline.of([(grid.to_pixels(points), hole) for points, hole in rings] if placed else []))
    return outlines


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


def _sound_parts(geometry: ogr.Geometry, name: str) -> list[ogr.Geometry]:
    """Polygons that neither cross themselves nor overlap."""
    if geometry.IsEmpty():
        return []
    if geometry.GetDimension() < 2:
        raise InputError(f"{name} holds points or lines, which have no area. Use polygons; Buffer makes them.")
    geometry = geometry.GetLinearGeometry()
    geometry.FlattenTo2D()
    geometry.CloseRings()
    parts = list(_polygons_in(geometry))
    if geometry.GetGeometryName() != "GEOMETRYCOLLECTION" and geometry.IsValid():
        return parts
    whole = ogr.Geometry(ogr.wkbMultiPolygon)
    for part in parts:
        for piece in _polygons_in(part.MakeValid()):
            whole.AddGeometry(piece)
    return [] if whole.IsEmpty() else list(_polygons_in(whole.UnionCascaded()))


def _polygons_in(geometry: ogr.Geometry) -> Iterator[ogr.Geometry]:
    if geometry.IsEmpty() or geometry.GetDimension() < 2:
        return
    if geometry.GetGeometryName() in ("POLYGON", "TRIANGLE"):
        yield geometry.Clone()
        return
    for part in geometry:
        yield from _polygons_in(part)
