"""The endmember CSV, in both layouts: one column per spectrum, or one row per spectrum."""

from __future__ import annotations

import csv
import io
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import HUGE, Array
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath
from ..wavelengths import are_band_numbers, as_nanometres
from . import headings
from .delimited import Row, Table, is_missing, is_number, read_table
from .headings import LAYOUTS
from .library import Library, listed

_NAME_HEADINGS = ("name", "names", "spectra names", "spectrum", "material", "endmember", "label")
_NOT_SPECTRA = re.compile(r"fwhm\b.*|bbl|f?id|index", re.I)
# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@]")


def read_library(path: FilePath, class_field: str, feedback: Feedback) -> Library:
    """Read an endmember CSV. ``class_field`` is the column that groups spectra, or empty for the default."""
    table = read_table(Path(path), feedback)
    sheet = _Sheet(table, *headings.header_and_body(table, feedback), feedback)
    read = _from_rows if sheet.has_spectra_in_rows() else _from_columns
    library = read(sheet, class_field.strip())
    spectra = np.where(np.abs(library.spectra) < HUGE, library.spectra, np.nan)
    for name, spectrum in zip(library.names, spectra):
        if np.isnan(spectrum).all():
            raise InputError(f"{table.name} has no values for '{name}'. Fill them in, or remove that spectrum.")
    return replace(library, spectra=spectra)


def format_library(library: Library) -> str:
    """The library as CSV text: a column per class, or a row per spectrum if some class has several."""
    heading, axis = "wavelength", library.wavelengths
    if axis is None:
        heading, axis = "band", np.arange(1, library.spectra.shape[1] + 1)
    bands = [f"{value:.10g}" for value in axis]
    labels = [f"'{label}" if _FORMULA.match(label) else label for label in library.labels]
    values = [[f"{value:.8g}" for value in spectrum] for spectrum in library.spectra]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if len(library.classes) == len(labels):
        writer.writerows([[heading, *labels], *zip(bands, *values)])
    else:
        writer.writerows([["class", *bands], *([label, *spectrum] for label, spectrum in zip(labels, values))])
    return text.getvalue()


@dataclass(frozen=True)
class _Sheet:
    table: Table
    header: Row
    body: list[Row]
    feedback: Feedback

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def has_name_column(self) -> bool:
        return any(cell.casefold() in ("class", *_NAME_HEADINGS) for cell in self.header.cells)

    def is_text(self, column: int) -> bool:
        cells = [row.cells[column] for row in self.body[:50] if not is_missing(row.cells[column])]
        return bool(cells) and not any(map(is_number, cells))

    def labelled_by(self, pattern: re.Pattern[str]) -> dict[int, str]:
        """The number in each heading that fits ``pattern``, by column."""
        return {column: match[1] for column, cell in enumerate(self.header.cells) if (match := pattern.fullmatch(cell))}

    def has_spectra_in_rows(self) -> bool:
        """Headings such as 450 and 550 may also be the names of spectra in columns."""
        bands = max(len(self.labelled_by(pattern)) for pattern in (headings.WAVELENGTH_LABEL, headings.BAND_LABEL))
        columns = range(self.header.width)
        if bands < 2 or any(headings.names_axis(self.header.cells[c]) and not self.is_text(c) for c in columns):
            return False
        return (
            self.has_name_column
            or any(map(self.is_text, columns))
            or (bands > len(self.body) and not headings.is_nameless(self.header))
        )


