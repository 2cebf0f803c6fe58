"""`extract_endmembers`: from a raster to an endmember CSV."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..arrays import Array, Block
from ..endmembers.extraction import extract
from ..endmembers.screening import without_lone
from ..endmembers.subspace import find_subspace
from ..endmembers.vertices import TooFlat
from ..errors import InputError
from ..feedback import Feedback
from ..options import EXTRACTIONS, ExtractionOptions, FilePath, ImageOptions, LibraryOptions, RasterSource
from ..scene.candidates import find_candidates
from ..scene.image import Image
from ..scene.on_disk import RasterScene
from ..scene.preparation import prepare_alone
from ..spectra.export import format_library, require_csv_name
from ..spectra.library import Library, listed
from ..spectra.matching import match_bands
from ..spectra.misnamed import misnamed_classes
from ..spectra.naming import name_materials, typed_names
from ..spectra.reading import read_library
from ..spectra.scale import in_reflectance
from ..writing.locations import Location, vector_ending, write_locations
from ..writing.provenance import Provenance, image_parameters, library_parameters
from ..writing.qml import keep_styles
from ..writing.staging import staged, write_text
from ..writing.styles import LOCATIONS


@dataclass(frozen=True)
class Extracted:
    """The endmembers that `extract_endmembers` found in an image.

    Attributes
    ----------
    spectra : ndarray of shape (S, L)
        The spectra in reflectance, on the bands that were used. Bundles give several for each material.
    locations : tuple of Location
        The material and the pixel of each spectrum.
    count : int
        The number of materials.
    """

    spectra: Array
    locations: tuple[Location, ...]
    count: int


def extract_endmembers(
    image: FilePath | RasterSource,
    output: FilePath,
    options: ExtractionOptions | None = None,
    *,
    locations: FilePath | None = None,
    image_options: ImageOptions | None = None,
    feedback: Feedback | None = None,
    names: str | Sequence[str] = (),
    library: FilePath | None = None,
    library_options: LibraryOptions | None = None,
) -> Extracted:
    """Find the purest pixels of an image, and write their spectra as a library.

    Parameters
    ----------
    image : path or RasterSource
        A raster with one band per wavelength, or any file, folder or zip of a product.
    output : path
        The CSV of spectra to write.
    options : ExtractionOptions, optional
        The number of materials, the method and the random seed.
    locations : path, optional
        A layer of points to write, with the pixel that each spectrum comes from.
    image_options : ImageOptions, optional
        Which pixels and bands to use, and how to read their values.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.
    names : str or sequence of str, optional
        Names for the materials, from the brightest, as a list or with commas between. If the number of materials is not
        set and there are several names, there is one material for each.
    library : path, optional
        A spectral library. A material that has no name takes the class of the spectrum that is most like it.
        With no library it is named after the built-in material that it resembles, such as "green vegetation 1".
    library_options : LibraryOptions, optional
        Which spectra of that library to use, and how to read their values.

    Returns
    -------
    Extracted
        The spectra, and where each was found.
    """
    options, feedback = options or ExtractionOptions(), feedback or Feedback()
    require_csv_name(output)
    if locations:
        vector_ending(locations)
    opened = Image.open(image, image_options or ImageOptions())
    name, grid = opened.raster.name, opened.raster.grid
    typed, known = typed_names(names) if isinstance(names, str) else list(names), None
    if len(typed) > limits.EXTRACTED:
        raise InputError(f"There are {len(typed)} names. Give one for each material, and {limits.EXTRACTED} at most.")
    if library:
        known = read_library(
            library,
            library_options or LibraryOptions(),
            feedback.part(0, 0),
            opened.raster.bands,
            choose_classes=True,
            sift=True,
        )
    targets = {"OUTPUT": output, **({"LOCATIONS": locations} if locations else {})}
    with staged(targets, [*opened.files, *(known.files if known else ())]) as drafts:
        scene, sample = prepare_alone(opened, feedback.part(0, 0.1))
        sample = without_lone(sample)
        count = options.count or (len(typed) if len(typed) > 1 else _estimate_count(sample, feedback))
        if count > scene.band_count:
            raise InputError(
                f"{name} has {scene.band_count} usable bands, which cannot tell {count} materials apart. Ask for no "
                "more materials than bands."
            )
        candidates = find_candidates(scene, sample, options.seed, feedback.part(0.1, 0.8))
        try:
            found = extract(candidates.pixels, count, options.method, options.seed, feedback.part(0.8, 1))
        except TooFlat as flat:
            raise InputError(
                f"The usable pixels of {name} ({len(candidates.pixels):,}) are mixtures of no more than {flat.count} "
                f"of them, so it has no {count} materials. Ask for fewer, or use more of the image."
            ) from None
        means = np.array([np.mean([one.spectrum for one in found if one.material == n], 0) for n in range(count)])
        called = name_materials(means, typed, *_on_bands_of(scene, known, feedback), feedback, scene.used_bands)
        labels = tuple(called[one.material] for one in found)
        places = (divmod(int(candidates.places[one.pixel]), grid.columns) for one in found)
        result = Extracted(
            np.array([one.spectrum for one in found]),
            tuple(Location(label, *place, one.averaged) for label, place, one in zip(labels, places, found)),
            count,
        )
        listing = Library(
            name, result.spectra, labels, labels, scene.used_bands, colours=known.colours if known else {}
        )
        misnamed_classes(listing, feedback)
        write_text(drafts["OUTPUT"], output, format_library(listing))
        if locations:
            method = EXTRACTIONS.index(options.method)
            settings: dict[str, object] = {"COUNT": options.count, "METHOD": method, "SEED": options.seed}
            settings.update(NAMES="\n".join(typed), **library_parameters(library, library_options or LibraryOptions()))
            made = Provenance.of("cda:extract_endmembers", **image_parameters(*opened.anchored()), **settings)
            write_locations(drafts["LOCATIONS"], locations, grid, result.locations, made.metadata("LOCATIONS"))
            keep_styles({"LOCATIONS": LOCATIONS.usual}, drafts, {"LOCATIONS": locations}, feedback)
        feedback.advance(1)
    feedback.info(f"Wrote {len(labels)} spectra of {count} materials, from the brightest: {listed(called, 30)}.")
    return result


def _on_bands_of(scene: RasterScene, library: Library | None, feedback: Feedback) -> tuple[Library | None, Array]:
    """The library in reflectance on those of the scene's bands that it covers, and their indices among them."""
    raster, used = scene.raster, np.isin(np.arange(scene.raster.band_count), scene.bands)
    if library is None:
        return None, np.arange(scene.band_count)
    matched = match_bands(library, raster.name, raster.bands, used, feedback, raster.sensor).take_bands(scene.bands)
    if len(covered := np.flatnonzero(~np.isnan(matched.spectra).any(0))) < 2:
        raise InputError(
            f"{library.source} has {library.bands} and {raster.name} has {raster.bands}, which leaves too few to name "
            "materials by. Choose spectra that cover the image's wavelengths."
        )
    return in_reflectance(matched.take_bands(covered), feedback), covered


def _estimate_count(sample: Block, feedback: Feedback) -> int:
    dominant = find_subspace(sample.pixels).count
    feedback.info(f"Dominant materials, as estimated: {dominant}. To find minor ones too, set the number of materials.")
    if dominant < 2:
        feedback.warn("The image looks like one material. Two are extracted, since unmixing needs two.")
    return min(max(dominant, 2), limits.EXTRACTED)
