"""A table of spectra, in both layouts: one column per spectrum, or one row per spectrum."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ... import limits
from ...arrays import Array
from ...bands import Bands
from ...errors import InputError
from ..library import listed
from . import headings
from .delimited import Row, Table, is_missing, split_parts
from .headings import LAYOUTS, NOT_SPECTRA, SUMMARY
from .headless import Role, role_of, with_header
from .sheet import Sheet, named
from .source import Source, Spectrum, bands_along, unescape

TITLE = "a table"
PLACES = re.compile(r"[xy]|lat(itude)?|lon(g|gitude)?", re.I)
_FIELD_ROWS = re.compile(r"[^\W\d].*")

_NO_NAMES = ("", "yes", "no", "true", "false")


def recognises(source: Source) -> bool:
    return True


def read(source: Source) -> list[Spectrum]:
    return spectra_of(split_parts(source.name, source.parts(), source.feedback), source.image)


def spectra_of(table: Table, image: Bands | None) -> list[Spectrum]:
    sheet = with_header(Sheet(table, *headings.header_and_body(table), image))
    if spectra := _from_own_wavelengths(sheet):
        return spectra
    spectra = _from_rows(sheet) if sheet.has_spectra_in_rows() else _from_columns(_without_last_sums(sheet))
    return _without_summaries(sheet, spectra)


def _without_last_sums(sheet: Sheet) -> Sheet:
    """Below the last band of spectra in columns."""
    body = list(sheet.body)
    while len(body) > 2 and SUMMARY.fullmatch(body[-1].cells[0]):
        sheet.table.feedback.info(f"{sheet.name}: the row {body.pop().cells[0]} is no band, and is left out.")
    return replace(sheet, body=body)


def _without_summaries(sheet: Sheet, spectra: list[Spectrum]) -> list[Spectrum]:
    """A total or a mean of the other spectra would become a class."""
    classes = [
        next((it for key, it in one.fields.items() if key.casefold() == "class"), "") or one.name for one in spectra
    ]
    kept = [one for one, name in zip(spectra, classes) if not SUMMARY.fullmatch(name)]
    if not 2 <= len(kept) < len(spectra):
        return spectra
    names = listed(list(dict.fromkeys(filter(SUMMARY.fullmatch, classes))))
    sheet.table.feedback.warn(
        f"{sheet.name}: left out, as a summary of the other spectra: {names}. Rename it if it is a material."
    )
    return kept


def _from_rows(sheet: Sheet) -> list[Spectrum]:
    header, body = sheet.header, sheet.body
    labels, numbered = sheet.labelled_bands(header.cells)
    limits.require_library_size(sheet.name, len(body), len(labels))
    centres = Row(header.line, [labels.get(column, "") for column in sheet.columns])
    values = sheet.table.numbers([centres, *body], list(labels))
    bands = named(bands_along(sheet.name, values[0], numbered=numbered), [header.cells[it] for it in labels])

    others = {column: cell for column, cell in enumerate(header.cells) if column not in labels}
    column = _name_column(sheet, others)
    spectra = []
    for number, (row, spectrum) in enumerate(zip(body, values[1:]), 1):
        name = f"spectrum {number}" if column is None else unescape(row.cells[column])
        fields = {title: unescape(row.cells[index]) for index, title in reversed(others.items()) if title}
        name = name or next((text for title, text in fields.items() if title.casefold() == "class"), "")
        if not name:
            raise InputError(f"{sheet.name}, line {row.line} has no class or name. Fill it in.")
        spectra.append(Spectrum(name, spectrum, bands, dict(reversed(fields.items()))))
    if len(others) > 1 and column is not None:
        rest = listed([title or "(no heading)" for index, title in others.items() if index != column])
        sheet.table.feedback.info(
            f"{sheet.name}: the names are in column {others[column] or column + 1}. "
            f"Other columns that are not bands: {rest}."
        )
    return spectra


def _name_column(sheet: Sheet, others: dict[int, str]) -> int | None:
    """One whose heading says so; else the first that tells spectra apart, with text before numbers.

    A column that is empty, or holds only yes and no, names nothing.
    """

    def rank(column: int) -> tuple[bool, ...]:
        title = others[column].casefold()
        varies = any(row.cells[column] != sheet.body[0].cells[column] for row in sheet.body)
        return title in headings.NAME_HEADINGS, varies, column in sheet.text_columns, title == "class", title == "id"

    naming = (n for n in others if any(row.cells[n].casefold() not in _NO_NAMES for row in sheet.body))
    return max(naming, key=rank, default=None)


def _from_columns(sheet: Sheet) -> list[Spectrum]:
    sheet = _with_field_rows(sheet)
    titles, body = [unescape(cell) for cell in sheet.header.cells], sheet.body
    axes = [column for column in sheet.columns if headings.WAVELENGTH_HEADING.fullmatch(titles[column])]
    axes += [column for column in sheet.columns if headings.BAND_HEADING.fullmatch(titles[column])]
    axes = axes or [0] * sheet.starts_with_band_names()
    notes = [
        c for c in sheet.columns if c not in axes and (c in sheet.text_columns or NOT_SPECTRA.fullmatch(titles[c]))
    ]
    unused = {
        *axes,
        *notes,
        *sheet.columns_where([c for c in sheet.columns if not titles[c]], lambda cell, _: not cell),
    }
    columns = [c for c in sheet.columns if c not in unused]
    if not columns or (not axes and any(headings.is_label(title) and title.lower() != "id" for title in titles)):
        raise InputError(f"{sheet.name}: line {sheet.header.line} names neither its spectra nor its bands. {LAYOUTS}")
    limits.require_library_size(sheet.name, len(columns), len(body))
    if len(columns) > 1 and not titles[columns[0]]:  # the index that pandas and R write: row numbers, or wavelengths
        index = columns.pop(0)
        axes = axes or ([index] if body[0].cells[index] not in ("0", "1") else [])
    places = [column for column in columns if PLACES.fullmatch(titles[column])]
    if axes and len(places) == 2 and len(columns) >= 4 and "z" not in map(str.lower, titles):
        sheet.table.feedback.warn(
            f"{sheet.name}: the columns {listed([titles[c] for c in places])} are taken as coordinates and left out. "
            "If they are spectra, rename them."
        )
        columns = [column for column in columns if column not in places]
    for column in columns:
        if not titles[column]:
            raise InputError(f"{sheet.name}: column {column + 1} has no heading. Give it the name of its material.")
    if notes:
        sheet.table.feedback.info(
            f"Columns of {sheet.name} that are not spectra: {listed([titles[c] for c in notes])}."
        )

    numeric = [column for column in axes if column not in sheet.text_columns]
    widths, flags = (
        [c for c in notes if titles[c].lower().startswith(word) and c not in sheet.text_columns][:1]
        for word in ("fwhm", "bbl")
    )
    wanted = [*columns, *widths, *flags, *numeric]
    values = dict(zip(wanted, sheet.table.numbers(body, wanted).T))
    if not axes and len(columns) > 1 and _starts_with_axis(sheet, [values[column] for column in columns]):
        sheet.table.feedback.warn(f"{sheet.name}: the first column, {titles[columns[0]]}, is taken as the bands.")
        axes = [columns.pop(0)]
    bands = _bands(sheet, axes, values, values[widths[0]] if widths else None)
    good = values[flags[0]] != 0 if flags else True
    return [
        Spectrum(
            titles[column],
            np.where(good, values[column], np.nan),
            bands,
            {row.cells[0]: unescape(row.cells[column]) for row in sheet.notes if row.cells[0] and 0 not in columns},
        )
        for column in columns
    ]


def _with_field_rows(sheet: Sheet) -> Sheet:
    """Rows such as ``id,17,18`` or ``x,13.2,13.4`` above the first band describe the spectra."""
    count = 0
    if headings.names_axis(sheet.header.cells[0]) and 0 not in sheet.text_columns:
        while count < len(sheet.body) - 1 and _is_word(sheet.body[count].cells[0]):
            count += 1
    notes = (Row(row.line, row.cells) for row in sheet.body[:count])
    return replace(sheet, notes=[*sheet.notes, *notes], body=sheet.body[count:])


def _is_word(cell: str) -> bool:
    return bool(_FIELD_ROWS.fullmatch(cell)) and not is_missing(cell) and not re.search(r"\d\d", cell)


def _starts_with_axis(sheet: Sheet, columns: list[Array]) -> bool:
    return role_of(columns[0], np.array(columns[1:]), sheet.image) is Role.AXIS


def _bands(sheet: Sheet, axes: list[int], values: dict[int, Array], fwhm: Array | None) -> Bands:
    """From the first of the columns ``axes`` that holds numbers, or names such as 450 nm."""
    titles, body = sheet.header.cells, sheet.body
    for column in axes:
        if column in values:
            axis = values[column]
            numbered = bool(headings.BAND_HEADING.fullmatch(titles[column])) and bool((axis == axis.round()).all())
            numbered = numbered and not (axis.min() >= 300 and (np.abs(np.diff(axis)) > 1).all())
        else:
            labels, numbered = sheet.labelled_bands(row.cells[column] for row in body)
            if len(labels) < len(body):
                continue
            axis = sheet.parse(body[0].line, labels)
        if np.isnan(axis).any():
            line = body[int(np.isnan(axis).argmax())].line
            raise InputError(f"{sheet.name}, line {line} has no wavelength or band number. Fill it in.")
        for other in axes:
            if titles[other] == titles[column] and other in values and not np.array_equal(values[other], axis):
                raise InputError(
                    f"{sheet.name} has several columns of wavelengths, and they differ. Put each just to the left of "
                    "its own spectra."
                )
        bands = bands_along(sheet.name, axis, headings.unit_of(titles[column]), fwhm, numbered=numbered)
        return named(bands, [row.cells[column] for row in body])
    return Bands(len(body))


def _from_own_wavelengths(sheet: Sheet) -> list[Spectrum] | None:
    """Read spectra that each have their own column of wavelengths to the left, and may end before the others.

    Return None unless it is such a table, and the columns of wavelengths differ.
    """
    titles, body = [unescape(cell) for cell in sheet.header.cells], sheet.body
    axes = headings.own_axes(titles)
    if not axes or all(len({row.cells[axis] for axis in axes}) == 1 for row in body):
        return None
    columns = [c for c in sheet.columns if c in axes or (c > axes[0] and titles[c] and c not in sheet.text_columns)]
    limits.require_library_size(sheet.name, len(columns) - len(axes), len(body))
    values, spectra = dict(zip(columns, sheet.table.numbers(body, columns).T)), []
    # The names may stand in the row above, over pairs that are all headed alike.
    above = [row.cells for row in sheet.table.rows if row.line < sheet.header.line and len(row.cells) > axes[-1]][-1:]
    are_alike = len({titles[axis + 1] for axis in axes}) == 1
    for column in (c for c in columns if c not in axes and not headings.NOT_SPECTRA.fullmatch(titles[c])):
        axis = max(axis for axis in axes if axis < column)
        known, name = ~np.isnan(values[axis]), titles[column]
        if (stray := ~known & ~np.isnan(values[column])).any():
            raise InputError(
                f"{sheet.name}, line {body[int(stray.argmax())].line} has no wavelength for {name}. Fill it in."
            )
        if are_alike:
            name = (above and next(filter(None, above[0][axis : column + 1]), "")) or f"{name} {axes.index(axis) + 1}"
        bands = bands_along(sheet.name, values[axis][known], headings.unit_of(titles[axis]))
        fields = {row.cells[0]: unescape(row.cells[column]) for row in sheet.notes if row.cells[0]}
        spectra.append(Spectrum(name, values[column][known], bands, fields))
    return spectra or None
