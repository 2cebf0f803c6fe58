"""The pixels on which a model is calibrated. They keep their bands, because the noise changes."""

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


@dataclass(frozen=True)
class Sample(Block):
    """A block that can tell the misfit of any fit without forming it, band by band and pixel by pixel."""

    kernels: Kernels = numpy_backend
    threads: SampleThreads = ONE_THREAD
    scene_pixels: int = 0
    """How many it stands for, if that is known."""

    @classmethod
    def of(cls, block: Block, kernels: Kernels) -> Sample:
        return block if isinstance(block, cls) else cls(block.valid, block.pixels, kernels=kernels)

    @property
    def is_of_large_scene(self) -> bool:
        """Whether the tiles will take so much longer than the sample that each of their sweeps counts."""
        return self.scene_pixels > 4 * SAMPLE_PIXELS

    def scattered(self, most: int) -> Sample:
        """At most so many of its pixels, from all over it and in one row."""
        some = self.pixels[spread_evenly(len(self), most)]
        return replace(self, valid=np.ones((1, len(some)), bool), pixels=some)

    @property
    def most_per_batch(self) -> int:
        """Equal shares that do not depend on the threads, so that no sum over them does either."""
        return max(_LEAST_PER_BATCH, -(-len(self) // _SHARES))

    def project(self, vectors: Array, span: int = 0, origin: Array | float = 0.0) -> tuple[Array, Array]:
        """The products (N, P) and the squares (N, 2) that `Kernels.project` gives for the pixels less an ``origin``."""
        values, scale = planes(len(self), len(vectors) + 2), np.ones((2, vectors.shape[1]))
        scale[1] = -origin

        def project(rows: slice) -> None:
            pixels = self.pixels[None, rows]
            wanted, flat = np.ones((2, *pixels.shape[:2]), bool)
            self.kernels.project(pixels, wanted, scale, vectors, span, values[rows], flat)

        self._each(project)
        return values[:, :-2], values[:, -2:]

    @cached_property
    def moments(self) -> Array:
        """Y'Y, (L, L)."""
        return self.weigh(np.empty((len(self), 0)))

    def reduced(self, spectra: Array) -> tuple[Array, Array, Array]:
        """On axes that span the ``spectra``: their coordinates, the pixels', and each pixel's squared distance.

        The rounds of a calibration fit with the same span, so the last axes are kept.
        """
        for axes, coordinates, outside in self._last:
            if (
                np.abs(product(design := product(spectra, axes.T), axes) - spectra).max()
                <= 1e-13 * np.abs(spectra).max()
            ):
                return design, coordinates, outside
        frame = Frame.of(spectra)
        coordinates, squares = self.project(frame.vectors, frame.span)
        self._last[:] = [(frame.vectors, coordinates, squares[:, 1])]
        return frame.design, coordinates, squares[:, 1]

    @cached_property
    def _last(self) -> list[tuple[Array, Array, Array]]:
        return []

    def misfit_squares(self, coefficients: Array, spectra: Array) -> Array:
        """‖y − ŷ‖², (N,), where ŷ = ``coefficients`` @ ``spectra``."""
        design, coordinates, outside = self.reduced(spectra)
        parts = self._each(lambda rows: squared_lengths(product(coefficients[rows], design) - coordinates[rows]))
        return outside + np.concatenate(parts)

    def misfit_moments(self, coefficients: Array, spectra: Array, chosen: Array | None = None) -> Array:
        """The mean of (y − ŷ)(y − ŷ)', (L, L), over all the pixels or over those ``chosen``, which are nearly all."""
        half = self.weigh(coefficients) - product(band_products(coefficients), spectra) / 2
        cross = product(half.T, spectra)
        moments, left_out = self.moments - cross - cross.T, np.flatnonzero(False if chosen is None else ~chosen)
        if len(left_out):
            moments -= band_products(self.pixels[left_out] - product(coefficients[left_out], spectra))
        return moments / (len(self) - len(left_out))

    def weigh(self, weights: Array) -> Array:
        """`Kernels.weigh_bands`"""
        bands = self.pixels.shape[1]

        def weigh(rows: slice) -> Array:
            products = np.empty((weights.shape[1] or bands, bands))
            self.kernels.weigh_bands(self.pixels[rows], weights[rows], products)
            return products

        return np.asarray(sum(self._each(weigh)))

    def _each(self, work: Callable[[slice], Array | None]) -> list:
        return self.threads.each(work, batches(len(self), self.most_per_batch), Feedback())
