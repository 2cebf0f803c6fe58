"""Correcting an image for the slope of the ground, by the method SCS+C of Soenen, Peddle and Coburn (2005).

    corrected = reflectance · (cos slope · cos zenith + C) / (cos incidence + C)

Each band's C stands for the diffuse light. It is the intercept over the slope of the band's regression on the cosine of
incidence, so it also allows for an image that has been partly corrected already.
"""

from __future__ import annotations

import re
from dataclasses import replace
from typing import cast

import numpy as np

from ..arrays import Array, Block
from ..errors import InputError
from ..feedback import Feedback
from ..numerics.matrices import unit
from ..raster.metadata import describe
from ..raster.reader import probes
from ..raster.sensors import SENTINEL_2
from ..raster.terrain import Terrain
from .image import Image
from .on_disk import RasterScene
from .patches import draw_sample
from .problem import require_pixels

_LEAST_SPREAD, _LEAST_PIXELS = 0.02, 100
"""With less spread in the cosine of incidence, or fewer pixels, C is that of a clear sky."""
_LEAST_C, _MOST_C, _MUCH_UNKNOWN = 0.05, 1e3, 0.05
_CORRECTED = re.compile(r"L2A|_FRE|_BOA\b|nbart", re.I)
"""The names of the products that have been corrected for slope."""
_SLOPED, _SMOOTH = 0.16, 0.8
"""Ground looks sloped if the logarithm of one cover's brightness has this deviation, and that correlation between
neighbours."""


def with_terrain(scene: RasterScene, sample: Block, image: Image, feedback: Feedback) -> tuple[RasterScene, Block]:
    """Return the scene and its sample as corrected by the image's DEM. Without one, suggest it for rough ground."""
    raster, options = scene.raster, image.options
    if not options.dem:
        if options.sun_zenith is not None or options.sun_azimuth is not None:
            feedback.warn("The sun's angles are not used, since there is no DEM. Choose one as the heights.")
        elif _looks_sloped(sample):
            feedback.info(
                f"Ground of one kind varies much in brightness in {raster.name}, as it does on slopes. If it is hilly, "
                "give a DEM as the heights."
            )
        return scene, sample
    dem, names = describe(options.dem), " ".join([raster.name, *raster.band_names])
    if not (raster.grid.transform and raster.grid.crs and dem.grid.transform):
        raise InputError(
            f"{raster.name} and {dem.name} must both be georeferenced. Give each its CRS, or leave out the DEM."
        )
    is_corrected = (raster.sensor == SENTINEL_2 or "nbart" in names) and bool(_CORRECTED.search(names))
    zenith, azimuth = (
        own if own is not None else said
        for own, said in zip((options.sun_zenith, options.sun_azimuth), raster.sun or (None, None))
    )
    if is_corrected:
        feedback.info(f"{raster.name} has been corrected for slope already, so the DEM only finds the shadow.")
    if zenith is None or azimuth is None or not 0 <= zenith < 90:
        if is_corrected:
            feedback.warn("The DEM is not used. To skip the terrain's shadow, give the sun's zenith and azimuth.")
            return scene, sample
        raise InputError(
            f"{raster.name} does not say where the sun was, which the DEM needs. Give the sun's zenith and azimuth "
            "(SUN_ZENITH, SUN_AZIMUTH) from its metadata. The zenith is 90 less the elevation."
        )
    scene = replace(scene, terrain=Terrain(dem, zenith, azimuth))
    pixels, incidence = _lit_pixels(scene, feedback)
    if not is_corrected:
        scene = replace(scene, diffuse=_diffuse(pixels, incidence, scene, feedback))
        feedback.info(f"Corrected for slope by {dem.name}, with the sun {zenith:g}° from the zenith at {azimuth:g}°.")
    require_pixels(sample := draw_sample(scene, feedback.part(1, 1)), raster.name, None, "Check the sun's zenith too.")
    return scene, sample


def _lit_pixels(scene: RasterScene, feedback: Feedback) -> tuple[Array, Array]:
    """Return some pixels (N, L) that have a height, and the cosine of incidence on each."""
    terrain, pixels, cosines, unknown = cast(Terrain, scene.terrain), [], [], []
    for window in probes(scene.shape, 3 if scene.raster.is_remote else 6):
        block, light = scene.read(window, feedback.part(1, 1)), terrain.light(scene.raster.grid, window)
        pixels.append(block.pixels[light.is_known[block.valid]])
        cosines.append(light.incidence[block.valid & light.is_known])
        unknown.append(~light.is_known.ravel())
    if (share := np.concatenate(unknown).mean()) == 1:
        raise InputError(
            f"{terrain.dem.name} has no height under {scene.raster.name}. Check that they overlap on the map."
        )
    if share > _MUCH_UNKNOWN:
        feedback.warn(
            f"About {share:.0%} of {scene.raster.name} has no height in {terrain.dem.name}, and is not corrected."
        )
    return np.vstack(pixels).astype(float), np.concatenate(cosines)


def _diffuse(pixels: Array, incidence: Array, scene: RasterScene, feedback: Feedback) -> Array:
    """Return C for each band, (L,)."""
    if len(incidence) < _LEAST_PIXELS or incidence.std() < _LEAST_SPREAD:
        wavelengths = scene.used_bands.wavelengths
        return np.full(scene.band_count, 0.2) if wavelengths is None else _LEAST_C + 0.25 * (550 / wavelengths) ** 2
    # Each step in the cosine has the median of its pixels, which water, towns and cloud hardly move.
    order = np.array_split(np.argsort(incidence), 24)
    cosines, levels = (np.array([np.median(own[part], 0) for part in order]) for own in (incidence, pixels))
    slopes, intercepts = np.polyfit(cosines, levels, 1)
    if np.median(slopes * incidence.std() / np.abs(levels).mean(0).clip(1e-9)) < -_LEAST_SPREAD:
        feedback.warn(f"In {scene.raster.name}, slopes that face the sun are the darker. Check the sun's azimuth.")
    return np.where(slopes > 0, intercepts / slopes.clip(1e-12), _MOST_C).clip(_LEAST_C, _MOST_C)


def _looks_sloped(sample: Block) -> bool:
    """Judge the third of the pixels whose shape is nearest the median one."""
    if len(sample) < 1000 or sample.valid.shape[1] < 2:
        return False
    shapes = unit(sample.pixels[:, :: 1 + sample.pixels.shape[1] // 12].astype(float))
    distances = np.linalg.norm(shapes - np.median(shapes, 0), axis=1)
    levels = np.full(sample.valid.shape, np.nan)
    levels[sample.valid] = np.where(
        distances <= np.quantile(distances, 1 / 3), np.log(np.abs(sample.pixels).sum(1) + 1e-9), np.nan
    )
    steps = np.diff(levels)[np.isfinite(np.diff(levels))]
    return bool(
        len(steps) > 100 and np.nanstd(levels) > _SLOPED and steps.var() < 2 * (1 - _SMOOTH) * np.nanvar(levels)
    )
