"""Classes so dark that a fit can use them as shade."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from ..numerics.descent import Descent
from ..numerics.protocol import Endmembers
from .exactness import exact_families

_DARK = 0.45
"""As a share of the length of the median class's spectrum."""
_SHADE = re.compile(r"(?<![a-z])(shades?|shadows?|schatten|ombres?|ombra|sombras?|schaduw)(?![a-z])", re.I)
_WATER = re.compile(r"(?<![a-z])(waters?|lakes?|rivers?|sea|ocean|wasser|eau|agua|água|acqua)(?![a-z])", re.I)
"""In a few visible bands water is not much darker than land, and yet it serves as shade."""
_NEARLY_PURE, _NOTICEABLE = 0.8, 0.04


class Darkness(NamedTuple):
    """Each is (R,), and no class is both."""

    shade: Array
    """What the user means as shade, by its name or by a spectrum of nearly zero."""
    dark: Array
    """Materials that could stand in for shade."""

    @classmethod
    def of(cls, endmembers: Endmembers) -> Darkness:
        lengths = np.linalg.norm(endmembers.spectra, axis=1)
        shade = np.array([bool(_SHADE.search(name)) for name in endmembers.names]) & (lengths < lengths.max())
        shade[nearly_zero(endmembers.spectra)] = True
        limits = np.array([1 if _WATER.search(name) else _DARK for name in endmembers.names])
        return cls(shade, ~shade & (lengths < limits * np.median(lengths[~shade])))


def warn_of_thin_spread(endmembers: Endmembers, descent: Descent, feedback: Feedback) -> None:
    """Where more of a dark class lies in mixed pixels than in its own, unless the model fits down to the noise."""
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
    """Those so dark that, with no sum to hold them, their abundances would grow to fit noise. Water is not flat."""
    size = np.linalg.norm(spectra, axis=1)
    flat = spectra.std(1) <= 0.1 * np.abs(spectra.mean(1))
    return [int(index) for index in np.flatnonzero(size < np.where(flat, 0.05, 0.01) * size.max())]
