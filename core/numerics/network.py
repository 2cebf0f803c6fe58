"""A small neural network that turns a pixel's features into shares."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .matrices import product


class Network(NamedTuple):
    """Two hidden layers of rectified units, and a softmax. The last row of each layer's matrix holds its biases."""

    first: Array
    second: Array
    last: Array

    def activations(self, features: Array, precision: type = np.float64) -> list[Array]:
        """Return the ``features`` (N, F), the values of the two hidden layers, and the shares (N, C)."""
        layers = [features]
        for matrix in self:
            values = product(layers[-1], matrix[:-1], precision)
            values += matrix[-1].astype(precision)
            layers.append(values if matrix is self.last else np.maximum(values, 0, out=values))
        odds = np.exp(layers[-1] - layers[-1].max(1, keepdims=True))
        return [*layers[:-1], odds / odds.sum(1, keepdims=True)]

    def shares(self, features: Array) -> Array:
        """Return the shares (N, C), which add up to 1, in the precision of the ``features``."""
        return self.activations(features, features.dtype.type)[-1]
