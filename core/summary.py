"""The figures that a run returns."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Figures:
    """The first fields of a `Summary`. A `Result` has its maps next, so that no field ever changes its position."""

    classes: tuple[str, ...]
    cover: tuple[float, ...]
    pixels: int
    reconstruction_error: float
    spectral_angle: float
    iterations: int
    converged: bool
    backend: str
    model: str = ""
    plot_mae: float | None = None


@dataclass(frozen=True)
class Summary(Figures):
    """The figures of a run.

    Attributes
    ----------
    classes : tuple of str
        The names of the classes, in the order of the maps' bands.
    cover : tuple of float
        The mean abundance of each class.
    pixels : int
        How many pixels were unmixed.
    reconstruction_error : float
        The root mean square of y − ŷ over those pixels and the bands used, known as RE.
    spectral_angle : float
        The mean angle in radians between a pixel and its fit, known as SAM.
    iterations : int
        How many sweeps each pixel had.
    converged : bool
        False if the limit on iterations stopped the calibration.
    backend : str
        ``"numba"`` or ``"numpy"``.
    model : str
        The model that did the work, such as ``"general"``, ``"me"`` or ``"fcls"``.
    plot_mae : float or None
        With plots, the mean absolute error at each when it and its neighbours are left out.
    trust : str
        The verdict of Unmix in a word: ``"good"``, ``"doubtful"`` or ``"poor"``. It is empty for other models.
    """

    trust: str = ""
