"""The sample of pixels on which a model is calibrated.

Unlike a tile, it keeps its bands, because it is projected again each time that the noise estimate changes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable

import numpy as np

from ..arrays import SAMPLE_PIXELS, Array, Block, batches, planes, spread_evenly
from ..feedback import Feedback
from .batch_threads import ONE_THREAD, SampleThreads
from .kernels import Kernels, numpy_backend
from .matrices import band_products, product, squared_lengths
from .projected import Frame

_SHARES, _LEAST_PER_BATCH = 2, 2048
"""The sample is split into this many batches for the threads, unless they would have under so many pixels."""


@dataclass(frozen=True)
class Sample(Block):
    """A block of pixels that computes the misfit of any linear fit, by band or by pixel, without forming ŷ."""

    kernels: Kernels = numpy_backend
    threads: SampleThreads = ONE_THREAD
    scene_pixels: int = 0
    """The number of pixels in the scene that was sampled, or 0 if that is unknown."""

    @classmethod
    def of(cls, block: Block, kernels: Kernels) -> Sample:
        """Wrap a block as a sample, unless it is one already."""
        return block if isinstance(block, cls) else cls(block.valid, block.pixels, kernels=kernels)

    @property
    def is_of_large_scene(self) -> bool:
        """Say whether the scene is so much larger than the sample that skipping sweeps on its tiles is worthwhile."""
        return self.scene_pixels > 4 * SAMPLE_PIXELS

    def scattered(self, most: int) -> Sample:
        """Return at most ``most`` pixels from all over the sample, laid out as one row."""
        some = self.pixels[spread_evenly(len(self), most)]
        return replace(self, valid=np.ones((1, len(some)), bool), pixels=some)

    @property
    def most_per_batch(self) -> int:
        """Return the batch size. It does not depend on the number of threads, so neither do sums over batches."""
        return max(_LEAST_PER_BATCH, -(-len(self) // _SHARES))

    def project(self, vectors: Array, span: int = 0, origin: Array | float = 0.0) -> tuple[Array, Array]:
        """Subtract an ``origin`` from the pixels, and project them on ``vectors`` (P, L) with `Kernels.project`.

        Return the dot products (N, P), and (N, 2) the squared norms and squared distances from the first ``span``
        vectors.
        """
        values, scale = planes(len(self), len(vectors) + 2), np.ones((2, vectors.shape[1]))
        scale[1] = -origin

        def project(rows: slice) -> None:
            pixels = self.pixels[None, rows]
            wanted, flat = np.ones((2, *pixels.shape[:2]), bool)
            self.kernels.project(pixels, wanted, scale, vectors, span, 0.0, values[rows], flat)

        self._each(project)
        return values[:, :-2], values[:, -2:]

    @cached_property
    def moments(self) -> Array:
        """Return Y'Y, (L, L), for the sample's pixels Y."""
        return self.weigh(np.empty((len(self), 0)))

    def reduced(self, spectra: Array) -> tuple[Array, Array, Array]:
        """Project the pixels on orthonormal axes that span the ``spectra``.

        Return the spectra's coordinates (R, S), the pixels' (N, S), and each pixel's squared distance from the span
        (N,). The last projection is cached, because the rounds of a calibration fit in the same span.
        """
        for axes, coordinates, outside in self._last_projection:
            design = product(spectra, axes.T)
            if np.abs(product(design, axes) - spectra).max() <= 1e-13 * np.abs(spectra).max():
                return design, coordinates, outside
        frame = Frame.of(spectra)
        coordinates, squares = self.project(frame.vectors, frame.span)
        self._last_projection[:] = [(frame.vectors, coordinates, squares[:, 1])]
        return frame.design, coordinates, squares[:, 1]

    @cached_property
    def _last_projection(self) -> list[tuple[Array, Array, Array]]:
        return []

    def misfit_squares(self, coefficients: Array, spectra: Array) -> Array:
        """Return ‖y − ŷ‖² for each pixel, (N,), where ŷ = ``coefficients`` @ ``spectra``."""
        design, coordinates, outside = self.reduced(spectra)
        parts = self._each(lambda rows: squared_lengths(product(coefficients[rows], design) - coordinates[rows]))
        return outside + np.concatenate(parts)

    def misfit_moments(self, coefficients: Array, spectra: Array, chosen: Array | None = None) -> Array:
        """Return the mean of (y − ŷ)(y − ŷ)', (L, L), where ŷ = ``coefficients`` @ ``spectra``.

        A mask ``chosen`` (N,) limits the mean to some pixels. It is fast only if it keeps nearly all of them.
        """
        half = self.weigh(coefficients) - product(band_products(coefficients), spectra) / 2
        cross = product(half.T, spectra)
        moments, left_out = self.moments - cross - cross.T, np.flatnonzero(False if chosen is None else ~chosen)
        if len(left_out):
            moments -= band_products(self.pixels[left_out] - product(coefficients[left_out], spectra))
        return moments / (len(self) - len(left_out))

    def weigh(self, weights: Array) -> Array:
        """Return the weighted sums of the pixels W'Y, (P, L), for ``weights`` W (N, P). With P = 0, return Y'Y."""
        bands = self.pixels.shape[1]

        def weigh(rows: slice) -> Array:
            products = np.empty((weights.shape[1] or bands, bands))
            self.kernels.weigh_bands(self.pixels[rows], weights[rows], products)
            return products

        return np.asarray(sum(self._each(weigh)))

    def _each(self, work: Callable[[slice], Array | None]) -> list:
        return self.threads.each(work, batches(len(self), self.most_per_batch), Feedback())
