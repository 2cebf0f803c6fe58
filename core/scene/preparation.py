"""A raster and a library are brought to the same bands and the same units, and the sample is drawn."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Block
from ..bands import Bands
from ..errors import InputError
from ..feedback import Feedback
from ..numerics.batch_threads import sample_threads
from ..options import Resources
from ..raster.description import Raster
from ..raster.flags import MASKED, WEATHER
from ..spectra.band_lists import band_positions, describe_bands, excluded_of
from ..spectra.library import Library, listed
from ..spectra.matching import match_bands
from .brightness import few
from .budget import count_readers
from .fills import Fills, absurd_size, highest_flat_spectrum, peaks_of, zero_of
from .image import Image
from .image_faults import warn_of_faults
from .mask_checks import advice_on
from .offsets import library_as_stored, settle_offset
from .on_disk import RasterScene
from .patches import draw_sample
from .problem import Problem, require_pixels
from .profile import ImageProfile
from .slopes import with_terrain
from .units import settle_image_scale, settle_scales

_ENOUGH_TO_VARY = 8
"""A band is dropped as constant only if the sample has at least this many pixels."""


def prepare(
    image: Image, library: Library, resources: Resources, feedback: Feedback, *, gaps: bool = False
) -> Problem[RasterScene]:
    """Choose the bands, draw the sample, and scale the image and the library to reflectance. Log every assumption.

    With ``gaps``, a band is kept if any spectrum covers it, and is NaN in the other spectra.
    """
    raster = image.raster
    choice, scene, sample = _survey(image, library, resources, feedback.part(0, 0.5))
    if not library.materials:
        feedback.info(f"{library.source}: {len(library.labels)} spectra in these classes: {listed(library.classes)}.")
    with image.matching_bands():
        bands = _bands_to_match(raster, library)
        matched = match_bands(library, raster.name, bands, choice.used, feedback, raster.sensor)
    _drop_uncovered(choice, library, matched, raster, gaps)
    scene, sample = _on_chosen_bands(choice, scene, sample, resources, feedback.part(0.5, 1))
    used = matched.take_bands(scene.bands)
    scene, sample, is_known = _with_offset(image, scene, sample, used, feedback)
    used = library_as_stored(scene.raster, scene.bands, sample.pixels, used, feedback)
    multiplier, scaled = settle_scales(
        scene.raster, scene.bands, sample.pixels, used, image.options.scale, feedback, is_known=is_known
    )
    positions = band_positions(matched.bands.wavelengths, raster.band_count)[scene.bands]
    flat = highest_flat_spectrum(scaled.spectra)
    scene, sample = with_terrain(*in_units(scene, sample, multiplier, flat), image, feedback)
    warn_of_faults(scene, sample, scaled, feedback)
    profile = ImageProfile.of(raster.bands, raster.band_names, scene.bands, scene.scale, 1.0, sample.pixels, flat)
    return Problem(scene, sample, scaled, positions, profile)


def _bands_to_match(raster: Raster, library: Library) -> Bands:
    """Return the image's bands to match the library to, or only their number if they are to be matched by position.

    That is so if their order was guessed from the file's name, and the library has just as many unnamed bands.
    """
    is_made_for_it = library.bands.count == raster.band_count and not library.bands.names
    return Bands(raster.band_count) if raster.order_is_guessed and is_made_for_it else raster.bands


def part_of(whole: RasterScene, image: Image, resources: Resources, feedback: Feedback) -> RasterScene:
    """Return the ``image``'s study area or extent as a scene that is read just as the ``whole`` is."""
    part = replace(read_as(whole, image), whole=whole, corner=image.corner)
    _sample(part, resources, feedback)  # this refuses an area with no pixel to unmix
    return part


def read_as(scene: RasterScene, image: Image) -> RasterScene:
    """Return the ``image``, a larger or smaller part of the same file, with the bands and scale of ``scene``."""
    coding = {name: getattr(scene.raster, name) for name in ("gain", "offset", "nodata", "settled", "shown")}
    return replace(scene, raster=replace(image.raster, **coding), mask=image.mask)


