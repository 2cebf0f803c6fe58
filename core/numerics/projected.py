"""Pixels projected on a model's subspace, so that their bands are read only once.

The few numbers that remain of each pixel are enough to solve it and to derive every map.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..arrays import Array, planes
from .batch_threads import ONE_THREAD, SampleThreads
from .matrices import product


@dataclass(frozen=True)
class Frame:
    """Describes the subspace in which a model's fits lie, and the vectors on which to project each pixel."""

    spectra: Array
    """The endmembers and then the residual's basis spectra, (R + K, L). Every fit is a combination of these."""
    design: Array
    """The coordinates of those spectra on the S orthonormal axes, (R + K, S). The matrix is lower triangular."""
    vectors: Array
    """The S orthonormal axes that span the spectra, then P further vectors that the model needs: (S + P, L)."""

    @classmethod
    def of(cls, spectra: Array, own: Array | None = None) -> Frame:
        """Build a frame by QR decomposition of the ``spectra``, and append the model's ``own`` vectors (P, L)."""
        axes, design = np.linalg.qr(spectra.T)
        return cls(spectra, design.T, np.vstack([axes.T, spectra[:0] if own is None else own]))

    @classmethod
    def spanning(cls, endmembers: Array, others: Array) -> Frame:
        """Build a frame whose residual basis is its own axes, so that a fit may lie anywhere in the subspace.

        The subspace is spanned by the ``endmembers`` and the ``others`` together.
        """
        rest = others - product(product(others, axes := np.linalg.qr(endmembers.T)[0]), axes.T)
        _, sizes, added = np.linalg.svd(rest, full_matrices=False)
        added = added[sizes > 1e-6 * np.linalg.norm(others)][: len(axes) - len(endmembers)]
        axes, design = np.linalg.qr(np.vstack([endmembers, added]).T)
        return cls(
            np.vstack([endmembers, axes.T]), np.vstack([design.T[: len(endmembers)], np.eye(len(design))]), axes.T
        )

    @property
    def span(self) -> int:
        """Return S, the dimension of the subspace."""
        return int(self.design.shape[1])


@dataclass(frozen=True)
class Projected:
    """Holds the usable pixels of a rectangle as a `Block` does, but projected on a `Frame` in place of their bands."""

    threads: ClassVar[SampleThreads] = ONE_THREAD
    most_per_batch: ClassVar[int] = 2**31

    valid: Array
    coordinates: Array
    """Each pixel's coordinates on the frame's orthonormal axes, (N, S)."""
    projections: Array
    """Each pixel's dot products with the model's own vectors, (N, P). The solver may overwrite them."""
    squares: Array
    """Each pixel's squared norm ‖y‖² and its squared distance from the subspace, (N, 2)."""

    @classmethod
    def of(cls, valid: Array, values: Array, frame: Frame) -> Projected:
        """Pick the ``valid`` pixels out of the ``values`` that `Kernels.project` gives for a whole rectangle."""
        if not valid.all():
            places, everywhere = np.flatnonzero(valid), values
            values = planes(len(places), everywhere.shape[1])
            for plane, packed in zip(everywhere.T, values.T):
                plane.take(places, out=packed, mode="clip")
        return cls(valid, values[:, : frame.span], values[:, frame.span : -2], values[:, -2:])

    def __len__(self) -> int:
        return len(self.squares)
