"""The endmembers of NDFI, as published by Souza, Roberts and Cochrane (2005) for Landsat's six reflective bands."""

import numpy as np

from ..arrays import Array

SPECTRA = np.array(
    [
        [0.0119, 0.0475, 0.0169, 0.6250, 0.2399, 0.0675],
        [0.1514, 0.1597, 0.1421, 0.3053, 0.7707, 0.1975],
        [0.1799, 0.2479, 0.3158, 0.5437, 0.7707, 0.6646],
        [0.4031, 0.8714, 0.7900, 0.8989, 0.7002, 0.6607],
    ]
)
"""Green vegetation, non-photosynthetic vegetation, soil and cloud."""


def ndfi(green: Array, dry: Array, soil: Array, shade: Array) -> Array:
    """Return the Normalized Difference Fraction Index of these fractions."""
    sunlit = green / np.maximum(np.abs(1 - shade), 1e-12)
    return (sunlit - dry - soil) / np.maximum(sunlit + dry + soil, 1e-12)
