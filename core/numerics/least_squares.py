"""Exact non-negative least squares (NNLS) and fully constrained least squares (FCLS)."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, batches, planes
from ..errors import InputError
from ..feedback import Feedback
from .kernels import Kernels, batch_size
from .matrices import product, squared_lengths, unit
from .protocol import Endmembers
from .sample import Sample

_LEAST_SINGULAR_VALUE = 1e-7
"""Endmembers count as dependent if their least singular value is under this share of the largest.

The kernels work on M'M, which squares the condition number, so double precision has no digits left beyond this.
"""
_IN_CACHE = 16384
"""A batch of this many pixels stays in the processor's cache."""


def nonnegative_fit(pixels: Array, spectra: Array, kernels: Kernels, feedback: Feedback, *, sum_to_one: bool) -> Array:
    """Return the abundances (N, R) of ``pixels`` (N, L) on ``spectra`` (R, L): FCLS if ``sum_to_one``, else NNLS."""
    if sum_to_one:
        # On the simplex, moving the origin to the centroid and adding a multiple of 11' change no solution.
        # They make the Gram matrix well conditioned, and positive definite even with a zero (shade) spectrum.
        centre = spectra.mean(0)
        spectra = spectra - centre
        gram = spectra @ spectra.T
        return _solve(pixels, spectra, gram + np.trace(gram) / len(gram) ** 2, centre, kernels, feedback)
    return _solve(pixels, spectra, spectra @ spectra.T, None, kernels, feedback)


def _solve(
    pixels: Array, spectra: Array, gram: Array, centre: Array | None, kernels: Kernels, feedback: Feedback
) -> Array:
    """Solve NNLS in batches with a given Gram matrix, or FCLS if the ``spectra`` had a ``centre`` subtracted."""
    solution = planes(len(pixels), len(gram))
    for batch in batches(len(pixels), min(batch_size(kernels, len(gram)), _IN_CACHE)):
        targets = product(pixels[batch], spectra.T)
        if centre is not None:
            targets -= spectra @ centre
        kernels.solve_nonnegative(gram, targets, float(centre is not None), solution[batch])
        feedback.advance(batch.stop / len(pixels))
    return solution


def ridge_fit(pixels: Array, spectra: Array, kernels: Kernels, feedback: Feedback) -> tuple[Array, Array]:
    """Return NNLS abundances (N, R) and squared misfits (N,). A tiny ridge allows linearly dependent ``spectra``."""
    ridge = 1e-4 * np.sqrt(np.maximum(squared_lengths(spectra), 1e-4 * squared_lengths(spectra).max()))
    solution = _solve(pixels, spectra, product(spectra, spectra.T) + np.diag(ridge**2), None, kernels, feedback)
    return solution, squared_lengths(pixels - product(solution, spectra))


def fit_sample(sample: Sample, spectra: Array, feedback: Feedback, *, sum_to_one: bool) -> Array:
    """Apply `nonnegative_fit` to a sample, using the pixels' coordinates in the span of the ``spectra`` for speed."""
    design, coordinates, _ = sample.reduced(spectra)
    return nonnegative_fit(coordinates, design, sample.kernels, feedback, sum_to_one=sum_to_one)


def normalise(abundances: Array, pixels: Array, spectra: Array) -> None:
    """Scale each pixel's ``abundances`` in place so that they sum to 1.

    A pixel whose abundances are all zero goes wholly to the spectrum at the smallest spectral angle.
    """
    dark = np.flatnonzero(abundances.sum(1) == 0)
    abundances[dark, product(pixels[dark], unit(spectra).T).argmax(1)] = 1
    abundances /= abundances.sum(1, keepdims=True)


def require_distinct(endmembers: Endmembers, *, sum_to_one: bool) -> None:
    """Raise `InputError` if the endmembers are linearly dependent, and name the classes at fault."""
    spectra = endmembers.spectra / max(np.abs(endmembers.spectra).max(), 1e-300)
    if sum_to_one:
        spectra = np.hstack([spectra, np.ones((len(spectra), 1))])
    vectors, values, _ = np.linalg.svd(spectra, full_matrices=False)
    if values[-1] > _LEAST_SINGULAR_VALUE * values[0]:
        return
    names = [name for name, share in zip(endmembers.names, vectors[:, -1]) if abs(share) > 1e-3]
    raise InputError(
        f"In {endmembers.source}, the spectra of {', '.join(names)} are copies or mixtures of one another, "
        "so their abundances cannot be told apart. Remove one of them."
    )
