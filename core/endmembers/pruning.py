"""A few spectra of each class that stand for the rest, and that unmix as the whole library does.

It starts from those that fit the rest of their class best, as EAR does. Like IES, it then exchanges them one at a time
while the result improves.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, batches, golden_sequence
from ..feedback import Feedback
from ..numerics.covariance import smooth_basis
from ..numerics.kernels import numpy_backend
from ..numerics.least_squares import nonnegative_fit
from ..numerics.matrices import band_products, principal_axes, product, squared_lengths

_MOST_TARGETS, _SHORTLIST, _MOST_TRIALS, _ROUNDS = 2000, 40, 1500, 3
_TRIAL_PIXELS, _FEW_CLASSES = 600, 5
_DIMMEST, _BRIGHTEST = 0.6, 1.25
"""The light by which one spectrum may stand for another."""
_IMAGE_SHARE, _COVERAGE_WEIGHTS = 0.5, (0.3, 0.15, 0.05)
_AXES, _SMOOTH_CHANGE, _SMOOTH_SPECTRA, _NOISE, _LIGHT_SPREAD = 30, 0.07, 10, 0.01, 0.2


class Trial(NamedTuple):
    """Some ``pixels`` (N, L) and the ``abundances`` (N, R) that the spectra which are kept should give them."""

    pixels: Array
    abundances: Array
    positions: Array
    """(L,): each band's number on the sensor."""

    @classmethod
    def of_mixtures(cls, spectra: Array, classes: Array, positions: Array, count: int) -> Trial:
        """For no image: random mixtures of all the spectra, with the light and smooth changes of a scene."""
        draw, total = np.random.default_rng(0), int(classes.max()) + 1
        shares = draw.dirichlet(np.full(total, min(1, 2 / total)), count)
        parts = (shares[:, [n]] * spectra[draw.choice(np.flatnonzero(classes == n), count)] for n in range(total))
        pixels, basis = sum(parts) * draw.uniform(0.8, 1.1, (count, 1)), _SMOOTH_CHANGE * smooth_basis(positions)
        relative, flat = (product(draw.normal(size=(count, len(basis))), basis) for _ in range(2))
        return cls(pixels * (1 + relative) + pixels.mean() * flat, shares, positions)


def misfits(targets: Array, spectra: Array) -> Array:
    """(T, S): what each spectrum leaves of each target, as a share of the target's length."""
    own, lengths = squared_lengths(targets).clip(1e-300)[:, None], squared_lengths(spectra).clip(1e-300)
    cross = product(targets, spectra.T)
    light = (cross / lengths).clip(_DIMMEST, _BRIGHTEST)
    return np.sqrt((1 + light * (light * lengths - 2 * cross) / own).clip(0, 1)).astype(np.float32)


