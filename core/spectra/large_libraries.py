"""What a large reference library needs: materials' names from those of its samples, and no spectra with wide gaps."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..bands import Bands
from ..feedback import Feedback
from .formats.source import Spectrum

LARGE = 200
"""A file with so many spectra is a reference library, from which a few can be spared."""
_OF_THE_USGS = re.compile(r"(?:s07\w{0,8}?_|splib07[ab]_)?(\S+?)(?: .*)? (?:AREF|RREF|RTGC|TRAN)")
_FROM_A_CODE = re.compile(r"[\s_]+(?:[^\s_]*\d|[A-Z]{2,}(?![a-z])|\().*")
_FEW_GAPS, _SOME_GAPS = 0.02, 0.15
"""A spectrum may lack the first share of the usual bands, or the second if its class has no better one."""


def materials_of(names: Sequence[str]) -> list[str]:
    """Return each name without its sample and instrument: Kaolinite for "Kaolinite CM9 BECKb AREF"."""
    own = [
        found[1] if (found := _OF_THE_USGS.fullmatch(name)) else _FROM_A_CODE.sub("", name) or name for name in names
    ]
    known = set(own)
    # An element after a material's name, as in Alunite_K, makes no other material.
    own = [base if (base := re.sub(r"_[A-Z][a-z]?$", "", name)) in known else name for name in own]
    spelled = {name.casefold(): name for name, _ in reversed(Counter(own).most_common())}
    return [spelled[name.casefold()] for name in own]


def complete_enough(
    source: str, spectra: Sequence[Spectrum], labels: Sequence[str], image: Bands | None, feedback: Feedback
) -> list[int]:
    """Return those that lack few of the usual bands in the ``image``'s range, since any gap costs all that band."""
    gaps = np.zeros(len(spectra))
    for key in {one.bands.key for one in spectra}:
        rows = [number for number, one in enumerate(spectra) if one.bands.key == key]
        missing = np.isnan([spectra[row].values for row in rows])[:, _in_range(spectra[rows[0]].bands, image)]
        usual = missing.mean(0) < max(0.5, missing.mean(0).min(initial=1) + 0.01)
        gaps[rows] = missing[:, usual].mean(1) if usual.any() else missing.any(1)
    best: dict[str, float] = {}
    for label, own in zip(labels, gaps):
        best[label] = min(best.get(label, 1.0), own)
    most = _SOME_GAPS if len(best) > LARGE // 10 else 1.0  # a class that was asked for is never lost
    kept = [n for n, (label, own) in enumerate(zip(labels, gaps)) if own <= min(best[label] + _FEW_GAPS, most)]
    if 0 < len(kept) < len(spectra):
        feedback.info(f"{len(spectra) - len(kept):,} spectra of {source} have too many gaps, and are passed over.")
    return kept or list(range(len(spectra)))


def _in_range(bands: Bands, image: Bands | None) -> Array:
    if bands.wavelengths is None or image is None or image.wavelengths is None:
        return np.ones(bands.count, bool)
    return (bands.wavelengths >= image.wavelengths.min()) & (bands.wavelengths <= image.wavelengths.max())
