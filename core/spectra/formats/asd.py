"""Text exported from ASD's ViewSpec: perhaps a description of the measurement, then a table."""

from __future__ import annotations

import re

from ...errors import InputError
from . import table
from .delimited import split_table
from .source import Source, Spectrum, line_matching

TITLE = "ASD text"


def recognises(source: Source) -> bool:
    return _is_binary(source) or bool(re.match(r"Text conversion of header|Wavelength\W.*\.asd\b", source.head, re.I))


def _is_binary(source: Source) -> bool:
    return bool(re.match(rb"ASD|as\d", source.start)) and b"\0" in source.start


def read(source: Source) -> list[Spectrum]:
    if _is_binary(source):
        raise InputError(f"{source.name} is a binary ASD file. Export its reflectance as text with ViewSpec.")
    start = line_matching(source, r"Wavelength\s*[\t;,]", "line that starts with Wavelength")
    text = "\n" * start + "\n".join(source.lines[start:])
    return table.spectra_of(split_table(source.name, text, source.feedback), source.image)
