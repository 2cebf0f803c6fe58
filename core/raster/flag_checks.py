"""A band of flags is known by its name, and then checked by its values: they may be rescaled, or of another scheme."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Window
from . import flags
from .description import Flag, Raster
from .flags import CLOUD, SNOW, WEATHER, Sign
from .reader import probes, read_stored
from .regrid import read_on

_CODINGS = ((1e-4, 0.0), (1e-4, -0.1), (2.75e-5, -0.2))
"""The gains and offsets that people apply to all the bands of an export, the flags too."""
_MOSTLY = 0.9
_SNOW_SIGNS = {
    flags.SCL: Sign(SNOW, codes=(11,)),
    flags.QA_PIXEL: Sign(SNOW, 1 << 5),
    flags.FMASK: Sign(SNOW, 1 << 4),
    flags.FMASK_CLASSES: Sign(SNOW, codes=(3,)),
    flags.FMASK_FROM_1: Sign(SNOW, codes=(4,)),
    flags.PIXEL_QA: Sign(SNOW, 1 << 4),
    flags.QAI: Sign(SNOW, 1 << 4),
}


@dataclass(frozen=True)
class _Unscaled:
    """The `Pixels` of flags to which a gain and an offset were applied."""

    raster: Raster
    gain: float
    offset: float

    def read(self, window: Window, bands: Array) -> Array:
        values = read_stored(self.raster, window, bands).astype(float)
        # A whole number among them shows that this band was not scaled after all.
        return np.where((values >= 1) & (values == values.round()), values, np.rint((values - self.offset) / self.gain))


def with_checked_flags(raster: Raster) -> Raster:
    """Read each flag as its values show, and leave out with a warning any that cannot be what its name says."""
    if raster.settled:  # a product's own reader knows its flags
        return raster
    kept = []
    for flag in raster.flags:
        if checked := _checked(flag, raster) if any(sign.reason in WEATHER for sign in flag.signs) else flag:
            kept.append(checked)
        else:
            raster = raster.warning(
                f"The cloud flags in {flag.raster.band_names[flag.bands[0]] or flag.raster.name} are unusable, since "
                "their values are not those of that kind of band. They may have been averaged or resampled. Export "
                "them as they were, or give a mask of the clouds."
            )
    return replace(raster, flags=tuple(kept))


def _checked(flag: Flag, image: Raster) -> Flag | None:
    windows, band = probes(image.grid.shape, 3), np.array(flag.bands[:1])
    values = np.concatenate([read_on(flag.raster, image.grid, window, band).ravel() for window in windows]).astype(
        float
    )
    seen = np.concatenate([read_stored(image, window, np.array([image.band_count // 2])).ravel() for window in windows])
    has_data = np.isfinite(values) & np.isfinite(seen) & (seen != 0) & (seen > -1000)
    if not len(values := values[has_data]):
        return flag
    # A band that is all 0 where it was looked at is taken to be scaled if the reflectance beside it is.
    is_with_scaled = not values.any() and flag.raster.name == image.name and np.abs(seen[has_data]).max() < 2
    if (values != values.round()).mean() > (1 - _MOSTLY) * (np.abs(values).max() > 7) or is_with_scaled:
        for gain, offset in _CODINGS:
            codes = (values - offset) / gain
            if np.abs(codes - codes.round()).max() < 0.02 and codes.min() > -0.5:
                pixels, values = _Unscaled(flag.raster, gain, offset), codes.round()
                flag = flag._replace(
                    raster=replace(flag.raster, pixels=pixels, layout=None, layers=None, is_plain_tiff=False)
                )
                break
        else:
            return flag if flag.signs == flags.CLOUD_CHANCE and values.max() > 1 else None
    signs = _scheme(flag, values, image)
    return flag._replace(signs=signs) if signs else None


def _scheme(flag: Flag, values: Array, image: Raster) -> tuple[Sign, ...]:
    """Return the signs that suit the whole ``values`` of a flag where its image has data, or none."""
    codes = values[values != 255]
    if flag.signs == flags.SCL:
        return flag.signs * bool(
            not len(codes) or ((codes > 0) & (codes <= 11)).mean() > 1 - _MOSTLY >= (codes > 11).mean()
        )
    if flag.signs in (flags.QA_PIXEL, flags.PIXEL_QA) and len(codes := values[values > 1]):
        # Only Collection 2 gives the confidence of snow, in bit 12. Both give that of cloud.
        return (
            flags.QA_PIXEL
            if np.median(codes) >= 4096
            else flags.PIXEL_QA
            if 320 <= np.median(codes) < 2048
            else flag.signs
        )
    if flag.signs != flags.FMASK or not len(codes) or codes.max() > 5 or (image.sensor and "hls" in image.sensor.key):
        return flag.signs
    if (codes == 0).mean() > 1 - _MOSTLY and 5 not in codes:
        return flags.FMASK_CLASSES
    # With no water to tell the two apart, 4 may be either snow or cloud.
    return flags.FMASK_FROM_1 if 5 in codes else (*flags.FMASK_FROM_1, Sign(CLOUD, codes=(4,)))


def with_snow_flags(raster: Raster) -> Raster:
    """Let the raster's flags hide what they call snow."""
    signs = (
        (*flag.signs, _SNOW_SIGNS[flag.signs]) if flag.signs in _SNOW_SIGNS else flag.signs for flag in raster.flags
    )
    return replace(raster, flags=tuple(flag._replace(signs=own) for flag, own in zip(raster.flags, signs)))
