"""A Semi-Automatic Classification Plugin signature: value, wavelength and standard deviation, with no header."""

from __future__ import annotations

import re

import numpy as np

from ...envi import as_number
from .source import Source, Spectrum, bands_along, number_lines

TITLE = "a Semi-Automatic Classification Plugin signature"


def recognises(source: Source) -> bool:
    lines = source.head.strip().split("\n")[: -1 if len(source.start) == 4096 else None]
    rows = [[as_number(cell) for cell in cells] for line in lines if (cells := re.findall(r'[^,;"\s]+', line))]
    if len(rows) < 3 or any(len(row) != 3 for row in rows) or not np.isfinite(rows).all():
        return False
    value, wavelength, deviation = np.transpose(rows)
    rising = (wavelength[1:] > wavelength[:-1]).all() and (0.3 <= wavelength[0] <= 0.7 or 300 <= wavelength[0] <= 700)
    # In a table, it is the first column that holds the wavelengths or the band numbers.
    first_is_axis = (value[1:] > value[:-1]).all() and value[0] >= 0.3
    return bool(rising and not first_is_axis and (deviation >= 0).all() and np.median(deviation) < np.median(value))


def read(source: Source) -> list[Spectrum]:
    values, wavelengths, _ = number_lines(source, 0, 3, separators=',;"').T
    return [Spectrum(source.path.stem, values, bands_along(source.name, wavelengths))]
