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
_WAVELENGTHS, _WIDTHS = ("wavelength", "waves"), ("bandpass", "resolution")
_SUBJECT = re.compile(r"(?<![a-z])(wavelength|waves|wavenumber|bandpass|resolution|srf|error ?bar)s?(?![a-z])", re.I)
_MEASURED = ("AREF", "RREF", "RTGC", "TRAN")
NOT_A_SPECTRUM = re.compile(r"(wavelengths|wavenumbers?|bandpass|resolution) |error ?bars", re.I)
"""How the USGS's records of anything else start, here and in its ENVI libraries."""

Record = tuple[Path, str, Array]


def recognises(source: Source) -> bool:
    return bool(_RECORD.match(source.head))


def is_companion(source: Source) -> bool:
    return bool(_subject(source))


def subject_of(title: str) -> str:
    """The word that says what a record is, if it is not a spectrum. The name of a sensor may come before it."""
    found = _SUBJECT.search(title)
    return found[1].lower() if found and not (found.start() and title.endswith(_MEASURED)) else ""


def _subject(source: Source) -> str:
    match = _RECORD.match(source.head)
    if match and source.name.lower().startswith("errorbars_for_"):
        return "errorbar"
    return subject_of(match[1].strip()) if match else ""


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


def _companion(source: Source, kind: tuple[str, ...], title: str, count: int) -> Array | None:
    """The values of the nearest record of that ``kind`` and length, if only one suits the spectrum's instrument."""
    instrument = re.search(r"ASD(FR|HR|NG)|BECK|NIC4|AVIRIS|$", title)
    for folder in list(source.path.absolute().parents)[:2]:
        found = [record for record in _records(source, folder, kind) if len(record[2]) == count]
        found = [record for record in found if instrument and instrument[0] in record[1]] or found
        found = [record for record in found if not record[0].stem.endswith("_nm")] or found  # some come in both units
        if len({record[2].tobytes() for record in found}) == 1:
            source.companions.append(found[0][0])
            return found[0][2]
    return None


def _records(source: Source, folder: Path, kind: tuple[str, ...]) -> list[Record]:
    if (folder, kind) not in source.shared:
        paths = (path for path in sorted(folder.glob("*.[tT][xX][tT]")) if subject_of(path.stem) in kind)
        others = (Source(path, source.feedback) for path in paths if not path.name.startswith("._"))  # macOS adds those
        source.shared[folder, kind] = [_record(other) for other in others if _subject(other) in kind]
    return cast("list[Record]", source.shared[folder, kind])
