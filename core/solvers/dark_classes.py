"""Finding the classes that are shade, and those so dark that a fit can use them as shade."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from ..numerics.descent import Descent
from ..numerics.protocol import Endmembers
from .exactness import exact_families

_DARK = 0.45
"""A class is dark if its spectrum is shorter than this share of the median class's."""
_NEARLY_PURE, _NOTICEABLE = 0.8, 0.04


class Darkness(NamedTuple):
    """Says of each class whether it is shade or a dark material. Both are (R,), and no class is both."""

    shade: Array
    """The user means it as shade: the library says so, or its spectrum is nearly zero."""
    dark: Array
    """It is a material, such as water, that could stand in for shade. Its name has no part in that."""

    @classmethod
    def of(cls, endmembers: Endmembers) -> Darkness:
        lengths = np.linalg.norm(endmembers.spectra, axis=1)
        shade = endmembers.shade & (lengths < lengths.max())
        shade[nearly_zero(endmembers.spectra)] = True
        return cls(shade, ~shade & (lengths < _DARK * np.median(lengths[~shade])))


def warn_of_thin_spread(endmembers: Endmembers, descent: Descent, feedback: Feedback) -> None:
    """Warn if more of a dark class lies in mixed pixels than in its own, unless the fit leaves only noise."""
    for number in np.flatnonzero(Darkness.of(endmembers).dark):
        shares = descent.abundances()[:, number]
        thin = float(np.mean(shares * (shares < _NEARLY_PURE)))
        if thin > max(_NOTICEABLE, shares.mean() - thin) and not exact_families(endmembers, descent.sample):
            feedback.warn(
                f"The dark class {endmembers.names[number]} is spread thinly over the scene: it makes up about "
                f"{thin:.0%} of it in mixed pixels. It is probably standing in for shade. Use Unmix (cda:unmix), "
                "which keeps a dark class only where the pixels call for it."
            )


def nearly_zero(spectra: Array) -> list[int]:
    """List the spectra that are so dark and flat that, with no sum to hold them, their abundances would fit noise."""
    size = np.linalg.norm(spectra, axis=1)
    flat = spectra.std(1) <= 0.1 * np.abs(spectra.mean(1))
    return [int(index) for index in np.flatnonzero(size < np.where(flat, 0.05, 0.01) * size.max())]
