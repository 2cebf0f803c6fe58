"""The general model: y ~ N(Mb, Σ bᵣVᵣ + Σ), with b = c·a ≥ 0 and 1'b near the scene's light.

It works in coordinates where the noise Σ is white and every class's covariance Vᵣ counts as diagonal, so that a pixel's
covariance needs no factorising.

Keeping only those diagonals costs about 1 % in accuracy. The variance grows with bᵣ and not bᵣ², as it does when a
share is made of many patches. Fixing it at the last b leaves one non-negative problem in each round. The prior of Vᵣ
moves gradually from smooth changes to the pooled scatter as the library grows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, batches, planes
from ...feedback import Feedback
from ...numerics import noise
from ...numerics.covariance import smooth_basis
from ...numerics.kernels import Kernels, batch_size, multiplied
from ...numerics.kernels.numpy_backend.general import weighed_gram
from ...numerics.least_squares import ridge_fit
from ...numerics.matrices import band_products, product
from ...numerics.sample import Sample
from ...numerics.uncertainty import abundance_deviations
from ..dark_classes import Darkness

_PRIOR_SPECTRA = 20
"""A class's covariance is its own scatter, plus that of so many imagined spectra."""
_POOLED_SPECTRA = 10
"""With so many more spectra than classes, those are half like the other classes' and half any smooth change."""
_SMOOTH_CHANGE, _BRIGHTNESS_CHANGE = 0.1, 0.1
_LIGHT_RANGE, _LIGHT_SPREAD, _SPREAD_WITH_SHADE = (0.4, 1.6), 0.2, 0.03
_ROUNDS, _NOISE_ROUNDS = 3, 3


class Bundle(NamedTuple):
    """The ``spectra`` (n, L) of one class, and for how many spectra each counts."""

    spectra: Array
    weights: Array

    @property
    def mean(self) -> Array:
        return np.average(self.spectra, 0, self.weights)

    @property
    def deviations(self) -> Array:
        """Rows whose products add up to its scatter."""
        return (self.spectra - self.mean) * np.sqrt(self.weights)[:, None]


def smooth_changes(mean: Array, positions: Array) -> Array:
    """Rows whose products are the covariance of a smooth change, half in proportion to the ``mean`` and half flat."""
    basis = smooth_basis(positions) * _SMOOTH_CHANGE / 2**0.5
    return np.vstack([basis * mean, basis * np.sqrt(np.mean(mean**2))])


def covariances(bundles: Sequence[Bundle], positions: Array, axes: Array) -> Array:
    """Each Vᵣ on the orthonormal ``axes`` (S, L): (R, S, S)."""
    scatters = [band_products(product(bundle.deviations, axes.T)) for bundle in bundles]
    spare = [bundle.weights.sum() - 1 for bundle in bundles]
    result = []
    for bundle, scatter, own in zip(bundles, scatters, spare):
        smooth = band_products(product(smooth_changes(bundle.mean, positions), axes.T))
        prior = (sum(scatters) + _POOLED_SPECTRA * smooth) / (sum(spare) + _POOLED_SPECTRA)
        brighter = _BRIGHTNESS_CHANGE * axes @ bundle.mean
        result.append((scatter + _PRIOR_SPECTRA * prior) / (own + _PRIOR_SPECTRA) + np.outer(brighter, brighter))
    return np.array(result)


