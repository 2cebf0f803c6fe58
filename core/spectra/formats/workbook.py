"""A table of spectra in an Excel or OpenDocument workbook, read through GDAL."""

from __future__ import annotations

import zipfile
from contextlib import ExitStack

from ... import limits
from ...errors import InputError
from ...raster.remedies import remedy_for
from . import table
from .delimited import Row, Table
from .source import Source, Spectrum

TITLE = "a workbook"

_DRIVERS = ("XLSX", "ODS", "XLS")


def recognises(source: Source) -> bool:
    return source.start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read(source: Source) -> list[Spectrum]:
    sheets = {
        title: rows for title, rows in sheets_of(source).items() if sum(row.number_count for row in rows[:300]) > 3
    }
    if not sheets:
        raise InputError(f"{source.name} has no sheet with a table of numbers. Put the spectra on its first sheet.")
    title, *others = sheets
    if others:
        source.feedback.warn(f"{source.name} has numbers on {len(sheets)} sheets. Only the first, {title}, is read.")
    return table.spectra_of(Table(source.name, sheets[title], "\t", source.feedback), source.image)


def sheets_of(source: Source) -> dict[str, list[Row]]:
    from ...raster.gdal_calls import checked, gdal, setting

    def unreadable(cause: object) -> InputError:
        remedy = remedy_for(str(cause), "Save it as CSV UTF-8.")
        return InputError(f"{source.name} cannot be read as a workbook: {str(cause).rstrip('.')}. {remedy}")

    if source.start.startswith(b"PK"):
        try:
            with zipfile.ZipFile(source.path) as archive:
                size = sum(member.file_size for member in archive.infolist())
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
            raise unreadable(error) from error
        limits.require_within(source.name, size >> 20, limits.TEXT_BYTES >> 20, "MB once unpacked", "Use fewer spectra")

    with ExitStack() as stack:
        for driver in _DRIVERS:
            stack.enter_context(setting(f"OGR_{driver}_HEADERS", "DISABLE"))
            stack.enter_context(setting(f"OGR_{driver}_FIELD_TYPES", "STRING"))
            # Past its own limit GDAL drops the columns of a .ods. It refuses an .xlsx of over 2000 whatever is set.
            stack.enter_context(setting(f"OGR_{driver}_MAX_FIELD_COUNT", "16384"))
        stack.enter_context(checked(unreadable))
        book = gdal.OpenEx(str(source.path), gdal.OF_VECTOR, list(_DRIVERS))
        if book is None:
            raise unreadable("it is not an .xlsx, .ods or .xls file that GDAL opens")
        sheets = {}
        for layer in (book.GetLayer(index) for index in range(book.GetLayerCount())):
            rows, columns = [], range(layer.GetLayerDefn().GetFieldCount())
            for feature in layer:
                source.feedback.check()
                cells = [" ".join(feature.GetFieldAsString(column).split()) for column in columns]
                if any(cells):
                    rows.append(Row(feature.GetFID(), cells))
            sheets[layer.GetName()] = rows
        return sheets
