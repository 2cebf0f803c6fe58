"""A quick stand-in for the posterior mean: ridge regression on one layer of rectified linear units.

The posterior takes thousands of mixtures for each pixel, which is too slow for a whole scene. The units are not
trained. Each lies between two example pixels that are drawn at random, so the fit has a closed form.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array, batches, planes
from ...numerics.kernels import Kernels, multiplied
from ...numerics.matrices import product, squared_lengths
from . import constants
from .posterior import features_of

_BATCH, _SHAPE_SCALE = 1024, 0.5


class Regression(NamedTuple):
    """It takes a pixel's coordinates on the S axes of a frame, and the general model's R shares, to R shares."""

    axes: Array
    """(S, A): to the posterior's coordinates."""
    dim: float
    units: Array
    """(A + R + 2, H): from the inputs, which are the A + 1 features, the general model's shares and 1."""
    weights: Array
    """(H, R)"""
    direct: Array
    """(A + R + 2, R): the part that is linear in the inputs."""

    @classmethod
    def fitted(
        cls,
        axes: Array,
        dim: float,
        examples: tuple[Array, Array, Array],
        importance: Array,
        seed: int,
        kernels: Kernels,
    ) -> Regression:
        """Fit the ``examples``, which are coordinates, the general model's shares and the posterior's."""
        coordinates, general, wanted = examples
        inputs = _inputs(multiplied(coordinates, axes, kernels), dim, general)
        units = _units(inputs, importance, axes.shape[1], np.random.RandomState(seed % 2**32))
        terms = np.c_[np.maximum(product(inputs, units), 0), inputs]
        weighed = terms * (importance / importance.sum())[:, None]
        gram = product(weighed.T, terms) + constants.RIDGE * np.eye(terms.shape[1])
        weights = np.linalg.solve(gram, product(weighed.T, wanted))
        return cls(axes, dim, units, weights[: units.shape[1]], weights[units.shape[1] :])

    def shares(self, coordinates: Array, general: Array, kernels: Kernels) -> Array:
        """Return shares (N, R) that are not negative, and add up to about 1."""
        inputs = _inputs(multiplied(coordinates, self.axes, kernels), self.dim, general)
        # max(x, 0) is (x + |x|) / 2, and NumPy takes an absolute value several times faster than a maximum.
        units = self.units / 2
        result = multiplied(inputs, self.direct + product(units, self.weights), kernels)
        for batch in batches(len(inputs), _BATCH):
            hidden = product(inputs[batch], units)
            result[batch] += product(np.abs(hidden, out=hidden), self.weights)
        return np.maximum(result, 0, out=result)


def _inputs(coordinates: Array, dim: float, general: Array) -> Array:
    width = coordinates.shape[1] + 1
    inputs = planes(len(general), width + general.shape[1] + 1)
    inputs[:, :width], inputs[:, width:-1], inputs[:, -1] = features_of(coordinates, dim), general, 1
    return inputs


def _units(inputs: Array, importance: Array, shapes: int, draws: np.random.RandomState) -> Array:
    """Draw pairs of examples, and for each a unit that bends somewhere between the two and rises by 1 across them."""
    scales, spread = np.ones(inputs.shape[1]), inputs[:, :shapes].std(0) + 1e-6
    scales[:shapes] = _SHAPE_SCALE / np.sqrt(spread * spread.max())  # which half whitens the shapes
    first, second = inputs[draws.choice(len(inputs), (2, constants.UNITS), p=importance / importance.sum())]
    units = (second - first) * scales**2 / (squared_lengths((second - first) * scales)[:, None] + 0.01)
    units[:, -1] = -np.einsum("hd,hd->h", units, first + draws.random_sample((len(first), 1)) * (second - first))
    return units.T
