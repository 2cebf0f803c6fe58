"""`unmix`: from arrays to arrays. It needs NumPy and nothing else."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .. import outputs
from ..arrays import Array
from ..calibration.calibration import Calibration
from ..calibration.cubes import scene_of_cube
from ..calibration.fitting import calibrate, kernels_for
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, Resources
from ..scene.array_inputs import is_labelled
from ..scene.cubes import Cube
from ..solvers.model import Model
from .array_result import apply_to_array
from .calibrate import calibrate as calibrate_image
from .given_calibration import Given, model_and_calibration
from .series.arrays import TimeCube


def unmix(
    cube: Any,
    endmembers: Any = None,
    model: str | Model = "me",
    *,
    classes: Sequence[str] | None = None,
    mask: Array | None = None,
    wavelengths: Array | None = None,
    reconstruction: bool = False,
    uncertainty: bool = False,
    threads: int = Resources.threads,
    memory: float = Resources.memory,
    feedback: Feedback | None = None,
    calibration: Calibration | FilePath | None = None,
) -> Any:
    """Unmix a cube in memory, with endmembers or with a calibration. No argument is changed.

    Parameters
    ----------
    cube : array_like
        The image as (rows, columns, L); or spectra as (pixels, L), which are not taken for neighbours; or an xarray
        ``DataArray`` with its axes in any order. That may also have a time axis. One calibration, from a sample of
        all its dates, then serves them all, and nothing else is computed yet if Dask holds it.
    endmembers : array_like or Library or Materials or str or path-like, optional
        Spectra as (R, L) in the cube's units; or built-in materials, a library or its path, which are matched to the
        cube's bands and scale. They are required unless there is a calibration.
    model : str or Model
        ``"auto"``, which suits most scenes best; ``"me"``, ``"nl"`` or ``"ev"``; a linear method such as ``"fcls"``;
        or a model with options of its own, such as a `MismodellingModel`.
    classes : sequence of str, optional
        A name for each endmember. Those with equal names form one class.
    mask : ndarray, optional
        Zero or NaN for each pixel to skip, (rows, columns). A pixel is also skipped if one of its bands is NaN, or if
        none is above zero, unless that is so everywhere.
    wavelengths : ndarray, optional
        The centre of each band, (L,). A library or a calibration is matched to them, and they show where bands were
        removed.
    reconstruction : bool
        Whether to return the fitted spectrum of each pixel.
    uncertainty : bool
        Whether to return the standard deviation of each abundance.
    threads : int
        How many threads to use, or 0 for all cores. The results do not depend on it.
    memory : float
        The memory budget in MB.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.
    calibration : Calibration or str or path-like, optional
        A calibration, its file or a map that carries it, in place of the endmembers. It brings its own model, and
        nothing is learned from the image.

    Returns
    -------
    Result or SeriesResult
        The maps, the cover of each class and the figures of the fit; or for a cube with a time axis, the maps.
    """
    resources, feedback = Resources(threads, memory), feedback or Feedback()
    model, given = model_and_calibration(None if model == "me" else model, calibration, endmembers, feedback)
    if uncertainty and outputs.UNCERTAINTY not in model.maps:
        raise InputError("A linear model gives no uncertainty, nor does SK-Hype. Choose auto, me, nl, ev or rca.")
    lengths = [len(given.calibration.profile.names)] if given else getattr(endmembers, "shape", ())[-1:]
    if is_labelled(cube) and cube.ndim == 4:
        model.require_saveable()
        if reconstruction:
            raise InputError("A cube with a time axis gets no reconstruction. Unmix one of its dates for that.")
        dated = TimeCube.of(cube, mask, wavelengths, lengths)
        own: dict[str, Any] = {
            "classes": classes,
            "mask": mask,
            "wavelengths": wavelengths,
            "feedback": feedback.part(0, 0.1),
        }
        given = given or Given(calibrate_image(cube, endmembers, model, **own, threads=threads, memory=memory))
        return dated.unmixed(given.calibration, given.name, uncertainty, resources, feedback.part(0.1, 1))
    image, reading, rest = Cube.of(cube, mask, wavelengths, lengths), feedback.part(0, 0.05), feedback.part(0.05, 1)
    if given:
        used = given.calibration
        scene, sample = scene_of_cube(used, given.name, image, resources, reading)
        kernels, rest = kernels_for(
            used.chosen, used.class_sizes, math.prod(scene.shape), sample.pixels.dtype.type, rest
        )
    else:
        problem = image.problem(endmembers, classes, model, resources, reading)
        scene, (used, kernels, rest) = problem.scene, calibrate(problem, model, resources, rest)
    extras = (outputs.RECONSTRUCTION,) * bool(reconstruction) + (outputs.UNCERTAINTY,) * bool(uncertainty)
    return replace(apply_to_array(scene, used, kernels, resources, rest, extras), axes=image.axes)
