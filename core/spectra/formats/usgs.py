"""The USGS library splib07 as text: one value a line, with the wavelengths and the widths in files of their own."""

from __future__ import annotations

import re
from pathlib import Path
from typing import cast

from ...arrays import Array
from ...errors import InputError
from .source import Source, Spectrum, bands_along, number_lines

TITLE = "a USGS splib07 spectrum"

_RECORD = re.compile(r"\S+ +Record= *\d+:(.*)")
_WAVELENGTHS, _WIDTHS = "wavelengths", "bandpass|resolution"
NOT_A_SPECTRUM = re.compile(r"(wavelengths|wavenumbers?|bandpass|resolution) |error ?bars", re.I)
"""How the USGS's records of anything else start, here and in its ENVI libraries."""

Record = tuple[Path, str, Array]


def recognises(source: Source) -> bool:
    return bool(_RECORD.match(source.head))


def is_companion(source: Source) -> bool:
    match = _RECORD.match(source.head)
    return bool(match and NOT_A_SPECTRUM.match(match[1].strip()))


def read(source: Source) -> list[Spectrum]:
    _, title, values = _record(source)
    if is_companion(source):
        raise InputError(
            f"{source.name} holds {title} and not a spectrum. Choose a spectrum, and keep this file near it."
        )
    centres, widths = (_companion(source, kind, title, len(values)) for kind in (_WAVELENGTHS, _WIDTHS))
    if centres is None:
        raise InputError(
            f"{source.name} has {len(values)} values and no wavelengths. Put the library's Wavelengths file for that "
            "instrument, and no other of that length, in the same folder or the one above."
        )
    return [Spectrum(title or source.path.stem, values, bands_along(source.name, centres, "", widths), scale=1)]


def _record(source: Source) -> Record:
    start = next(index for index, line in enumerate(source.lines) if line.strip())
    return (
        source.path,
        " ".join(source.lines[start].partition(":")[2].split()),
        number_lines(source, start + 1, 1)[:, 0],
    )


def _companion(source: Source, kind: str, title: str, count: int) -> Array | None:
    """The values of the nearest record of that ``kind`` and length, if only one suits the spectrum's instrument."""
    instrument = re.search(r"ASD(FR|HR|NG)|BECK|NIC4|AVIRIS|$", title)
    for folder in list(source.path.absolute().parents)[:2]:
        found = [record for record in _records(source, folder, kind) if len(record[2]) == count]
        found = [record for record in found if instrument and instrument[0] in record[1]] or found
        if len({record[2].tobytes() for record in found}) == 1:
            source.companions.append(found[0][0])
            return found[0][2]
    return None


def _records(source: Source, folder: Path, kind: str) -> list[Record]:
    if (folder, kind) not in source.shared:
        paths = (path for path in sorted(folder.glob("*.[tT][xX][tT]")) if re.search(f"_({kind})_", path.name, re.I))
        others = (Source(path, source.feedback) for path in paths)
        source.shared[folder, kind] = [
            record for other in others if is_companion(other) and re.match(kind, (record := _record(other))[1], re.I)
        ]
    return cast("list[Record]", source.shared[folder, kind])
