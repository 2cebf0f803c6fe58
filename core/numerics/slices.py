"""Slice sampling from a normal distribution that is truncated by linear bounds. It needs no special function."""

from __future__ import annotations

import numpy as np

from ..arrays import Array


def slice_step(offsets: Array, slack: Array, slopes: Array, generator: np.random.Generator) -> Array:
    """Draw one slice-sampling step along a line for each of N points, and return the steps, (N,).

    Along its line each point has a standard normal density, and lies ``offsets`` from the mean. The step keeps
    ``slack`` + step · ``slopes`` ≥ 0, where both are (bounds, N).
    """
    reach = np.sqrt(offsets**2 + 2 * generator.standard_exponential(offsets.shape))
    limits = -np.maximum(slack, 0) / np.where(np.abs(slopes) > 1e-200, slopes, -1e-200)
    rising = slopes > 1e-200
    low = np.maximum(np.where(rising, limits, -np.inf).max(0), -reach - offsets)
    high = np.minimum(np.where(rising, np.inf, limits).min(0), reach - offsets)
    return low + (high - low) * generator.random(offsets.shape)


def simplex_directions(gram: Array) -> Array:
    """Return R − 1 directions (R − 1, R) that keep the abundances' sum and are orthonormal under the ``gram`` G.

    Along them, the density exp(−½a'Ga) is a product of independent standard normals.
    """
    along = np.linalg.eigh(np.eye(len(gram)) - 1 / len(gram))[1][:, 1:]
    values, vectors = np.linalg.eigh(along.T @ gram @ along)
    return (along @ vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))).T


def walk_simplex(abundances: Array, gram: Array, targets: Array, generator: np.random.Generator) -> Array:
    """Move ``abundances`` (R, N) by one slice step along each of the `simplex_directions`, and return them.

    The target density is exp(−½a'Ga + h'a) on the simplex, with G = ``gram`` (R, R) and h = ``targets`` (R, N).
    """
    for direction in simplex_directions(gram):
        offsets = np.einsum("r,rn->n", gram @ direction, abundances) - np.einsum("r,rn->n", direction, targets)
        abundances = abundances + direction[:, None] * slice_step(offsets, abundances, direction[:, None], generator)
    return abundances.clip(0)
