"""Writing the endmember CSV."""

from __future__ import annotations

import csv
import io
import math

import numpy as np

from ..errors import InputError
from ..options import FilePath
from .formats import headings, table
from .formats.delimited import is_missing, is_number
from .formats.source import escape
from .library import Library


def require_csv_name(path: FilePath) -> None:
    if not str(path).lower().endswith((".csv", ".txt")):
        raise InputError(f"{path} would hold comma-separated text. End its name with .csv.")


def format_library(library: Library, *, named: bool = False) -> str:
    """The library as CSV text: a column per class, or a row per spectrum if there is more to say of each.

    If it is to be ``named``, each spectrum keeps its own name beside its class.
    """
    heading, axis = "wavelength", library.bands.wavelengths
    if axis is None:
        numbers = library.bands.numbers
        heading, axis = "band", np.arange(1, library.bands.count + 1) if numbers is None else numbers
    names = [escape(name) for name in library.bands.names] if heading == "band" else []
    bands = names or [f"{value:.10g}" for value in axis]
    labels = [escape(label) for label in library.labels]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    columns = {"class": labels}
    if named and library.names != library.labels:
        columns["name"] = [escape(name) for name in library.names]
    if not library.colours.keys().isdisjoint(library.labels):
        columns["colour"] = [library.colours.get(label, "") for label in library.labels]
    if not library.shades.keys().isdisjoint(library.labels):
        columns["shade"] = [{True: "yes", False: "no", None: ""}[library.shades.get(it)] for it in library.labels]
    if len(columns) == 1 and len(library.classes) == len(labels) and all(map(_suits_a_heading, labels)):
        header, firsts, rows = [heading, *labels], [bands], library.spectra.T
    else:
        # Alone, a high band number would be read as a wavelength.
        titles = [f"band {number}" for number in bands] if heading == "band" and not names else bands
        header, firsts, rows = [*columns, *titles], list(columns.values()), library.spectra
    writer.writerow(header)
    for first, row in zip(zip(*firsts), rows):
        writer.writerow([*first, *("" if math.isnan(value) else f"{value:.8g}" for value in row.tolist())])
    return text.getvalue()


def _suits_a_heading(label: str) -> bool:
    """False for a name, such as id or 450, that could be read back as something else."""
    reserved = headings.names_axis(label) or headings.NOT_SPECTRA.fullmatch(label) or table.PLACES.fullmatch(label)
    return not (reserved or is_number(label) or is_missing(label))
