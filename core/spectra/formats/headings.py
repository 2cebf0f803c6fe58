"""Finding the header of a table of spectra, and what its headings mean."""

from __future__ import annotations

import re
from collections import Counter

from ...bands import UNIT, wavelength_in
from ...errors import InputError
from ...raster.band_names import label_of
from .delimited import ASCII_DIGITS, Row, Table, is_missing, is_number

_WAVELENGTH = (
    r"(?:wave ?(?:length|number)s?|wvl|wl|lambda|λ|(?:band|wavelength)[ _]?cent(?:er|re)s?|cent(?:er|re)[ _]wavelength)"
)
_ANY_UNIT = rf"(?:{UNIT}|[mc]?m|cm\W{{0,2}}-1|1/cm|[aå](?:ngstr[oö]ms?)?)"
WAVELENGTH_HEADING = re.compile(rf"(?:{_WAVELENGTH}(?:[\W_]*(?:in )?(?P<unit>{_ANY_UNIT}))?|\W?{UNIT})\W*", re.I)
BAND_HEADING = re.compile(r"(?:bands?|channel)[\W_]*(?:number|no|nr|index|id)?\W*", re.I)
_PREFIX = r"(?:(?:x|r|wl|wvl|wavelength|refl?|reflectance|nm)[ _]?)?"
_WAVELENGTH_LABEL = re.compile(rf"{_PREFIX}(\d[\d., ]{{0,40}}?(?:e[+-]?\d+)?)[ _]*{UNIT}?", re.I | re.ASCII)
_BAND_LABEL = re.compile(r"(?:band|b|channel)[ _.]*(\d+)", re.I | re.ASCII)

_OWN_AXIS = re.compile(rf"(?:.*[\W_])?(?:{_WAVELENGTH}|{UNIT})(?:[\W_\d].*)?", re.I)

NOT_SPECTRA = re.compile(r"fwhm(\b|_).*|bbl|f?id|index|standard[ _]?deviation", re.I)
SUMMARY = re.compile(
    r"(?:(?:grand|overall) )?(?:totals?|sum|mean|average|avg|median|std|stdev|sd|min|max|minimum|maximum|"
    r"summe|gesamt|mittelwert|moyenne|promedio)\W*",
    re.I,
)
"""What a spreadsheet's user calls a row or a column that is worked out from the others."""
NAME_HEADINGS = (
    *("name", "names", "spectra names", "spectrum", "material", "endmember", "label"),
    *("sample name", "sample_name", "sample"),
)

LAYOUTS = (
    "Start it with a header row: either wavelength,grass,soil above one row per band, "
    "or class,450,550,650 above one row per spectrum."
)


def names_axis(cell: str) -> bool:
    """Whether a heading says that its column holds wavelengths or band numbers."""
    return bool(WAVELENGTH_HEADING.fullmatch(cell) or BAND_HEADING.fullmatch(cell))


def own_axes(titles: list[str]) -> list[int]:
    """The columns of wavelengths, where there are several and each has spectra to its right."""
    axes = [
        column for column, title in enumerate(titles) if _OWN_AXIS.fullmatch(title[:200]) and not wavelength_in(title)
    ]
    apart = all(right - left > 1 for left, right in zip(axes, [*axes[1:], len(titles)]))
    return axes if len(axes) > 1 and apart and axes[0] <= 1 else []


def unit_of(heading: str) -> str:
    """The unit that the heading of a column of wavelengths gives."""
    match = WAVELENGTH_HEADING.fullmatch(heading)
    return heading if "number" in heading.lower() else (match and match["unit"]) or ""


def wavelength_label(cell: str) -> str | None:
    """The number in 450, 450nm, X450 or Band 3 (450 nm)."""
    match = _WAVELENGTH_LABEL.fullmatch(cell.translate(ASCII_DIGITS))
    return match[1] if match else wavelength_in(cell) if _BAND_LABEL.match(cell) else None


def band_label(cell: str) -> str | None:
    """The number in Band 3 or B3."""
    match = _BAND_LABEL.fullmatch(cell)
    return match[1] if match else None


