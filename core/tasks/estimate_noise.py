"""`estimate_noise`: from a raster to its noise and its number of materials."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..bands import Bands
from ..endmembers.screening import without_lone
from ..endmembers.subspace import LEAST_BANDS, LEAST_PIXELS, find_subspace
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, ImageOptions, RasterSource
from ..scene.image import Image
from ..scene.preparation import prepare_alone
from ..spectra.export import require_csv_name
from ..writing.staging import staged, write_text

_ENOUGH_BANDS = 30


@dataclass(frozen=True)
class Noise:
    """The noise of an image and its number of materials, as `estimate_noise` returns them.

    Attributes
    ----------
    bands : ndarray of shape (L,)
        The numbers of the bands that were used, counted from 1.
    deviation : ndarray of shape (L,)
        The standard deviation of the noise in each, in reflectance.
    snr : ndarray of shape (L,)
        The root mean square of the signal divided by that deviation, as a ratio and not in dB.
    subspace : int
        HySime's count of the components that stand above the noise.
    count : int
        The estimated number of dominant materials.
    """

    bands: Array
    deviation: Array
    snr: Array
    subspace: int
    count: int


def estimate_noise(
    image: FilePath | RasterSource,
    output: FilePath | None = None,
    *,
    image_options: ImageOptions | None = None,
    feedback: Feedback | None = None,
) -> Noise:
    """Estimate each band's noise by regression on the other bands, and count the materials in an image.

    Parameters
    ----------
    image : path or RasterSource
        A raster with one band per wavelength, or any file, folder or zip of a product.
    output : path, optional
        A CSV to write, with each band's noise and signal-to-noise ratio.
    image_options : ImageOptions, optional
        Which pixels and bands to use, and how to read their values.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    Noise
        The noise of each band, the size of the signal subspace and the number of dominant materials.
    """
    feedback, opened = feedback or Feedback(), Image.open(image, image_options or ImageOptions())
    if output:
        require_csv_name(output)
    with staged({"OUTPUT": output} if output else {}, opened.files) as drafts:
        scene, sample = prepare_alone(opened, feedback.part(0, 0.8))
        pixels = without_lone(sample).pixels
        if len(pixels) < LEAST_PIXELS or scene.band_count < LEAST_BANDS:
            raise InputError(
                f"{opened.raster.name} has {len(pixels)} usable pixels and {scene.band_count} usable bands, which is "
                f"too few to tell noise from signal. Use an image with at least {LEAST_PIXELS} and {LEAST_BANDS}."
            )
        if scene.band_count < _ENOUGH_BANDS or len(pixels) < 4 * scene.band_count:
            feedback.warn("With so few bands or pixels, some signal is taken for noise, so the noise may be too high.")
        found = find_subspace(pixels)
        snr = np.sqrt(found.power / found.noise_variance)
        noise = Noise(scene.numbers, np.sqrt(found.noise_variance), snr, len(found.axes), found.count)
        if output:
            write_text(drafts["OUTPUT"], output, _table(noise, scene.used_bands))
        feedback.advance(1)
    feedback.info(
        f"In the median band the noise has a standard deviation of {np.median(noise.deviation):.2g}, and the signal "
        f"is {np.median(snr):.0f} times that."
    )
    feedback.info(f"Components above the noise (HySime): {noise.subspace}. Dominant materials: {noise.count}.")
    return noise


def _table(noise: Noise, bands: Bands) -> str:
    columns = {"band": noise.bands, "wavelength": bands.wavelengths, "noise": noise.deviation, "snr": noise.snr}
    columns["snr_db"] = 20 * np.log10(np.maximum(noise.snr, 1e-5))
    known = {name: values for name, values in columns.items() if values is not None}
    rows = (",".join(f"{value:.7g}" for value in row) for row in zip(*known.values()))
    return "\n".join([",".join(known), *rows, ""])
