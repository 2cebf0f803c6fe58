"""Multiple endmember spectral mixture analysis (MESMA; Roberts et al. 1998, 2003) at its published defaults.

A candidate model is shade plus one spectrum, or shade plus two spectra of different classes, fitted by unconstrained
least squares. Among the models within the limits below, the closest of each size is found, and two spectra must beat
one by the fusion threshold. The fractions are then divided by their sum, which removes the shade.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import outputs
from ...arrays import Array, batches
from ...errors import InputError
from ...feedback import Feedback
from ...numerics.kernels import Kernels
from ...numerics.matrices import product, squared_lengths
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import Endmembers, OnePass, Solution
from ..account import Account
from .best_spectrum import library_frame
from .options import LinearModel

_LEAST_FRACTION, _MOST_FRACTION, _MOST_SHADE, _MOST_RMSE, _FUSION = -0.05, 1.05, 0.8, 0.025, 0.007
"""These are the published limits on each fraction, on the shade and on the RMSE, and the fusion threshold in RMSE."""
_VALUES_PER_BATCH = 2**16


@dataclass(frozen=True)
class MesmaSolver(OnePass):
    """Fits each pixel with its best MESMA model. The S spectra are sorted by class, and ``count`` is R."""

    frame: Frame
    classes: Array
    coefficients: Array
    """Each library spectrum as a combination of the frame's spectra, (S, R + K)."""
    numbers: Array
    """Each spectrum's position in the library, counted from 1: (S,)."""
    count: int
    fusion: float

    @property
    def state_size(self) -> int:
        return 3 * len(self.frame.spectra) + 8

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        spectra, count = product(self.coefficients, self.frame.design), self.count
        gram = np.ascontiguousarray(product(spectra, spectra.T))
        chosen, shares = np.zeros((len(block), 2), int), np.zeros((len(block), 2))
        for batch in batches(len(block), max(64, _VALUES_PER_BATCH // len(gram))):
            targets = np.ascontiguousarray(product(block.coordinates[batch], spectra.T).T)
            chosen[batch], shares[batch] = self._search(gram, targets, block.squares[batch, 0])
            feedback.advance(batch.stop / len(block))

        found = sum(shares[:, [side]] * self.coefficients[chosen[:, side]] for side in (0, 1))
        brightness, picked = shares.sum(1), np.zeros((len(block), count), np.float32)
        rows, sides = np.nonzero(shares)
        picked[rows, self.classes[chosen[rows, sides]]] = self.numbers[chosen[rows, sides]]
        found, unmodelled = np.asarray(found), brightness == 0
        misfit = squared_lengths(block.coordinates - product(found, self.frame.design)) + block.squares[:, 1]
        own_maps = {outputs.RESIDUAL: np.sqrt(misfit), outputs.SPECTRUM: picked, outputs.UNMODELLED: unmodelled}
        abundances = found[:, :count] / np.where(unmodelled, 1, brightness)[:, None]
        return Solution(abundances, brightness, found[:, count:], self.frame.spectra[count:], own_maps)

    def _search(self, gram: Array, targets: Array, squares: Array) -> tuple[Array, Array]:
        """Return each pixel's two spectra and their fractions, both (n, 2). With no valid model the fractions are 0.

        ``targets`` (S, n) are the pixels' dot products with the spectra, and ``squares`` (n,) their squared norms. The
        second spectrum's fraction is found from its part orthogonal to the first.
        """
        pixels, lengths = np.arange(len(squares)), gram.diagonal()
        alone = targets / lengths[:, None]
        left = squares - alone * targets
        allowed = np.where(_has_allowed_shade(alone), left, np.inf)
        single, best = allowed.argmin(0), np.full(len(pixels), np.inf)
        chosen, shares = np.zeros((len(pixels), 2), int), np.zeros((len(pixels), 2))
        for first, start in enumerate(np.searchsorted(self.classes, self.classes, "right")):
            if start == len(gram):
                break
            along = gram[first, start:, None] / lengths[first]
            apart = lengths[start:, None] - along**2 * lengths[first]
            apart = np.where(apart > 1e-12 * lengths[start:, None], apart, np.inf)
            second = (targets[start:] - along * targets[first]) / apart
            own = alone[first] - along * second
            fits = _has_allowed_shade(own + second) & _is_fraction(own) & _is_fraction(second)
            errors = np.where(fits, left[first] - second**2 * apart, np.inf)
            better = np.flatnonzero(errors.min(0) < best)
            other = errors[:, better].argmin(0)
            best[better], chosen[better, 0], chosen[better, 1] = errors[other, better], first, start + other
            shares[better, 0], shares[better, 1] = own[other, better], second[other, better]

        one, two = (np.sqrt(it.clip(0) / self.frame.spectra.shape[1]) for it in (allowed[single, pixels], best))
        simple = (one <= _MOST_RMSE) & (one < two + self.fusion)
        shares[simple | (two > _MOST_RMSE)] = 0
        chosen[simple, 0], shares[simple, 0] = single[simple], alone[single, pixels][simple]
        return chosen, shares


def _is_fraction(values: Array) -> Array:
    return (values >= _LEAST_FRACTION) & (values <= _MOST_FRACTION)


def _has_allowed_shade(total: Array) -> Array:
    """Say whether fractions with this ``total`` leave a shade fraction within the limits.

    It allows for rounding, or a pixel that equals a library spectrum could be refused for a shade just below 0.
    """
    return (total >= 1 - _MOST_SHADE) & (total <= 1 + 1e-6)


def calibrate(model: LinearModel, endmembers: Endmembers, feedback: Feedback) -> MesmaSolver:
    """Sort the library by class, and leave out any spectrum of zeros. The scene is not used."""
    order, fusion = np.argsort(endmembers.classes, kind="stable"), model.fusion or _FUSION
    lengths = squared_lengths(endmembers.library[order])
    if (dark := lengths <= 1e-12 * lengths.max()).any():
        feedback.warn(f"MESMA has its own shade, so the spectra of {endmembers.source} that are zero are not used.")
        order = order[~dark]
    frame, coefficients = library_frame(endmembers, order)
    return MesmaSolver(frame, endmembers.classes[order], coefficients, order + 1, len(endmembers.names), fusion)


def account(modelled: int, unmodelled: int) -> Account:
    """Report how many pixels MESMA left without a model, and raise `InputError` if it modelled none."""
    limits = (
        f"fractions from {_LEAST_FRACTION:g} to {_MOST_FRACTION:g}, shade from 0 to {_MOST_SHADE:g} and an RMSE of at "
        f"most {_MOST_RMSE:g} in reflectance"
    )
    remedy = "Add spectra of those surfaces, or use Unmix, which maps every pixel."
    if not modelled:
        raise InputError(f"MESMA finds no model for any pixel within its limits: {limits}. {remedy}")
    share = unmodelled / (modelled + unmodelled)
    verdict = "MESMA found a model for every pixel."
    if unmodelled:
        verdict = f"MESMA found no model for {unmodelled:,} pixels ({share:.1%}), which are left as no-data. {remedy}"
    deed = f"Each pixel was fitted with shade and one or two classes, with {limits}. The shade was then divided out."
    return Account(verdict, (deed,), is_poor=share > 0.1)
