"""Repeated readings from a field spectrometer: ``wavelength, value`` pairs with tabs between them, and no header."""

from __future__ import annotations

import re

from ...errors import InputError
from .source import Source, Spectrum, bands_along, number_lines

TITLE = "repeated readings of one sample"


def recognises(source: Source) -> bool:
    return bool(re.match(r"(\d+\.\d+), ?[-\d.eE]+\t\1, ?[-\d.eE]+\s", source.head))


def read(source: Source) -> list[Spectrum]:
    columns = number_lines(source, 0, separators=",").T
    if len(columns) % 2 or (columns[::2] != columns[0]).any():
        raise InputError(f"The readings in {source.name} differ in their wavelengths. Put each in a file of its own.")
    bands = bands_along(source.name, columns[0])
    return [Spectrum(source.path.stem, values, bands) for values in columns[1::2]]
