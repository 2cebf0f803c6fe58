"""Reading a raster on the bands and in the units of a calibration that was made on another."""

from __future__ import annotations

import numpy as np

from ..arrays import Block
from ..feedback import Feedback
from ..options import Resources
from ..scene.brightness import few
from ..scene.image import Image
from ..scene.offsets import formula, settle_offset, with_zero_as_fill
from ..scene.on_disk import RasterScene
from ..scene.preparation import in_units, prepare_bands, rescaled
from ..scene.problem import Problem
from ..scene.slopes import with_terrain
from ..scene.units import settle_scales
from .bands import find_bands, lacking
from .calibration import Calibration
from .scale import keeps_scale, warn_if_unlike


def scene_for(
    calibration: Calibration | Problem, name: str, image: Image, resources: Resources, feedback: Feedback
) -> tuple[RasterScene, Block]:
    """Return the image as a scene that the calibration called ``name`` can unmix, and a sample of it.

    The sample only shows how the file stores its values. Nothing of the model is learned from it.
    """
    profile, library, raster, options = calibration.profile, calibration.library, image.raster, image.options
    bands = find_bands(profile, name, raster.name, raster.bands, raster.band_names, feedback)
    scene, sample, unfit = prepare_bands(image, library, bands, resources, feedback)
    if len(unfit):
        raise lacking(profile, name, raster.name, np.isin(bands, unfit), "has as bad, excluded or empty")

    gain, offset = scene.scale
    stored, silent = (few(sample.pixels) - offset) / gain, Feedback(len, len, cancelled=feedback.cancelled)
    heard, doubts = silent.recorded()
    if (inferred := settle_offset(raster, bands, sample.pixels, library, options, heard)) is None:
        multiplier = np.ones(raster.band_count)
        multiplier[bands] = settle_scales(raster, bands, sample.pixels, library, options.scale, silent)[0]
        inferred = raster.rescaled(raster.gain * multiplier, raster.offset * multiplier)
    scale = np.array([inferred.gain[bands], inferred.offset[bands]]) * profile.unit
    if options.scale or options.offset is not None:
        how = "as you set"
    elif raster.settled or (np.allclose(inferred.gain[bands], gain, 1e-6, 0) and (gain != 1).any()):
        how = "as declared"
    elif keeps_scale(profile, name, raster.name, stored, scale, feedback):
        own = np.array([raster.gain, raster.offset])
        own[:, bands] = profile.scale / profile.unit
        inferred, doubts, how = with_zero_as_fill(raster.rescaled(*own)), [], f"as in the image that {name} was made on"
    else:
        how = "inferred from its values"
    feedback.info(f"Scale of {raster.name}: {formula(inferred, bands)}, {how}.")
    for doubt in (message.text for message in doubts if message.is_warning):
        feedback.warn(doubt)
    unit = np.full(len(bands), profile.unit)
    scene, sample = with_terrain(
        *in_units(*rescaled(scene, sample, inferred), unit, profile.brightest_flat), image, feedback
    )
    warn_if_unlike(profile, name, raster.name, few(sample.pixels), feedback)
    return scene, sample
