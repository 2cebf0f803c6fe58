"""Reading several images alike: on the bands that they share, and with one sample from across them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..arrays import PATCH, SAMPLE_PIXELS, Array, Block
from ..errors import InputError, NoPixels
from ..feedback import Feedback
from ..options import ImageOptions, RasterSource, Resources
from ..raster.areas.common_grid import common_grid
from ..raster.areas.polygons import as_polygons
from ..raster.description import Raster
from ..scene.image import Image
from ..scene.mosaic import mosaic
from ..scene.on_disk import RasterScene
from ..scene.problem import Problem
from ..scene.profile import ImageProfile
from ..scene.weather import Weather
from ..spectra.band_lists import excluded_of
from .bands import pair_bands
from .calibration import Calibration
from .rasters import scene_for

_FEWEST_BANDS = 5
"""A kind of image takes no part in choosing the bands if it would leave fewer than this, as a picture in RGB would."""
_SILENT = Feedback(len, len)


def open_together(sources: Sequence[RasterSource], options: ImageOptions) -> list[Image]:
    """Open each image once and whole, for one mosaic. Their options keep any study area, which is not applied."""
    area = None if options.area is None else as_polygons(options.area)
    images: dict[object, Image] = {}
    for source in sources:
        image = Image.open(source, replace(options, area=None, extent=""))
        images.setdefault(image.raster.source.path, replace(image, options=replace(options, area=area)))
    common_grid([image.raster for image in images.values()])  # which refuses those that do not belong together
    return list(images.values()) if len(images) > 1 else [Image.open(sources[0], options)]


def joined(
    model: Calibration | Problem,
    name: str,
    first: RasterScene,
    more: Sequence[Image],
    resources: Resources,
    feedback: Feedback,
) -> RasterScene:
    """Return the mosaic of the ``first`` scene and of ``more`` images, which are read as that is."""
    scenes = [first]
    for image in more:
        try:
            scenes.append(read_alike(model, name, image, resources, feedback)[0])
        except NoPixels:
            feedback.warn(f"{image.raster.name} is left out, since all of it is cloud, masked or no-data.")
    grid = common_grid([first.raster, *(image.raster for image in more)])
    feedback.info(f"{len(scenes)} images make one of {grid.columns} × {grid.rows} pixels.")
    return mosaic(scenes, model.profile, grid, Weather())


def kind_of(image: Image) -> tuple[object, ...]:
    """Return a value that is equal for images with the same bands."""
    return image.raster.bands.key, image.raster.good.tobytes()


def on_shared_bands(first: Image, images: Sequence[Image]) -> Image:
    """Return the ``first`` image without the bands that others of the ``images`` lack."""
    raster, examples = first.raster, {kind_of(image): image.raster for image in images}
    used = np.flatnonzero(raster.good & ~excluded_of(first.options.exclude, raster))
    for kind, _ in Counter(map(kind_of, images)).most_common():
        profile = ImageProfile.of_bands(raster.bands, raster.band_names, used)
        with suppress(InputError):
            found = _paired(profile, examples[kind])
            if (has := (found >= 0) & examples[kind].good[found]).sum() >= min(len(used), _FEWEST_BANDS):
                used = used[has]
    return replace(first, unshared=tuple(np.setdiff1d(range(raster.band_count), used).tolist()))


def read_alike(
    model: Calibration | Problem, name: str, image: Image, resources: Resources, feedback: Feedback
) -> tuple[RasterScene, Block]:
    """Read an image as `scene_for` does, with no warning that its bands lie a little off those of another sensor."""
    raster, profile = image.raster, model.profile
    if raster.bands.wavelengths is not None and profile.wavelengths is not None:
        found, centres = _paired(profile, raster), raster.bands.wavelengths.astype(float)
        centres[found[found >= 0]] = profile.wavelengths[profile.used[found >= 0]]
        raster = replace(raster, bands=replace(raster.bands, wavelengths=centres))
    image = replace(image, raster=raster, options=replace(image.options, exclude=""))
    return scene_for(model, name, image, resources, feedback)


def pooled(first: Problem[RasterScene], samples: Sequence[Block]) -> Problem[RasterScene]:
    """Return the ``first`` problem with an equal part of each of the ``samples`` as its own."""
    parts = [sample.thinned(max(SAMPLE_PIXELS // len(samples), PATCH**2)) for sample in samples]
    width = max(part.valid.shape[1] for part in parts)
    # Each part starts on a new row of patches, after at least one masked row.
    masks = [
        np.pad(part.valid, ((0, -(len(part.valid) + 1) % (PATCH + 1) + 1), (0, width - part.valid.shape[1])))
        for part in parts
    ]
    sample = Block(np.vstack(masks), np.vstack([part.pixels for part in parts]))
    own = first.profile
    profile = ImageProfile.of(own.bands, own.names, own.used, own.scale, own.unit, sample.pixels, own.brightest_flat)
    return replace(first, sample=sample, profile=profile)


def _paired(profile: ImageProfile, raster: Raster) -> Array:
    return pair_bands(profile, "the first image", raster.name, raster.bands, raster.band_names, _SILENT)
