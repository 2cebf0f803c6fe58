"""Writing the endmember CSV."""

from __future__ import annotations

import csv
import io
import math

import numpy as np

from .formats import headings, table
from .formats.delimited import is_missing, is_number
from .formats.source import escape
from .library import Library


def format_library(library: Library) -> str:
    """The library as CSV text: a column per class, or a row per spectrum if some class has several."""
    heading, axis = "wavelength", library.bands.wavelengths
    if axis is None:
        numbers = library.bands.numbers
        heading, axis = "band", np.arange(1, library.bands.count + 1) if numbers is None else numbers
    bands = [f"{value:.10g}" for value in axis]
    labels = [escape(label) for label in library.labels]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if len(library.classes) == len(labels) and all(map(_suits_a_heading, labels)):
        header, firsts, rows = [heading, *labels], bands, library.spectra.T
    else:
        header, firsts, rows = ["class", *bands], labels, library.spectra
    writer.writerow(header)
    for first, row in zip(firsts, rows):
        writer.writerow([first, *("" if math.isnan(value) else f"{value:.8g}" for value in row.tolist())])
    return text.getvalue()


def _suits_a_heading(label: str) -> bool:
    """False for a name, such as id or 450, that could be read back as something else."""
    reserved = headings.names_axis(label) or table.NOT_SPECTRA.fullmatch(label) or table.PLACES.fullmatch(label)
    return not (reserved or is_number(label) or is_missing(label))
