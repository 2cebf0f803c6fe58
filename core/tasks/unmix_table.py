"""`unmix_table`: from field or laboratory spectra to a table of their abundances."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..arrays import Array, Window
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, ImageOptions, LibraryOptions, RasterSource, Resources
from ..raster.areas.cropping import in_memory
from ..raster.grid import Grid
from ..scene.image import Image
from ..scene.opening import Inputs
from ..solvers import as_model
from ..solvers.auto.options import AutomaticModel
from ..solvers.model import Model
from ..spectra.library import Library, listed
from ..spectra.reading import read_library
from ..writing.locations import vector_ending
from ..writing.provenance import Recipe
from ..writing.staging import staged
from ..writing.tables import Table, distinct_fields, write_table
from .unmix_array import Result, unmix


@dataclass(frozen=True)
class _Rows:
    """Spectra as an image of one column."""

    spectra: Array

    def read(self, window: Window, bands: Array) -> Array:
        return self.spectra[window.slices[0], None][..., bands]


def unmix_table(
    spectra: FilePath,
    endmembers: FilePath,
    output: FilePath | None = None,
    model: str | Model | None = None,
    *,
    exclude: str = "",
    scale: float | None = None,
    library_options: LibraryOptions | None = None,
    feedback: Feedback | None = None,
) -> tuple[tuple[str, ...], Result]:
    """Unmix each of the ``spectra`` of a file or a folder. Returns their names, and a result with a row for each.

    The default ``model`` is Unmix, without learning from them. ``exclude`` and ``scale`` are as for an image.
    """
    feedback, chosen = feedback or Feedback(), as_model(model or AutomaticModel(learn=False))
    if output:
        vector_ending(output)
    samples = read_library(spectra, LibraryOptions(scale=scale), feedback.part(0, 0.1), several=True, grouped=False)
    options = ImageOptions(exclude=exclude, scale=samples.scale, clouds=False)
    recipe = Recipe(RasterSource(samples.source), endmembers, chosen, options, library_options or LibraryOptions())
    raster = in_memory(samples.source, Grid(len(samples.names), 1), samples.bands, _Rows(samples.spectra))
    raster = replace(
        raster, good=_usable_bands(samples, feedback), has_own_wavelengths=samples.bands.wavelengths is not None
    )
    inputs = Inputs.of(recipe, Image(raster, None, options), feedback.part(0.1, 0.2))
    with staged({"OUTPUT": output} if output else {}, [*samples.files, *inputs.library.files]) as drafts:
        scene, problem = inputs.match(Resources(), feedback.part(0.2, 0.3))
        block = scene.read(Window(0, 0, *scene.shape), feedback.part(0.3, 0.3))
        pixels = np.full((len(samples.names), scene.band_count), np.nan)
        pixels[block.valid[:, 0]] = block.pixels
        matched = replace(cast(Library, problem.library), bands=scene.used_bands, scale=1.0)
        result = unmix(
            pixels, matched, chosen, wavelengths=scene.used_bands.wavelengths, feedback=feedback.part(0.3, 1)
        )
        if skipped := [name for name, shares in zip(samples.names, result.abundances) if np.isnan(shares).any()]:
            feedback.warn(
                f"These spectra are flat, have gaps or fit no model, and get no abundances: {listed(skipped)}."
            )
        if output:
            figures = np.c_[result.abundances.round(6), result.fit[:, 0].round(6)].tolist()
            classes = distinct_fields(result.classes)
            name, error = distinct_fields(["name", "rmse"], classes)
            rows = [[own, *row] for own, row in zip(samples.names, figures)]
            write_table(drafts["OUTPUT"], output, Table("abundances", [name, *classes, error], rows), feedback)
        feedback.advance(1)
    return samples.names, result


def _usable_bands(samples: Library, feedback: Feedback) -> Array:
    """Those that all the spectra have, but for any spectrum that lacks most of what the others have."""
    known = ~np.isnan(samples.spectra)
    usable = known[known.sum(1) >= 0.5 * np.median(known.sum(1))].all(0)
    if not usable.any():
        raise InputError(f"No band has a value in all the spectra of {samples.source}. Unmix each kind on its own.")
    if lost := int((known.any(0) & ~usable).sum()):
        feedback.warn(f"{lost:,} bands that some spectra of {samples.source} lack are left out for all of them.")
    return usable
