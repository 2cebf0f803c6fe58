"""One pass of the default model: the general model, the test of dark classes, and the hedge."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, batches, planes
from ...feedback import Feedback
from ...numerics.batch_threads import ONE_THREAD, SampleThreads
from ...numerics.kernels import Kernels, multiplied
from ...numerics.library_nnls import LibraryAdmm, LibraryNnls
from ...numerics.matrices import product, squared_lengths, unit
from ...numerics.projected import Frame
from ...numerics.protocol import Endmembers
from ...numerics.sample import Sample
from ..dark_classes import Darkness
from . import general
from .general import Bundle, General

_SPARE_AXES = 16
_NOISE_PIXELS, _BATCH = 2048, 8192
_SHAPES_PER_CLASS, _MOST_SHAPES, _CLUSTER_ROUNDS = 20, 400, 5
_LENGTH_POWER = 0.5
"""With 0 the hedge gives shares of the light, which favour bright classes; with 1 it trusts every spectrum's length."""
_DIM, _DIM_SPREAD = 0.45, 0.25
_DOUBT, _USUAL_PREVALENCE, _PREVALENCES = 2.0, 0.1, (0.005, 0.5)
"""The log odds against dark classes where they dominate the usual share of the pixels, and the shares that count."""


class Estimates(NamedTuple):
    """Every array has a row for each pixel."""

    general: Array
    hedge: Array
    """Abundances, each after the test of dark classes."""
    amounts: Array
    """The general model's b, likewise."""
    trust: Array
    """The probability that the dark classes are there at all."""
    dark_share: Array
    """What they would have if they were."""
    fitted: Array

    def mixed(self, hedged: float) -> Array:
        return (1 - hedged) * self.general + hedged * self.hedge


