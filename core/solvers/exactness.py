"""Testing whether one of the paper's models fits a scene down to its noise.

It fits NNLS on M, NNLS on [M Q], and least squares on M and the smooth basis. A family is exact if the robust estimator
would hardly widen its misfit.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from ..numerics import noise
from ..numerics.covariance import bilinear_spectra, smooth_basis
from ..numerics.least_squares import nonnegative_fit, ridge_fit
from ..numerics.matrices import band_products, product, squared_lengths
from ..numerics.protocol import Endmembers
from ..numerics.sample import Sample
from .nl.options import NonlinearModel

_PIXELS, _LEAST_PIXELS = 2048, 10
_WHITE = 1.2
"""The most by which a misfit that counts as noise would be widened. White noise has 1."""
_SPARE_FOR_NOISE, _SPARE_FOR_RESIDUAL = 3, 20
"""The bands that a fit must leave free: to tell white from correlated, and to be sure of it with a flexible model."""
_ROUNDING = 2e-3
"""A misfit under this share of the typical spectrum is too small to matter, whatever its shape."""
_CLOSE = 1e-2
"""With too few bands to judge its shape, the misfit of shares that sum to 1 must be under this share."""
_USUAL_SHARE, _OUTLIER = 0.9, 3
"""A pixel is left out if its squared misfit is so many times that quantile, so that a cloud cannot decide the test."""


def exact_families(endmembers: Endmembers, sample: Sample) -> dict[str, float]:
    """Return those of ``linear``, ``smooth`` and ``bilinear`` mixing that leave only noise, with its variance."""
    spectra, (count, bands) = endmembers.spectra, endmembers.spectra.shape
    pixels, designs, found = sample.scattered(_PIXELS).pixels.astype(float), {"linear": spectra}, {}
    if 0 <= bands - count < _SPARE_FOR_NOISE:
        shares = nonnegative_fit(pixels, spectra, sample.kernels, Feedback(), sum_to_one=True)
        squares = squared_lengths(pixels - product(shares, spectra))
        if (power := float(squares[_usual(squares)].mean())) < _CLOSE**2 * squared_lengths(pixels).mean():
            return {"linear": power / (bands - count + 1)}
    if bands == count:
        return {}
    designs["smooth"] = np.vstack([spectra, smooth_basis(endmembers.positions)])
    if count <= NonlinearModel.max_classes:
        designs["bilinear"] = np.vstack([spectra, bilinear_spectra(spectra)])
    for name, design in designs.items():
        if name != "linear" and bands - len(design) < _SPARE_FOR_RESIDUAL:
            continue
        axes, coordinates = np.linalg.qr(design.T)
        inside, terms = product(pixels, axes), float(len(design))
        if name != "smooth":
            weights = ridge_fit(inside, coordinates.T, sample.kernels, Feedback())[0]
            inside, terms = product(weights, coordinates.T), np.count_nonzero(weights) / len(pixels)
        misfit = pixels - product(inside, axes.T)
        misfit = misfit[_usual(squared_lengths(misfit))]
        power = float(squared_lengths(misfit).mean())
        if name == "linear" and power < _ROUNDING**2 * squared_lengths(pixels).mean():
            return {name: power / (bands - terms)}
        if _is_noise(misfit, axes):
            found[name] = power / (bands - terms)
    return found


def _usual(squares: Array) -> Array:
    return squares <= _OUTLIER * np.quantile(squares, _USUAL_SHARE)


def _is_noise(misfit: Array, axes: Array) -> bool:
    (count, bands), spare = misfit.shape, len(axes) - axes.shape[1]
    if count < _LEAST_PIXELS or spare < _SPARE_FOR_NOISE:
        return False
    moments, free = band_products(misfit) / count, np.eye(bands) - product(axes, axes.T)
    if spare >= _SPARE_FOR_RESIDUAL:
        # Taking the axes out correlates even white noise a little.
        found = noise.widened_noise(moments, count, 1e-12 * moments.max() + 1e-300)[1]
        return found < _WHITE * noise.widened_noise(free, 10**9, 1e-12)[1]
    # With few bands, a variance for each would absorb any misfit. So it must be alike in every direction.
    outside = free @ moments @ free
    unevenness = spare * (outside**2).sum() / outside.trace() ** 2 - spare / count
    return bool(unevenness < _WHITE and moments.trace() / bands < outside.trace() / spare)
