"""Plots in a CSV or a workbook, with a column for each coordinate."""

from __future__ import annotations

import re
import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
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
            "lon and lat, and give each class a column under its name."
        )
    if len(found) > 1:
        feedback.warn(f"{path.name} has plots on {len(found)} sheets. Only the first is read.")
    table, start = found[0]
    header = table.rows[start]
    table = replace(table, rows=_body(table, header, table.rows[start + 1 :]))
    planar, degrees = (_columns(header, axes) for axes in _AXES)
    # Degrees mean the same whatever the image's CRS is.
    points = table.numbers(table.rows, degrees or planar)
    geometries = [struct.pack("<BIdd", 1, 1, *point) if np.isfinite(point).all() else b"" for point in points]
    titles = ["" if index in (*planar, *degrees) else title for index, title in enumerate(header.cells)]
    return Records(table, titles, geometries, wkt_of(WGS84) if degrees else "", str(path), (str(path),), "line")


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
    """The first that is headed by each of the ``axes``; or none, unless there are both."""
    words = [re.sub(r"[\W_]+", "", cell.casefold()) for cell in row.cells]
    matches = (
        [n for n, word in enumerate(words) if re.fullmatch(f"{_EXTRA}*(?:{axis}){_EXTRA}*", word)] for axis in axes
    )
    firsts = [some[0] for some in matches if some]
    return firsts if len(firsts) == 2 else []


def _header_of(table: Table) -> int | None:
    return next(
        (n for n, row in enumerate(table.rows[:_MOST_ABOVE]) if any(_columns(row, axes) for axes in _AXES)), None
    )


def _body(table: Table, header: Row, rows: list[Row]) -> list[Row]:
    """All as wide as the header. Notes, units and repeated headers hold no number, and are passed over."""
    rows = [row for row in rows if any(is_number(cell) for cell in row.cells)]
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
