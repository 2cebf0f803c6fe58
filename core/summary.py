"""The figures that a run returns."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Summary:
    """The figures of a run."""

    classes: tuple[str, ...]
    cover: tuple[float, ...]
    """The mean abundance of each class."""
    pixels: int
    """How many were unmixed."""
    reconstruction_error: float
    """RE: the root mean square of y − ŷ over those pixels and the bands used."""
    spectral_angle: float
    """SAM: the mean angle between y and ŷ, in radians."""
    iterations: int
    converged: bool
    backend: str
    """``numba`` or ``numpy``."""
    model: str
    """Which did the work, such as ``general``, ``me`` or ``fcls``."""
    plot_mae: float | None
    """With plots: the mean absolute error at each when it and its neighbours are left out."""
