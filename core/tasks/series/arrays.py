"""Unmixing an xarray cube that has a time axis, with one calibration, and lazily if Dask holds it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from ... import outputs
from ...arrays import Array, spread_evenly
from ...calibration.bands import find_bands
from ...calibration.calibration import Calibration
from ...calibration.cubes import scene_of_cube
from ...calibration.fitting import kernels_for
from ...errors import InputError
from ...feedback import Feedback
from ...options import Resources
from ...outputs import Output
from ...scene.array_inputs import fills_of, is_labelled, labels_of
from ...scene.cubes import Cube
from ...scene.pixel_source import ArrayScene
from ...solvers import maps_of
from ..array_result import apply_to_array

_WINDOWS, _SIDE = 32, 64
"""The sample is so many squares of that side, from all over the cube and all through its dates."""
_SILENT = Feedback(len, len)


@dataclass(frozen=True)
class SeriesResult:
    """The maps of a cube with a time axis, as xarray ``DataArray``, which are lazy if the cube is.

    Attributes
    ----------
    classes : tuple of str
        The names of the classes.
    calibration : Calibration
        The one calibration of all the dates.
    abundances : DataArray
        The share of each class, with the cube's time and place as its axes, and then ``class``.
    residual : DataArray
        The length of what the model adds to linear mixing, or of the misfit of a linear model.
    illumination, uncertainty, ndfi : DataArray or None
        As in `Result`.
    """

    classes: tuple[str, ...]
    calibration: Calibration = field(repr=False)
    abundances: Any = field(repr=False)
    residual: Any = field(repr=False)
    illumination: Any = field(default=None, repr=False)
    uncertainty: Any = field(default=None, repr=False)
    ndfi: Any = field(default=None, repr=False)

    def to_xarray(self) -> Any:
        """Return the maps as one ``xarray.Dataset``."""
        maps = {name: own for name, own in vars(self).items() if is_labelled(own)}
        return import_module("xarray").Dataset(
            maps, attrs={**self.abundances.attrs, "model": self.calibration.chosen.key}
        )


@dataclass(frozen=True)
class TimeCube:
    """A DataArray as (time, rows, columns, bands), with NaN for whatever is to be skipped."""

    array: Any
    wavelengths: Array | None
    attributes: dict[Any, Any]

    @classmethod
    def of(cls, cube: Any, mask: Any, wavelengths: Array | None, lengths: Sequence[int]) -> TimeCube:
        axes = labels_of(cube, lengths)
        times = [
            name for name in axes.names if cube[name].dtype.kind in "MO" or str(name).lower() in ("time", "date", "t")
        ]
        if len(times) != 1:
            raise InputError(
                f"Cannot tell which axis of the cube ({', '.join(map(str, cube.dims))}) is time. Rename it so."
            )
        names = [*times, *(name for name in axes.names if name not in times)]
        array = cube.transpose(*names, ...)
        for fill in fills_of(cube):
            array = array.where(array != fill)
        if mask is not None:
            if not is_labelled(mask) and np.shape(mask) in (array.shape[:3], array.shape[1:3]):
                mask = type(cube)(mask, dims=names[-np.ndim(mask) :])
            if not is_labelled(mask) or any(
                cube.sizes[it] != size if it in names else True for it, size in mask.sizes.items()
            ):
                raise InputError("The mask does not fit the cube. Give one value per pixel, or per date and pixel.")
            array = array.where(mask.variable.fillna(0) != 0)
        return cls(array, axes.wavelengths if wavelengths is None else wavelengths, dict(axes.attributes))

    @property
    def is_lazy(self) -> bool:
        return self.array.chunks is not None

    def sample(self) -> Any:
        """Return some squares of it, one above another, as an array that is lazy if it is."""
        (dates, rows, columns), places = self.array.shape[:3], np.random.RandomState(0).random_sample((_WINDOWS, 2))
        corners = (places * (max(rows - _SIDE + 1, 1), max(columns - _SIDE + 1, 1))).astype(int).tolist()
        steps = np.resize(spread_evenly(dates, min(dates, _WINDOWS)), _WINDOWS).tolist()
        chosen = dict.fromkeys((step, *corner) for step, corner in zip(steps, corners))
        squares = (self.array[step, top : top + _SIDE, left : left + _SIDE].data for step, top, left in chosen)
        # An empty row keeps each square from being its neighbour's neighbour.
        return np.concatenate([part for square in squares for part in (square, square[:1] * np.nan)])

    def unmixed(
        self, calibration: Calibration, name: str, uncertainty: bool, resources: Resources, feedback: Feedback
    ) -> SeriesResult:
        """Apply the calibration called ``name``. If the cube is lazy, nothing of it is read."""
        made, count = maps_of(calibration.model, calibration.materials), len(calibration.classes)
        usual = (
            outputs.ABUNDANCES,
            outputs.RESIDUAL,
            outputs.ILLUMINATION,
            outputs.NDFI,
            *[outputs.UNCERTAINTY] * uncertainty,
        )
        depths = {one: count if one in (outputs.ABUNDANCES, outputs.UNCERTAINTY) else 1 for one in usual if one in made}
        bands = Cube.of(np.ones((1, self.array.shape[3])), None, self.wavelengths, ()).bands
        used = find_bands(calibration.profile, name, "the cube", bands, ("",) * bands.count, feedback)
        reading = partial(_reading, calibration=calibration, name=name, wavelengths=self.wavelengths)
        unmix = partial(_unmixed, calibration=calibration, depths=depths, pixels=self.array[..., 0].size)
        if self.is_lazy:
            dask, lazy = import_module("dask"), import_module("dask.array")
            halo = calibration.final_solver.halo
            overlap = {0: 0, 1: min(halo, self.array.shape[1]), 2: min(halo, self.array.shape[2]), 3: 0}
            cube = lazy.overlap.overlap(self.array.data[..., used].rechunk({3: -1}), overlap, "none")
            scene = dask.delayed(partial(reading, feedback=_SILENT))(self.sample())
            own = partial(unmix, resources=replace(resources, threads=1), feedback=_SILENT)
            chunks, kind = (*cube.chunks[:3], (sum(depths.values()),)), np.empty((0,) * 4, np.float32)
            maps = lazy.overlap.trim_internal(cube.map_blocks(own, scene, chunks=chunks, meta=kind), overlap, "none")
        else:
            scene = reading(np.asarray(self.sample()), feedback=feedback)
            maps = unmix(self.array.values[..., used], scene, resources=resources, feedback=feedback)
        starts = np.cumsum([0, *depths.values()]).tolist()
        named = {
            one.name.lower(): self._labelled(maps[..., a:b], calibration.classes)
            for one, a, b in zip(depths, starts, starts[1:])
        }
        return SeriesResult(calibration.classes, calibration, **named)

    def _labelled(self, values: Any, classes: Sequence[str]) -> Any:
        names, band = self.array.dims[:3], self.array.dims[3]
        coordinates = {name: own.variable for name, own in self.array.coords.items() if band not in own.dims}
        if values.shape[3] == 1:
            return type(self.array)(values[..., 0], coordinates, names, attrs=self.attributes)
        return type(self.array)(
            values, {**coordinates, "class": list(classes)}, (*names, "class"), attrs=self.attributes
        )


def _reading(
    sample: Array, calibration: Calibration, name: str, wavelengths: Array | None, feedback: Feedback
) -> ArrayScene:
    """Return a scene with no pixels, which says how all the dates store their values."""
    cube = Cube.of(sample, None, wavelengths, ())
    scene = scene_of_cube(calibration, name, cube, Resources(1), replace(feedback, progress=bool))[0]
    return replace(scene, cube=np.empty(0))


def _unmixed(
    block: Array,
    reading: ArrayScene,
    calibration: Calibration,
    depths: dict[Output, int],
    pixels: int,
    resources: Resources,
    feedback: Feedback,
) -> Array:
    """Return the maps of some dates as (dates, rows, columns, maps). The whole cube has so many ``pixels``."""
    quiet, precision = (
        replace(feedback, info=len, warn=len),
        np.float32 if np.can_cast(block.dtype, "f4") else np.float64,
    )
    kernels = kernels_for(calibration.chosen, calibration.class_sizes, pixels, precision, quiet.part(0, 0))[0]
    maps = np.empty((*block.shape[:3], sum(depths.values())), np.float32)
    for step, cube in enumerate(block):
        own = quiet.step(step, len(block))
        result = apply_to_array(replace(reading, cube=cube), calibration, kernels, resources, own, tuple(depths))
        maps[step] = np.dstack([getattr(result, one.name.lower()) for one in depths])
    return maps
