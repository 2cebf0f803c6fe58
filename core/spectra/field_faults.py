"""Two faults of spectra from the field: wild values where water vapour absorbs, and steps between the detectors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..bands import WATER_VAPOUR, in_ranges
from ..feedback import Feedback
from .formats.source import Spectrum
from .library import listed

_DIM = (*WATER_VAPOUR, (2400, 2600))
"""In these ranges of nanometres, hardly any sunlight reaches the ground."""
_WILD = -0.25, 2.5
"""A value there is wild beyond these multiples of the spectrum's highest elsewhere."""
_SPLICES, _NOTABLE_STEP = (1000.5, 1800.5, 1830.5), 0.03


def without_wild_values(name: str, spectra: Sequence[Spectrum], feedback: Feedback) -> list[Spectrum]:
    """Blank each such range of a spectrum that has wild values in it, since they would also mislead as to its scale."""
    result, mended = list(spectra), []
    for number, one in enumerate(spectra):
        if (nm := one.bands.wavelengths) is None or len(nm) < 100 or nm.min() > 700 or nm.max() > 2600:
            continue
        sound = one.values[~in_ranges(nm, _DIM) & (nm > 400) & np.isfinite(one.values)]
        if len(sound) < 50 or np.median(sound) <= 0:
            continue
        low, high = np.multiply(_WILD, sound.max())
        wild = nm[(one.values < low) | (one.values > high)]
        if ranges := [own for own in _DIM if in_ranges(wild, [own]).any()]:
            result[number] = replace(one, values=np.where(in_ranges(nm, ranges), np.nan, one.values))
            mended.append(one.name)
    if mended:
        feedback.warn(f"In {name}, the wild values where water vapour absorbs are left out of {listed(mended, 5)}.")
    return result


def warn_of_steps(name: str, spectra: Sequence[Spectrum], feedback: Feedback) -> None:
    """Say how large the steps are where the detectors of an ASD meet, in spectra with a value for each nanometre."""
    steps = {}
    for one in spectra:
        for splice in _SPLICES if (nm := one.bands.wavelengths) is not None and len(nm) > 1000 else ():
            near = one.values[np.abs(np.asarray(nm) - splice) < 5]
            if len(near) == 10 and np.isfinite(near).all() and near.min() > 0.1 * np.nanmedian(one.values) > 0:
                rises = np.diff(near)
                if abs(step := rises[4] - np.median(rises)) > 5 * np.abs(np.delete(rises, 4)).mean():
                    steps[one.name, splice] = abs(step) / near.mean()
    if large := {key: step for key, step in steps.items() if step > _NOTABLE_STEP}:
        worst, splice = max(large, key=large.__getitem__)
        feedback.warn(
            f"{len({own for own, _ in large})} of the spectra in {name} have steps where the spectrometer's detectors "
            f"meet, of up to {large[worst, splice]:.0%} ({worst}, at {splice:.0f} nm). They are used as they are. "
            "ViewSpec's splice correction would remove them."
        )
