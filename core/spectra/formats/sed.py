"""Spectral Evolution's .sed: a description, then named columns, one of which may be reflectance."""

from __future__ import annotations

import re

from ...errors import InputError
from .source import Source, Spectrum, bands_along, line_matching, number_lines

TITLE = "a Spectral Evolution .sed file"


def recognises(source: Source) -> bool:
    return source.path.suffix.lower() == ".sed" or bool(re.search(r"^Columns \[\d+\]:\s*^Data:", source.head, re.M))


def read(source: Source) -> list[Spectrum]:
    start = line_matching(source, r"(Wvl|Chan[^\s:]*)\s", "line of headings that starts with Wvl")
    titles = re.split(r" *\t[ \t]*|  +", source.lines[start].strip())
    found = [index for index, title in enumerate(titles) if re.match(r"reflect|tgt\./ref", title, re.I)]
    if not found or "wvl" not in map(str.lower, titles):
        raise InputError(
            f"{source.name} holds no reflectance by wavelength, only {', '.join(titles)[:200]}. "
            "Export it again with its reflectance column."
        )
    columns = number_lines(source, start + 1, len(titles)).T
    bands = bands_along(source.name, columns[[title.lower() for title in titles].index("wvl")])
    scale = 100 if "%" in titles[found[0]] else 1 if "[1.0]" in titles[found[0]] else None
    return [Spectrum(source.path.stem, columns[found[0]], bands, scale=scale)]
