"""Plots in a CSV or a workbook, with a column for each coordinate or one of WKT."""

from __future__ import annotations

import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..raster.gdal_calls import checked, ogr
from ..raster.grid import wkt_of
from ..spectra.formats import workbook
from ..spectra.formats.delimited import Row, Table, is_number, split_table
from ..spectra.formats.source import Source
from .records import Records

ENDINGS = (".csv", ".txt", ".tsv", ".tab", ".dat", ".xlsx", ".xls", ".ods")
WGS84 = 4326

_MOST_ABOVE = 200
_EXTRA = r"(?:point|utm|map|gps|decimal|coord|coordinate|wgs|84|wgs84|dd|deg|degrees|m|metres|meters)"
_AXES = (("x|easting|east", "y|northing|north"), ("lon|long|lng|longitude", "lat|latitude"))
_WKT = re.compile(r"(?:SRID=(\d{4,6});)?((?:MULTI)?(?:POINT|POLYGON)\s*(?:ZM?|M)?\s*\(.*\))", re.I | re.S)
_NO_POSITION = {"size", "width", "length", "offset", "error", "sd", "std", "res", "resolution", "cover", "facing"}
_DATUMS = {"nad27": 4267, "agd66": 4202, "agd84": 4203, "ed50": 4230, "osgb36": 4277}
"""Degrees on these lie many metres from those of WGS 84. On newer datums they lie within two."""


def read_table(path: Path, feedback: Feedback) -> Records:
    source = Source(path, feedback)
    if workbook.recognises(source):
        tables = [Table(path.name, rows, "\t", feedback) for rows in workbook.sheets_of(source).values()]
    else:
        tables = _split(source)
    found = [(table, start) for table in tables if (start := _header_of(table)) is not None]
    if not found:
        raise InputError(
            f"{path.name} has no header with the plots' positions. Head two columns x and y, for the image's CRS, or "
            "lon and lat, or give a column of WKT. Then give each class a column under its name."
        )
    if len(found) > 1:
        feedback.warn(f"{path.name} has plots on {len(found)} sheets. Only the first is read.")
    table, start = found[0]
    header = table.rows[start]
    table = replace(table, rows=_body(table, header, table.rows[start + 1 :]))
    planar, degrees = (_columns(header, axes) for axes in _AXES)
    shapes = _wkt_column(table.rows)
    if shapes is not None and not (degrees or planar):
        geometries, crs = _shapes(table, shapes)
    else:  # degrees mean the same whatever the image's CRS is
        points = table.numbers(table.rows, degrees or planar)
        geometries = [struct.pack("<BIdd", 1, 1, *point) if np.isfinite(point).all() else b"" for point in points]
        said = "".join(_words(" ".join(header.cells[index] for index in degrees)))
        crs = wkt_of(next((code for name, code in _DATUMS.items() if name in said), WGS84)) if degrees else ""
    titles = ["" if index in (*planar, *degrees, shapes) else title for index, title in enumerate(header.cells)]
    return Records(table, titles, geometries, crs, str(path), (str(path),), "line")


def _wkt_column(rows: Sequence[Row]) -> int | None:
    return next((n for row in rows[:5] for n, cell in enumerate(row.cells) if _WKT.fullmatch(cell)), None)


def _shapes(table: Table, column: int) -> tuple[list[bytes], str]:
    """Return each row's geometry as WKB, and the CRS that the first of them names, if any does."""
    geometries, crs = [], ""
    for row in table.rows:
        cell, found = row.cells[column], _WKT.fullmatch(row.cells[column])
        fault = InputError(
            f"{table.name}, line {row.line}: '{cell[:40]}' is not a point or polygon in WKT. Correct it."
        )
        with checked(lambda _, fault=fault: fault):  # type: ignore[misc]
            shape = found and ogr.CreateGeometryFromWkt(found[2])
            if cell and not shape and not cell.upper().endswith("EMPTY"):
                raise fault
            crs = crs or (wkt_of(int(found[1])) if found and found[1] else "")
        geometries.append(bytes(shape.ExportToIsoWkb()) if shape else b"")
    return geometries, crs


def _split(source: Source) -> list[Table]:
    """At the first separator that sets the coordinates' headings apart."""
    start = "\n".join(source.text.split("\n", _MOST_ABOVE)[:_MOST_ABOVE])
    for separator in "\t;,| ":
        with suppress(InputError):  # a wrong one can make a cell of a whole file
            if _header_of(split_table(source.name, start, source.feedback, separator)) is not None:
                break
    else:
        return []
    return [split_table(source.name, source.text, source.feedback, separator)]


def _columns(row: Row, axes: tuple[str, str]) -> list[int]:
    """Return the first that is headed by each of the ``axes``, or none unless there are both.

    Failing plain headings, two will do that differ only in the axis, such as ref_x and ref_y.
    """
    words = [_words(cell) for cell in row.cells]
    matches = (
        [n for n, own in enumerate(words) if re.fullmatch(f"{_EXTRA}*(?:{axis}){_EXTRA}*", "".join(own))]
        for axis in axes
    )
    if len(firsts := [some[0] for some in matches if some]) == 2:
        return firsts
    rests = [
        {rest: n for n, own in reversed([*enumerate(words)]) if (rest := _without(axis, own)) and len(own) < 5}
        for axis in axes
    ]
    pairs = ([column, rests[1][rest]] for rest, column in rests[0].items() if rest in rests[1])
    return min(pairs, default=[])


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def _without(axis: str, words: list[str]) -> tuple[str, ...]:
    """Return the other words of a heading that names the ``axis``, unless they show that it is no position."""
    rest = tuple(word for word in words if not re.fullmatch(axis, word))
    return rest * (len(rest) < len(words) and not _NO_POSITION.intersection(rest))


def _header_of(table: Table) -> int | None:
    rows = table.rows[:_MOST_ABOVE]
    named = (n for n, row in enumerate(rows) if any(_columns(row, axes) for axes in _AXES))
    above_shapes = (n - 1 for n, row in enumerate(rows) if n and row.width > 1 and _wkt_column([row]) is not None)
    return next(chain(named, above_shapes), None)


def _body(table: Table, header: Row, rows: list[Row]) -> list[Row]:
    """All as wide as the header. Notes, units and repeated headers hold no number, and are passed over."""
    rows = [row for row in rows if any(is_number(cell) or _WKT.fullmatch(cell) for cell in row.cells)]
    rows = [row for row in rows if not (row.is_comment and row.width < header.width)]
    for row in rows:
        if row.width > len(header.cells):
            raise InputError(
                f"{table.name}, line {row.line} has {row.width} values under {header.width} headings. Give every "
                "column a heading, and save decimal commas in a file that is separated by semicolons."
            )
    if not rows:
        raise InputError(f"{table.name} has no plot below its header. Give each plot a row.")
    return [Row(row.line, row.cells + [""] * (len(header.cells) - len(row.cells))) for row in rows]
