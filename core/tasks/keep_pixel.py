"""A pixel from the map tool is exported as a table of numbers."""

from __future__ import annotations

from functools import partial

from ..spectra.formats.source import escape
from .inspect_pixel import PixelFit
from .series.history import History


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
