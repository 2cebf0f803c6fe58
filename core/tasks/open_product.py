"""`open_product`: from a product as it was downloaded to one raster of reflectance."""

from __future__ import annotations

import numpy as np

from .. import outputs
from ..feedback import Feedback
from ..options import FilePath, ImageOptions, RasterSource
from ..scene.image import Image
from ..scene.preparation import prepare_alone
from ..spectra.band_lists import band_title
from ..writing.provenance import Provenance, image_parameters
from ..writing.qml import keep_styles
from ..writing.raster_formats import Labels, staged_rasters
from ..writing.raster_writer import RasterWriter
from ..writing.styles import style_of
from .fetching import fetching


@fetching
def open_product(
    product: FilePath | RasterSource,
    output: FilePath,
    *,
    image_options: ImageOptions | None = None,
    feedback: Feedback | None = None,
) -> str:
    """Write a satellite or airborne product as one raster of the reflectance that unmixing would read from it.

    Parameters
    ----------
    product : path or RasterSource
        Any file, folder or zip of the product, as it was downloaded.
    output : path
        The raster to write. It gets the usable bands with their wavelengths, and a true-colour style. Pixels that are
        skipped become no-data.
    image_options : ImageOptions, optional
        Which pixels and bands to use, and how to read their values.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    str
        The name of the product.
    """
    feedback, image = feedback or Feedback(), Image.open(product, image_options or ImageOptions())
    raster = image.raster
    with staged_rasters({"OUTPUT": output}, {}, image.files) as drafts:
        scene = prepare_alone(image, feedback.part(0, 0.1))[0]
        bands, panels = scene.used_bands, scene.panels()
        items = Provenance.of("cda:open_product", **image_parameters(*image.anchored())).metadata("OUTPUT")
        if bands.fwhm is not None and not np.isnan(bands.fwhm).all():
            items["fwhm"] = ", ".join(f"{width:.6g}" for width in bands.fwhm)
        names = [raster.band_names[band] or band_title(band, raster.bands.wavelengths) for band in scene.bands]
        labels = Labels(names, bands.wavelengths, items)
        with RasterWriter(drafts["OUTPUT"], output, raster.grid, labels, feedback) as writer:
            for done, panel in enumerate(panels):
                for window, block in scene.blocks(panel, scene.wanted(panel), 2**22 // scene.band_count):
                    values = np.full((scene.band_count, *block.valid.shape), np.nan, np.float32)
                    values[:, block.valid] = block.pixels.T
                    writer.write(window, values)
                    feedback.check()
                feedback.advance(0.1 + 0.8 * (done + 1) / len(panels))
        style = style_of(outputs.RECONSTRUCTION, drafts["OUTPUT"]).usual
        keep_styles({"OUTPUT": style}, drafts, {"OUTPUT": output}, feedback)
        feedback.advance(1)
    feedback.info(f"Wrote {bands} of {raster.name}.")
    return raster.name
