"""Finding the header of a table of spectra, and what its headings mean."""

from __future__ import annotations

import re
from collections import Counter

from ..errors import InputError
from ..feedback import Feedback
from .delimited import Row, Table, is_missing, is_number

_UNIT = r"(?:nm|[µμu]m|microns?|(?:nano|micro)met(?:er|re)s?)"
WAVELENGTH_HEADING = re.compile(rf"(?:(?:wave ?lengths?|wvl|wl|lambda|λ)(?:[\W_]*{_UNIT})?|\W?{_UNIT})\W*", re.I)
BAND_HEADING = re.compile(r"(?:bands?|channel)[\W_]*(?:number|no|nr|index|id)?\W*", re.I)
WAVELENGTH_LABEL = re.compile(rf"(?:x|wl_?)?(\d[\d., ]*?(?:e[+-]?\d+)?)[ _]*{_UNIT}?", re.I)
BAND_LABEL = re.compile(r"(?:band|b)[ _]*(\d+)", re.I)

LAYOUTS = (
    "Start it with a header row: either wavelength,grass,soil above one row per band, "
    "or class,450,550,650 above one row per spectrum."
)


def names_axis(cell: str) -> bool:
    """Whether a heading says that its column holds wavelengths or band numbers."""
    return bool(WAVELENGTH_HEADING.fullmatch(cell) or BAND_HEADING.fullmatch(cell))


def is_nameless(row: Row) -> bool:
    return all(is_number(cell) or is_missing(cell) for cell in row.cells)


def header_and_body(table: Table, feedback: Feedback) -> tuple[Row, list[Row]]:
    """The header and the rows below it, all of one width. Titles, units and comments are left out."""
    rows = [row for row in table.rows if not row.is_comment]
    widths = Counter(row.width for row in rows[:300] if row.number_count >= 2)
    if not widths:
        if sum(row.number_count for row in rows) > 1:
            raise InputError(
                f"{table.name} has only one column of numbers, and unmixing needs two endmembers. {LAYOUTS}"
            )
        raise InputError(f"{table.name} holds no table of spectra. {LAYOUTS}")
    usual = max(widths, key=lambda width: (widths[width], width))
    start = next(
        index for index, row in enumerate(rows) if row.number_count and (row.width >= usual or is_number(row.cells[0]))
    )
    header, body = _header_above(table, rows[:start], rows[start], usual), rows[start:]
    if header is None:
        header, body = body[0], body[1:]
    body = [row for row in body if row.cells != header.cells]
    if not body:
        raise InputError(f"{table.name} has no spectra below its header. {LAYOUTS}")

    width = header.width
    for row in body:
        if row.width > width or len(row.cells) < width:
            raise InputError(
                f"{table.name}, line {row.line} has {row.width} cells and its header, line {header.line}, has {width}. "
                "Give every column a heading and every row a cell for each, and start notes with #."
            )
    for row in table.rows:
        if row.is_comment and row.line > header.line and row.width == width and row.number_count >= width - 1:
            feedback.warn(f"{table.name}, line {row.line} starts like a comment, so its numbers are left out.")
    return Row(header.line, header.cells[:width]), [Row(row.line, row.cells[:width]) for row in body]


def _header_above(table: Table, text: list[Row], first: Row, width: int) -> Row | None:
    """The header among the lines of ``text`` above the ``first`` row with numbers; None if that row is the header."""
    wide = [row for row in text if row.width > 1 and 2 * row.width > width]
    if wide:
        # Below a header may come units; above it, a title.
        return next((row for row in wide if any(map(names_axis, row.cells))), wide[-1])
    comments = [row for row in table.rows if row.line < first.line and row.is_comment]
    if comments and is_nameless(first):  # numpy.savetxt writes its header as a comment
        cells = [comments[-1].cells[0].lstrip("#/ "), *comments[-1].cells[1:]]
        header = Row(comments[-1].line, cells[1:] if table.separator == " " and not cells[0] else cells)
        return header if header.width == width else None
    return None
