"""Giving a header to a table whose first row is numbers, which may be its bands or may be data."""

from __future__ import annotations

import re
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from ...arrays import HUGE, Array
from ...bands import Bands, runs_one_way
from ...errors import InputError
from . import headings
from .delimited import Row, is_missing, is_number
from .headings import LAYOUTS
from .sheet import Sheet


def with_header(sheet: Sheet) -> Sheet:
    """The ``sheet`` itself if its first row is a header already."""
    cells = sheet.header.cells
    _refuse_data_as_header(sheet)
    numeric = [column for column in sheet.columns if column not in sheet.text_columns]
    if (
        any(headings.is_label(cell) or headings.names_axis(cell) for cell in cells)
        or not all(is_number(cells[column]) or is_missing(cells[column]) for column in numeric)
        or not any(is_number(cells[column]) for column in numeric)
    ):
        return sheet
    values = sheet.table.numbers([sheet.header, *sheet.body], numeric)
    if sheet.text_columns:
        return _beside_text(sheet, values)
    if not cells[0]:
        return _beside_index(sheet, values)
    across, down = (role_of(lines[0], lines[1:], sheet.image) for lines in (values, values.T))
    if len(sheet.body) > 1 and np.array_equal(values[0], range(len(cells))):  # pandas numbers the columns
        return with_header(replace(sheet, header=sheet.body[0], body=sheet.body[1:]))
    if down is Role.AXIS and (across is not Role.AXIS or len(values) >= len(cells)):
        return _as_columns(sheet, "wavelength" if values[0, 0] else "index")
    if across is Role.AXIS:
        return _with_names(sheet)
    _require_sure(sheet, down, "column")
    _require_sure(sheet, across, "row")
    fits = [sheet.image is not None and sheet.image.count == side for side in values.shape]
    if fits[0] == fits[1]:
        raise InputError(
            f"{sheet.name} has {len(values)} rows and {len(cells)} columns of numbers, with no header and no "
            f"wavelengths to show which are the bands. {LAYOUTS}"
        )
    return _as_columns(sheet, None) if fits[0] else _with_names(_as_rows(sheet))


def _refuse_data_as_header(sheet: Sheet) -> None:
    """A first row of fractions with one bad cell, or of cells that were not split, must not name the spectra."""
    first, *rest = sheet.header.cells
    unsplit = [cell for cell in rest if " " in cell and all("." in part and is_number(part) for part in cell.split())]
    fractions = bool(rest) and all(re.fullmatch(r"-?0?[.,]\d+", cell) for cell in rest)
    spoilt = fractions and not is_number(first) and not sheet.text_columns and len(sheet.body) > len(rest)
    if not (headings.names_axis(first) or headings.is_label(first)) and (unsplit or spoilt):
        raise InputError(
            f"{sheet.name}, line {sheet.header.line} is neither a header nor a row of numbers: see "
            f"'{(unsplit or [first])[0][:40]}'. {LAYOUTS}"
        )


def _beside_text(sheet: Sheet, values: Array) -> Sheet:
    """The text names either the bands or the spectra."""
    first = [row.first for row in (sheet.header, *sheet.body)]
    if sheet.text_columns == {0} and len(sheet.labelled_bands(first)[0]) == len(first):
        return _as_columns(sheet, "wavelength")
    if not sheet.header.cells[min(sheet.text_columns)]:
        return sheet
    values = values[:, ~np.isnan(values).all(0)]  # a spreadsheet's margin, or a gap that is left for the eye
    across = role_of(values[0], values[1:], sheet.image)
    _require_sure(sheet, across, "row")
    return sheet if across is Role.AXIS else _as_rows(sheet)


def _beside_index(sheet: Sheet, values: Array) -> Sheet:
    """Below an empty corner, pandas and R write either row numbers or wavelengths."""
    index, titles = values[1:, 0], values[0, 1:]
    counts_rows = index[0] in (0, 1) and (np.diff(index) == 1).all()
    if not counts_rows:
        return replace(sheet, header=Row(sheet.header.line, ["wavelength", *sheet.header.cells[1:]]))
    if titles[0] not in (0, 1):
        return replace(sheet, header=Row(sheet.header.line, ["name", *sheet.header.cells[1:]]))
    if len(sheet.body) < 2:
        return sheet
    header, *body = (row.with_cells(row.cells[1:]) for row in sheet.body)
    return with_header(replace(sheet, header=header, body=body))


def _require_sure(sheet: Sheet, role: Role, line: str) -> None:
    if role is Role.UNSURE:
        raise InputError(f"{sheet.name}: the first {line} could be either the wavelengths or a spectrum. {LAYOUTS}")


def _as_columns(sheet: Sheet, first: str | None) -> Sheet:
    """``first`` is the heading for the first column, unless that is a spectrum too."""
    names, rows = (f"spectrum {column + 1}" for column in sheet.columns), [sheet.header, *sheet.body]
    # Some programs repeat the wavelengths beside each spectrum.
    repeats = replace(sheet, body=rows).columns_where(sheet.columns if first else (), str.__eq__)
    titles = [first if first and c in repeats else next(names) for c in sheet.columns]
    which = "The first column gives the bands, and each other" if first else "Each column"
    sheet.table.feedback.info(f"{sheet.name} has no header. {which} is a spectrum.")
    return _below(sheet, titles)


def _as_rows(sheet: Sheet) -> Sheet:
    sheet.table.feedback.info(f"{sheet.name} has no header. Each row is a spectrum, in the order of the image's bands.")
    bands = (f"band {column + 1}" for column in sheet.columns)
    return _below(sheet, [f"column {c + 1}" if c in sheet.text_columns else next(bands) for c in sheet.columns])


def _below(sheet: Sheet, titles: list[str]) -> Sheet:
    return replace(sheet, header=Row(sheet.header.line, titles), body=[sheet.header, *sheet.body])


def _with_names(sheet: Sheet) -> Sheet:
    body = [row.with_cells([*row.cells, f"spectrum {number}"]) for number, row in enumerate(sheet.body, 1)]
    return replace(sheet, header=Row(sheet.header.line, [*sheet.header.cells, "name"]), body=body)


class Role(Enum):
    AXIS = auto()
    SPECTRUM = auto()
    UNSURE = auto()


def role_of(line: Array, others: Array, image: Bands | None) -> Role:
    """Judge whether a table's first row or column, which nothing names, is the wavelengths or a spectrum."""
    if len(line) < 2 or not (np.abs(line) < 1e12).all() or line.min() < 0 or not runs_one_way(line):
        return Role.SPECTRUM
    if line[0] in (0, 1) and (np.diff(line) == 1).all():
        return Role.AXIS
    nm = line * 1000 if line.max() < 100 else line
    known = None if image is None else image.wavelengths
    if known is not None and len(known) == len(nm) and np.allclose(np.sort(nm), np.sort(known), rtol=0.005):
        return Role.AXIS
    if nm.min() < 200:
        return Role.SPECTRUM
    others = others[(others != line).any(1)]  # some programs repeat the wavelengths
    highest = others[np.abs(others) < HUGE].max(initial=0)
    off_scale = (line.max() >= 1 and line.max() > 4 * highest) or (highest <= 1 and line.max() > 1.5)
    steady = max((np.diff(line) > 0).mean(), (np.diff(line) < 0).mean()) > 0.97
    like_a_sensor = len(nm) >= 30 and 300 <= nm.min() <= 500 and nm.max() > 900 and steady
    if off_scale or like_a_sensor:
        return Role.AXIS
    return Role.UNSURE if 300 <= nm.min() <= 2100 else Role.SPECTRUM
