"""`calibrate`: from an image and a library to a calibration, with no map."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..calibration import fitting
from ..calibration.calibration import Calibration
from ..errors import InputError
from ..feedback import Feedback
from ..options import ImageOptions, LibraryOptions, RasterSource, Resources, as_source
from ..scene.array_inputs import is_labelled
from ..scene.cubes import Cube
from ..solvers import as_model
from ..solvers.model import Model
from .series.arrays import TimeCube

if TYPE_CHECKING:
    from ..plots.records import PlotSource


def calibrate(
    image: Any,
    library: Any,
    model: str | Model = "auto",
    *,
    classes: Sequence[str] | None = None,
    mask: Array | None = None,
    wavelengths: Array | None = None,
    image_options: ImageOptions | None = None,
    library_options: LibraryOptions | None = None,
    adapt: bool = False,
    plots: PlotSource | None = None,
    threads: int = Resources.threads,
    memory: float = Resources.memory,
    feedback: Feedback | None = None,
) -> Calibration:
    """Settle a model's bands, spectra, light and noise on one image, so that any number can then be unmixed alike.

    ``classes``, ``mask`` and ``wavelengths`` are for a cube in memory. The four options after them are for a raster.

    Parameters
    ----------
    image : str or path-like or RasterSource or array_like
        A raster as for `unmix_raster`, or a cube as for `unmix`.
    library : str or path-like or Materials or Library or array_like
        The path of a spectral library, or built-in materials. For a cube it may also be a `Library`, or spectra as
        (R, L) in the cube's units.
    model : str or Model
        The model, as for `unmix`. RCA-MCMC has no calibration to pass on.
    classes : sequence of str, optional
        A name for each endmember. Those with equal names form one class.
    mask : ndarray, optional
        Zero or NaN for each pixel to skip, (rows, columns). A pixel is also skipped if one of its bands is NaN, or if
        none is above zero, unless that is so everywhere.
    wavelengths : ndarray, optional
        The centre of each band, (L,). A library or a calibration is matched to them, and they show where bands were
        removed.
    image_options : ImageOptions, optional
        Which pixels and bands of the image to use, and how to read its numbers.
    library_options : LibraryOptions, optional
        Which spectra of the library to use, and how to read its numbers.
    adapt : bool
        Whether to move each class that has pure pixels in the image to their mean, for a library from elsewhere.
    plots : str or path-like, optional
        A table or a layer of field plots. The calibration of the model ``"auto"`` keeps their correction.
    threads : int
        How many threads to use, or 0 for all cores. The results do not depend on it.
    memory : float
        The memory budget in MB.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    Calibration
        All that was settled. Give it to `unmix` or `unmix_raster`, or save it.
    """
    model, resources, feedback = as_model(model), Resources(threads, memory), feedback or Feedback()
    model.require_saveable()
    if isinstance(image, (str, os.PathLike, RasterSource)):
        from .inputs import Inputs  # which needs GDAL, as a cube does not
        from .recipe import Recipe

        if any(one is not None for one in (classes, mask, wavelengths)):
            raise InputError(
                "classes, mask and wavelengths are for a cube. For a raster, use image_options and library_options."
            )
        options = image_options or ImageOptions(), library_options or LibraryOptions()
        recipe = Recipe(as_source(image), library, model, *options, adapt, memory, plots)
        calibration = Inputs.open(recipe, None, feedback.part(0, 0)).ready(resources, feedback).calibration
    else:
        if image_options or library_options or adapt or plots:
            raise InputError(
                "image_options, library_options, adapt and plots are for a raster. Leave them out for a cube."
            )
        lengths = getattr(library, "shape", ())[-1:]
        if is_labelled(image) and image.ndim == 4:
            dated = TimeCube.of(image, mask, wavelengths, lengths)
            image, mask, wavelengths = np.asarray(dated.sample()), None, dated.wavelengths
        cube = Cube.of(image, mask, wavelengths, lengths)
        problem = cube.problem(library, classes, model, resources, feedback.part(0, 0.05))
        calibration = fitting.calibrate(problem, model, resources, feedback.part(0.05, 1))[0]
    feedback.advance(1)
    return calibration
