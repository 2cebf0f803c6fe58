"""The kernels that project pixels on a model's subspace, and compare each pixel with its fit there."""

from __future__ import annotations

import itertools

import numpy as np

from ....arrays import Array, batches
from ...matrices import band_products, product, squared_lengths

_VALUES_IN_CACHE = 100_000
_CANCELLED = 1e-6
"""A squared distance below this share of ‖y‖² has lost its digits to cancellation, and is computed directly."""


def project(
    pixels: Array, wanted: Array, scale: Array, vectors: Array, span: int, zero: float, values: Array, odd: Array
) -> None:
    (height, width, bands), (gain, offset), count = pixels.shape, scale, len(vectors)
    scaled, moved, most = (gain != 1).any(), offset.any(), max(1, _VALUES_IN_CACHE // bands)
    columns = np.asfortranarray(vectors.T)
    with np.errstate(over="ignore", invalid="ignore"):  # pixels that hold no spectrum are weeded out afterwards
        for rows, part in itertools.product(batches(height, most // width), batches(width, most)):
            if not wanted[rows, part].any():
                continue
            y = pixels[rows, part].astype(np.float64, order="C")
            is_flat = (y[..., 0] == y[..., -1]) & (y[..., 0] == y[..., bands // 2])
            odd[rows, part] = is_flat | (y[..., bands // 3] <= zero)
            y = y.reshape(-1, bands)
            if scaled:
                y *= gain
            if moved:
                y += offset
            own = values[rows.start * width + part.start :][: len(y)]
            own[:, :count], own[:, count] = product(y, columns), squared_lengths(y)
            own[:, -1] = own[:, count] - squared_lengths(own[:, :span])
            if (own[:, -1] < _CANCELLED * own[:, count]).any():
                own[:, -1] = squared_lengths(y - product(own[:, :span], vectors[:span]))


def multiply(rows: Array, matrix: Array, result: Array) -> None:
    result[:] = product(rows, matrix)


def weigh_bands(pixels: Array, weights: Array, products: Array) -> None:
    if not weights.shape[1]:
        products[:] = band_products(pixels)
        return
    products[:] = 0
    for batch in batches(len(pixels), _VALUES_IN_CACHE // pixels.shape[1]):
        products += product(pixels[batch].astype(np.float64).T, weights[batch]).T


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