def is_label(cell: str) -> bool:
    """Whether a heading says that its column names or groups spectra."""
    return cell.casefold() in ("class", "id", *NAME_HEADINGS)


def is_nameless(row: Row) -> bool:
    return all(is_number(cell) or is_missing(cell) for cell in row.cells)


def header_and_body(table: Table) -> tuple[Row, list[Row], list[Row]]:
    """The header, the rows of text below it, and those with numbers, all of one width.

    Titles and comments are left out. A table with no header gives its first row as that.
    """
    rows = [row for row in table.rows if not row.is_comment]
    widths = Counter(row.width for row in rows[:300] if row.number_count >= 2)
    if not widths:
        if sum(row.number_count for row in rows) > 1:
            raise InputError(
                f"{table.name} has only one column of numbers, and unmixing needs two endmembers. {LAYOUTS}"
            )
        raise InputError(f"{table.name} holds no table of spectra. {LAYOUTS}")
    usual = max(widths, key=lambda width: (widths[width], width))
    usual = next((row.width for row in rows[:5] if own_axes(row.cells[: row.width]) and row.width in widths), usual)
    start = _first_with_numbers(rows, usual)
    header, body = _header_above(table, rows[:start], rows[start], usual), rows[start:]
    if header is None:
        header, body = body[0], body[1:]
    if not all(is_number(cell) or is_missing(cell) for cell in header.cells[1:]) or is_label(header.cells[0]):
        body = [
            row for row in body if row.first != header.first or row.cells != header.cells
        ]  # tables that were pasted together
    if not body:
        raise InputError(f"{table.name} has no spectra below its header. {LAYOUTS}")

    # With no header, the first row may end in missing values.
    width = (
        max(header.width, min(usual, len(header.cells))) if is_number(header.cells[header.width - 1]) else header.width
    )
    if own_axes(header.cells[:width]):  # the shorter spectra leave rows short
        body = [row.sized(max(width, row.size)) for row in body]
    for row in body:
        if row.width > width or row.size < width:
            raise InputError(
                f"{table.name}, line {row.line} has {row.width} cells and its header, line {header.line}, has {width}. "
                "Give every column a heading and every row a cell for each, and start notes with #."
            )
    for row in table.rows:
        if row.is_comment and row.line > header.line and row.width == width and row.number_count >= width - 1:
            table.feedback.warn(f"{table.name}, line {row.line} starts like a comment, so its numbers are left out.")
    below = [row for row in rows[:start] if row.line > header.line and len(row.cells) >= width]
    notes = [Row(row.line, row.cells[:width]) for row in below]
    return Row(header.line, header.cells[:width]), notes, [row.sized(width) for row in body]


def _first_with_numbers(rows: list[Row], width: int) -> int:
    """The index of the first row that belongs to the table and holds a number. A title may hold some too."""
    below_header = False
    for index, row in enumerate(rows):
        ends_in_gaps = len(row.cells) >= width and (below_header or 2 <= row.number_count >= row.width / 2)
        if row.number_count and (row.width >= width or is_number(row.cells[0]) or ends_in_gaps):
            return index
        below_header |= row.width >= width and is_label(row.cells[0])
    return 0


def _header_above(table: Table, text: list[Row], first: Row, width: int) -> Row | None:
    """The header among the lines of ``text`` above the ``first`` row with numbers; None if that row is the header."""
    wide = [row for row in text if row.width > 1 and 2 * row.width > width]
    if wide:
        # Below a header may come units; above it, a title.
        with_bands = (row for row in wide if sum(bool(label_of(it) or band_label(it)) for it in row.cells[:50]) > 1)
        return next((row for row in wide if any(map(names_axis, row.cells))), next(with_bands, wide[-1]))
    comments = [row for row in table.rows if row.line < first.line and row.is_comment]
    if comments and is_nameless(first):  # numpy.savetxt writes its header as a comment
        cells = [comments[-1].cells[0].lstrip("#/ "), *comments[-1].cells[1:]]
        header = Row(comments[-1].line, cells[1:] if table.separator == " " and not cells[0] else cells)
        return header if header.width == width else None
    return None
