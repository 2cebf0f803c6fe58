"""A Semi-Automatic Classification Plugin signature.

Version 8 writes value, wavelength and standard deviation, with no header. Earlier ones write a header, and the
wavelength first.
"""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Array
from ...bands import are_band_numbers
from ...errors import InputError
from ...raster.envi_header import as_number
from .delimited import split_table
from .source import START_BYTES, Source, Spectrum, bands_along, number_lines

TITLE = "a Semi-Automatic Classification Plugin signature"

_HEADER = re.compile(r"\bwavelength\W{1,4}reflectance\W{1,4}standardDeviation(\W{1,4}waveLengthUnit)?", re.I)
_WITH_UNIT = re.compile(r"(?:[-\d.,eE]{1,30} ?[;,\t] ?){3}(?:band number|\S{1,3} \(1 ?E-\d\d? ?m\)|[µμunm]?m)\s*")
_EXPORTED = re.compile(r"\d+_.+_\d+_.+")
"""How it names a file: the macroclass and the class, each with its number."""


def recognises(source: Source) -> bool:
    return _starts_with_wavelengths(source) or _starts_with_values(source)


def _starts_with_wavelengths(source: Source) -> bool:
    lines = source.head.replace('"', "").strip().split("\n")[:10]
    return any(map(_HEADER.match, lines)) or all(map(_WITH_UNIT.fullmatch, lines[: max(2, len(lines) - 1)]))


def _starts_with_values(source: Source) -> bool:
    lines = source.head.strip().split("\n")[: -1 if len(source.start) == START_BYTES else None]
    rows = [[as_number(cell) for cell in cells] for line in lines if (cells := re.findall(r'[^,;"\s]+', line))]
    if len(rows) < 3 or any(len(row) != 3 for row in rows) or not np.isfinite(rows).all():
        return False
    value, wavelength, deviation = np.transpose(rows)
    rising = (wavelength[1:] > wavelength[:-1]).all() and (0.3 <= wavelength[0] <= 0.7 or 300 <= wavelength[0] <= 700)
    # In a table, it is the first column that holds the wavelengths or the band numbers.
    first_is_axis = (value[1:] > value[:-1]).all() and value[0] >= 0.3 and not _EXPORTED.fullmatch(source.path.stem)
    spreads = (deviation >= 0).all() and np.median(deviation) < np.median(value)
    return bool((rising or are_band_numbers(wavelength)) and not first_is_axis and spreads)


def _rises_like_bands(line: Array) -> bool:
    return bool(line[0] >= 0.3 and (line[1:] > line[:-1]).all())


def read(source: Source) -> list[Spectrum]:
    if _starts_with_wavelengths(source):
        # Not as a table, which would take a first line that ends in the unit for its header.
        text = _HEADER.sub("", source.text.replace('"', ""))
        rows = split_table(source.name, text, source.feedback)
        body = [row for row in rows.rows if not row.is_comment and row.number_count >= 2]
        if len(body) < 2 or min(len(row.cells) for row in body) < 2:
            raise InputError(f"{source.name} has no values below its header. Export the signature again.")
        wavelengths, values = rows.numbers(body, [0, 1]).T
        if _rises_like_bands(values) and not _rises_like_bands(wavelengths):  # in the order of version 8
            wavelengths, values = values, wavelengths
    else:
        values, wavelengths, _ = number_lines(source, 0, 3, separators=',;"').T
    return [Spectrum(source.path.stem, values, bands_along(source.name, wavelengths))]
