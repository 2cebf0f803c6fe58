"""`Result`: the maps of a scene as arrays, and applying a calibration to get them."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from .. import outputs
from ..arrays import Array, Window, dominant_of
from ..calibration.calibration import Calibration
from ..engine.run import solve_tiles
from ..engine.tile_maps import band_names
from ..errors import UnmixingError
from ..feedback import Feedback
from ..numerics.kernels import Kernels
from ..options import Resources
from ..outputs import Output
from ..scene.array_inputs import Axes
from ..scene.pixel_source import ArrayScene
from ..solvers import maps_of
from ..summary import Figures, Summary

_REQUIRED: Any = None
"""It stands for no default, which Python 3.9 does not allow after a field that has one."""


@dataclass(frozen=True)
class _Maps(Figures):
    abundances: Array = _REQUIRED
    residual: Array = _REQUIRED
    departure: Array = _REQUIRED
    fit: Array = _REQUIRED
    illumination: Array | None = None
    brightness: Array | None = None
    reconstruction: Array | None = None
    interactions: Array | None = None
    variability: Array | None = None
    uncertainty: Array | None = None
    spectrum: Array | None = None
    axes: Axes | None = None
    nonlinearity: Array | None = None

    def __post_init__(self) -> None:
        maps = self.abundances, self.residual, self.departure, self.fit
        if not isinstance(self.model, str) or any(one is _REQUIRED for one in maps):
            raise TypeError("A Result needs abundances, residual, departure and fit. Give its maps by keyword.")


@dataclass(frozen=True)
class Result(Summary, _Maps):
    """The figures of a run, as in `Summary`, and its maps, which are NaN at the pixels that were skipped.

    A map that the model does not have is None, and so are the reconstruction and the uncertainty unless they were
    asked for. For a cube of (pixels, bands), each map has that one axis in place of its rows and columns.

    Attributes
    ----------
    abundances : ndarray
        The share of each of the R classes in each pixel, (rows, columns, R).
    residual : ndarray
        The length of what the model adds to linear mixing, or of the misfit of a linear model, (rows, columns).
    departure : ndarray
        The distance ‖ŷ − Ma‖ between the fit and the plain mixture, (rows, columns).
    fit : ndarray
        The RMSE and the spectral angle between the pixel and its fit, (rows, columns, 2).
    illumination : ndarray or None
        The illumination variation abs(1 − c), (rows, columns).
    brightness : ndarray or None
        The illumination factor c, (rows, columns).
    reconstruction : ndarray or None
        The fitted spectrum ŷ, (rows, columns, L).
    interactions : ndarray or None
        CDA-NL's γ for each class with itself and then for every other pair, (rows, columns, D).
    variability : ndarray or None
        How far CDA-EV moves each endmember, (rows, columns, R).
    uncertainty : ndarray or None
        The standard deviation of each abundance, (rows, columns, R).
    spectrum : ndarray or None
        The spectrum that was chosen for each class, from 1, and 0 where the class is absent, (rows, columns, R).
    axes : Axes or None
        The names and coordinates of the axes of a cube that was a DataArray.
    nonlinearity : ndarray or None
        RCA-MCMC's level of nonlinearity, from 0 for linear, (rows, columns).
    ndfi : ndarray or None
        NDFI, with the built-in forest damage, (rows, columns).
    applicability : ndarray or None
        With built-in materials, 0 where they apply, and else the reason why they do not, (rows, columns).
    """

    ndfi: Array | None = None
    applicability: Array | None = None

    @property
    def dominant(self) -> Array:
        """The largest class of each pixel as bytes, counted from 1, and 0 where the pixel was skipped."""
        return dominant_of(np.moveaxis(self.abundances, -1, 0))

    def to_xarray(self) -> Any:
        """Return the maps as an ``xarray.Dataset``, with the cube's coordinates and the figures as attributes."""
        try:
            xarray = import_module("xarray")
        except ImportError as error:
            raise UnmixingError("to_xarray needs xarray. Install it, as with: pip install xarray") from error
        axes = self.axes or Axes(("pixel",) if self.residual.ndim == 1 else ("y", "x"))
        last = {"fit": "measure", "reconstruction": "band", "interactions": "pair"}
        maps = {
            name: ((*axes.names, last.get(name, "class"))[: values.ndim], values, dict(axes.attributes))
            for name, values in {**vars(self), "dominant": self.dominant}.items()
            if isinstance(values, np.ndarray)
        }
        own: dict[Any, Any] = {"class": list(self.classes), "measure": ["rmse", "angle"]}
        if self.interactions is not None:
            own["pair"] = outputs.pair_names(self.classes)
        figures: dict[Any, Any] = {
            name: getattr(self, name) for name in ("model", "pixels", "reconstruction_error", "spectral_angle")
        }
        return xarray.Dataset(maps, {**axes.coordinates, **own}, {**axes.attributes, **figures})


def apply_to_array(
    scene: ArrayScene,
    calibration: Calibration,
    kernels: Kernels,
    resources: Resources,
    feedback: Feedback,
    extras: tuple[Output, ...] = (),
) -> Result:
    """Make the model's usual maps, and the reconstruction and the uncertainty if they are among the ``extras``."""
    spared = {outputs.RECONSTRUCTION, outputs.UNCERTAINTY, outputs.DOMINANT}.difference(extras)
    wanted = [output for output in maps_of(calibration.model, calibration.materials) if output not in spared]
    depth = {output: len(band_names(output, calibration.classes, [""] * scene.band_count)) for output in wanted}
    sink = _Arrays({output: np.empty((depth[output], *scene.shape)) for output in wanted})
    summary = solve_tiles(scene, calibration, kernels, wanted, sink, resources, feedback).summary
    named: dict[str, Any] = {}
    for output, layers in sink.maps.items():
        layers = scene.as_given(layers)
        named[output.name.lower()] = layers[0] if len(layers) == 1 else np.moveaxis(layers, 0, -1)
    return Result(**vars(summary), **named)


@dataclass
class _Arrays:
    maps: dict[Output, Array]
    precision: type = np.float64

    def write(self, output: Output, window: Window, values: Array) -> None:
        self.maps[output][(..., *window.slices)] = values

    def skip(self, window: Window) -> None:
        for layers in self.maps.values():
            layers[(..., *window.slices)] = np.nan
