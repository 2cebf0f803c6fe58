"""`prepare_library`: any library, or a folder of them, to an endmember CSV."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..feedback import Feedback
from ..options import FilePath, ImageOptions, LibraryOptions, Materials, RasterSource, Resources
from ..report.library import library_report
from ..scene.image import Image
from ..scene.preparation import prepare
from ..spectra.export import format_library, require_csv_name
from ..spectra.library import Library, listed
from ..spectra.material_sets import drawn_library, library_to_read_by, library_to_unmix_with
from ..spectra.reading import read_library, select
from ..spectra.scale import in_reflectance
from ..writing.staging import staged, write_text


def prepare_library(
    endmembers: FilePath | Materials,
    output: FilePath,
    image: FilePath | RasterSource | None = None,
    *,
    image_options: ImageOptions | None = None,
    library_options: LibraryOptions | None = None,
    feedback: Feedback | None = None,
    report: FilePath | None = None,
) -> tuple[str, ...]:
    """Convert a spectral library to a CSV of reflectance, and optionally resample it to an image's bands.

    Parameters
    ----------
    endmembers : path or Materials
        A library in any format, a folder of spectra, or built-in materials.
    output : path
        The CSV to write.
    image : path or RasterSource, optional
        An image. The spectra are resampled to those of its usable bands that any of them covers.
    image_options : ImageOptions, optional
        Which bands of the image to use, and how to read its values.
    library_options : LibraryOptions, optional
        Which spectra to use, and how to read their values.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.
    report : path, optional
        An HTML report to write. It plots each class, and lists the classes that cannot be told apart and the spectra
        that look mislabelled.

    Returns
    -------
    tuple of str
        The names of the classes.
    """
    feedback, messages = (feedback or Feedback()).recorded()
    require_csv_name(output)
    opened = None if image is None else Image.open(image, image_options or ImageOptions())
    bands = opened.raster.bands if opened else None
    options = library_options or LibraryOptions()
    if not isinstance(endmembers, Materials):
        library = read_library(endmembers, options, feedback.part(0, 0.6), bands)
    elif opened:
        library = library_to_read_by(endmembers, opened.raster.name, opened.raster.bands)
    else:
        library = select(drawn_library(endmembers), options.classes)
    targets = {"OUTPUT": output, **({"REPORT": report} if report else {})}
    with staged(targets, [*library.files, *(opened.files if opened else ())]) as drafts:
        if opened:
            prepared = prepare(opened, library, Resources(), feedback.part(0.6, 0.9), gaps=True)
            library = replace(prepared.library, bands=prepared.scene.used_bands)
            if library.materials:
                library = library_to_unmix_with(library, opened.raster.name, options.classes, feedback)
        else:
            library = _without_empty_bands(in_reflectance(library, feedback), feedback)
        _warn_of_gaps(library, feedback)
        write_text(drafts["OUTPUT"], output, format_library(library))
        if report:
            write_text(drafts["REPORT"], report, library_report(library, messages))
        feedback.advance(1)
    feedback.info(
        f"Wrote {len(library.labels)} spectra of {library.bands}, in these classes: {listed(library.classes)}."
    )
    return library.classes


def _warn_of_gaps(library: Library, feedback: Feedback) -> None:
    counts = np.isnan(library.spectra).sum(1)
    if counts.any():
        complete = (~np.isnan(library.spectra).any(0)).sum()
        feedback.warn(
            f"Only {complete} of the {library.bands.count} bands have a value in every spectrum, and unmixing uses "
            f"only those. The spectra that lack most are {listed(library.names_by(counts), 5)}."
        )


def _without_empty_bands(library: Library, feedback: Feedback) -> Library:
    kept = np.flatnonzero(~np.isnan(library.spectra).all(0))
    if len(kept) == library.bands.count:
        return library
    feedback.info(f"{library.bands.count - len(kept)} bands that no spectrum has are left out.")
    if library.bands.wavelengths is None and library.bands.numbers is None and not library.bands.names:
        library = replace(library, bands=replace(library.bands, numbers=np.arange(1, library.bands.count + 1)))
    return library.take_bands(kept)
