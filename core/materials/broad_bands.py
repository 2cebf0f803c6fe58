"""Taking any sensor's bands to those of Landsat."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array

WINDOWS = {
    "blue": (450, 485, 520),
    "green": (520, 560, 600),
    "red": (630, 660, 690),
    "near infrared": (760, 860, 900),
    "SWIR 1": (1550, 1650, 1750),
    "SWIR 2": (2080, 2215, 2350),
}
"""The lowest, the best and the highest centre of a band in each window, in nanometres."""
LANDSAT = tuple(WINDOWS)
BAND_SETS = {
    "landsat": LANDSAT[1:],
    "no SWIR 2": ("red", "near infrared", "SWIR 1"),
    "no SWIR": ("green", "red", "near infrared"),
}
"""The windows that each fitted model needs, with the best first. Blue is left out, since aerosols change it most."""

_MOST_BROAD_BANDS = 3
_CELLULOSE_NM, _NEAR_NM = (2030, 2100, 2210), 20
"""The absorption of cellulose and its two shoulders, and how near to each a band must lie."""


def window_means(wavelengths: Array, windows: Sequence[str]) -> Array:
    """Return the weights (windows, L) that give each window's reflectance. One with no band has a row of zeros.

    Narrow bands are averaged. Of a few broad ones, such as Sentinel-2's B7, B8 and B8A, the best is taken.
    """
    weights = np.zeros((len(windows), len(wavelengths)))
    for row, (low, best, high) in zip(weights, map(WINDOWS.__getitem__, windows)):
        inside = np.flatnonzero((wavelengths >= low) & (wavelengths <= high))
        if 0 < len(inside) <= _MOST_BROAD_BANDS:
            inside = inside[[np.abs(wavelengths[inside] - best).argmin()]]
        row[inside] = 1 / max(len(inside), 1)
    return weights


def best_band_set(wavelengths: Array) -> str:
    """Return the name of the first of the `BAND_SETS` that a sensor has all the windows of, or an empty text."""
    return next((name for name, windows in BAND_SETS.items() if window_means(wavelengths, windows).any(1).all()), "")


def sees_cellulose(wavelengths: Array) -> bool:
    """Say whether a sensor resolves the absorption near 2100 nm, which tells dry plants from soil."""
    return bool((np.abs(wavelengths[:, None] - _CELLULOSE_NM).min(0) <= _NEAR_NM).all())


def log_features(reflectance: Array) -> Array:
    """Describe pixels (N, windows) by the shape of their logarithm, and then by half of its mean."""
    logarithms = np.log(np.clip(reflectance.T, -0.01, 2) + 0.02)
    level = logarithms.mean(0)
    return np.vstack([logarithms - level, level / 2 + 0.8]).T