def _name(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _runs_one_way(values: Array) -> bool:
    """Apart from the few steps back where detectors overlap."""
    steps = np.diff(values)
    return bool(max((steps > 0).sum(), (steps < 0).sum()) >= 0.9 * len(steps))


def _from_rows(sheet: _Sheet, class_field: str) -> Library:
    bands, header = sheet.labelled_by(headings.WAVELENGTH_LABEL), sheet.header
    if numbered := len(bands) < 2:
        bands = sheet.labelled_by(headings.BAND_LABEL)
    centres = Row(header.line, [bands.get(column, "") for column in range(header.width)])
    values = np.array(sheet.table.numbers([centres, *sheet.body], list(bands)))
    axis, spectra = values[0], values[1:]

    others = {column: cell for column, cell in enumerate(header.cells) if column not in bands}
    by_heading = {cell.casefold(): column for column, cell in reversed(others.items())}
    if class_field and class_field.casefold() not in by_heading:
        raise InputError(
            f"{sheet.name} has no column called '{class_field}'. Choose from: {listed(list(others.values()))}."
        )
    classed, named = (
        [by_heading[heading] for heading in wanted if heading in by_heading]
        for wanted in ((class_field.casefold() or "class",), _NAME_HEADINGS)
    )
    # A first spectrum must never pass for the header: its values would be in no order, or like those below.
    distinct = are_band_numbers(axis) or numbered or not _could_be_spectrum(axis, spectra)
    if not (classed or named or "id" in by_heading or (_runs_one_way(axis) and distinct)):
        raise InputError(f"{sheet.name}, line {header.line} does not look like a header. {LAYOUTS}")
    if not others:
        raise InputError(f"{sheet.name} has no column that names its spectra. Add one, headed class.")

    name_column = [*named, *filter(sheet.is_text, others), *classed, *others][0]
    class_column = [*classed, name_column][0]
    for row in sheet.body:
        if not row.cells[class_column]:
            raise InputError(f"{sheet.name}, line {row.line} has no class in column {class_column + 1}. Fill it in.")
    if unused := [
        cell or "(no heading)" for column, cell in others.items() if column not in (name_column, class_column)
    ]:
        sheet.feedback.info(f"Columns of {sheet.name} that are not bands, and are not used: {listed(unused)}.")
    labels, names = (tuple(_name(row.cells[column]) for row in sheet.body) for column in (class_column, name_column))
    return _with_axis(Library(sheet.name, spectra, labels, names), axis, numbered)


def _could_be_spectrum(axis: Array, spectra: Array) -> bool:
    """Whether the supposed ``axis`` is on the scale of the ``spectra``, and not plainly a sensor's wavelengths."""
    nm = as_nanometres(axis)
    if len(axis) >= 30 and 300 <= nm.min() <= 500 and nm.max() > 900 and (np.diff(axis) > 0).mean() > 0.97:
        return False
    return bool((spectra >= axis.max() / 4).any() or axis.max() < 1)


def _from_columns(sheet: _Sheet, class_field: str) -> Library:
    if headings.is_nameless(sheet.header):
        raise InputError(f"{sheet.name} has no header row to name its spectra. {LAYOUTS}")
    titles, body = dict(enumerate(map(_name, sheet.header.cells))), sheet.body
    wavelength, band, notes = (
        [column for column, title in titles.items() if pattern.fullmatch(title)]
        for pattern in (headings.WAVELENGTH_HEADING, headings.BAND_HEADING, _NOT_SPECTRA)
    )
    axes = [column for column in (*wavelength, *band) if not sheet.is_text(column)][:1]
    notes += [column for column in titles if sheet.is_text(column)]
    columns = [
        column
        for column, title in titles.items()
        if column not in (*wavelength, *band, *notes) and (title or any(row.cells[column] for row in body))
    ]
    if not columns or (not axes and sheet.has_name_column):
        raise InputError(f"{sheet.name}: line {sheet.header.line} names neither its spectra nor its bands. {LAYOUTS}")
    if class_field:
        raise InputError(
            f"{sheet.name} has one column per spectrum, so no column can group them by '{class_field}'. "
            "Leave the class column empty: columns with the same heading form a class."
        )
    if len(columns) > 1 and not titles[columns[0]]:  # the index that pandas and R write: row numbers, or wavelengths
        index = columns.pop(0)
        axes = axes or ([index] if body[0].cells[index] not in ("0", "1") else [])
    for column in columns:
        if not titles[column]:
            raise InputError(f"{sheet.name}: column {column + 1} has no heading. Give it the name of its material.")
    if notes:
        sheet.feedback.info(f"Columns of {sheet.name} that are not spectra: {listed([titles[c] for c in notes])}.")

    flags = [column for column in notes if titles[column].lower() == "bbl"][:1]
    values = np.array(sheet.table.numbers(body, [*columns, *flags, *axes])).T
    spectra, names = values[: len(columns)], tuple(titles[column] for column in columns)
    if flags:
        spectra[:, values[len(columns)] == 0] = np.nan
    library = Library(sheet.name, spectra, names, names)
    if axes:
        for row, value in zip(body, values[-1]):
            if np.isnan(value):
                raise InputError(f"{sheet.name}, line {row.line} has no wavelength or band number. Fill it in.")
        return _with_axis(library, values[-1], axes[0] in band and all(row.cells[axes[0]].isdigit() for row in body))
    if _starts_with_axis(spectra):
        raise InputError(
            f"{sheet.name}: the first column, '{names[0]}', looks like wavelengths or band numbers and not like a "
            "spectrum. Head it wavelength or band; or, if it is a spectrum, add a band column."
        )
    return library


def _starts_with_axis(columns: Array) -> bool:
    first = columns[0]
    if len(columns) < 2 or len(first) < 2 or not np.isfinite(first).all() or not _runs_one_way(first):
        return False
    return bool((np.diff(first) == 1).all()) or (first.min() > 0 and not _could_be_spectrum(first, columns[1:]))


def _with_axis(library: Library, axis: Array, numbered: bool) -> Library:
    """Whole numbers that start below 100 are band numbers, whatever they are called; others are wavelengths."""
    if not np.isfinite(axis).all():
        raise InputError(f"{library.source} has a wavelength that is infinite. Give them in nanometres.")
    if not numbered and not ((axis == axis.round()).all() and axis.min() < 100):
        if axis.min() <= 0:
            raise InputError(f"{library.source} has a wavelength of {axis.min():g}. Give them in nanometres.")
        return replace(library, wavelengths=as_nanometres(axis))
    if axis.min() < 1 or axis.max() > 1e6 or len(set(axis)) < len(axis):
        raise InputError(f"{library.source} has band numbers below 1, or repeated. Number the bands from 1, once each.")
    return replace(library, band_numbers=axis.astype(int))
