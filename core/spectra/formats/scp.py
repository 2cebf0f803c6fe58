"""A Semi-Automatic Classification Plugin signature.

Version 8 writes value, wavelength and standard deviation, with no header. Earlier ones write a header, and the
wavelength first.
"""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ...bands import are_band_numbers
from ...raster.envi_header import as_number
from . import table
from .source import START_BYTES, Source, Spectrum, bands_along, number_lines

TITLE = "a Semi-Automatic Classification Plugin signature"

_HEADER = re.compile(r"wavelength\W+reflectance\W+standardDeviation(\W+waveLengthUnit)?\W*", re.I)
_EXPORTED = re.compile(r"\d+_.+_\d+_.+")
"""How it names a file: the macroclass and the class, each with its number."""


def recognises(source: Source) -> bool:
    return _has_header(source) or _starts_with_values(source)


def _has_header(source: Source) -> bool:
    return any(map(_HEADER.fullmatch, source.head.replace('"', "").split("\n")[:10]))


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


def read(source: Source) -> list[Spectrum]:
    if _has_header(source):
        return [replace(spectrum, name=source.path.stem) for spectrum in table.read(source)]
    values, wavelengths, _ = number_lines(source, 0, 3, separators=',;"').T
    return [Spectrum(source.path.stem, values, bands_along(source.name, wavelengths))]
