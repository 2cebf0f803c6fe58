"""Pixels reduced to the few numbers that solving and the maps need, so that their bands are read once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..arrays import Array, planes
from .batch_threads import ONE_THREAD, SampleThreads
from .matrices import product


@dataclass(frozen=True)
class Frame:
    """What a model's pixels are projected on."""

    spectra: Array
    """(R + K, L): the endmembers, then the residual's basis. Every fit is a sum of these."""
    design: Array
    """(R + K, S): their coordinates, which are lower triangular."""
    vectors: Array
    """(S + P, L): orthonormal axes that span the spectra, then the model's own vectors."""

    @classmethod
    def of(cls, spectra: Array, own: Array | None = None) -> Frame:
        axes, design = np.linalg.qr(spectra.T)
        return cls(spectra, design.T, np.vstack([axes.T, spectra[:0] if own is None else own]))

    @classmethod
    def spanning(cls, endmembers: Array, others: Array) -> Frame:
        """With its own axes as the basis, so that a fit may be anything in the span of the two sets of spectra."""
        rest = others - product(product(others, axes := np.linalg.qr(endmembers.T)[0]), axes.T)
        _, sizes, added = np.linalg.svd(rest, full_matrices=False)
        added = added[sizes > 1e-6 * np.linalg.norm(others)][: len(axes) - len(endmembers)]
        axes, design = np.linalg.qr(np.vstack([endmembers, added]).T)
        return cls(
            np.vstack([endmembers, axes.T]), np.vstack([design.T[: len(endmembers)], np.eye(len(design))]), axes.T
        )

    @property
    def span(self) -> int:
        """S"""
        return int(self.design.shape[1])


@dataclass(frozen=True)
class Projected:
    """The usable pixels of a rectangle, as a `Block` has them, but without their bands."""

    threads: ClassVar[SampleThreads] = ONE_THREAD
    most_per_batch: ClassVar[int] = 2**31

    valid: Array
    coordinates: Array
    """(N, S): on the axes of a `Frame`."""
    projections: Array
    """(N, P): on the model's own vectors. The solver may overwrite them."""
    squares: Array
    """(N, 2): ‖y‖², and the part of that which is beyond the axes."""

    @classmethod
    def of(cls, valid: Array, values: Array, frame: Frame) -> Projected:
        """From what `Kernels.project` gives for a whole rectangle."""
        if not valid.all():
            places, everywhere = np.flatnonzero(valid), values
            values = planes(len(places), everywhere.shape[1])
            for plane, packed in zip(everywhere.T, values.T):
                plane.take(places, out=packed, mode="clip")
        return cls(valid, values[:, : frame.span], values[:, frame.span : -2], values[:, -2:])

    def __len__(self) -> int:
        return len(self.squares)
