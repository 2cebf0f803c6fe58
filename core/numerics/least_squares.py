"""Exact least squares without negative abundances."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, batches, planes
from ..errors import InputError
from ..feedback import Feedback
from .kernels import Kernels, batch_size
from .matrices import product, squared_lengths, unit
from .protocol import Endmembers
from .sample import Sample

# The kernels work on M'M, which squares the condition number: beyond this, double precision has nothing left.
_LEAST_SINGULAR_VALUE = 1e-7
_IN_CACHE = 16384


def nonnegative_fit(pixels: Array, spectra: Array, kernels: Kernels, feedback: Feedback, *, sum_to_one: bool) -> Array:
    """NNLS or, with ``sum_to_one``, FCLS of ``pixels`` (N, L) on ``spectra`` (R, L). Returns (N, R)."""
    if sum_to_one:
        # On the simplex, moving the origin to the centroid and adding a multiple of 11' change no solution.
        # They make the Gram matrix definite even with a zero (shade) spectrum, and as well conditioned as can be.
        centre = spectra.mean(0)
        spectra = spectra - centre
        gram = spectra @ spectra.T
        return _solve(pixels, spectra, gram + np.trace(gram) / len(gram) ** 2, centre, kernels, feedback)
    return _solve(pixels, spectra, spectra @ spectra.T, None, kernels, feedback)


def _solve(
    pixels: Array, spectra: Array, gram: Array, centre: Array | None, kernels: Kernels, feedback: Feedback
) -> Array:
    """With a ``centre``, the solution adds up to 1."""
    solution = planes(len(pixels), len(gram))
    for batch in batches(len(pixels), min(batch_size(kernels, len(gram)), _IN_CACHE)):
        targets = product(pixels[batch], spectra.T)
        if centre is not None:
            targets -= spectra @ centre
        kernels.solve_nonnegative(gram, targets, float(centre is not None), solution[batch])
        feedback.advance(batch.stop / len(pixels))
    return solution


def ridge_fit(pixels: Array, spectra: Array, kernels: Kernels, feedback: Feedback) -> tuple[Array, Array]:
    """NNLS and its squared misfit (N,), with just enough of a ridge for ``spectra`` that depend on one another."""
    ridge = 1e-4 * np.sqrt(np.maximum(squared_lengths(spectra), 1e-4 * squared_lengths(spectra).max()))
    solution = _solve(pixels, spectra, product(spectra, spectra.T) + np.diag(ridge**2), None, kernels, feedback)
    return solution, squared_lengths(pixels - product(solution, spectra))


def fit_sample(sample: Sample, spectra: Array, feedback: Feedback, *, sum_to_one: bool) -> Array:
    """`nonnegative_fit`, by way of the pixels' coordinates in the span of the ``spectra``."""
    design, coordinates, _ = sample.reduced(spectra)
    return nonnegative_fit(coordinates, design, sample.kernels, feedback, sum_to_one=sum_to_one)


def normalise(abundances: Array, pixels: Array, spectra: Array) -> None:
    """Make them add up to 1. A pixel that is fitted with nothing at all goes to the spectrum at the smallest angle."""
    dark = np.flatnonzero(abundances.sum(1) == 0)
    abundances[dark, product(pixels[dark], unit(spectra).T).argmax(1)] = 1
    abundances /= abundances.sum(1, keepdims=True)


def require_distinct(endmembers: Endmembers, *, sum_to_one: bool) -> None:
    """Refuse endmembers for which least squares has no single answer, and name the ones at fault."""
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
