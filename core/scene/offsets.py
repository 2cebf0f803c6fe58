"""An image's radiometric offset is taken from the user's settings, or inferred if the file does not declare it."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..feedback import Feedback
from ..materials.broad_bands import window_means
from ..options import ImageOptions
from ..raster.dates import dating_of
from ..raster.description import Raster
from ..raster.sensors import OLI, SENTINEL_2
from ..spectra.library import Library
from ..spectra.scale import scale_by_size, settings
from .brightness import comparable, few, misfit

_MOST_BANDS = 13
"""An image with more bands than Sentinel-2 is not checked for an undeclared offset."""
_DARKEST, _DARK = -0.01, 0.05
"""Most scenes' darkest reflectance is in this range. Atmospheric correction leaves water and shade a little below 0."""
_LOWEST = -0.05
"""An offset is implausible if it takes the darkest reflectance below this.

For an image, the limit is half the offset if that is lower.
"""
_MANY_NEGATIVE = 0.1
"""A declared offset is wrong if it takes more than this share of the pixels so low."""
_FIRST_WITH_OFFSET = date(2022, 1, 25)
_GREEN_EDGE = 0.25
"""Only green plants are so much brighter in the near infrared than in red."""
_BETTER, _CLEAR, _BEYOND_DOUBT = 1.2, 1.5, 3.0
"""A coding must fit the library so many times better than any other to be better, clearly so, or beyond doubt.

A library from elsewhere can favour the wrong coding by a factor of two.
"""


class Coding(NamedTuple):
    """Describes one way in which a product may encode reflectance: reflectance = declared value · gain + offset."""

    gain: float
    offset: float


_FULL_RANGE, _BRIGHTEST = Coding(1 / 65535, 0.0), 1.15
"""This coding is used if the usual ones would make the median pixel brighter than that in some band."""


def settle_offset(
    raster: Raster, bands: Array, pixels: Array, library: Library | None, options: ImageOptions, feedback: Feedback
) -> Raster | None:
    """Return the raster with the gain and the offset that give reflectance, or None if only its scale is in question.

    ``pixels`` (N, L) are a sample of the ``bands``, with any scale and offset that the file declares applied.
    """
    pixels = few(pixels).astype(float)
    if options.offset is not None:
        return _as_set(raster, bands, pixels, options, feedback)
    if corrected := _rechecked(raster, bands, pixels, feedback):
        return corrected
    codings, is_usual = _codings(raster, bands, pixels)
    if len(codings) < 2:
        return None
    # Zeros are ignored, because a few pixels at the edge of the swath are 0 in some bands.
    darkest = np.percentile(np.where(pixels == 0, pixels.max(), pixels), 2, axis=0).min()
    possible = [one for one in codings if darkest * one.gain + one.offset > min(_LOWEST, one.offset / 2)] or codings[
        -1:
    ]
    brightest = np.median(pixels.max(1))
    if is_usual and brightest > 2:
        possible = [one for one in possible if brightest * one.gain + one.offset <= _BRIGHTEST] or [_FULL_RANGE]
    costs = (
        {one: _library_misfit(pixels * one.gain + one.offset, library, feedback) for one in possible} if library else {}
    )
    best, why, is_clear = _choose(possible, costs, darkest, is_usual, bool(raster.sensor))
    if best == _FULL_RANGE:
        why = "it fills the range of 16 bits, and would be brighter than snow otherwise"
    elif raster.sensor == SENTINEL_2 and is_usual and possible[0].offset and _is_all_bright(raster, bands, pixels):
        if (has_offset := _offset_by_name(raster)) is None or len(possible) == 1:
            is_sure = not best.offset or all(
                costs and costs[one] >= _BEYOND_DOUBT * costs[best] for one in possible if one != best
            )
            is_clear = is_clear and is_sure
        else:
            best, why, is_clear = possible[not has_offset], "nothing in it is dark, and its name shows its age", True
    if best == codings[0] and not is_usual and is_clear:
        return None
    gain, offset = best.gain * raster.gain, np.full(raster.band_count, best.offset)
    if options.scale:  # the user's scale keeps the stored value that means zero
        gain, offset = np.full(raster.band_count, 1 / options.scale), offset / gain / options.scale
    settled = raster.rescaled(gain, offset)
    how = "with the scale that you set" if options.scale else "inferred from its values"
    feedback.info(f"Scale of {raster.name}: {formula(settled, bands)}, {how}.")
    if any(one.offset for one in codings):
        feedback.info(f"The offset is taken to be {'still in' if best.offset else 'gone from'} its values: {why}.")
    if not is_clear:
        other = min((one for one in possible if one != best), key=lambda one: costs.get(one, 0))
        first, second = (settings(one.gain * raster.gain[bands[0]], one.offset) for one in (best, other))
        feedback.warn(
            f"It is not clear whether an offset is still in the values of {raster.name}, and the wrong choice gives "
            f"wrong maps. The run uses {first}; the other choice is {second}. Set the one that is right. ESA's "
            "Sentinel-2 files since 2022 have -0.1, which Earth Engine removes; Landsat Collection 2 has -0.2."
        )
    return with_zero_as_fill(settled)


