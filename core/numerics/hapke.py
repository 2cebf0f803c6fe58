"""Hapke's model of a powder of isotropic grains, which mix linearly in single-scattering albedo."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class Powder:
    """Reflectance is against a white panel, and the angles are in degrees from the vertical."""

    incidence: float
    emergence: float
    weights: Array | None = None
    """(R,): each class's density times its grain size, if abundances are to be shares of the mass."""

    @property
    def _cosines(self) -> tuple[float, float]:
        return math.cos(math.radians(self.incidence)), math.cos(math.radians(self.emergence))

    def albedo(self, reflectance: Array) -> Array:
        """No powder is darker than 0 or brighter than 1, so values beyond count as those."""
        (first, second), r = self._cosines, reflectance.astype(float).clip(0, 1)
        bend, slope = 1 + 4 * first * second * r, (first + second) * r
        return 1 - ((np.sqrt(slope**2 + bend * (1 - r)) - slope) / bend) ** 2

    def reflectance(self, albedo: Array) -> Array:
        (first, second), w = self._cosines, albedo.clip(0, 1)
        return w / (1 + 2 * first * np.sqrt(1 - w)) / (1 + 2 * second * np.sqrt(1 - w))

    def by_mass(self, abundances: Array) -> Array:
        """From shares (N, R) of the grains' cross-section, with the same sum."""
        if self.weights is None:
            return abundances
        masses = abundances * self.weights
        total = masses.sum(1, keepdims=True)
        return masses * abundances.sum(1, keepdims=True) / np.where(total == 0, 1, total)
