"""ENVI's ASCII plot: a line that names each column, then the columns."""

from __future__ import annotations

import re

from ...errors import InputError
from .source import Source, Spectrum, bands_along, number_lines

TITLE = "an ENVI ASCII plot"


def recognises(source: Source) -> bool:
    return bool(re.match(r"ENVI ASCII Plot|Column 1:", source.head, re.I))


def read(source: Source) -> list[Spectrum]:
    titles, start = [], 0
    for index, line in enumerate(source.lines):
        if match := re.match(r"\s*Column \d+:(.*)", line, re.I):
            # After ~~ or ## come the style and the colour of the plotted line.
            titles.append(" ".join(re.sub(r"(~~\d+)?(##\d+,\d+,\d+)?$", "", match[1].strip()).split()))
            start = index + 1
    if len(titles) < 2:
        raise InputError(f"{source.name} does not name its columns. Save the plot again from ENVI, as ASCII.")
    axis, *columns = number_lines(source, start, len(titles)).T
    bands = bands_along(source.name, axis, titles[0] if "number" in titles[0].lower() else "")
    return [
        Spectrum(title or f"spectrum {number}", values, bands)
        for number, (title, values) in enumerate(zip(titles[1:], columns), 1)
    ]
