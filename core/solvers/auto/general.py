"""The first opinion, or general model: y ~ N(Mb, Σ bᵣVᵣ + Σ), with b = c·a ≥ 0 and 1'b near the light.

It works in coordinates where the noise Σ is white and every class's covariance Vᵣ counts as diagonal, so that a pixel's
covariance needs no factorising.

Keeping only those diagonals costs about 1 % in accuracy. The variance grows with bᵣ and not bᵣ², as it does when a
share is made of many patches. Fixing it at the last b leaves one non-negative problem in each round. The prior of Vᵣ
moves gradually from smooth changes to the pooled scatter as the library grows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, batches, planes
from ...feedback import Feedback
from ...numerics import noise
from ...numerics.covariance import smooth_basis
from ...numerics.kernels import Kernels, batch_size, multiplied
from ...numerics.least_squares import ridge_fit
from ...numerics.matrices import band_products, product
from ...numerics.sample import Sample
from ..dark_classes import Darkness
from . import constants
from .bundles import Bundle

_ROUNDS, _NOISE_ROUNDS = 3, 3


def smooth_changes(mean: Array, positions: Array) -> Array:
    """Return a square root of the covariance of a smooth change, half in proportion to the ``mean`` and half flat."""
    basis = smooth_basis(positions) * constants.GENERAL_SMOOTH / 2**0.5
    return np.vstack([basis * mean, basis * np.sqrt(np.mean(mean**2))])


def covariances(bundles: Sequence[Bundle], positions: Array, axes: Array) -> Array:
    """Return each class's covariance Vᵣ on the orthonormal ``axes`` (S, L), as (R, S, S)."""
    scatters = [band_products(product(bundle.deviations, axes.T)) for bundle in bundles]
    spare = [bundle.weights.sum() - 1 for bundle in bundles]
    result = []
    for bundle, scatter, own in zip(bundles, scatters, spare):
        smooth = band_products(product(smooth_changes(bundle.mean, positions), axes.T))
        prior = (sum(scatters) + constants.POOLED_SPECTRA * smooth) / (sum(spare) + constants.POOLED_SPECTRA)
        brighter = constants.GENERAL_BRIGHTNESS * axes @ bundle.mean
        result.append(
            (scatter + constants.PRIOR_SPECTRA * prior) / (own + constants.PRIOR_SPECTRA) + np.outer(brighter, brighter)
        )
    return np.array(result)


@dataclass(frozen=True)
class General:
    """The model at one noise variance. ``rotation`` (S, S) gives its own coordinates, and ``back`` undoes that."""

    noise_variance: Array
    rotation: Array
    back: Array
    means: Array
    variances: Array
    """The classes' means and the diagonals of their covariances are both (S, R)."""
    light: float = 1.0
    """The expected 1'b, from which a pixel differs by a relative deviation of ``spread``."""
    spread: float = constants.LIGHT_SPREAD

    @classmethod
    def of(cls, means: Array, scatters: Array, axes: Array, variance: Array) -> General:
        """Build it from the classes' ``means`` (R, S) and covariances, and the noise's ``variance`` (L,)."""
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
        """Solve for b, (N, R), with only the ``allowed`` classes. The ``pixels`` are in the model's coordinates."""
        means, variances = self.means[:, allowed], self.variances[:, allowed]
        found, result = planes(len(pixels), means.shape[1]), planes(len(pixels), len(allowed))
        for batch in batches(len(pixels), batch_size(kernels, len(allowed))):
            kernels.solve_general(means, variances, self.light, self.precision, _ROUNDS, pixels[batch], found[batch])
        result[:, ~allowed], result[:, allowed] = 0, found
        return result

    def noise(self, pixels: Array, amounts: Array, kernels: Kernels) -> tuple[Array, Array]:
        """Return the part (N, S) of each pixel that the model takes for noise, and its squared distance (N,)."""
        weighed, squares = planes(*pixels.shape), np.empty(len(pixels))
        kernels.weigh_misfit(self.means, self.variances, pixels, amounts, weighed, squares)
        return multiplied(weighed, self.back, kernels), squares


def calibrate(
    bundles: Sequence[Bundle], darkness: Darkness, positions: Array, axes: Array, sample: Sample, is_lit: Array
) -> General:
    """Find the robust estimator's noise on a ``sample``, and the light on those of its pixels that are lit land.

    With an empty sample, the noise is assumed and the light is that of the library.
    """
    spectra, kernels = np.array([bundle.mean for bundle in bundles]), sample.kernels
    means, scatters, floor = product(spectra, axes.T), covariances(bundles, positions, axes), noise.least_noise(spectra)
    light, spread = 1.0, constants.SPREAD_WITH_SHADE if darkness.shade.any() else constants.LIGHT_SPREAD
    if not len(sample):
        assumed = np.full(len(positions), constants.ASSUMED_NOISE**2 * np.mean(spectra**2))
        return replace(General.of(means, scatters, axes, assumed), spread=spread)
    coordinates = sample.project(axes)[0]
    variance = sample.misfit_moments(ridge_fit(coordinates, means, kernels, Feedback())[0], spectra).diagonal()
    variance = np.maximum((variance + variance.mean()) / 2, floor)
    for _ in range(_NOISE_ROUNDS):
        general = General.of(means, scatters, axes, variance)
        pixels = product(coordinates, general.rotation)
        if is_lit.any() and not darkness.shade.any():  # or else shade accounts for the light
            loose = replace(general, light=light, spread=1.0).amounts(pixels[is_lit], ~darkness.dark, kernels)
            light = float(np.clip(np.median(loose.sum(1)), *constants.LIGHT_RANGE))
        amounts = replace(general, light=light, spread=spread).amounts(pixels, np.ones(len(means), bool), kernels)
        moments = sample.misfit_moments(coordinates - general.noise(pixels, amounts, kernels)[0], axes)
        variance = noise.widened_noise(moments, len(sample), floor)[0]
    return replace(General.of(means, scatters, axes, variance), light=light, spread=spread)
