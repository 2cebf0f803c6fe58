"""Plots in a file of points or polygons, read through GDAL."""

from __future__ import annotations

from pathlib import PurePath

from .. import limits
from ..errors import InputError
from ..feedback import Feedback
from ..raster.gdal_calls import checked, decoded, files_of, gdal, ogr
from ..spectra.formats.delimited import Row, Table
from .records import MOST_PLOTS, Records


def read_layer(source: str, feedback: Feedback) -> Records | None:
    """None if it is a raster. As in QGIS, ``|layername=`` and ``|subset=`` may follow the path."""
    path, *rest = source.split("|")
    options, name = dict(part.partition("=")[::2] for part in rest), PurePath(path).name

    def unreadable(cause: str) -> InputError:
        return InputError(
            f"Cannot read the plots in {path}: {cause.rstrip('.')}. Give a layer of points or polygons, a CSV or a "
            "workbook."
        )

    with checked(unreadable):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR)
        if dataset is None:
            raise unreadable("it cannot be opened")
        layers = [dataset.GetLayer(index) for index in range(dataset.GetLayerCount())]
        layers = [layer for layer in layers if layer.GetGeomType() != ogr.wkbNone]
        if not layers and dataset.RasterCount:
            return None
        layers = [layer for layer in layers if options.get("layername") in (None, layer.GetName())]
        if not layers:
            raise unreadable("it has no such layer of points or polygons")
        if len(layers) > 1:
            raise InputError(
                f"{name} has {len(layers)} layers. Choose one as a layer in QGIS, or add its name to the path, as in "
                f"{name}|layername={layers[0].GetName()}"
            )
        (layer,), rows, geometries = layers, list[Row](), []
        layer.SetAttributeFilter(options.get("subset"))
        fields = [layer.GetLayerDefn().GetFieldDefn(index) for index in range(layer.GetLayerDefn().GetFieldCount())]
        for feature in layer:
            feedback.check()
            limits.require_within(name, len(rows), MOST_PLOTS, "or more features", "Keep those on the image")
            rows.append(
                Row(feature.GetFID(), [" ".join(feature.GetFieldAsString(n).split()) for n in range(len(fields))])
            )
            geometry = feature.GetGeometryRef()
            geometries.append(b"" if geometry is None else bytes(geometry.ExportToIsoWkb()))
        crs = layer.GetSpatialRef()
        return Records(
            Table(name, rows, "\t", feedback),
            [field.GetName() for field in fields],
            geometries,
            "" if crs is None else decoded(crs.ExportToWkt(["FORMAT=WKT2_2018"])),
            source,
            files_of(dataset) or (path,),
        )
