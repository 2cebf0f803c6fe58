"""Bringing a raster and a library to the same bands and the same units."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Block
from ..errors import InputError
from ..feedback import Feedback
from ..options import ImageOptions
from ..raster.mask import Mask
from ..raster.metadata import Raster
from ..spectra.library import Library, listed
from ..spectra.matching import match_bands
from ..wavelengths import band_positions, describe_bands, excluded_bands
from .problem import Problem, endmembers_of, require_classes, require_pixels
from .raster_scene import RasterScene
from .sampling import draw_sample
from .units import settle_scales


@dataclass(frozen=True)
class Prepared:
    """A problem, and which of the raster's bands it uses."""

    problem: Problem
    bands: Array
    wavelengths: Array | None


def prepare(
    raster: Raster,
    mask: Mask | None,
    library: Library,
    options: ImageOptions,
    library_scale: float | None,
    feedback: Feedback,
) -> Prepared:
    """Choose the bands, draw the sample and settle both scales. The log gets every assumption."""
    name, count = raster.name, raster.band_count
    mask_name = mask.raster.name if mask else None
    require_classes(library, name, count)
    feedback.info(f"{name}: {raster.grid.columns} × {raster.grid.rows} pixels, {count} bands.")
    feedback.info(f"{library.source}: {len(library.labels)} spectra in these classes: {listed(library.classes)}.")
    used = np.ones(count, bool)

    def drop(unfit: Array, why: str, *, expected: bool) -> None:
        if (used & unfit).any():
            report = feedback.info if expected else feedback.warn
            report(f"Bands left out, {why}: {describe_bands(np.flatnonzero(used & unfit))}.")
            used[unfit] = False
        if not used.any():
            raise InputError(f"No band of {name} is left to unmix: the last were {why}. Check that, and try again.")

    drop(~raster.good, f"marked as bad in {name}", expected=True)
    drop(excluded_bands(options.exclude, raster.wavelengths, count, name), "excluded by you", expected=True)

    scene = RasterScene(raster, mask, np.flatnonzero(used), options.nodata)
    sample = draw_sample(replace(scene, gaps=True), feedback)
    require_pixels(sample, name, mask_name)
    empty = np.zeros(count, bool)
    empty[used] = np.isnan(sample.pixels).mean(0) > 0.5
    drop(empty, f"no-data in most of {name}", expected=False)

    matches = match_bands(library, name, raster.wavelengths, used)
    lacking = (matches < 0) | np.isnan(library.spectra).any(0)[matches]
    drop(lacking, f"missing from one or more spectra of {library.source}", expected=False)
    bands = np.flatnonzero(used)
    require_classes(library, name, len(bands))

    sample = Block(sample.valid, np.ascontiguousarray(sample.pixels[:, used[scene.bands]]))
    sample = sample.keep(~np.isnan(sample.pixels).any(1))
    require_pixels(sample, name, mask_name)

    wavelengths = raster.wavelengths
    if wavelengths is None and library.wavelengths is not None:
        wavelengths = library.wavelengths[matches]
    library = library.take_bands(matches[bands])
    multiplier, library = settle_scales(raster, bands, sample.pixels, library, options.scale, library_scale, feedback)
    problem = Problem(
        replace(scene, bands=bands, multiplier=multiplier),
        Block(sample.valid, sample.pixels * multiplier.astype(np.float32)),
        endmembers_of(library, band_positions(wavelengths, count)[bands]),
    )
    return Prepared(problem, bands, None if wavelengths is None else wavelengths[bands])
