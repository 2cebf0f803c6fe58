"""Finding which few materials of a large library a scene holds.

The scene is stood for by probes: its most extreme pixels, rid of noise. Spectra are compared after whitening by the
ways in which two samples of one material differ. Those are mostly in the continuum, so absorption features count most.
Spectra are added and swapped for as long as their non-negative mixtures fit the probes much better. Then each find is
tried against its look-alikes, with all the samples of every material.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, spread_evenly
from ..feedback import Feedback
from ..numerics.kernels import numpy_backend
from ..numerics.least_squares import nonnegative_fit
from ..numerics.matrices import band_products, product, squared_lengths, unit
from .subspace import find_subspace

MOST_FOUND, _AXES, _PROBES, _JUDGED = 12, 20, 6, 2000
"""Unless more are asked for, so many materials are found at most, on so many axes with so many probes to each."""
_SMOOTH, _WIDTH_NM, _FLOOR, _NOISE = 0.01, 300, 0.003, 0.1
"""Besides what the library shows, samples differ by a smooth curve of that size and width, by white noise, and by that
part of the scene's noise. All are relative to the spectrum's level."""
_COMMON, _BLEND = 0.02, 1.0
"""The logarithm of the misfit is lowered by the first times that of a material's number of samples, and raised by the
second for a spectrum whose name says that it is a mixture."""
_TRIED, _RIVALS, _SAMPLES, _EXACT, _RIDGE = 12, 6, 6, 1e-4, 1e-7
_LEAST_GAIN, CLEAR = 0.08, 1.15
"""A find must lower the logarithm of the misfit by the first. It is clear if each rival raises it by the second."""
_OUT_OF_LINE, _PRESENT, _LEEWAY = 10, (0.3, 0.85), 0.15
"""It is dropped if the scene lacks so many times more of its features than of the median find's. The least part of
them that must be seen is held within that range, and is lower by the leeway for a find that is clear."""
_UNMATCHED, _WORSE = (0.12, 0.5), 4
"""A pixel matches nothing if its relative misfit is so many times that of the best tenth, held within that range."""


class Find(NamedTuple):
    rows: list[int]
    """The library's spectra of this material that suit the scene, the best first."""
    presence: float
    """The part of its own features, those that the other finds lack, that the scene has."""
    rivals: list[tuple[int, float]]
    """A spectrum of each look-alike, and by what factor the misfit rises with that material in its place."""
    share: float
    """Roughly, its cover."""
    seen: Array
    """(L,): the pixels that hold most of it, less the other finds, and at the brightness of its spectrum."""


class Identified(NamedTuple):
    finds: list[Find]
    unmatched: float
    """The share of the pixels that no mixture of the finds is like."""
    unnamed: int
    """The number of the scene's components for which no material was good enough."""
    stranger: Array
    """(L,): the mean of the pixels that they fit worst."""


