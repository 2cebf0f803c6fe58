"""A table in which each spectrum has its own column of wavelengths to its left, and may end before the others."""

from __future__ import annotations

import numpy as np

from ... import limits
from ...errors import InputError
from . import headings
from .sheet import Sheet
from .source import Spectrum, bands_along, unescape


def spectra_of(sheet: Sheet) -> list[Spectrum] | None:
    """None unless it is such a table, and the columns of wavelengths differ."""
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