@dataclass(frozen=True)
class Blend:
    """Two estimates whose errors differ in kind: one trusts the spectra's brightness, and the other their shapes."""

    frame: Frame
    general: General
    nnls: LibraryNnls
    darkness: Darkness
    doubt: float = _DOUBT
    admm: LibraryAdmm | None = None
    """If there is one, it stands in for the nnls."""

    @classmethod
    def of(cls, bundles: Sequence[Bundle], endmembers: Endmembers, sample: Sample) -> Blend:
        """With the ``bundles`` as its library, and a frame that begins with the ``endmembers``."""
        darkness, most = Darkness.of(endmembers), min(_SHAPES_PER_CLASS, max(4, _MOST_SHAPES // len(bundles)))
        shapes = {int(r): typical_shapes(bundles[r].spectra, most) for r in np.flatnonzero(~darkness.shade)}
        frame = _frame(endmembers, [bundle.mean for bundle in bundles], list(shapes.values()))
        few = sample.scattered(_NOISE_PIXELS)
        classes = np.repeat(list(shapes), [len(own) for own in shapes.values()])
        blend = cls(
            frame,
            general.calibrate(bundles, darkness, endmembers.positions, frame.vectors, few),
            LibraryNnls.of(np.vstack(list(shapes.values())), classes, frame.vectors, _LENGTH_POWER),
            darkness,
        )
        # A dark class that fills many pixels on its own is the more likely in the mixed ones too.
        coordinates = few.project(frame.vectors)[0]
        _, _, trust, share = blend._test(coordinates, product(coordinates, blend.general.rotation), few.kernels)
        prevalence = np.clip((trust[share > 0.5].sum() + 1) / (len(few) + 2), *_PREVALENCES)
        return replace(blend, doubt=_DOUBT + float(np.log(_USUAL_PREVALENCE / prevalence)))

    def quickened(self) -> Blend:
        return replace(self, admm=LibraryAdmm.of(self.nnls, len(self.darkness.dark)))

    def estimate(
        self, coordinates: Array, kernels: Kernels, feedback: Feedback, threads: SampleThreads = ONE_THREAD
    ) -> Estimates:
        count, size = len(self.darkness.dark), len(coordinates)
        shapes = (count,), (count,), (count,), (), (), coordinates.shape[1:]
        result = Estimates(*(planes(size, *shape) for shape in shapes))

        def fill(batch: slice) -> None:
            for whole, part in zip(result, self._estimate(coordinates[batch], kernels)):
                whole[batch] = part

        parts = list(batches(size, max(64, min(_BATCH, 4 * _BATCH // count))))
        for some in batches(len(parts), 1 + threads.helpers):
            threads.each(fill, parts[some], feedback)
            feedback.advance(some.stop / len(parts))
        return result

    def _estimate(self, coordinates: Array, kernels: Kernels) -> Estimates:
        (shade, dark), pixels = self.darkness, multiplied(coordinates, self.general.rotation, kernels)
        amounts, shares, trust, dark_share = self._test(coordinates, pixels, kernels)
        sums = self.admm.sums(coordinates, kernels) if self.admm else self.nnls.fit(coordinates, len(dark), kernels)[0]
        hedge = _shares(sums, shares)
        if dark.any():
            hedge = _between(hedge, _shares(sums * ~dark, shares), trust)
        if shade.any():  # which has no shape
            hedge = np.where(shade, shares, _shares(hedge * ~shade, shares) * (shares * ~shade).sum(1, keepdims=True))
        noise = self.general.noise(pixels, amounts, kernels)
        return Estimates(shares, hedge, amounts, trust, dark_share, np.subtract(coordinates, noise, out=noise))

    def _test(self, coordinates: Array, pixels: Array, kernels: Kernels) -> tuple[Array, Array, Array, Array]:
        """The general model with and without the dark classes: amounts, abundances, trust and the dark share."""
        dark = self.darkness.dark
        full = self._amounts(pixels, np.ones_like(dark), kernels)
        shares = _shares(full)
        if not dark.any():
            return full, shares, np.ones(len(pixels)), np.zeros(len(pixels))
        lit = self._amounts(pixels, ~dark, kernels)
        gain = self.general.cost(pixels, lit, kernels) - self.general.cost(pixels, full, kernels) - self.doubt
        # To a Gaussian, a lake is only somewhat dim asphalt. Real materials do not dim that far.
        spectra, lit_shares = self.general.light * product(self.general.means.T, self.general.back), _shares(lit)
        expected = np.einsum("nr,nr->n", multiplied(lit_shares, product(spectra, spectra.T), kernels), lit_shares)
        dimness = np.log(np.maximum(squared_lengths(coordinates) / expected, 1e-12)) / 2
        gain += (np.minimum(dimness - np.log(_DIM), 0) / _DIM_SPREAD) ** 2 / 2
        trust = (1 + np.tanh(gain / 2)) / 2
        return _between(full, lit, trust), _between(shares, lit_shares, trust), trust, shares[:, dark].sum(1)

    def _amounts(self, pixels: Array, allowed: Array, kernels: Kernels) -> Array:
        """A pixel that is fitted with nothing at all gets a trace of every class."""
        return self.general.amounts(pixels, allowed, kernels) + 1e-12 * allowed


def _shares(amounts: Array, otherwise: Array | float = 0.0) -> Array:
    total = amounts.sum(1, keepdims=True)
    return amounts / total if total.all() else np.where(total > 0, amounts / np.maximum(total, 1e-300), otherwise)


def _between(first: Array, second: Array, share: Array) -> Array:
    return second + share[:, None] * (first - second)


def typical_shapes(spectra: Array, most: int) -> Array:
    """The means of at most so many groups of ``spectra`` that are alike in shape, by k-means from the most unlike."""
    if len(spectra) <= most:
        return spectra
    shapes = unit(spectra)
    centres = shapes[product(shapes, shapes.mean(0)[:, None]).argmax(0)]
    nearest = product(shapes, centres.T)[:, 0]
    while len(centres) < most:
        centres = np.vstack([centres, shapes[nearest.argmin()]])
        nearest = np.maximum(nearest, product(shapes, centres[-1:].T)[:, 0])
    for _ in range(_CLUSTER_ROUNDS):
        groups = product(shapes, unit(centres).T).round(12).argmax(1)
        centres = np.array([spectra[groups == group].mean(0) for group in np.unique(groups)])
    return centres


def _frame(endmembers: Endmembers, means: Sequence[Array], shapes: Sequence[Array]) -> Frame:
    """It spans the endmembers, and the main ways in which the classes' spectra do or may differ from them."""
    given, own = endmembers.spectra, unit(np.array(means))
    changes = (general.smooth_changes(mean, endmembers.positions) / 3 for mean in own)
    rows = np.vstack([10 * own, *(unit(some) / len(some) ** 0.5 for some in shapes), *changes])
    axes = np.linalg.qr(given.T)[0]
    _, sizes, others = np.linalg.svd(rows - product(product(rows, axes), axes.T), full_matrices=False)
    return Frame.spanning(given, others[sizes > 1e-6][: len(given) + _SPARE_AXES])