def identify(
    pixels: Array,
    spectra: Array,
    labels: Sequence[str],
    wavelengths: Array,
    count: int | None,
    feedback: Feedback,
) -> Identified:
    """Find ``count`` materials, or as many as there seem to be, of those that ``labels`` the ``spectra`` (S, L)."""
    subspace, materials = find_subspace(pixels), np.unique(labels, return_inverse=True)[1]
    axes = subspace.axes[:_AXES] if len(subspace.axes) else unit(pixels.mean(0, keepdims=True))
    white = _whitening(spectra, materials, wavelengths, subspace.noise_variance / (pixels**2).mean())
    costs = _BLEND * np.array(["+" in name for name in labels]) - _COMMON * np.log(np.bincount(materials))[materials]
    probes = product(_probes(pixels, axes), white)
    search = _Search(probes / squared_lengths(probes)[:, None] ** 0.25, product(spectra, white), materials, costs)
    basis = np.linalg.qr(product(axes, white).T)[0]
    most = min(count or min(len(axes), MOST_FOUND), int(materials.max()) + 1)
    chosen = search.grown(most, bool(count), feedback.part(0, 0.6))
    chosen, rivals = search.settled(chosen, feedback.part(0.6, 0.95))
    presences = search.presences(chosen, basis)
    least = np.clip(1 - _OUT_OF_LINE * (1 - np.median(presences)), *_PRESENT)
    is_clear = np.array([not own or own[0][1] >= CLEAR for own in rivals])
    places = np.flatnonzero((presences >= min(least, presences.max()) - _LEEWAY * is_clear) | bool(count))
    chosen, rivals, presences = [chosen[n] for n in places], [rivals[n] for n in places], presences[places]
    bundles = search.bundles(chosen)

    judged = pixels[spread_evenly(len(pixels), _JUDGED)]
    clean = product(product(judged, axes.T), product(axes, white))
    rows, owners = np.concatenate(bundles), np.repeat(np.arange(len(chosen)), list(map(len, bundles)))
    amounts, misfits = search.fit(clean, rows)
    amounts, misfits = amounts / search.lengths[rows], np.sqrt(misfits / squared_lengths(clean).clip(1e-300))
    finds = []
    for number in range(len(chosen)):
        own, weights = amounts[:, owners == number].sum(1), amounts.sum(0) * (owners == number)
        top = np.argsort(-own)[: 1 + len(own) // 100]
        seen = (judged[top] - product(amounts[top] * (owners != number), spectra[rows])).sum(0) / max(
            own[top].sum(), 1e-9
        )
        kept = [int(rows[n]) for n in np.argsort(-weights)[:3] if weights[n] > 0.15 * weights.sum()] or [chosen[number]]
        finds.append(
            Find(kept, float(presences[number]), rivals[number], float(own.sum() / max(amounts.sum(), 1e-9)), seen)
        )
    # A dark pixel has no shape to be matched by.
    limit = np.clip(_WORSE * np.quantile(misfits, 0.1), *_UNMATCHED)
    misfits *= squared_lengths(judged) > 0.04 * np.median(squared_lengths(judged))
    stranger = judged[np.argsort(-misfits)[: 1 + len(judged) // 100]].mean(0)
    return Identified(
        sorted(finds, key=lambda one: -one.share),
        float((misfits > limit).mean()),
        len(is_clear) - len(chosen),
        stranger,
    )


def _whitening(spectra: Array, materials: Array, wavelengths: Array, noise: Array) -> Array:
    """Return the matrix (L, L) that whitens the differences between the shapes of one material's samples."""
    shapes, sizes = unit(spectra) * len(wavelengths) ** 0.5, np.bincount(materials)
    means = np.zeros((len(sizes), len(wavelengths)))
    np.add.at(means, materials, shapes / sizes[materials, None])
    rows = (shapes - means[materials])[sizes[materials] > 1]
    rows /= np.maximum(np.sqrt((rows**2).mean(1, keepdims=True)) / 0.05, 1)  # so that no odd sample counts for much
    smooth = _SMOOTH**2 * np.exp(-(((wavelengths[:, None] - wavelengths) / _WIDTH_NM) ** 2))
    covariance = band_products(rows) / max(len(rows), 200) + smooth + np.diag(_FLOOR**2 + _NOISE**2 * noise)
    return np.linalg.inv(np.linalg.cholesky(covariance)).T


def _probes(pixels: Array, axes: Array) -> Array:
    """Take each time the shape that is farthest from those so far, with its neighbours, on the signal's ``axes``."""
    own = product(pixels, axes.T)
    shapes = own[:, 1:] / np.maximum(np.abs(own[:, :1]), 0.5 * np.abs(own[:, 0]).mean())
    shapes -= shapes.mean(0)
    shapes /= np.sqrt(shapes.std(0) * shapes.std(0).max(initial=0)) + 1e-12
    distances, probes = squared_lengths(shapes), []
    for _ in range(_PROBES * len(axes)):
        here = squared_lengths(shapes - shapes[distances.argmax()])
        probes.append(own[np.argpartition(here, near := len(own) // 500)[: near + 1]].mean(0))
        distances = np.minimum(distances, here)
    return product(np.array(probes), axes)


class _Search:
    """Whitened probes (N, L) and spectra (S, L), with each spectrum's material and the cost of choosing it."""

    def __init__(self, probes: Array, spectra: Array, materials: Array, costs: Array) -> None:
        self.probes, self.spectra = probes / np.sqrt(squared_lengths(probes).mean()), unit(spectra)
        self.lengths, self.materials, self.costs = np.sqrt(squared_lengths(spectra)), materials, costs

    def fit(self, pixels: Array, rows: Sequence[int] | Array) -> tuple[Array, Array]:
        """Return the non-negative amounts of some spectra, which may be alike, and the squared misfits."""
        own = self.spectra[rows]
        padded = np.c_[pixels, np.zeros((len(pixels), len(own)))], np.c_[own, _RIDGE**0.5 * np.eye(len(own))]
        amounts = nonnegative_fit(*padded, numpy_backend, Feedback(), sum_to_one=False)
        return amounts, squared_lengths(pixels - product(amounts, own))

    def misfit(self, rows: Sequence[int] | Array) -> float:
        """Return the logarithm of the mean squared misfit of the probes."""
        return float(np.log(self.fit(self.probes, rows)[1].mean() + _EXACT**2))

    def ranked(self, chosen: list[int]) -> Array:
        """Order the spectra of the other materials by what each would gain, if amounts could be negative."""
        known = np.linalg.qr(self.spectra[chosen].T)[0] if chosen else np.zeros((self.spectra.shape[1], 1))
        rest, left = (own - product(product(own, known), known.T) for own in (self.spectra, self.probes))
        remaining = ((left**2).sum() - squared_lengths(product(unit(rest), left.T))).clip(0)
        order = np.argsort(np.log(remaining + _EXACT**2) + self.costs, kind="stable")
        return order[~np.isin(self.materials[order], self.materials[chosen])]

    def _with_best(self, chosen: list[int]) -> list[int]:
        tried = self.ranked(chosen)[:_TRIED].tolist()
        return [*chosen, min(tried, key=lambda row: self.misfit([*chosen, row]) + self.costs[row])]

    def grown(self, most: int, is_fixed: bool, feedback: Feedback) -> list[int]:
        """Add one spectrum at a time, and after each try to swap every one."""
        chosen, misfit = list[int](), np.inf
        for size in range(1, most + 1):
            more = self._with_best(chosen)
            for _ in range(3):
                before = set(more)
                for _ in range(size):
                    feedback.advance((size - 1) ** 2 / most**2)
                    more = self._with_best(more[1:])
                if before == set(more):
                    break
            if not is_fixed and self.misfit(more) > misfit - _LEAST_GAIN:
                break
            chosen, misfit = more, self.misfit(more)
        return chosen

    def bundles(self, chosen: list[int]) -> list[Array]:
        return [self._bundle(row, [other for other in chosen if other != row]) for row in chosen]

    def _bundle(self, row: int, others: list[int]) -> Array:
        order = self.ranked(others)
        return order[self.materials[order] == self.materials[row]][:_SAMPLES]

    def settled(self, chosen: list[int], feedback: Feedback) -> tuple[list[int], list[list[tuple[int, float]]]]:
        """Give each place to the material whose best few samples fit best together, and list the runners-up."""
        chosen, rivals, bundles = list(chosen), [], self.bundles(chosen)
        for place in range(len(chosen)):
            feedback.advance(place / len(chosen))
            order = self.ranked(chosen[:place] + chosen[place + 1 :])
            firsts = order[np.sort(np.unique(self.materials[order], return_index=True)[1])][:_RIVALS]
            own = {
                int(row): order[self.materials[order] == self.materials[row]][:_SAMPLES]
                for row in (chosen[place], *firsts[self.materials[firsts] != self.materials[chosen[place]]])
            }
            misfits = {
                row: self.misfit(np.concatenate([*bundles[:place], rows, *bundles[place + 1 :]]))
                for row, rows in own.items()
            }
            chosen[place], *rest = sorted(misfits, key=lambda row: misfits[row] + max(self.costs[row], 0))
            bundles[place] = own[chosen[place]]
            rivals.append([(row, float(np.exp((misfits[row] - misfits[chosen[place]]) / 2))) for row in rest])
        return chosen, rivals

    def presences(self, chosen: list[int], basis: Array) -> Array:
        """Return the part of each spectrum, beyond the others, that lies in the span of the scene's ``basis``."""
        found = []
        for row in chosen:
            others = self.spectra[[other for other in chosen if other != row]]
            known = np.linalg.qr(basis @ (basis.T @ others.T))[0] if len(others) else np.zeros((len(basis), 1))
            own = self.spectra[row] - known @ (known.T @ self.spectra[row])
            found.append(float(((basis.T @ own) ** 2).sum() / max((own**2).sum(), 1e-300)))
        return np.array(found)
