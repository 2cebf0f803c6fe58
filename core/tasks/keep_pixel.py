"""A pixel from the map tool is exported as a table of numbers, or added to a library."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, LibraryOptions
from ..spectra.export import format_library, require_csv_name
from ..spectra.formats.source import escape
from ..spectra.library import Library
from ..spectra.reading import read_library
from ..writing.staging import staged, write_text
from .inspect_pixel import PixelFit
from .series.history import History

_BRIGHTEST = 3
"""A library is not in reflectance if it reaches this many times the larger of 1 and the pixel's highest value."""


def as_table(fit: PixelFit, decimal: str = ".") -> str:
    """Return the pixel's abundances and then its spectra as tab-separated text, with this ``decimal`` mark."""
    line = partial(_line, decimal)
    doubt = [] if fit.uncertainty is None else [fit.uncertainty]
    spectra = zip(fit.axis.values, fit.measured, fit.fitted, fit.linear, fit.residual, *fit.endmembers)
    lines = [line("Material", "Abundance", *["Uncertainty"] * len(doubt))]
    lines += [line(*cells) for cells in zip(fit.classes, fit.abundances, *doubt)]
    lines += ["", line(fit.axis.title, "Measured", "Fit", "Linear part", "Residual", *fit.classes)]
    return "\n".join([*lines, *(line(*cells) for cells in spectra), ""])


def history_as_table(history: History, decimal: str = ".") -> str:
    """Return a row of tab-separated text for each clear date."""
    rows = (_line(decimal, str(date), *values) for date, values in zip(history.dates, history.values))
    return "\n".join([_line(decimal, "Date", *history.names), *rows, ""])


def _line(decimal: str, *cells: object) -> str:
    texts = (
        escape(" ".join(it.replace('"', "'").split())) if isinstance(it, str) else f"{it:.6g}".replace(".", decimal)
        for it in cells
    )
    return "\t".join(texts)


def add_to_library(fit: PixelFit, label: str, path: FilePath) -> str:
    """Add the pixel's spectrum to a CSV library under the class ``label``, and return a message that says so.

    An existing file must be one that was written here. A new file starts with the spectra of the run's library.
    """
    require_csv_name(path)
    if not (label := " ".join(label.split())):
        raise InputError("The pixel was given no class. Type the name of its material.")
    is_new, name = not os.path.exists(path), f"{label} at row {fit.row} column {fit.column}"
    library = fit.library if is_new else _as_written(Path(path), fit)
    library = replace(
        library,
        spectra=np.vstack([library.spectra, fit.measured]),
        labels=(*library.labels, label),
        names=(*library.names, name),
    )
    with staged({"OUTPUT": path}, ()) as drafts:
        write_text(drafts["OUTPUT"], path, format_library(library, named=True))
    own = f", after the spectra of {fit.library.source}" if is_new else ""
    return f"Added to {Path(path).name} as {label}{own}. Unmix with that file to use it."


def _as_written(path: Path, fit: PixelFit) -> Library:
    """Read an existing library. Refuse it unless it has the pixel's bands and units, and rewriting it loses nothing."""
    library = read_library(path, LibraryOptions(), Feedback(len, len))
    text = path.read_text("utf-8", "replace")
    is_alike = library.bands.count == len(fit.measured) and np.nanmax(library.spectra) < _BRIGHTEST * max(
        1, *fit.measured
    )
    if not (is_alike and text == format_library(replace(library, bands=fit.bands), named=True)):
        raise InputError(
            f"{path.name} was not written here for this image's bands, so it is left as it is. Choose a new file name: "
            "that file gets the run's library and this pixel."
        )
    return library