def _rechecked(raster: Raster, bands: Array, pixels: Array, feedback: Feedback) -> Raster | None:
    """Return the raster with another offset than it declares, if its ``pixels`` leave no doubt that this is wrong."""
    offset = raster.offset[bands]
    if len(bands) > _MOST_BANDS or np.ptp(offset) or not -0.5 < offset[0] <= 0:
        return None
    # Over water, atmospheric correction can leave a band or two below zero, but not by half of an offset.
    negative = float((pixels < max(_LOWEST, offset[0] / 2)).any(1).mean())
    if offset[0] and negative > _MANY_NEGATIVE and (pixels - offset).min() >= 0:
        why, other = f"it would make {negative:.0%} of the pixels clearly negative", 0.0
    elif not offset[0] and raster.is_remote and raster.settled and _is_lifted(raster, bands, pixels):
        why, other = "even its green plants are nowhere darker than 0.1", SENTINEL_2.codings[0][1]
    else:
        return None
    feedback.warn(
        f"{raster.name} is said to have the offset {offset[0]:g}, but {why}. The offset {other:g} is used. If that is "
        "wrong, set the image offset."
    )
    return raster.rescaled(raster.gain, other)


def _is_all_bright(raster: Raster, bands: Array, pixels: Array) -> bool:
    """Say whether Sentinel-2's stored ``pixels`` have no plants, water or shade, whose red would show an offset."""
    red = pixels @ window_means(np.asarray(raster.bands.wavelengths)[bands], ("red",))[0]
    return bool(np.percentile(red, 2) * SENTINEL_2.codings[0][0] + SENTINEL_2.codings[0][1] > 1.5 * _DARK)


def _offset_by_name(raster: Raster) -> bool | None:
    """Say whether Sentinel-2's baseline or date shows an offset. A late date does not, as it may be gone."""
    if baseline := re.search(r"_N(\d\d)\d\d_", " ".join([raster.name, *raster.traces])):
        return int(baseline[1]) >= 4
    dating = dating_of(raster)
    return False if dating and dating.date and dating.date < _FIRST_WITH_OFFSET else None


def _is_lifted(raster: Raster, bands: Array, pixels: Array) -> bool:
    """Say whether Sentinel-2's ``pixels`` have many green plants, whose red would be dark only with its offset."""
    if raster.sensor != SENTINEL_2:
        return False
    red, infrared = window_means(np.asarray(raster.bands.wavelengths)[bands], ("red", "near infrared")) @ pixels.T
    plants, offset = red[infrared - red > _GREEN_EDGE], SENTINEL_2.codings[0][1]
    is_possible = np.percentile(pixels, 2, 0).min() + offset > _DARKEST
    return bool(is_possible and len(plants) > len(red) / 4 and 0 < np.percentile(plants, 10) + offset < 2 * _DARK)


def with_zero_as_fill(raster: Raster) -> Raster:
    """Make a stored 0 no-data if the raster has an offset, as the products that have one do."""
    return (
        replace(raster, nodata=np.where(np.isnan(raster.nodata), 0, raster.nodata)) if raster.offset.any() else raster
    )


def formula(raster: Raster, bands: Array) -> str:
    """Describe for the log how the stored values of the ``bands`` are converted to reflectance."""
    gain, offset = raster.gain[bands], raster.offset[bands]
    if np.ptp(gain) or np.ptp(offset):
        return "band by band"
    shift = f" {'−' if offset[0] < 0 else '+'} {abs(offset[0]):g}" if offset[0] else ", with no offset"
    return f"reflectance is the stored value / {1 / gain[0]:g}{shift}"


def _as_set(raster: Raster, bands: Array, pixels: Array, options: ImageOptions, feedback: Feedback) -> Raster | None:
    """Return the raster with the offset that the user set, or None if that is 0 and only the scale is in question."""
    offset, gain = options.offset or 0.0, raster.gain
    if abs(offset) > 2 and not options.scale == 1:
        raise InputError(
            f"The image offset is {offset:g}, and it is added after scaling, as a reflectance. For Sentinel-2's "
            "offset of -1000 give -0.1, and for Landsat Collection 2 give -0.2."
        )
    if options.scale:
        gain = np.full(raster.band_count, 1 / options.scale)
    elif (gain == 1).all() and not raster.settled:
        if not offset and not raster.offset.any():
            return None
        size = scale_by_size(pixels - raster.offset[bands])
        gain = gain * (OLI.codings[0][0] if size > 100 and offset == OLI.codings[0][1] else 1 / size)
    raster = raster.rescaled(gain, offset)
    feedback.info(f"Scale of {raster.name}: {formula(raster, bands)}, as you set.")
    return raster


