"""An image and a library are scaled to reflectance, with a warning if they still differ in brightness."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from ..raster.description import Raster
from ..spectra.library import Library
from ..spectra.scale import in_reflectance, infer_scales, scale_by_size
from .brightness import comparable, few, ratios_to
from .offsets import formula


def settle_scales(
    raster: Raster,
    bands: Array,
    pixels: Array,
    library: Library,
    image_scale: float | None,
    feedback: Feedback,
    *,
    is_known: bool = False,
) -> tuple[Array, Library]:
    """Return the factors (L,) that convert the ``bands`` to reflectance, and the library in reflectance.

    The factors apply after any scale and offset that the file declares, and ``pixels`` (N, L) are a sample of such
    declared values. With ``is_known``, they are reflectance already and the log has said so.
    """
    gain, offset = raster.gain[bands], raster.offset[bands]
    declared, image_scale = bool((gain != 1).any()) or raster.settled, None if is_known else image_scale
    multiplier, pixels = _as_set(gain, pixels, image_scale)
    spectra, ratios = comparable(library)[1], ratios_to(library, pixels, feedback)
    image, own = infer_scales(pixels, spectra, ratios, 1.0 if image_scale or declared else None, library.scale)

    if (
        declared
        and not (image_scale or is_known)
        and _is_scaled_already(gain, offset, pixels, ratios * (library.scale or scale_by_size(spectra)))
    ):
        feedback.warn(f"{raster.name} declares a scale of {gain[0]:g}, which is ignored: it is in reflectance already.")
        image, own = gain[0], library.scale or scale_by_size(spectra)
        feedback.info(f"Scale of {raster.name}: 1 means reflectance 1, inferred from its values.")
    elif not is_known:
        _report_scale(raster, bands, image_scale, image, feedback)
    scaled = in_reflectance(library, feedback, own)

    if image != own and 1000 in (image, own) and library.scale != 1000:
        name, which, other = (raster.name, "image", own) if image == 1000 else (library.source, "library", image)
        feedback.warn(
            f"A scale of 1000 was inferred for {name}, from the brightness of the scene. If it is really 10000, set "
            f"the {which} scale to 10000. If it is 1000, check the other file's ({other:g}), and set both scales."
        )
    ratios *= own / image
    may_have_offset = len(bands) <= 13 and not (raster.sensor or raster.settled)
    if library.materials and ratios.any() and ((ratios < 0.3).all() or (ratios > 3).all()):
        feedback.warn(
            f"The land in {raster.name} is typically {ratios[0]:.2g} times as bright as usual. Check its scale (now "
            f"{image_scale or image / gain[0]:g}) and its offset. The built-in materials need surface reflectance."
        )
    elif not library.materials and ((ratios < 0.5).all() or (ratios > 2).all()):
        now = image_scale or image / gain[0]
        feedback.warn(
            f"The pixels of {raster.name} are typically {ratios[0]:.2g} times as bright as the spectra of "
            f"{library.source}. If the two are not on the same scale the abundances will be wrong: set the image "
            f"scale (now {now:g}, and about {now * ratios.mean():.3g} would match) or the library scale (now {own:g}, "
            f"and about {own / ratios.mean():.3g} would match), whichever is wrong."
            + " If the image has an offset, as Sentinel-2 and Landsat do, set the sensor instead."
            * may_have_offset
        )
    return multiplier / image, scaled


def settle_image_scale(
    raster: Raster, bands: Array, pixels: Array, image_scale: float | None, feedback: Feedback
) -> Array:
    """Return the factors (L,) that convert the ``bands`` to reflectance, when there is no library to compare with."""
    gain = raster.gain[bands]
    multiplier, pixels = _as_set(gain, pixels, image_scale)
    inferred = 1.0 if image_scale or (gain != 1).any() or raster.settled else scale_by_size(pixels)
    if scale_by_size(pixels / inferred) > 1 and not image_scale:
        feedback.warn(f"The values of {raster.name} are too large for reflectance, so they keep their own units.")
        return multiplier
    _report_scale(raster, bands, image_scale, inferred, feedback)
    return multiplier / inferred


def _as_set(gain: Array, pixels: Array, image_scale: float | None) -> tuple[Array, Array]:
    """Return the factors (L,) that apply the user's scale to the declared values, and a few ``pixels`` so scaled.

    The user's scale replaces the declared one, and keeps the stored value that means zero.
    """
    multiplier = 1 / gain / image_scale if image_scale else np.ones(len(gain))
    return multiplier, few(pixels) * multiplier


def _report_scale(raster: Raster, bands: Array, given: float | None, inferred: float, feedback: Feedback) -> None:
    """Log the image's scale, and whether it was set, declared or inferred."""
    name, gain, offset = raster.name, raster.gain[bands], raster.offset[bands]
    if raster.settled and not given:
        feedback.info(f"Scale of {name}: {formula(raster, bands)}, as the product declares.")
        return
    if given:
        how = f"{given:g} means reflectance 1, as you set"
    elif (gain != 1).any():
        how = "as declared, " + (f"× {gain[0]:g}" if (gain == gain[0]).all() else "band by band")
    else:
        how = f"{inferred:g} means reflectance 1, inferred from its values"
    feedback.info(f"Scale of {name}: {how}{', with its declared offset' if offset.any() else ''}.")


def _is_scaled_already(gain: Array, offset: Array, pixels: Array, ratios: Array) -> bool:
    """Say whether the stored values are as bright as the library already, though a stale header declares a scale."""
    plain = (gain == gain[0]).all() and 0 < gain[0] <= 0.01 and not offset.any()
    return bool(plain and scale_by_size(pixels / gain[0]) == 1 and (np.abs(ratios / gain[0] - 1.25) < 0.75).any())
