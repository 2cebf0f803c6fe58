"""`find_materials`: from an image and a large library to the few materials that the image holds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, spread_evenly
from ..endmembers.identification import Identified, identify
from ..endmembers.subspace import LEAST_PIXELS
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, ImageOptions, LibraryOptions, RasterSource, Resources, require_at_least
from ..report.finds import finds_report, sureness
from ..scene.image import Image
from ..scene.preparation import prepare
from ..spectra.export import format_library, require_csv_name
from ..spectra.large_libraries import materials_of
from ..spectra.library import Library, listed
from ..spectra.reading import read_library
from ..writing.staging import staged, write_text
from .fetching import fetching

_LEAST_BANDS, _MOST_PIXELS, _MOST_ASKED, _NOTABLE = 20, 20_000, 20, 0.01


@fetching
def find_materials(
    image: FilePath | RasterSource,
    endmembers: FilePath,
    output: FilePath,
    count: int | None = None,
    *,
    report: FilePath | None = None,
    image_options: ImageOptions | None = None,
    library_options: LibraryOptions | None = None,
    feedback: Feedback | None = None,
) -> Library:
    """Find the few materials of a large library that an image holds, by their absorption features.

    Parameters
    ----------
    image : path or RasterSource
        The reflectance from an imaging spectrometer, with its wavelengths.
    endmembers : path
        A library in any format, or a folder of spectra.
    output : path
        The CSV to write, with the samples of each material that suit the image, on its bands.
    count : int, optional
        The number of materials to find. By default it is as many as there seem to be, up to twelve.
    report : path, optional
        An HTML report to write, with each find's features beside the image's, and its look-alikes.
    image_options : ImageOptions, optional
        Which pixels and bands of the image to use, and how to read their values.
    library_options : LibraryOptions, optional
        Which spectra to choose from, and how to read their values.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    Library
        The spectra that were found, with each material's name as its class, the commonest first.
    """
    feedback, messages = (feedback or Feedback()).recorded()
    require_csv_name(output)
    if count is not None:
        require_at_least("number of materials", count, 1)
        if count > _MOST_ASKED:
            raise InputError(f"At most {_MOST_ASKED} materials can be found at once. Search a smaller study area.")
    opened, options = Image.open(image, image_options or ImageOptions()), library_options or LibraryOptions()
    name, targets = opened.raster.name, {"OUTPUT": output, **({"REPORT": report} if report else {})}
    library = read_library(endmembers, options, feedback.part(0, 0.1), opened.raster.bands, sift=True)
    if library.labels == library.names:
        library = replace(library, labels=tuple(materials_of(library.names)))
    with staged(targets, [*library.files, *opened.files]) as drafts:
        problem = prepare(opened, library, Resources(), feedback.part(0.1, 0.3), gaps=True)
        library, pixels = replace(problem.library, bands=problem.scene.used_bands), problem.sample.pixels
        if library.wavelengths is None or library.bands.count < _LEAST_BANDS or len(pixels) < LEAST_PIXELS:
            raise InputError(
                f"{name} has {library.bands} and {len(pixels):,} pixels in use. Materials are known by their "
                f"absorption features, which takes {_LEAST_BANDS} bands with wavelengths and {LEAST_PIXELS} pixels. "
                "For a multispectral image, use Unmix with its built-in materials."
            )
        usual = np.flatnonzero(np.isnan(library.spectra).mean(0) < 0.5)
        searched = _filled(library.take_bands(usual), name)
        pixels = pixels[spread_evenly(len(pixels), _MOST_PIXELS)][:, usual].astype(float)
        nm = np.asarray(searched.wavelengths)
        found = identify(pixels, searched.spectra, searched.labels, nm, count, feedback.part(0.3, 0.95))
        _tell(found, searched, name, feedback)
        kept = searched.take_spectra([row for one in found.finds for row in one.rows])
        write_text(drafts["OUTPUT"], output, format_library(kept, named=True))
        if report:
            write_text(drafts["REPORT"], report, finds_report(name, searched, found, messages))
        feedback.advance(1)
    return kept


def _filled(library: Library, image: str) -> Library:
    """Bridge the narrow gaps of each spectrum, and leave out those with wide ones or with no light."""
    gaps, nm = np.isnan(library.spectra), np.asarray(library.wavelengths)
    is_fit = (gaps.mean(1) <= 0.15) & (np.nansum(library.spectra, 1) > 0) if gaps.size else np.zeros(0, bool)
    if not is_fit.any():
        raise InputError(f"No spectrum of {library.source} covers the bands of {image}. Exclude those that it lacks.")
    library, order = library.take_spectra(np.flatnonzero(is_fit).tolist()), np.argsort(nm)

    def bridged(values: Array) -> Array:
        known = order[~np.isnan(values[order])]
        return np.where(np.isnan(values), np.interp(nm, nm[known], values[known]), values)

    return replace(library, spectra=np.array([bridged(values) for values in library.spectra]))


def _tell(found: Identified, library: Library, image: str, feedback: Feedback) -> None:
    names = [f"{library.labels[one.rows[0]]} ({sureness(one)})" for one in found.finds]
    feedback.info(f"Found in {image}, among {len(library.classes):,} materials: {listed(names)}.")
    if found.unmatched >= _NOTABLE or found.unnamed:
        part = f"About {found.unmatched:.0%}" if found.unmatched >= _NOTABLE else "Some"
        feedback.warn(
            f"{part} of {image} matches nothing in {library.source} well, and Unmix would map it as the finds that it "
            "is most like. Add the spectra of what else is there, such as plants, or mask it."
        )
