"""An image is opened with the user's options: its wavelengths, sensor, cloud flags, mask and study area."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, ImageOptions, RasterSource, as_source
from ..raster.areas.cropping import cropped, study_area
from ..raster.areas.polygons import as_polygons
from ..raster.axes import require_upright
from ..raster.declared import with_sound_scale
from ..raster.description import Raster
from ..raster.flag_checks import with_checked_flags, with_snow_flags
from ..raster.flags import NO_DATA, WEATHER
from ..raster.mask import Mask
from ..raster.metadata import describe
from ..raster.products import absolute, describe_image
from ..raster.stacks import with_sensor
from ..raster.vsi import on_disk
from ..spectra.band_lists import typed_bands
from ..spectra.library import listed

_FEW_PIXELS = 2**18
_IS_A_MAP = "{} is a map that CDA Unmixing made, and not an image. Choose the image that it was made from."


@dataclass(frozen=True)
class Image:
    """Holds a raster and its mask, cropped to any study area or extent, and the options that they were opened with."""

    raster: Raster
    mask: Mask | None
    options: ImageOptions
    whole: Image | None = None
    """The same image without its study area and its extent, if it has either."""
    corner: tuple[int, int] = (0, 0)
    """The row and the column of its first pixel in the whole image."""
    unshared: tuple[int, ...] = ()
    """The indices of the bands that are left out because other images of the run lack them."""
    needed: tuple[int, ...] = ()
    """If the model learns nothing from the image and needs only some of its bands, their indices."""
    is_table: bool = False
    """Whether it stands for a table of spectra, with one in each row."""

    @classmethod
    def open(cls, source: FilePath | RasterSource | Raster, options: ImageOptions, *, snow: bool = False) -> Image:
        """Open an image and its mask, and apply the ``options``. With ``snow``, its flags hide that too."""
        raster = source if isinstance(source, Raster) else describe_image(source)
        if options.wavelengths.strip():
            raster = replace(raster, bands=typed_bands(options.wavelengths, raster), has_own_wavelengths=True)
        raster = with_sound_scale(with_sensor(raster, options.sensor.strip()))
        require_upright(raster)
        raster = with_checked_flags(raster)
        raster = with_snow_flags(raster) if snow else raster
        if raster.usual_extent and options.area is None and not options.extent.strip():
            raster = raster.noting("No study area is given, so only the area that was searched is used.")
            options = replace(options, extent=raster.usual_extent)
        if not options.clouds:
            own = (flag._replace(signs=tuple(it for it in flag.signs if it.reason == NO_DATA)) for flag in raster.flags)
            raster = replace(raster, flags=tuple(flag for flag in own if flag.signs))
        area, grid = None if options.area is None else as_polygons(options.area), raster.grid
        rule = options.mask_rule, options.mask_band - 1
        mask = None if options.mask is None else Mask(describe(options.mask), raster, *rule)
        if area is None and not options.extent.strip():
            return cls(raster, mask, options)
        part, window = study_area(raster, area, options.extent)
        whole = cls(replace(part, flags=raster.flags), mask, options)
        part = cropped(part, window, grid)
        mask = replace(mask, raster=cropped(mask.raster, window, grid), image=part) if mask else None
        return cls(part, mask, replace(options, area=area), whole, window[:2])

    @property
    def to_learn_from(self) -> Image:
        """The whole image, so that what is learned does not depend on the study area, unless that must be fetched."""
        is_dear = self.raster.is_remote and self.whole and math.prod(self.whole.raster.grid.shape) > _FEW_PIXELS
        return self if is_dear or not self.whole else self.whole

    @property
    def files(self) -> tuple[str, ...]:
        """Return the paths of all the files of the image, its study area and its mask."""
        area = () if self.options.area is None else as_polygons(self.options.area).files
        dem = describe(self.options.dem).files if self.options.dem else ()
        return (
            *self.raster.files,
            *area,
            *map(on_disk, dem),
            *map(on_disk, self.mask.raster.files if self.mask else ()),
        )

    def anchored(self) -> tuple[RasterSource, ImageOptions]:
        """Return the source and the options with absolute paths, which open the image again from any folder."""
        mask = absolute(self.mask.raster.source) if self.mask else None
        dem = absolute(as_source(self.options.dem)) if self.options.dem else None
        return self.raster.source, replace(self.options, mask=mask, dem=dem)

    @contextmanager
    def matching_bands(self) -> Iterator[None]:
        """Give the true cause if the bands cannot be matched because one of our maps was chosen as the image."""
        try:
            yield
        except InputError as error:
            if self.raster.is_map:
                raise InputError(_IS_A_MAP.format(self.raster.name)) from error
            raise

    def introduce(self, feedback: Feedback, *, uses_wavelengths: bool) -> None:
        """Log the image's size and bands, any warnings about it, and whether its clouds are skipped."""
        raster = self.raster.warning(_IS_A_MAP.format(self.raster.name)) if self.raster.is_map else self.raster
        for note in raster.notes:
            feedback.info(note)
        for text in (*raster.warnings, *[raster.doubt] * bool(raster.doubt and uses_wavelengths)):
            feedback.warn(text)
        rows, columns = raster.grid.shape
        size = f"{rows:,} spectr{'a' if rows > 1 else 'um'}" if self.is_table else f"{columns} × {rows} pixels"
        feedback.info(f"{raster.name}: {size}, {raster.bands}.")
        if raster.left_out:
            feedback.info(f"Bands left out, as they are not the ground's reflectance: {listed(raster.left_out)}.")
        if clouds := [flag.raster.name for flag in raster.flags if any(it.reason in WEATHER for it in flag.signs)]:
            feedback.info(f"Clouds are skipped by the flags in {listed(list(dict.fromkeys(clouds)))}.")
        elif self.options.clouds and not self.mask and (raster.sensor or raster.settled or raster.pixels):
            text = f"No cloud flags were found with {raster.name}, so any clouds in it are not skipped."
            if raster.sensor and raster.sensor.has_flags and not (raster.settled and raster.driver):
                feedback.warn(f"{text} Add the product's flags or a mask; or if it has no cloud, turn off Skip clouds.")
            else:
                feedback.info(text)