@dataclass(frozen=True)
class General:
    """The model at one noise variance. ``rotation`` (S, S) gives its own coordinates, and ``back`` undoes that."""

    noise_variance: Array
    rotation: Array
    back: Array
    means: Array
    variances: Array
    """Both (S, R)."""
    light: float = 1.0
    """μ, the expected 1'b."""
    spread: float = _LIGHT_SPREAD

    @classmethod
    def of(cls, means: Array, scatters: Array, axes: Array, variance: Array) -> General:
        """From the classes' ``means`` (R, S) and covariances on the ``axes``, and the noise's ``variance`` (L,)."""
        root = np.linalg.cholesky(product(axes * variance, axes.T))
        whiten = np.linalg.inv(root)
        # Only a fixed mixture of the covariances is diagonal here. Each Vᵣ keeps its diagonal, which also steadies it.
        eigenvectors = np.linalg.eigh(whiten @ scatters.mean(0) @ whiten.T)[1]
        rotation = whiten.T @ eigenvectors
        variances = np.array([(rotation * product(scatter, rotation)).sum(0) for scatter in scatters]).clip(0)
        return cls(variance, rotation, (root @ eigenvectors).T, (means @ rotation).T, variances.T)

    @property
    def precision(self) -> float:
        return 1 / (self.spread * self.light) ** 2

    def amounts(self, pixels: Array, allowed: Array, kernels: Kernels) -> Array:
        """b, (N, R), for ``pixels`` in the model's coordinates, with only the ``allowed`` classes."""
        means, variances = self.means[:, allowed], self.variances[:, allowed]
        found, result = planes(len(pixels), means.shape[1]), planes(len(pixels), len(allowed))
        for batch in batches(len(pixels), batch_size(kernels, len(allowed))):
            kernels.solve_general(means, variances, self.light, self.precision, _ROUNDS, pixels[batch], found[batch])
        result[:, ~allowed], result[:, allowed] = 0, found
        return result

    def noise(self, pixels: Array, amounts: Array, kernels: Kernels) -> Array:
        """The part of each pixel that neither the classes nor their variation explain, on the axes."""
        self._weigh(pixels, amounts, weighed := planes(*pixels.shape), kernels)
        return multiplied(weighed, self.back, kernels)

    def cost(self, pixels: Array, amounts: Array, kernels: Kernels) -> Array:
        """−log posterior, (N,), but for a constant."""
        terms = self._weigh(pixels, amounts, planes(len(pixels), 0), kernels)
        return (terms[:, 0] + self.precision * (amounts.sum(1) - self.light) ** 2 + np.log(terms[:, 1:]).sum(1)) / 2

    def _weigh(self, pixels: Array, amounts: Array, weighed: Array, kernels: Kernels) -> Array:
        terms = planes(len(pixels), 1 + math.ceil(len(self.means) / 8))
        kernels.weigh_misfit(self.means, self.variances, pixels, amounts, weighed, terms)
        return terms

    def deviations(self, amounts: Array) -> Array:
        """The posterior standard deviation of the abundances, (N, R)."""

        def precision(batch: slice) -> Array:
            return weighed_gram(self.means, 1 / (1 + product(amounts[batch], self.variances.T))) + self.precision

        return abundance_deviations(precision, amounts)


def calibrate(bundles: Sequence[Bundle], darkness: Darkness, positions: Array, axes: Array, sample: Sample) -> General:
    """Find the scene's light and the robust estimator's noise on a ``sample``."""
    spectra, kernels = np.array([bundle.mean for bundle in bundles]), sample.kernels
    means, scatters, floor = product(spectra, axes.T), covariances(bundles, positions, axes), noise.least_noise(spectra)
    coordinates, light = sample.project(axes)[0], 1.0
    spread = _SPREAD_WITH_SHADE if darkness.shade.any() else _LIGHT_SPREAD
    variance = sample.misfit_moments(ridge_fit(coordinates, means, kernels, Feedback())[0], spectra).diagonal()
    variance = np.maximum((variance + variance.mean()) / 2, floor)
    for _ in range(_NOISE_ROUNDS):
        general = General.of(means, scatters, axes, variance)
        pixels = product(coordinates, general.rotation)
        if not darkness.shade.any():  # or else shade accounts for the light
            loose = replace(general, light=light, spread=1.0).amounts(pixels, ~darkness.dark, kernels)
            light = float(np.clip(np.median(loose.sum(1)), *_LIGHT_RANGE))
        amounts = replace(general, light=light, spread=spread).amounts(pixels, np.ones(len(means), bool), kernels)
        moments = sample.misfit_moments(coordinates - general.noise(pixels, amounts, kernels), axes)
        variance = noise.widened_noise(moments, len(sample), floor)[0]
    return replace(General.of(means, scatters, axes, variance), light=light, spread=spread)
