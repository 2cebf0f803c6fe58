"""The kernel that compares each pixel with its fit, for the maps of RMSE, spectral angle and residual norm."""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ...matrices import product, squared_lengths


def compare(
    design: Array,
    bands: int,
    coordinates: Array,
    squares: Array,
    abundances: Array,
    brightness: Array,
    weights: Array,
    figures: Array,
) -> None:
    count = abundances.shape[1]
    mixture, extra = product(abundances, design[:count]), product(weights, design[count:])
    fitted = brightness[:, None] * mixture + extra
    error = np.sqrt(squares[:, 1] + squared_lengths(coordinates - fitted))
    lengths = np.maximum(np.sqrt(squares[:, 0] * squared_lengths(fitted)), 1e-300)
    figures[:, 0] = error * bands**-0.5
    figures[:, 1] = np.arccos(np.clip(np.einsum("ns,ns->n", fitted, coordinates) / lengths, -1, 1))
    figures[:, 2] = np.sqrt(squared_lengths(extra)) if weights.shape[1] else error
    figures[:, 3] = np.sqrt(squared_lengths(fitted - mixture))
