"""Linear unmixing: exact least squares under each of the usual constraints."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Block, batches, planes
from ...errors import InputError
from ...feedback import Feedback
from ...numerics.faces import tabulate
from ...numerics.kernels import Kernels, batch_size
from ...numerics.matrices import product, squared_lengths, unit
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import Endmembers, Solution
from ...numerics.sample import Sample
from ...options import LinearModel

KERNELS = ("search_faces", "solve_nonnegative")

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


@dataclass(frozen=True)
class LinearSolver:
    """Solves each pixel on its own, in one pass. Its coordinates stand in for its bands: the answer is the same."""

    method: str
    frame: Frame
    shade: int | None = None
    """The endmember that is too dark to fit, and takes what the others leave of 1."""
    faces: Array | None = None
    halo: int = 0
    iterations: int = 1
    converged: bool = True
    costs: tuple[float, ...] = ()
    noise_variance: None = None

    @property
    def state_size(self) -> int:
        return 2 * len(self.frame.spectra) + 1

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        pixels, spectra, brightness = block.coordinates, self.frame.design, np.ones(len(block))
        if self.faces is not None:
            abundances = self._look_up(pixels, self.faces, kernels, feedback)
        elif self.shade is None:
            abundances = self._fit(pixels, spectra, kernels, feedback)
        else:
            abundances = self._fit_with_shade(pixels, self.shade, kernels, feedback)
        if self.method == "scaled_nnls":
            brightness = abundances.sum(1)
            normalise(abundances, pixels, spectra)
        return Solution(abundances, brightness, np.empty((len(pixels), 0)), self.frame.spectra[:0])

    def _look_up(self, pixels: Array, faces: Array, kernels: Kernels, feedback: Feedback) -> Array:
        abundances = planes(len(pixels), len(self.frame.spectra))
        for batch in batches(len(pixels), kernels.BATCH):
            kernels.search_faces(faces, pixels[batch], abundances[batch])
        if len(left := np.flatnonzero(np.isnan(abundances[:, 0]))):  # on the edge of a face, rounding can cycle
            abundances[left] = self._fit(pixels[left], self.frame.design, kernels, feedback)
        return abundances

    def _fit(self, pixels: Array, spectra: Array, kernels: Kernels, feedback: Feedback) -> Array:
        if self.method == "unconstrained":
            return product(pixels, np.linalg.pinv(spectra))
        return nonnegative_fit(pixels, spectra, kernels, feedback, sum_to_one=self.method == "fcls")

    def _fit_with_shade(self, pixels: Array, shade: int, kernels: Kernels, feedback: Feedback) -> Array:
        dark, lit = self.frame.design[shade], np.delete(self.frame.design, shade, 0)
        others = self._fit(pixels - dark, lit - dark, kernels, feedback.part(0, 0.5))
        rest = 1 - others.sum(1)
        if self.method != "unconstrained":
            bright = rest < 0
            others[bright], rest[bright] = self._fit(pixels[bright], lit, kernels, feedback.part(0.5, 1)), 0
        return np.insert(others, shade, rest, axis=1)


def calibrate(
    model: LinearModel, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> LinearSolver:
    """A linear model learns nothing from the scene."""
    shades = [] if model.method == "fcls" else _shades(endmembers.spectra)
    if len(shades) > 1:
        raise InputError(
            f"In {endmembers.source}, the spectra of {', '.join(endmembers.names[index] for index in shades)} are all "
            "nearly zero, so this method cannot tell them apart. Keep one of them, or use FCLS."
        )
    require_distinct(endmembers, sum_to_one=model.method == "fcls" or bool(shades))
    if shades:
        feedback.info(
            f"{endmembers.names[shades[0]]} is nearly zero, so it is shade: it takes what the others leave of 1."
        )
    frame, plain = Frame.of(endmembers.spectra), not shades and model.method != "unconstrained"
    faces = tabulate(frame.design, sum_to_one=model.method == "fcls") if plain else None
    return LinearSolver(model.method, frame, shades[0] if shades else None, faces)


def _shades(spectra: Array) -> list[int]:
    """Those so dark that, with no sum to hold them, their abundances would grow to fit noise. Water is not flat."""
    size = np.linalg.norm(spectra, axis=1)
    flat = spectra.std(1) <= 0.1 * np.abs(spectra.mean(1))
    return [int(index) for index in np.flatnonzero(size < np.where(flat, 0.05, 0.01) * size.max())]