def usage_in(pixels: Array, spectra: Array, feedback: Feedback) -> Array:
    """(S,): how many of the ``pixels`` each spectrum is the nearest to."""
    counts = np.zeros(len(spectra))
    for batch in batches(len(pixels), 2**21 // len(spectra)):
        feedback.check()
        counts += np.bincount(misfits(pixels[batch].astype(float), spectra).argmin(1), minlength=len(spectra))
    return counts


class _Class(NamedTuple):
    candidates: Array
    """Indices in the library, the most useful first."""
    costs: Array
    """(T, candidates): the weighted `misfits` of its spectra."""

    def left_by(self, chosen: list[int]) -> float:
        return float(self.costs[:, chosen].min(1).sum())


def prune(
    spectra: Array, classes: Array, count: int, usage: Array | None, trial: Trial | None, feedback: Feedback
) -> list[list[int]]:
    """A few good choices, each the indices of at most ``count`` spectra of each class, in order of class.

    The first choice leaves least of each class's spectra, each fitted with the nearest that is kept: for a ``count`` of
    1, that is the least EAR. With the ``usage`` (S,) of each in an image, those that it uses count for more. Then, as
    in IES, spectra are exchanged one at a time while that and the error on the ``trial`` fall together.
    """
    total = int(classes.max()) + 1
    each = [_shortlist(spectra, np.flatnonzero(classes == n), count, usage, feedback) for n in range(total)]
    judge, weights = (_Judge(spectra, trial), _COVERAGE_WEIGHTS) if trial else (None, (1.0,))
    return [_exchanged(each, count, judge, it, feedback.step(n, len(weights))) for n, it in enumerate(weights)]


def _exchanged(each: list[_Class], count: int, judge: _Judge | None, weight: float, feedback: Feedback) -> list[int]:
    """The ``weight`` is that of standing for the rest, against the ``judge``'s error."""
    chosen, total, trials = [list(range(min(count, len(one.candidates)))) for one in each], len(each), 0

    def cost(choice: list[list[int]], number: int) -> float:
        error = judge.error([one.candidates[own] for one, own in zip(each, choice)]) if judge else 0
        return error + weight * each[number].left_by(choice[number]) / total

    # A trial takes longer with more classes. With many, or many spectra, each place gets only the first few candidates.
    most = _MOST_TRIALS * min(1, _FEW_CLASSES / total) if judge else _MOST_TRIALS * total
    breadth = max(3, int(most) // (total * count))
    for _, place, number in np.ndindex(_ROUNDS, count, total):
        feedback.advance(min(1, trials / most))
        others = [it for it in range(len(each[number].candidates)) if it not in chosen[number]][:breadth]
        if not others or trials > most:
            continue
        own = chosen[number]
        options = [own, *([*own[:place], it, *own[place + 1 :]] for it in others)]
        costs = [cost([*chosen[:number], it, *chosen[number + 1 :]], number) for it in options]
        chosen[number], trials = options[int(np.argmin(costs))], trials + len(options)
    return [index for one, own in zip(each, chosen) for index in sorted(one.candidates[own].tolist())]


def _shortlist(spectra: Array, own: Array, count: int, usage: Array | None, feedback: Feedback) -> _Class:
    """Each candidate is the one that helps most, given those before it."""
    weights = np.full(len(own), 1 / len(own))
    if usage is not None and usage[own].any():
        weights = (1 - _IMAGE_SHARE) * weights + _IMAGE_SHARE * usage[own] / usage[own].sum()
    some = np.lexsort((golden_sequence(np.arange(len(own))), -weights))[: max(count, _MOST_TARGETS)]
    own, weights = own[some], weights[some] + (1 - weights[some].sum()) / len(some)
    costs = misfits(spectra[own], spectra[own]) * weights[:, None].astype(np.float32)
    least, order = np.full((len(own), 1), np.inf, np.float32), list[int]()
    while len(order) < min(len(own), count + _SHORTLIST):
        feedback.check()
        sums = np.minimum(costs, least).sum(0)
        sums[order] = np.inf
        order.append(int(sums.argmin()))
        least = np.minimum(least, costs[:, order[-1:]])
    return _Class(own[order], costs[:, order])


class _Judge:
    """A quick likeness of the default model: the class means, with misfits weighed by how the kept spectra vary."""

    def __init__(self, spectra: Array, trial: Trial) -> None:
        few = slice(int(_TRIAL_PIXELS * min(1, _FEW_CLASSES / trial.abundances.shape[1])))
        trial = Trial(trial.pixels[few], trial.abundances[few], trial.positions)
        some, mean = spectra[:: len(spectra) // _MOST_TARGETS + 1], spectra.mean(0)
        axes = principal_axes(np.vstack([some, trial.pixels]))[1][: max(_AXES, 2 * trial.abundances.shape[1])]
        basis = _SMOOTH_CHANGE * smooth_basis(trial.positions)
        changes = product(np.vstack([basis * mean, basis * np.sqrt(np.mean(mean**2))]), axes.T)
        self._prior, self._truth = _SMOOTH_SPECTRA * band_products(changes), trial.abundances
        self._spectra, self._pixels = (np.ascontiguousarray(product(it, axes.T)) for it in (spectra, trial.pixels))

    def error(self, kept: list[Array]) -> float:
        """The mean absolute one, with these spectra of each class."""
        means = np.array([self._spectra[own].mean(0) for own in kept])
        deviations = np.vstack([self._spectra[own] - mean for own, mean in zip(kept, means)])
        covariance = (deviations.T @ deviations + self._prior) / (len(deviations) - len(kept) + _SMOOTH_SPECTRA)
        whiten = np.linalg.inv(np.linalg.cholesky(covariance + _NOISE**2 * np.eye(len(covariance)))).T
        # One more band asks the amounts to add up to about 1. The rest keep the means apart.
        design = np.c_[means @ whiten, np.full(len(means), 1 / _LIGHT_SPREAD), 1e-3 * np.eye(len(means))]
        pixels = np.zeros((len(self._pixels), design.shape[1]))
        pixels[:, : len(whiten)], pixels[:, len(whiten)] = product(self._pixels, whiten), 1 / _LIGHT_SPREAD
        amounts = nonnegative_fit(pixels, design, numpy_backend, Feedback(), sum_to_one=False)
        return float(np.abs(amounts / amounts.sum(1, keepdims=True).clip(1e-9) - self._truth).mean())
