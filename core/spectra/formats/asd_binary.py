"""ASD's own files: a header, the counts from the target, and those from the white reference."""

from __future__ import annotations

import re
import struct

import numpy as np

from ...errors import InputError
from .source import Source, Spectrum, bands_along

TITLE = "a binary ASD file"

_HEADER, _LARGEST = 484, 2**21
_TYPES = {0: "<f4", 1: "<i4", 2: "<f8"}
_REFLECTANCE = 1


def recognises(source: Source) -> bool:
    return bool(re.match(rb"ASD|as[\dd]", source.start)) and b"\0" in source.start[:_HEADER]


def read(source: Source) -> list[Spectrum]:
    with source.opened() as file:
        data = file.read(_LARGEST)
    try:
        quantity, first, step, code, count = struct.unpack_from("<B4xffB4xH", data, 186)
        target = np.frombuffer(data, _TYPES[code], count, _HEADER)
        white, end = None, _HEADER + target.nbytes
        if data[:3] != b"ASD":  # the first version keeps no reference, and stores the ratio
            is_taken, letters = struct.unpack_from("<H16xH", data, end)
            white = np.frombuffer(data, _TYPES[code], count, end + 20 + letters)
            white = white if (is_taken or quantity == _REFLECTANCE) and any(white.tobytes()) else None
    except (struct.error, KeyError, ValueError) as error:
        raise InputError(f"{source.name} is an ASD file that is cut short or damaged. Copy it again.") from error
    if not (count > 1 and 100 <= first < 1e5 and 0 < step < 1e3):
        raise InputError(f"{source.name} is an ASD file whose wavelengths are damaged. Copy it again.")
    with np.errstate(all="ignore"):
        values = target.astype(float) if white is None else np.where(white != 0, target / white.astype(float), np.nan)
        if white is None and not (quantity == _REFLECTANCE and np.median(values) < 2):
            raise InputError(
                f"{source.name} was saved with no white reference, so it holds no reflectance. Divide it by a "
                "measurement of the white panel in ViewSpec, and export that as text."
            )
    return [Spectrum(source.path.stem, values, bands_along(source.name, first + step * np.arange(count)), scale=1.0)]
