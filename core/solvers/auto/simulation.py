"""Drawing mixtures of a library's classes, and saying how a scene's pixels may differ from them.

Only the mixtures are random. The changes of the materials, the light and the noise are carried as covariances, because
sampling those too would make the maps depend on the seed.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...numerics.matrices import band_products, principal_axes, product, squared_lengths, unit
from . import constants
from .bundles import Bundle, random_curves, relative_changes

_PATCH_EVENNESS, _CLASS_DRAWS, _USUAL_SHARE = 20, 4096, 0.75


class Mixtures(NamedTuple):
    """K simulated pixels of P patches each, with coordinates on A axes."""

    classes: Array
    """(K, P): the class of each patch, in rising order."""
    pixels: Array
    """(K, A)"""
    parts: Array
    """(K, P, A): what each material adds to the pixel, at the first of its patches. It is 0 at the others."""


class Changes(NamedTuple):
    """The ways in which a scene's pixels may differ from the mixtures. Each covariance is (A, A)."""

    shapes: Array
    """(R, A, A): how each class's materials differ from one another, at length 1."""
    curves: Array
    """(R, A, A): how each class's shape differs by another place, season or sensor."""
    levels: Array
    """(R,): the relative deviation of each class's brightness."""
    light: float
    """The relative deviation of a whole pixel's brightness."""
    noise: Array
    """Of an error that is the same size in every pixel."""
    stray: Array
    """Of an error that grows with the pixel, at length 1."""


def typical_length(bundles: Sequence[Bundle]) -> float:
    """Return the length of the median class's mean spectrum, which is the unit of all that is not relative."""
    return float(np.median([np.linalg.norm(bundle.mean) for bundle in bundles]))


def draw_mixtures(bundles: Sequence[Bundle], axes: Array, seed: int) -> Mixtures:
    """Draw mixtures in which every class is as likely, in the order of their compositions."""
    draws = np.random.RandomState(seed % 2**32)  # whose numbers no version of NumPy changes
    classes = _compositions(len(bundles), draws)
    # The patches of a class are mostly of one material, but each may start another.
    is_new = np.c_[np.ones(len(classes), bool), np.diff(classes) > 0]
    places = np.arange(constants.PATCHES) - np.maximum.accumulate(is_new * np.arange(constants.PATCHES), 1)
    is_new |= draws.random_sample(classes.shape) < constants.SPLIT
    owners, firsts = np.nonzero(is_new)
    areas = np.add.reduceat(draws.gamma(_PATCH_EVENNESS, size=classes.size), np.flatnonzero(is_new))
    areas *= constants.MEAN_LIGHT / np.bincount(owners, areas)[owners]
    # Each class steps through its spectra by an irrational stride, so that every composition meets them all evenly.
    kinds = classes[owners, firsts] * constants.PATCHES + places[owners, firsts]
    turns = np.empty(len(kinds))
    turns[np.argsort(kinds, kind="stable")] = np.arange(len(kinds))
    strides, phases = _strides(len(bundles) * constants.PATCHES), draws.random_sample(len(bundles) * constants.PATCHES)
    each = max(64, _CLASS_DRAWS // len(bundles))
    members = ((turns * strides[kinds] + phases[kinds]) % 1 * each).astype(int)
    materials = np.array([_materials(bundle, axes, each) for bundle in bundles])
    parts = np.zeros((*classes.shape, len(axes)))
    parts[owners, firsts] = areas[:, None] * materials[classes[owners, firsts], members]
    return Mixtures(classes, np.einsum("kpa->ka", parts), parts)


def _strides(count: int) -> Array:
    """Return an irrational number for each class and patch, such that those in one pixel seldom have the same."""
    roots = np.sqrt([2, 3, 5, 7, 11, 13, 19, 23, 29, 31, 41, 43, 47, 53, 59, 61, 71])
    return roots[(np.arange(count) // constants.PATCHES + 5 * (np.arange(count) % constants.PATCHES)) % len(roots)]


def _compositions(count: int, draws: np.random.RandomState) -> Array:
    """Draw the class of each patch from Pólya's urn, which makes the shares Dirichlet-multinomial, and sort them."""
    size = int(np.interp(count, *constants.MIXTURES))
    classes = draws.randint(count, size=(size, constants.PATCHES))
    for patch in range(1, constants.PATCHES):
        earlier = (draws.random_sample(len(classes)) * (patch + constants.PROPOSAL)).astype(int)
        classes[:, patch] = classes[np.arange(len(classes)), np.minimum(earlier, patch)]
    classes.sort(1)
    return classes[np.lexsort(classes.T)]


def _materials(bundle: Bundle, axes: Array, count: int) -> Array:
    """Return ``count`` spectra of a class, each with its own length and a shape that is drawn towards the mean."""
    own = Bundle(product(bundle.spectra, axes.T), bundle.weights).quantiles(count)
    shapes = unit(own)
    return np.sqrt(squared_lengths(own))[:, None] * (shapes.mean(0) + constants.PULL * (shapes - shapes.mean(0)))


def likely_changes(bundles: Sequence[Bundle], dark: Array, axes: Array, pixels: Array, light: float) -> Changes:
    """Say how a scene, of which these are some ``pixels`` (N, A), may differ from the library."""
    bands = axes.shape[1]
    curves, length = relative_changes(bands), typical_length(bundles)
    shapes = [Bundle(unit(product(bundle.spectra, axes.T)), bundle.weights) for bundle in bundles]
    scatters = np.array([band_products(own.deviations) / own.weights.sum() for own in shapes])
    widths = 1 + constants.LONE_SPECTRUM / np.array([bundle.weights.sum() for bundle in bundles])
    bends = [product(width * curves * unit(bundle.mean[None]), axes.T) for bundle, width in zip(bundles, widths)]
    offsets = constants.OFFSET * product(random_curves(bands, constants.SMOOTH_WIDTH), axes.T)
    return Changes(
        constants.SPREAD**2 * scatters,
        np.array([band_products(own) for own in bends]),
        np.where(dark, constants.DARK_LEVEL, constants.LEVEL),
        light,
        (band_products(offsets) + constants.NOISE**2 * np.eye(len(axes))) * length**2 / bands,
        _stray(shapes, pixels, length),
    )


def _stray(shapes: Sequence[Bundle], pixels: Array, length: float) -> Array:
    """Return the covariance of the part of the scene's shapes that no mixture of the library has, but for outliers."""
    powers, span = principal_axes(np.vstack([own.spectra for own in shapes]))
    span = span[powers > 1e-10][: constants.LIBRARY_AXES]
    left = pixels - product(pixels, product(span.T, span))
    left /= np.sqrt(squared_lengths(pixels))[:, None] + constants.DIM * length
    left = left[np.argsort(squared_lengths(left))[: int(_USUAL_SHARE * len(left))]]
    return constants.STRAY**2 * band_products(left) / max(len(left), 1)
