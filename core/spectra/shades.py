"""Which classes of a library stand for shade, and not for a material."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from .formats.source import Spectrum

_SHADE = re.compile(
    r"(photometric[\W_]*)?(shades?|shadows?|schatten|ombres?|ombra|sombras?|schaduw)([\W_]*(\d+|endmember))?", re.I
)
_FLAG_COLUMN, _ROLE_COLUMN = re.compile(r"(is[\W_]*)?(shade|shadow)\??", re.I), re.compile(r"role|kind|type", re.I)
_YES, _NO = {"yes", "y", "true", "1", "1.0", "x", "ja", "oui", "sí", "wahr", "vrai"}, {"no", "n", "false", "0", "0.0"}


def is_named_shade(name: str) -> bool:
    """Say whether a class's whole name means shade. "Shade coffee" is a crop."""
    return bool(_SHADE.fullmatch(name.strip()))


def shades_of(spectra: Sequence[Spectrum], labels: Sequence[str]) -> dict[str, bool]:
    """Return whether each class is shade, for those of which a column says the same in every row."""
    answers: dict[str, set[bool | None]] = defaultdict(set)
    for spectrum, label in zip(spectra, labels):
        answers[label].add(_answer(spectrum))
    return {label: own == {True} for label, own in answers.items() if own in ({True}, {False})}


def _answer(spectrum: Spectrum) -> bool | None:
    for title, text in spectrum.fields.items():
        if _FLAG_COLUMN.fullmatch(title) and (word := text.strip().casefold()) in _YES | _NO:
            return word in _YES
        if _ROLE_COLUMN.fullmatch(title) and is_named_shade(text):
            return True
    return None