def _codings(raster: Raster, bands: Array, pixels: Array) -> tuple[list[Coding], bool]:
    """Return the codings that the image could have, and whether its sensor is known to come in each of them.

    If it is not, the first coding is the one without an offset.
    """
    if raster.settled or raster.offset[bands].any() or len(bands) > _MOST_BANDS:
        return [], False
    own = raster.sensor.codings if raster.sensor and raster.sensor.codings else ()
    known = [Coding(*one) for one in own or (*SENTINEL_2.codings, OLI.codings[0])]
    shifted = [one for one in known if one.offset]
    size = np.percentile(pixels, 98)
    if size <= 2:  # somebody has applied a scale, and may have forgotten the offset
        return [Coding(1, 0), *(Coding(1, one.offset) for one in shifted)], False
    if size <= 255 or (raster.gain[bands] != 1).any():
        return [], False
    if "_(Raw)" in " ".join([raster.name, *raster.traces]):  # a download from the Copernicus Browser
        return [_FULL_RANGE, Coding(1e-4, 0)], True
    return (known, True) if own else ([Coding(1e-4, 0), *shifted], False)


def _library_misfit(pixels: Array, library: Library, feedback: Feedback) -> float:
    """Return the `misfit` of the library to ``pixels`` that are in reflectance."""
    compared, spectra = comparable(library)
    return misfit(pixels[:, compared], spectra / (library.scale or scale_by_size(spectra)), feedback)


def _choose(
    possible: list[Coding], costs: dict[Coding, float], darkest: float, is_usual: bool, has_sensor: bool
) -> tuple[Coding, str, bool]:
    """Return the likeliest coding, the reason for the log, and whether the choice is clear.

    The reflectance of the darkest pixels decides, unless the library's fit leaves no doubt.
    """
    first, ends = possible[0], f"its darkest pixels, at {darkest:.4g},"
    if len(possible) == 1:
        return first, f"{ends} would be below zero otherwise", True
    dark = {one: darkest * one.gain + one.offset for one in possible}
    lead = dict.fromkeys(possible, 1.0)
    for one in costs:
        lead[one] = min(cost for other, cost in costs.items() if other != one) / max(costs[one], 1e-9)
    best = max(possible, key=lead.__getitem__)
    fit = f"the library fits {lead[best]:.2g} times better that way"
    if lead[best] >= (_BEYOND_DOUBT if any(one.offset for one in possible) else _CLEAR):
        return best, fit, True
    if not (is_usual and first.offset):
        suspects = [one for one in possible if one.offset and dark[one] > _DARKEST]
        is_suspect = has_sensor or (best in suspects and lead[best] >= _CLEAR)
        return first, "nothing shows otherwise", not (suspects and is_suspect)
    plain = possible[1]
    if dark[plain] > 0.5:
        return first, f"{ends} would be as bright as snow otherwise", True
    if dark[first] < _DARKEST:
        return plain, f"{ends} would be below zero otherwise", lead[plain] >= _BETTER
    if dark[first] < _DARK:
        return first, f"{ends} are then as dark as in most scenes", lead[plain] < _BETTER
    return (best, fit, lead[first] >= _CLEAR) if costs else (first, f"{ends} allow it", False)


def library_as_stored(raster: Raster, bands: Array, pixels: Array, library: Library, feedback: Feedback) -> Library:
    """Remove the image's offset from the library too, if its spectra then fit the ``pixels`` far better.

    Spectra that were picked from the image's own files have its offset. The ``pixels`` are in reflectance.
    """
    gain, offset = raster.gain[bands], raster.offset[bands]
    if not offset.any() or (library.scale or 1) != 1:
        return library
    is_whole = scale_by_size(library.spectra) > 100
    stored = library.spectra * (1 if is_whole or gain.min() > 0.01 else 10000)
    other = replace(library, spectra=stored * gain + offset, scale=1.0, scale_origin="once it is converted")
    costs = [_library_misfit(few(pixels).astype(float), one, feedback) for one in (library, other)]
    if np.nanmin(other.spectra) < _LOWEST or costs[0] < _BEYOND_DOUBT * costs[1]:
        return library
    feedback.warn(
        f"The spectra of {library.source} still have the offset of {raster.name}, and it is taken off them too: they "
        f"fit {costs[0] / max(costs[1], 1e-9):.2g} times better that way."
    )
    return other
