"""Taking a cube in memory to the bands and the units of a calibration that was made on another image."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Block
from ..feedback import Feedback
from ..options import Resources
from ..scene.array_inputs import scales_of
from ..scene.brightness import few
from ..scene.cubes import Cube
from ..scene.fills import zero_of
from ..scene.pixel_source import ArrayScene
from .bands import find_bands
from .calibration import Calibration
from .scale import keeps_scale, warn_if_unlike


def scene_of_cube(
    calibration: Calibration, name: str, cube: Cube, resources: Resources, feedback: Feedback
) -> tuple[ArrayScene, Block]:
    """Return the cube as a scene that the calibration called ``name`` can unmix, and a sample of its stored values."""
    profile, library, bands = calibration.profile, calibration.library, cube.bands
    used = find_bands(profile, name, "the cube", bands, ("",) * bands.count, feedback)
    scene, sample = cube.sampled(used, zero_of(library.spectra), calibration.chosen, resources, feedback)
    stored = few(sample.pixels).astype(float)
    gain = profile.unit / scales_of(library, stored, Feedback(len, len))[0]
    scale = np.repeat([[gain], [0.0]], len(used), axis=1)
    if keeps_scale(profile, name, "the cube", stored, scale, feedback):
        scale = profile.scale
    feedback.info(f"The value that means reflectance 1 is taken as {profile.unit / scale[0, 0]:g} in the cube.")
    warn_if_unlike(profile, name, "the cube", stored * scale[0] + scale[1], feedback)
    return replace(scene, gain=scale[0], offset=scale[1]), sample
