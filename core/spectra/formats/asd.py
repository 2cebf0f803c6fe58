"""Text exported from ASD's ViewSpec: perhaps a description of the measurement, then a table."""

from __future__ import annotations

import re

from . import table
from .delimited import split_table
from .source import Source, Spectrum, line_matching

TITLE = "ASD text"


def recognises(source: Source) -> bool:
    return bool(re.match(r"Text conversion of header|Wavelength\W.*\.asd\b", source.head, re.I))


def read(source: Source) -> list[Spectrum]:
    start = line_matching(source, r"Wavelength\s*[\t;,]", "line that starts with Wavelength")
    text = "\n" * start + "\n".join(source.lines[start:])
    return table.spectra_of(split_table(source.name, text, source.feedback), source.image)
