"""Spectra Vista's .sig: wavelength, reference, target, and reflectance in percent."""

from __future__ import annotations

from .source import Source, Spectrum, bands_along, line_matching, number_lines

TITLE = "a Spectra Vista .sig file"


def recognises(source: Source) -> bool:
    return source.head.startswith("/***") or source.path.suffix.lower() == ".sig"


def read(source: Source) -> list[Spectrum]:
    columns = number_lines(source, line_matching(source, r"data\s*=\s*$", "line that reads data=") + 1, 4).T
    return [Spectrum(source.path.stem, columns[3], bands_along(source.name, columns[0]), scale=100)]
