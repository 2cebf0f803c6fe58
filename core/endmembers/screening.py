"""Telling the lone bright, dead or spiked pixel from a rare material."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Block, batches
from ..numerics.matrices import principal_axes, product, squared_lengths, unit

_AXES = 16
_LIKE = 0.3
"""Another pixel is like this one if they differ by less than this share of its length."""
_LEAST_LIKE, _LEAST_SHARE = 3, 0.001
_MOST_LONE = 0.1


@dataclass(frozen=True)
class Screen:
    """Compares pixels by their main components."""

    axes: Array
    """(K, L), orthonormal."""
    slack: float
    """The squared distance that noise alone puts between two pixels."""

    @classmethod
    def of(cls, pixels: Array) -> Screen:
        axes = principal_axes(unit(pixels))[1][:_AXES]
        spare = pixels.shape[1] - len(axes)
        beyond = float(np.median(cls(axes, 0).coordinates(pixels)[:, -1] ** 2))
        return cls(axes, 4 * len(axes) * beyond / max(spare, len(axes)))

    def coordinates(self, pixels: Array) -> Array:
        """(N, K + 1): along the axes, and the distance from them."""
        inside = product(pixels, self.axes.T)
        beyond = np.einsum("nl,nl->n", pixels, pixels, dtype=float) - squared_lengths(inside)
        return np.column_stack([inside, np.sqrt(np.maximum(beyond, 0))])

    def reach(self, points: Array) -> Array:
        """The squared distance within which a pixel is like each of the ``points``."""
        return _LIKE**2 * np.einsum("...k,...k->...", points, points) + self.slack

    def in_patches(self, grid: Array) -> Array:
        """Which pixels of a ``grid`` of `coordinates`, with NaN for none, are like those above and to the left."""
        found, own = np.zeros(grid.shape[:2], bool), grid[1:, 1:]
        steps = (np.einsum("ijk,ijk->ij", step, step) for step in (own - grid[:-1, 1:], own - grid[1:, :-1]))
        found[1:, 1:] = np.maximum(*steps) < self.reach(own)
        return found

    def ordinary(self, points: Array, in_patches: Array) -> Array:
        """Which ``points`` are in a patch, or like a pixel that is, or like enough others anywhere.

        Where many are none of these, the scene is just varied, and all count as ordinary.
        """
        needed = max(_LEAST_LIKE, _LEAST_SHARE * len(points))
        votes, weights = np.where(in_patches, np.inf, -1.0), np.where(in_patches, needed, 1.0)
        squares = squared_lengths(points)
        limit, rounds = self.reach(points) - squares, max(1, len(points) // 128)
        for start in range(rounds):
            doubtful, others = np.flatnonzero(votes < needed), slice(start, None, rounds)
            for batch in batches(len(doubtful), 4096):
                own = doubtful[batch]
                like = squares[others] - 2 * product(points[own], points[others].T) <= limit[own, None]
                votes[own] += np.einsum("nm,m->n", like, weights[others])
        return (votes >= needed) | ((votes < needed).mean() > _MOST_LONE)


def on_grid(valid: Array, points: Array) -> Array:
    """The ``points`` (N, K) where they are ``valid``, and NaN elsewhere."""
    grid = np.full((*valid.shape, points.shape[1]), np.nan)
    grid[valid] = points
    return grid


def without_lone(sample: Block) -> Block:
    screen = Screen.of(sample.pixels)
    points = screen.coordinates(sample.pixels)
    return sample.keep(screen.ordinary(points, screen.in_patches(on_grid(sample.valid, points))[sample.valid]))
