"""The ECOSTRESS and ASTER libraries: one spectrum a file, below lines of ``Heading: text``."""

from __future__ import annotations

import re

from ...errors import InputError
from ...raster.envi_header import as_number
from .source import Source, Spectrum, bands_along, line_matching, number_lines

TITLE = "an ECOSTRESS or ASTER spectrum"

_FIELDS = ("type", "class", "subclass", "genus", "species", "particle size", "sample no.", "owner")


def recognises(source: Source) -> bool:
    return bool(re.match(r"Name:.*\n\s*Type:", source.head, re.I))


def read(source: Source) -> list[Spectrum]:
    last = line_matching(source, r"Number of X Values", "line that starts with Number of X Values")
    # A note may go on for some lines below the last heading.
    pair = re.compile(r"\s*[\d.,]+\s+[-\d.,eE+]+\s*")
    start = next((index for index, line in enumerate(source.lines) if index > last and pair.fullmatch(line)), last + 1)
    items = {
        key.strip(): " ".join(text.split()) for key, _, text in (line.partition(":") for line in source.lines[:start])
    }
    said = {key.lower(): text for key, text in items.items()}
    quantity = said.get("y units", "").lower()
    if re.search("trans|emissiv|absorb", quantity):
        raise InputError(f"{source.name} holds {quantity} and not reflectance. Choose a reflectance spectrum.")
    pairs = number_lines(source, start, 2)
    axis, values = pairs[pairs[:, 0] != 0].T  # some files are padded with zeros
    if len(pairs) < as_number(said.get("number of x values")):
        source.feedback.warn(
            f"{source.name} has {len(pairs)} of its {said['number of x values']} values. It may be cut short."
        )
    bands = bands_along(source.name, axis, said.get("x units", ""))
    fields = {key: text for key, text in items.items() if key.lower() in _FIELDS and text}
    scale = 100 if "percent" in quantity else None
    return [Spectrum(said.get("name") or source.path.stem, values, bands, fields, scale, has_broad_class=True)]
