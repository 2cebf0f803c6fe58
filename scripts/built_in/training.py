"""Fitting the networks of ground cover, and describing the pixels that each set was made from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np

from ...core.arrays import Array
from ...core.materials.broad_bands import log_features
from ...core.materials.statistics import Domain
from ...core.numerics.network import Network

_UNITS, _STEPS, _BATCH, _RATE, _DECAY = 24, 12000, 256, 4e-3, 2e-4
_BAND_GAIN, _GAIN, _HAZE = 0.02, 0.06, 0.006
"""Sensors and atmospheric corrections differ by about these standard deviations, which training adds to each pixel."""
_CENTRES, _COVERED = 32, 0.998


def perturbed(wavelengths: Array, reflectance: Array, random: np.random.Generator) -> Array:
    """Return the pixels (N, windows) as another sensor, through another atmosphere, might give them."""
    gains = random.normal(0, _BAND_GAIN, reflectance.shape) + random.normal(0, _GAIN, (len(reflectance), 1))
    haze = random.normal(0, _HAZE, (len(reflectance), 1)) * (560 / wavelengths) ** 1.3
    return reflectance * np.exp(gains) + haze


def fit_network(
    reflectance: Array, shares: Array, vary: Callable[[Array, np.random.Generator], Array], seed: int = 0
) -> Network:
    """Minimise the cross-entropy by Adam, on pixels that ``vary`` changes afresh in each batch.

    The rate falls to zero along a cosine, so that the last steps average out the noise of the batches.
    """
    random, sizes = np.random.default_rng(seed), (reflectance.shape[1] + 1, _UNITS, _UNITS, shares.shape[1])
    usual = log_features(reflectance)
    centre, spread = usual.mean(0), usual.std(0)
    network = Network(*(np.vstack([random.normal(0, a**-0.5, (a, b)), np.zeros(b)]) for a, b in zip(sizes, sizes[1:])))
    means, squares = ([np.zeros_like(matrix) for matrix in network] for _ in range(2))
    for step in range(1, _STEPS + 1):
        batch = random.integers(len(shares), size=_BATCH)
        *inputs, found = network.activations((log_features(vary(reflectance[batch], random)) - centre) / spread)
        error, rate = (found - shares[batch]) / _BATCH, _RATE * (1 + np.cos(np.pi * step / _STEPS)) / 2
        for matrix, given, mean, square in reversed(list(zip(network, inputs, means, squares))):
            slope = np.vstack([given.T @ error + _DECAY * matrix[:-1], error.sum(0)])
            error = (error @ matrix[:-1].T) * (given > 0)
            mean += 0.1 * (slope - mean)
            square += 0.001 * (slope**2 - square)
            matrix -= rate * mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.999**step)) + 1e-8)
    weights = network.first[:-1] / spread[:, None]
    return network._replace(first=np.vstack([weights, network.first[-1] - centre @ weights]))


def fit_domain(parts: Sequence[Array]) -> Domain:
    """Cluster the pixels (N, windows) of some ``parts`` by k-means, in coordinates whitened within the clusters."""
    features = log_features(np.vstack(parts))
    centres = features[np.random.default_rng(0).choice(len(features), _CENTRES, replace=False)]
    whitening = np.eye(features.shape[1])
    for _ in range(30):
        groups = (((features @ whitening)[:, None] - centres @ whitening) ** 2).sum(2).argmin(1)
        centres = np.array([features[groups == group].mean(0) for group in np.unique(groups)])
        scatter = np.cov((features - centres[np.unique(groups, return_inverse=True)[1]]).T)
        values, vectors = np.linalg.eigh(scatter + 0.1 * np.trace(scatter) / len(scatter) * np.eye(len(scatter)))
        whitening = vectors / np.sqrt(values)
    reach = np.quantile(Domain(whitening, centres @ whitening).distances(features), _COVERED)
    return Domain(whitening / reach, centres @ whitening / reach)
