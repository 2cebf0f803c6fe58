"""The density and the grain size that a library gives its classes."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from .formats.source import Spectrum

_HEADINGS = (
    re.compile(r"\W*(grain\W?|_?)density", re.I),
    re.compile(r"\W*(grain|particle)[\W_]?(size|diameter)", re.I),
)


def grains_of(spectra: Sequence[Spectrum], labels: Sequence[str]) -> dict[str, tuple[float, ...]]:
    """For each class that has either, the mean of both over its spectra, with NaN for one that is no number."""
    found: dict[str, list[list[float]]] = {}
    for spectrum, label in zip(spectra, labels):
        texts = [next((text for title, text in spectrum.fields.items() if one.match(title)), "") for one in _HEADINGS]
        if any(texts):
            found.setdefault(label, []).append(list(map(_positive, texts)))
    return {label: tuple(sum(column) / len(column) for column in zip(*rows)) for label, rows in found.items()}


def _positive(text: str) -> float:
    number = float(text.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d*)?([eE][+-]?\d{1,2})?", text.strip()) else 0
    return number or math.nan
