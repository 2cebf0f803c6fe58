"""`prune_library`: from a large library to a few spectra of each class."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, batches, golden_sequence
from ..endmembers.pruning import Trial, misfits, prune, usage_in
from ..errors import InputError
from ..feedback import Feedback
from ..options import PRUNED_COUNT, FilePath, ImageOptions, LibraryOptions, RasterSource, Resources, require_at_least
from ..report.library import library_report
from ..report.page import Content, section, table, tag
from ..report.sections import short
from ..scene.image import Image
from ..scene.preparation import prepare
from ..spectra.band_lists import band_positions
from ..spectra.export import format_library, require_csv_name
from ..spectra.library import Library, listed
from ..spectra.likeness import merge_identical
from ..spectra.reading import read_library
from ..spectra.scale import in_reflectance
from ..writing.staging import staged, write_text
from .unmix_array import unmix

_MOST_PIXELS, _MOST_TRIED, _MOST_LISTED = 4096, 20, 500


def prune_library(
    endmembers: FilePath,
    output: FilePath,
    image: FilePath | RasterSource | None = None,
    count: int = PRUNED_COUNT,
    *,
    report: FilePath | None = None,
    image_options: ImageOptions | None = None,
    library_options: LibraryOptions | None = None,
    feedback: Feedback | None = None,
) -> Library:
    """Reduce a large library to the few spectra of each class that best represent the rest.

    Parameters
    ----------
    endmembers : path
        A library in any format, or a folder of spectra.
    output : path
        The CSV to write, in reflectance.
    image : path or RasterSource, optional
        An image to suit. The spectra are resampled to its bands, and those like its pixels are preferred.
    count : int, default 5
        The most spectra to keep of each class.
    report : path, optional
        An HTML report to write, on which spectra were kept and how well they represent the rest.
    image_options : ImageOptions, optional
        Which pixels and bands of the image to use, and how to read their values.
    library_options : LibraryOptions, optional
        Which spectra to choose from, and how to read their values.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    Library
        The spectra that were kept.
    """
    feedback, messages = (feedback or Feedback()).recorded()
    require_csv_name(output)
    require_at_least("number of spectra per class", count, 1)
    opened = None if image is None else Image.open(image, image_options or ImageOptions())
    bands, options = opened.raster.bands if opened else None, library_options or LibraryOptions()
    library = read_library(endmembers, options, feedback.part(0, 0.2), bands, choose_classes=True, sift=True)
    targets = {"OUTPUT": output, **({"REPORT": report} if report else {})}
    with staged(targets, [*library.files, *(opened.files if opened else ())]) as drafts:
        pixels = None
        if opened:
            prepared = prepare(opened, library, Resources(), feedback.part(0.2, 0.4))
            library = merge_identical(replace(prepared.library, bands=prepared.scene.used_bands), feedback)
            pixels = prepared.sample.pixels[np.argsort(golden_sequence(np.arange(len(prepared.sample))))[:_MOST_PIXELS]]
        else:
            library = merge_identical(in_reflectance(library, feedback), feedback)
        complete = library.take_bands(np.flatnonzero(~np.isnan(library.spectra).any(0)))
        if not (spectra := complete.spectra).size:
            raise InputError(f"No band has a value in all the spectra of {library.source}. Leave out those with gaps.")
        kept = _choose(complete, int(count), pixels, feedback.part(0.4, 0.9))
        if len(kept) == len(spectra):
            feedback.warn(
                f"No class of {library.source} has more than {count} spectra, so all are kept. If they are not grouped "
                "as you meant, set the class column."
            )
        pruned = library.take_spectra(kept)
        write_text(drafts["OUTPUT"], output, format_library(pruned, named=True))
        if report:
            page = library_report(library, messages, kept, _kept(library, spectra, kept))
            write_text(drafts["REPORT"], report, page)
        feedback.advance(1)
    feedback.info(f"Kept {len(kept):,} of {len(spectra):,} spectra, in these classes: {listed(library.classes)}.")
    return pruned


def _choose(library: Library, count: int, pixels: Array | None, feedback: Feedback) -> list[int]:
    """Of the choices that pruning offers, the one with which Unmix comes nearest to the truth of a trial.

    For an image's ``pixels``, the truth is what the whole library gives.
    """
    spectra, classes, quiet = library.spectra, library.class_numbers(), Feedback(len, len, cancelled=feedback.cancelled)
    if max(library.class_sizes()) <= count:
        return list(range(len(spectra)))

    def abundances(some: Array, kept: list[int]) -> Array:
        own: dict[str, Any] = {"classes": [library.labels[index] for index in kept], "wavelengths": library.wavelengths}
        return unmix(some, spectra[kept], "auto", **own, feedback=quiet).abundances

    usage = None if pixels is None else usage_in(pixels, spectra, feedback)
    if 1 < len(library.classes) <= min(spectra.shape[1], _MOST_TRIED):
        with suppress(InputError):  # as where two classes have one mean, so that they cannot be unmixed
            positions = band_positions(library.wavelengths, spectra.shape[1])
            trial = Trial.of_mixtures(spectra, classes, positions, _MOST_PIXELS)
            if pixels is not None:
                whole = abundances(pixels, list(range(len(spectra))))
                trial = Trial(pixels[known := ~np.isnan(whole[:, 0])].astype(float), whole[known], positions)
            choices = prune(spectra, classes, count, usage, trial, feedback)
            return min(choices, key=lambda kept: np.nanmean(np.abs(abundances(trial.pixels, kept) - trial.abundances)))
    return prune(spectra, classes, count, usage, None, feedback)[0]


def _kept(library: Library, spectra: Array, kept: list[int]) -> Content:
    classes, rows = library.class_numbers(), []
    for number, name in enumerate(library.classes):
        own, chosen = spectra[classes == number], [index for index in kept if classes[index] == number]
        left = np.vstack([misfits(own[batch], spectra[chosen]) for batch in batches(len(own), 4096)])
        for place, index in enumerate(chosen):
            nearest = left[left.argmin(1) == place, place]
            figures = f"{len(nearest):,}", f"{np.median(nearest):.1%}" if len(nearest) else ""
            rows.append([short(library.names[index]), short(name), str(library.numbers[index]), *figures])
    return section(
        "Spectra kept",
        tag("p", "Each stands for those of its class that it is nearest to. If it leaves much of them, keep more."),
        table(["Spectrum", "Class", "Number", "Stands for", "Leaves (median)"], rows[:_MOST_LISTED], words=True),
    )