def prepare_alone(image: Image, feedback: Feedback) -> tuple[RasterScene, Block]:
    """Return the scene and its sample as `prepare` makes them, for a task that has no library."""
    resources = Resources()
    scene, sample = _on_chosen_bands(
        *_survey(image, None, resources, feedback.part(0, 0.5)), resources, feedback.part(0.5, 1)
    )
    scene, sample, is_known = _with_offset(image, scene, sample, None, feedback)
    scene = replace(scene, fills=replace(scene.fills, zero=zero_of(few(sample.pixels), *scene.scale)))
    multiplier = np.ones(scene.band_count)
    if not is_known:
        multiplier = settle_image_scale(image.raster, scene.bands, sample.pixels, image.options.scale, feedback)
    bright = np.percentile(sample.pixels[:: len(sample) // 500 + 1], [98], 0) * multiplier
    return with_terrain(*in_units(scene, sample, multiplier, highest_flat_spectrum(bright)), image, feedback)


def prepare_bands(
    image: Image, library: Library, bands: Array, resources: Resources, feedback: Feedback
) -> tuple[RasterScene, Block, Array]:
    """Return the scene on exactly these ``bands``, a sample of its declared values, and the bands that are unfit.

    A band is unfit if it is marked as bad, excluded or empty. If there is one, the sample is of no use.
    """
    choice, scene, sample = _survey(image, library, resources, feedback.part(0, 0.5), bands)
    if len(unfit := bands[~choice.used[bands]]):
        return scene, sample, unfit
    scene, sample = _on_chosen_bands(choice, scene, sample, resources, feedback.part(0.5, 1))
    return replace(scene, bands=bands), Block(sample.valid, sample.pixels[:, np.argsort(np.argsort(bands))]), unfit


def _survey(
    image: Image, library: Library | None, resources: Resources, feedback: Feedback, only: Array | None = None
) -> tuple[_BandChoice, RasterScene, Block]:
    """Find which of the image's bands are usable, and draw a sample on all those that had to be read to tell.

    If ``only`` certain bands are asked for, a constant one is kept: it may be constant just because the image is small.
    """
    raster, options = image.raster, image.options
    name, count = raster.name, raster.band_count
    compared = (library.bands, _bands_to_match(raster, library)) if library else ()
    image.introduce(feedback, uses_wavelengths=all(bands.wavelengths is not None for bands in compared))
    choice = _BandChoice(
        name, np.isin(range(count), range(count) if only is None else only), feedback, raster.bands.names
    )
    choice.drop(~raster.good, f"marked as bad in {name}", expected=True)
    choice.drop(excluded_of(options.exclude, raster), "excluded by you", expected=True)
    choice.drop(np.isin(range(count), image.unshared), "since not all the images have them", expected=True)
    if image.needed:
        choice.drop(~np.isin(range(count), image.needed), "which the built-in materials do not need", expected=True)
    # Until the scales are known, every pixel with all its bands equal counts as fill, so that it cannot bias them.
    zero = zero_of(library.spectra if library else np.ones(1), raster.gain[choice.used], raster.offset[choice.used])
    fills = Fills(0 if len(choice.indices) > 2 else math.inf, zero=zero)
    scene = RasterScene(
        raster, image.mask, choice.indices, options.nodata, fills, is_glanced_at=bool(image.needed) or only is not None
    )
    if advice := advice_on(image.mask, int(choice.indices[0]), feedback) if image.mask else "":
        feedback.warn(advice)
    sample = _sample(replace(scene, gaps=True), resources, feedback, advice)
    _drop_empty_and_constant(choice, sample.pixels, raster.settled, only is None)
    return choice, scene, sample


def _on_chosen_bands(
    choice: _BandChoice, scene: RasterScene, sample: Block, resources: Resources, feedback: Feedback
) -> tuple[RasterScene, Block]:
    """Return the scene and the sample without the dropped bands, and without pixels too large to be measurements."""
    if len(choice.indices) < scene.band_count:  # a pixel may prove to be fill on the remaining bands
        kept, scene = choice.used[scene.bands], replace(scene, bands=choice.indices)
        sample = _narrowed(sample, kept, scene) or _sample(scene, resources, feedback)
    peaks = peaks_of(_unscaled(sample.pixels, *scene.scale))
    beyond = absurd_size(peaks[~np.isnan(peaks)]) if not np.isnan(peaks).all() else 0
    sample = sample.keep(peaks < beyond)
    require_pixels(sample, scene.raster.name, scene.mask.raster.name if scene.mask else None)
    return replace(scene, fills=replace(scene.fills, beyond=beyond)), sample


def _with_offset(
    image: Image, scene: RasterScene, sample: Block, library: Library | None, feedback: Feedback
) -> tuple[RasterScene, Block, bool]:
    """Remove an undeclared offset from the scene and its sample, and say whether they are now in reflectance."""
    raster = settle_offset(scene.raster, scene.bands, sample.pixels, library, image.options, feedback)
    return (scene, sample, False) if raster is None else (*rescaled(scene, sample, raster), True)


def rescaled(scene: RasterScene, sample: Block, raster: Raster) -> tuple[RasterScene, Block]:
    """Give the scene and its sample the gain and the offset of ``raster``, which is otherwise the scene's own."""
    stored, scene = _unscaled(sample.pixels, *scene.scale), replace(scene, raster=raster)
    zero = zero_of(np.ones(1), *scene.scale) if scene.fills.zero > -math.inf else -math.inf
    kept = (stored.max(1) > zero) & ~(stored == raster.nodata[scene.bands]).any(1)
    gain, offset = scene.scale.astype(np.float32)
    sample = Block(sample.valid, stored * gain + offset).keep(kept)
    require_pixels(sample, raster.name, None, "Check the image offset too.")
    return replace(scene, fills=replace(scene.fills, zero=zero)), sample


def in_units(scene: RasterScene, sample: Block, multiplier: Array, flat: float) -> tuple[RasterScene, Block]:
    """Multiply the scene and its sample by ``multiplier`` (L,). A flat spectrum above ``flat`` then counts as fill."""
    gain, offset = scene.scale
    fills = replace(scene.fills, flat_above=flat and float(np.max((flat / multiplier - offset) / gain)))
    return (
        replace(scene, multiplier=multiplier, fills=fills),
        sample if (multiplier == 1).all() else Block(sample.valid, sample.pixels * multiplier.astype(np.float32)),
    )


@dataclass(frozen=True)
class _BandChoice:
    """Tracks which bands of an image are still in use, and logs why each of the others is dropped."""

    image: str
    used: Array
    feedback: Feedback
    names: tuple[str, ...]

    @property
    def indices(self) -> Array:
        """Return the indices of the bands that are still in use."""
        return np.flatnonzero(self.used)

    def drop(self, unfit: Array, why: str, *, expected: bool = False) -> None:
        """Drop the ``unfit`` bands and log ``why``, as a warning unless that is ``expected``. Refuse to drop all."""
        if not (self.used & ~unfit).any():
            raise InputError(
                f"No band of {self.image} is left to unmix: the last were {why}. Check that, and try again."
            )
        if (self.used & unfit).any():
            report = self.feedback.info if expected else self.feedback.warn
            gone = np.flatnonzero(self.used & unfit)
            named = listed([self.names[band] for band in gone]) if self.names and all(self.names) else ""
            report(f"Bands left out, {why}: {named or describe_bands(gone)}.")
            self.used[unfit] = False


def _unscaled(pixels: Array, gain: Array, offset: Array) -> Array:
    """Return the stored values of scaled ``pixels``, by undoing the ``gain`` and the ``offset``."""
    plain = (gain == 1).all() and not offset.any()
    return pixels if plain else (pixels - offset.astype(np.float32)) / gain.astype(np.float32)


def _narrowed(sample: Block, kept: Array, scene: RasterScene) -> Block | None:
    """Return the sample on the ``kept`` bands, or None if it has to be drawn again.

    That is so if a tenth of it is then fill, or if fill cannot be recognised in its scaled values, which takes at least
    three bands that all have one scale.
    """
    pixels = sample.pixels.compress(kept, axis=1)
    usable = pixels.min(1) < pixels.max(1)
    alike = (scene.scale == scene.scale[:, :1]).all() and scene.band_count > 2
    return Block(sample.valid, pixels).keep(usable) if alike and usable.mean() > 0.9 else None


def _sample(scene: RasterScene, resources: Resources, feedback: Feedback, advice: str = "") -> Block:
    """Draw the scene's sample. If it has no valid pixel, refuse it with the ``advice`` and the likely causes."""
    with sample_threads(count_readers(scene.storage, resources)) as threads:
        sample = draw_sample(scene, feedback, threads)
    if any(sign.reason in WEATHER for flag in scene.raster.flags for sign in flag.signs):
        advice += " Its flags may also call all of it cloud: turn off Skip clouds (CLOUDS) to unmix it anyway."
    if any(sign.reason == MASKED for flag in scene.raster.flags for sign in flag.signs):
        advice += " Check too that the study area lies on a part of it that has data."
    require_pixels(sample, scene.raster.name, scene.mask.raster.name if scene.mask else None, advice.strip())
    return sample


def _drop_empty_and_constant(choice: _BandChoice, pixels: Array, is_product: bool, must_vary: bool) -> None:
    """Drop the bands that are no-data in most of the ``pixels`` and, if they ``must_vary``, the constant ones."""
    empty, constant = np.zeros((2, len(choice.used)), bool)
    empty[choice.used] = np.isnan(pixels).mean(0) > 0.5
    constant[choice.used] = np.fmin.reduce(pixels) == np.fmax.reduce(pixels)
    choice.drop(empty, f"no-data in most of {choice.image}", expected=is_product and empty.mean() < 0.1)
    if must_vary and len(pixels) >= _ENOUGH_TO_VARY and (choice.used & ~constant).any():
        choice.drop(constant, f"constant all over {choice.image}")


def _drop_uncovered(choice: _BandChoice, library: Library, matched: Library, raster: Raster, gaps: bool) -> None:
    """Drop the bands that any library spectrum lacks or, with ``gaps``, only those that all of them lack."""
    missing = np.isnan(matched.spectra)
    if gaps:
        missing &= missing.all(0)
    counts = missing[:, choice.used].sum(1)
    worst = matched.names_by(counts - counts.min())
    blame = f" (most of all {listed(worst, 3)})" if worst else ""
    if missing[:, choice.used].any(0).all():
        raise InputError(
            f"{library.source} has {library.bands} and {raster.name} has {raster.bands}, and no band in use is "
            f"covered by all the spectra{blame}. Choose spectra that cover the image's wavelengths."
        )
    choice.drop(
        missing.any(0),
        f"not covered by one or more spectra{blame} of {library.source}",
        expected=bool(library.materials),
    )
