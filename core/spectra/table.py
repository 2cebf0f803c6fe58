"""The endmember CSV, in both layouts: one column per spectrum, or one row per spectrum."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath
from ..wavelengths import are_band_numbers, as_nanometres
from .delimited import Row, Table, is_missing, is_number, read_table
from .library import Library, listed

_UNIT = r"(?:nm|[µμu]m|microns?|(?:nano|micro)met(?:er|re)s?)"
_WAVELENGTH_HEADING = re.compile(rf"(?:(?:wave ?lengths?|wvl|wl|lambda|λ)(?:[\W_]*{_UNIT})?|\W?{_UNIT})\W*", re.I)
_BAND_HEADING = re.compile(r"(?:bands?|channel)[\W_]*(?:number|no|nr|index|id)?\W*", re.I)
_WAVELENGTH_LABEL = re.compile(rf"(?:x|wl_?)?(\d+(?:[.,]\d+)?)[ _]*{_UNIT}?", re.I)
_BAND_LABEL = re.compile(r"(?:band|b)[ _]*(\d+)", re.I)
_CLASS_HEADINGS = ("class",)
_NAME_HEADINGS = ("name", "names", "spectra names", "spectrum", "material", "endmember", "label")
_NOT_SPECTRA = ("fwhm", "bbl", "id", "fid", "index")
# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@#]")

_LAYOUTS = (
    "Start it with a header row: either wavelength,grass,soil above one row per band, "
    "or class,450,550,650 above one row per spectrum."
)


def read_library(path: FilePath, class_field: str, feedback: Feedback) -> Library:
    """Read an endmember CSV. ``class_field`` is the column that groups spectra, or empty for the default."""
    table = read_table(Path(path), feedback)
    header, body = _header_and_body(table)
    is_axis = [_WAVELENGTH_HEADING.fullmatch(cell) or _BAND_HEADING.fullmatch(cell) for cell in header.cells]
    numeric = [_mostly_numbers(body, column) for column in range(len(header.cells))]
    labelled = _band_labels(header)[0]
    if any(axis and numbers for axis, numbers in zip(is_axis, numeric)) and (all(numeric) or len(labelled) < 3):
        in_rows = False
    else:
        in_rows = len(labelled) >= 2 and (not all(numeric) or len(labelled) > len(body))
    library = (
        _from_rows(table, header, body, class_field) if in_rows else _from_columns(table, header, body, class_field)
    )
    # Libraries fill missing values with numbers such as -1.23e34.
    return replace(library, spectra=np.where(np.abs(library.spectra) < 1e30, library.spectra, np.nan))


def format_library(library: Library) -> str:
    """The library as CSV text: a column per class, or a row per spectrum if some class has several."""
    heading, axis = "wavelength", library.wavelengths
    if axis is None:
        heading, axis = "band", np.arange(1, library.spectra.shape[1] + 1)
    labels = [f"'{label}" if _FORMULA.match(label) else label for label in library.labels]
    values = [[f"{value:.8g}" for value in spectrum] for spectrum in library.spectra]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if len(library.classes) == len(labels):
        writer.writerows([[heading, *labels], *zip((f"{value:.10g}" for value in axis), *values)])
    else:
        writer.writerow(["class", *(f"{value:.10g}" for value in axis)])
        writer.writerows([label, *spectrum] for label, spectrum in zip(labels, values))
    return text.getvalue()


def _header_and_body(table: Table) -> tuple[Row, list[Row]]:
    """The header and the rows below it, all of one width. Titles, comments and empty columns are left out."""
    rows = [row for row in table.rows if not row.is_comment]
    widths = Counter(_width(row) for row in rows if sum(map(is_number, row.cells)) >= 2)
    if not widths:
        _refuse_lone_column(table, rows)
    usual = max(widths, key=lambda width: (widths[width], width))
    start = next(index for index, row in enumerate(rows) if 2 * _width(row) > usual and _width(row) > 1)
    # Of several lines of text above the numbers, the header is the last that is as wide as they are.
    while start + 1 < len(rows) and _is_text(rows[start]) and _is_text(rows[start + 1]):
        if _width(rows[start]) >= usual > _width(rows[start + 1]) or _is_units(rows[start + 1]):
            del rows[start + 1]
        elif _width(rows[start]) >= usual and _names_axis(rows[start]):
            break
        else:
            start += 1
    header, body = rows[start], rows[start + 1 :]
    if all(is_number(cell) or is_missing(cell) for cell in header.cells):  # numpy.savetxt comments its header out
        above = [row for row in table.rows if row.line < header.line and row.is_comment][-1:]
        cells = [cell for row in above for cell in (row.cells[0].lstrip("#/ "), *row.cells[1:])]
        cells = cells[1:] if cells[:1] == [""] and table.separator == " " else cells
        if _width(Row(0, cells)) == usual:
            header, body = Row(above[0].line, cells), rows[start:]
    body = [row for row in body if row.cells != header.cells]
    if not body:
        raise InputError(f"{table.name} has no spectra below its header. {_LAYOUTS}")

    width = _width(header)
    for row in body:
        if _width(row) > width or len(row.cells) < width:
            raise InputError(
                f"{table.name}, line {row.line} has {_width(row)} cells and its header, line {header.line}, has "
                f"{width}. Give every column a heading and every row a cell for each, and start notes with #."
            )
    return Row(header.line, header.cells[:width]), [Row(row.line, row.cells[:width]) for row in body]


def _refuse_lone_column(table: Table, rows: list[Row]) -> None:
    if sum(is_number(row.cells[-1]) for row in rows) > 1:
        raise InputError(f"{table.name} has only one column of numbers, and unmixing needs two endmembers. {_LAYOUTS}")
    raise InputError(f"{table.name} holds no table of spectra. {_LAYOUTS}")


def _width(row: Row) -> int:
    return next((len(row.cells) - index for index, cell in enumerate(reversed(row.cells)) if cell), 0)


def _is_text(row: Row) -> bool:
    return 2 * sum(map(is_number, row.cells)) < sum(not is_missing(cell) for cell in row.cells) and (
        sum(map(is_number, row.cells)) < 2
    )


def _is_units(row: Row) -> bool:
    return re.fullmatch(rf"\W?{_UNIT}\W?", row.cells[0], re.I) is not None and len(set(row.cells[1 : _width(row)])) <= 1


def _names_axis(row: Row) -> bool:
    return any(_WAVELENGTH_HEADING.fullmatch(cell) or _BAND_HEADING.fullmatch(cell) for cell in row.cells)


def _mostly_numbers(body: list[Row], column: int) -> bool:
    cells = [row.cells[column] for row in body if not is_missing(row.cells[column])]
    return 2 * sum(map(is_number, cells)) >= len(cells)


def _name(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _rises(values: Array) -> bool:
    """Whether ``values`` run one way, apart from the few steps back where detectors overlap."""
    steps = np.diff(values)
    return bool(max((steps > 0).sum(), (steps < 0).sum()) >= 0.9 * len(steps))


def _band_labels(header: Row) -> tuple[list[int], Array, bool]:
    """The columns whose headings name a band; their values; and whether those are band numbers."""
    for pattern in (_WAVELENGTH_LABEL, _BAND_LABEL):
        found = {column: match[1] for column, cell in enumerate(header.cells) if (match := pattern.fullmatch(cell))}
        if len(found) >= 2:
            values = np.array([float(text.replace(",", ".")) for text in found.values()])
            whole = bool((values == values.round()).all())
            return list(found), values, pattern is _BAND_LABEL or (whole and values.min() < 100)
    return [], np.empty(0), False


def _from_rows(table: Table, header: Row, body: list[Row], class_field: str) -> Library:
    columns, axis, numbered = _band_labels(header)
    others = {column: cell for column, cell in enumerate(header.cells) if column not in columns}
    headings = {cell.casefold(): column for column, cell in reversed(others.items())}
    titled = any(heading in headings for heading in (*_CLASS_HEADINGS, *_NAME_HEADINGS, class_field.casefold() or "id"))
    spectra = np.array(table.numbers(body, columns))
    # A first spectrum must never pass for the header: its values would be as large as those below, or in no order.
    if not titled and not (_rises(axis) and (are_band_numbers(axis) or not (spectra >= axis.max() / 2).any())):
        raise InputError(f"{table.name}, line {header.line} does not look like a header. {_LAYOUTS}")

    text = [column for column in others if not _mostly_numbers(body, column)]
    named = [headings[heading] for heading in _NAME_HEADINGS if heading in headings]
    classed = [headings[heading] for heading in _CLASS_HEADINGS if heading in headings]
    if class_field.strip():
        if class_field.strip().casefold() not in headings:
            raise InputError(
                f"{table.name} has no column called '{class_field}'. Choose from: {listed(list(others.values()))}."
            )
        classed = [headings[class_field.strip().casefold()]]
    if not (candidates := [*named, *text, *classed, *others]):
        raise InputError(f"{table.name} has no column that names its spectra. Add one, headed class.")
    class_column = [*classed, *candidates][0]
    for row in body:
        if not row.cells[class_column]:
            raise InputError(f"{table.name}, line {row.line} has no class in column {class_column + 1}. Fill it in.")
    labels, names = (tuple(_name(row.cells[column]) for row in body) for column in (class_column, candidates[0]))
    return _with_axis(Library(table.name, spectra, labels, names), axis, numbered)


def _from_columns(table: Table, header: Row, body: list[Row], class_field: str) -> Library:
    if all(is_number(cell) or is_missing(cell) for cell in header.cells):
        raise InputError(f"{table.name} has no header row to name its spectra. {_LAYOUTS}")
    if class_field.strip():
        raise InputError(
            f"{table.name} has one column per spectrum, so no column can group them by '{class_field}'. "
            "Leave the class field empty: columns with the same heading form a class."
        )
    headings = [_name(cell) for cell in header.cells]
    wavelength = [column for column, cell in enumerate(headings) if _WAVELENGTH_HEADING.fullmatch(cell)]
    band = [column for column, cell in enumerate(headings) if _BAND_HEADING.fullmatch(cell)]
    notes = [column for column, cell in enumerate(headings) if re.split(r"\W", cell.lower())[0] in _NOT_SPECTRA]
    columns = [
        column
        for column, heading in enumerate(headings)
        if column not in (*wavelength, *band, *notes) and (heading or any(row.cells[column] for row in body))
    ]
    axes = [*wavelength, *band][:1]
    if columns and not headings[columns[0]]:  # the index that pandas and R write: row numbers, or the wavelengths
        index = columns.pop(0)
        axes = axes or ([index] if body[0].cells[index] not in ("0", "1") else [])
    for column in columns:
        if not headings[column]:
            raise InputError(f"{table.name}: column {column + 1} has no heading. Give it the name of its material.")
    if not columns:
        raise InputError(f"{table.name} has no column of spectra. {_LAYOUTS}")

    flags = [column for column in notes if headings[column].lower() == "bbl"][:1]
    values = np.array(table.numbers(body, [*columns, *flags, *axes])).T
    spectra, names = values[: len(columns)], tuple(headings[column] for column in columns)
    if flags:
        spectra[:, values[len(columns)] == 0] = np.nan
    library = Library(table.name, spectra, names, names)
    if axes:
        for row, value in zip(body, values[-1]):
            if np.isnan(value):
                raise InputError(f"{table.name}, line {row.line} has no wavelength or band number. Fill it in.")
        whole = bool((values[-1] == values[-1].round()).all())
        return _with_axis(library, values[-1], whole and (values[-1].min() < 100 or are_band_numbers(values[-1])))
    if _looks_like_axis(spectra):
        raise InputError(
            f"{table.name}: the first column, '{names[0]}', looks like wavelengths or band numbers and not like a "
            "spectrum. Head it wavelength or band; or, if it is a spectrum, add a band column."
        )
    return library


def _looks_like_axis(columns: Array) -> bool:
    first = columns[0]
    if len(columns) < 2 or not np.isfinite(first).all() or not _rises(first):
        return False
    counts = np.array_equal(np.diff(first), np.ones(len(first) - 1))
    towers = not (columns[1:] >= first.max() / 2).any() and first.max() > 0.9
    return counts or towers or (len(first) >= 30 and first.min() >= 0.3 and first.max() > 0.9)


def _with_axis(library: Library, axis: Array, numbered: bool) -> Library:
    if not numbered:
        if not (np.isfinite(axis) & (axis > 0)).all():
            raise InputError(f"{library.source} has a wavelength of {axis.min():g}. Give them in nanometres.")
        return replace(library, wavelengths=as_nanometres(axis))
    if axis.min() < 1 or axis.max() > 1e6 or len(set(axis)) < len(axis):
        raise InputError(f"{library.source} has band numbers below 1, or repeated. Number the bands from 1, once each.")
    return replace(library, band_numbers=axis.astype(int))
