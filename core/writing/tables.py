"""Writing a table, with or without a point or a polygon for each row."""

from __future__ import annotations

import csv
import io
import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..feedback import Feedback
from ..options import FilePath
from ..raster.gdal_calls import ogr
from ..spectra.formats.source import escape
from .locations import new_layer, vector_ending, write_layer
from .staging import write_text

_SHAPEFILE_BYTES = 10


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers or None."""

    name: str
    fields: Sequence[str]
    rows: Sequence[Sequence[object]]
    shapes: Sequence[bytes] = ()
    """As WKB."""
    crs: str = ""
    points: Sequence[Sequence[float]] = ()
    """Each row's x and y, in place of the shapes."""


def distinct_fields(names: Sequence[str], taken: Sequence[str] = ()) -> list[str]:
    """Databases ignore the case of a field's name, so one that is there already gets a number."""
    seen, result = {name.casefold() for name in taken}, []
    for name in names:
        own = next(it for n in range(1, len(seen) + 2) if (it := name + f"_{n}" * (n > 1)).casefold() not in seen)
        seen.add(own.casefold())
        result.append(own)
    return result


def write_table(draft: Path, target: FilePath, table: Table, feedback: Feedback) -> None:
    """In the format that the name of the ``target`` promises. A CSV has columns for points, and no polygons."""
    if (ending := vector_ending(target)) == "csv" and table.points:
        placed = [[*row, *point] for row, point in zip(table.rows, table.points)]
        table = replace(table, fields=[*table.fields, "x", "y"], rows=placed)
    rows = [[None if isinstance(it, float) and math.isnan(it) else it for it in row] for row in table.rows]
    if ending == "csv":
        text = io.StringIO()
        cells = ([escape(it) if isinstance(it, str) else it for it in row] for row in (table.fields, *rows))
        csv.writer(text, lineterminator="\n").writerows(cells)
        # Without the mark, Excel would garble what is not ASCII.
        write_text(draft, target, "\ufeff" * (not text.getvalue().isascii()) + text.getvalue())
        return
    if ending == "shp" and any(len(name.encode()) > _SHAPEFILE_BYTES for name in table.fields):
        feedback.warn(f"A shapefile cuts the names of fields to 10 letters. For whole names, end {target} with .gpkg.")
    write_layer(draft, target, lambda path: _create(path, target, table, rows))


def _create(path: str, target: FilePath, table: Table, rows: Sequence[Sequence[object]]) -> None:
    ending, (key, column) = vector_ending(target), distinct_fields(["fid", "geom"], table.fields)
    options = [f"FID={key}", f"GEOMETRY_NAME={column}"] if ending == "gpkg" else []
    kind = ogr.wkbPoint if table.points else ogr.wkbMultiPolygon if table.shapes or ending == "shp" else ogr.wkbNone
    _dataset, layer = new_layer(path, target, table.name, table.crs, kind, options)
    types = [_type_of([row[index] for row in rows]) for index in range(len(table.fields))]
    for name, own in zip(table.fields, types):
        layer.CreateField(ogr.FieldDefn(name, own))
    layer.StartTransaction()
    for number, row in enumerate(rows):
        feature = ogr.Feature(layer.GetLayerDefn())
        for index, value in enumerate(row):
            if value is None:
                feature.SetFieldNull(index)  # or GeoJSON would lose a field that is empty in every row
            else:
                feature.SetField(index, str(value) if types[index] == ogr.OFTString else value)
        if table.shapes and table.shapes[number]:
            shape = ogr.CreateGeometryFromWkb(table.shapes[number]).GetLinearGeometry()
            shape.FlattenTo2D()
            feature.SetGeometry(ogr.ForceToMultiPolygon(shape))
        elif table.points:
            feature.SetGeometry(ogr.CreateGeometryFromWkb(struct.pack("<BIdd", 1, 1, *table.points[number])))
        layer.CreateFeature(feature)
    layer.CommitTransaction()


def _type_of(values: Sequence[object]) -> int:
    kinds = {type(value) for value in values if value is not None}
    return int(ogr.OFTString if kinds - {int, float} else ogr.OFTInteger64 if kinds == {int} else ogr.OFTReal)
