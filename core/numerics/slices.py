"""Steps of a Markov chain on a normal distribution that is cut off by linear bounds. They need no special function."""

from __future__ import annotations

import numpy as np

from ..arrays import Array


def slice_step(offsets: Array, slack: Array, slopes: Array, generator: np.random.Generator) -> Array:
    """How far each of N points moves along a line on which it is ``offsets`` from the mean of a standard normal.

    It stays where ``slack`` + step · ``slopes`` ≥ 0, both (bounds, N), and within a random height of the density.
    """
    reach = np.sqrt(offsets**2 + 2 * generator.standard_exponential(offsets.shape))
    limits = -np.maximum(slack, 0) / np.where(np.abs(slopes) > 1e-200, slopes, -1e-200)
    rising = slopes > 1e-200
    low = np.maximum(np.where(rising, limits, -np.inf).max(0), -reach - offsets)
    high = np.minimum(np.where(rising, np.inf, limits).min(0), reach - offsets)
    return low + (high - low) * generator.random(offsets.shape)


def simplex_directions(gram: Array) -> Array:
    """(R − 1, R): steps that keep the sum, and along which ½a'Ga has a curvature of 1 and no cross terms."""
    along = np.linalg.eigh(np.eye(len(gram)) - 1 / len(gram))[1][:, 1:]
    values, vectors = np.linalg.eigh(along.T @ gram @ along)
    return (along @ vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))).T


def walk_simplex(abundances: Array, gram: Array, targets: Array, generator: np.random.Generator) -> Array:
    """Move ``abundances`` (R, N) once along each direction, under exp(−½a'Ga + h'a) on the simplex."""
    for direction in simplex_directions(gram):
        offsets = np.einsum("r,rn->n", gram @ direction, abundances) - np.einsum("r,rn->n", direction, targets)
        abundances = abundances + direction[:, None] * slice_step(offsets, abundances, direction[:, None], generator)
    return abundances.clip(0)
