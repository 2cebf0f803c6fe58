"""Idealised spectra made from a few smooth functions. They suit simulation; they are not measurements."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..bands import Bands
from .library import Library


def builtin_library() -> Library:
    """Six materials from 400 to 2500 nm. The first three show as red, green and blue in an abundance composite."""
    nm = np.arange(400.0, 2501.0, 10.0)

    def peak(centre: float, width: float) -> Array:
        return np.exp(-0.5 * ((nm - centre) / width) ** 2)

    def edge(centre: float, width: float) -> Array:
        return 1 / (1 + np.exp((centre - nm) / width))

    leaf_water = (1 - 0.07 * peak(970, 30) - 0.15 * peak(1200, 45)) * (1 - 0.65 * peak(1450, 55))
    leaf_water *= (1 - 0.85 * peak(1940, 65)) * (1 - 0.35 * edge(1380, 40)) * (1 - 0.8 * edge(2200, 170))
    moisture = 1 - 0.14 * peak(1415, 30) - 0.24 * peak(1915, 45)
    spectra = {
        "soil": (0.05 + 0.17 * edge(570, 50) + 0.24 * edge(1050, 220)) * (moisture - 0.15 * peak(2205, 25)),
        "vegetation": (0.035 + 0.07 * peak(550, 30) + 0.47 * edge(718, 13)) * leaf_water,
        "water": 0.005 + 0.11 * peak(510, 110) + 0.02 * peak(810, 25),
        "concrete": (0.24 + 0.15 * edge(480, 70) - 0.07 * edge(2000, 200)) * (1 - 0.22 * peak(2340, 35)),
        "dry grass": (0.06 + 0.38 * edge(680, 110) - 0.16 * edge(1800, 200))
        * (moisture - 0.1 * peak(1730, 35) - 0.28 * peak(2100, 55) - 0.2 * peak(2300, 40)),
        "roof tile": (0.06 + 0.24 * edge(585, 16) + 0.25 * edge(1150, 110)) * (1 - 0.25 * peak(870, 85)),
    }
    return Library(
        "the built-in library", np.array(list(spectra.values())), tuple(spectra), tuple(spectra), Bands(len(nm), nm)
    )
