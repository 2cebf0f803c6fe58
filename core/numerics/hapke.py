"""Hapke's model of a powder of isotropic grains, which mix linearly in single-scattering albedo."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class Powder:
    """Converts between reflectance and single-scattering albedo, for one geometry of light and sensor.

    Reflectance is relative to a white panel, and the angles are in degrees from the vertical.
    """

    incidence: float
    emergence: float
    weights: Array | None = None
    """Each class's density times its grain size, (R,), if the abundances are to be fractions of the mass."""

    @property
    def _cosines(self) -> tuple[float, float]:
        return math.cos(math.radians(self.incidence)), math.cos(math.radians(self.emergence))

    def albedo(self, reflectance: Array) -> Array:
        """Convert reflectance to single-scattering albedo. Values outside 0 to 1 are clipped first."""
        (first, second), r = self._cosines, reflectance.astype(float).clip(0, 1)
        bend, slope = 1 + 4 * first * second * r, (first + second) * r
        return 1 - ((np.sqrt(slope**2 + bend * (1 - r)) - slope) / bend) ** 2

    def reflectance(self, albedo: Array) -> Array:
        """Convert single-scattering albedo to reflectance. Values outside 0 to 1 are clipped first."""
        (first, second), w = self._cosines, albedo.clip(0, 1)
        return w / (1 + 2 * first * np.sqrt(1 - w)) / (1 + 2 * second * np.sqrt(1 - w))

    def by_mass(self, abundances: Array) -> Array:
        """Convert fractions (N, R) of the grains' cross-section to fractions of the mass, keeping each pixel's sum."""
        if self.weights is None:
            return abundances
        masses = abundances * self.weights
        total = masses.sum(1, keepdims=True)
        return masses * abundances.sum(1, keepdims=True) / np.where(total == 0, 1, total)
