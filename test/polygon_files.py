"""Polygons for the tests, drawn in columns and rows."""

import numpy as np
from osgeo import ogr, osr

from support import TRANSFORM, wkt


def _crs(epsg):
    crs = osr.SpatialReference(wkt(epsg))
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def on_the_ground(text, epsg=32633, transform=TRANSFORM, own=32633):
    shape = ogr.CreateGeometryFromWkt(text)
    for part in list(shape) or [shape]:
        for index, (column, row) in enumerate(part.GetPoints()):
            part.SetPoint_2D(index, transform[0] + column * transform[1], transform[3] + row * transform[5])
    shape.Transform(osr.CoordinateTransformation(_crs(own), _crs(epsg)))
    return shape


def write_polygons(path, shapes, epsg=32633, transform=TRANSFORM, own=32633):
    """``shapes`` is WKT by name."""
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = dataset.CreateLayer(
        path.stem, _crs(epsg), ogr.CreateGeometryFromWkt(min(shapes.values())).GetGeometryType()
    )
    layer.CreateField(ogr.FieldDefn("name", ogr.OFTString))
    for name, text in shapes.items():
        feature = ogr.Feature(layer.GetLayerDefn())
        feature["name"] = name
        feature.SetGeometry(on_the_ground(text, epsg, transform, own))
        layer.CreateFeature(feature)
    return path


def covered(shape, size):
    """The share of each pixel in the ``shape``, by GEOS."""
    shares = np.zeros(size)
    for y, x in np.ndindex(size):
        pixel = ogr.CreateGeometryFromWkt(f"POLYGON(({x} {y},{x + 1} {y},{x + 1} {y + 1},{x} {y + 1},{x} {y}))")
        common = shape.Intersection(pixel)
        shares[y, x] = common.GetArea() if common.GetDimension() == 2 else 0
    return shares
