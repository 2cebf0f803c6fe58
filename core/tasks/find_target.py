"""`find_target`: from an image and the spectra of a few materials to maps of where they are."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack

import numpy as np

from ..analysis.detection import Detector
from ..arrays import Array, Window
from ..engine.in_order import for_each
from ..errors import InputError
from ..feedback import Feedback
from ..options import FALSE_ALARMS, FilePath, ImageOptions, LibraryOptions, RasterSource, Resources
from ..outputs import DETECTED, SCORE, TARGET_SHARES, Output
from ..scene.image import Image
from ..scene.on_disk import RasterScene
from ..scene.preparation import part_of, prepare
from ..spectra.library import Library, listed
from ..spectra.reading import read_library
from ..writing.class_colours import class_colours
from ..writing.provenance import Provenance, image_parameters, library_parameters
from ..writing.qml import keep_styles
from ..writing.raster_formats import Labels, staged_rasters
from ..writing.raster_writer import RasterWriter
from ..writing.styles import style_of
from .fetching import fetching

MAPS = TARGET_SHARES, SCORE, DETECTED
_MOST_TARGETS, _LEAST_PIXELS, _FEW_BANDS, _WIDESPREAD, _WORKERS = 20, 30, 20, 0.1, 2


@fetching
def find_target(
    image: FilePath | RasterSource,
    endmembers: FilePath,
    outputs: FilePath | Mapping[str, FilePath],
    false_alarms: float = FALSE_ALARMS,
    *,
    robust: bool = True,
    image_options: ImageOptions | None = None,
    library_options: LibraryOptions | None = None,
    feedback: Feedback | None = None,
) -> dict[str, int]:
    """Map one or a few materials whose background is not known, by a matched filter.

    Parameters
    ----------
    image : path or RasterSource
        A raster with one band per wavelength, or any file, folder or zip of a product.
    endmembers : path
        A library. The mean spectrum of each class that is used is a target.
    outputs : path or mapping
        The path for the shares, or a path for any of ``"OUTPUT"``, ``"SCORE"`` and ``"DETECTED"``.
    false_alarms : float, default 0.001
        The share of the pixels with no target that may be detected all the same.
    robust : bool, default True
        Whether pixels that seem to hold a target are left out of the background.
    image_options : ImageOptions, optional
        Which pixels and bands of the image to use, and how to read their values.
    library_options : LibraryOptions, optional
        Which classes are the targets, and how to read their values.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    dict of str to int
        The number of pixels in which each target was detected.
    """
    feedback, options = feedback or Feedback(), library_options or LibraryOptions()
    given = outputs if isinstance(outputs, Mapping) else {TARGET_SHARES.name: outputs}
    paths = {name.upper(): path for name, path in given.items() if path}
    if not paths or not set(paths) <= {one.name for one in MAPS}:
        raise InputError(f"Give a path for one or more of these outputs: {listed([one.name for one in MAPS])}.")
    if not 1e-9 <= false_alarms < 0.5:
        raise InputError(f"The rate of false alarms is {false_alarms:g}. Give a share under 0.5, such as 0.001.")
    opened = Image.open(image, image_options or ImageOptions())
    library = _targets(endmembers, options, opened, feedback.part(0, 0.05))
    made = Provenance.of(
        "cda:find_target",
        **image_parameters(*opened.anchored()),
        **library_parameters(endmembers, options),
        FALSE_ALARMS=float(false_alarms),
        ROBUST=bool(robust),
    )
    with staged_rasters(paths, {}, [*opened.files, *library.files]) as drafts:
        problem = prepare(whole := opened.to_learn_from, library, Resources(), feedback.part(0.05, 0.2))
        scene = (
            problem.scene if whole is opened else part_of(problem.scene, opened, Resources(), feedback.part(0.2, 0.2))
        )
        detector, thresholds = _detector(problem.sample.pixels, problem.library, robust, false_alarms, feedback)
        classes, maps = library.classes, [one for one in MAPS if one.name in paths]
        with ExitStack() as stack:
            writers = {}
            for one in maps:
                labels = Labels(
                    classes, None, made.metadata(one.name), one == DETECTED, class_colours(classes, library.colours)
                )
                writer = RasterWriter(drafts[one.name], paths[one.name], scene.raster.grid, labels, feedback)
                writers[one] = stack.enter_context(writer)
            counts, pixels = _map(scene, detector, thresholds, writers, feedback.part(0.3, 0.95))
        keep_styles({one.name: style_of(one, drafts[one.name]).file for one in maps}, drafts, paths, feedback)
        feedback.advance(1)
    for name, count, least in zip(classes, counts, thresholds):
        feedback.info(
            f"{name}: detected in {count:,} of {pixels:,} pixels, with a score of {least**2:.3g} or more. Chance alone "
            f"would give about {false_alarms * pixels:,.0f}."
        )
    return dict(zip(classes, counts))


def _targets(endmembers: FilePath, options: LibraryOptions, image: Image, feedback: Feedback) -> Library:
    library = read_library(endmembers, options, feedback, image.raster.bands, sift=True)
    if len(library.classes) > _MOST_TARGETS:
        raise InputError(
            f"{library.source} has {len(library.classes):,} classes, and at most {_MOST_TARGETS} can be targets. Name "
            "them under Targets (CLASSES). To learn which are in the image, run 'Find materials'."
        )
    return library


def _detector(pixels: Array, library: Library, robust: bool, rate: float, feedback: Feedback) -> tuple[Detector, Array]:
    if len(pixels) < _LEAST_PIXELS or pixels.shape[1] < 3:
        raise InputError(
            f"The background cannot be learned from {len(pixels)} pixels of {pixels.shape[1]} bands. Use an image with "
            f"{_LEAST_PIXELS} pixels and three bands, or many more."
        )
    if pixels.shape[1] < _FEW_BANDS:
        feedback.warn(f"With only {pixels.shape[1]} bands, much else may look like a target. Check the detections.")
    pixels, targets, kept = pixels.astype(float), library.class_means(), np.ones(len(pixels), bool)
    detector, kept = Detector.robust(pixels, targets) if robust else (Detector.of(pixels, targets), kept)
    if 1 - kept.mean() > _WIDESPREAD:
        feedback.warn(
            f"{1 - kept.mean():.0%} of the image seems to hold a target. The shares of what is so common come out too "
            "low: map it with Unmix, and the spectra of the other materials."
        )
    return detector, detector.thresholds(pixels[kept], rate)


def _map(
    scene: RasterScene,
    detector: Detector,
    thresholds: Array,
    writers: Mapping[Output, RasterWriter],
    feedback: Feedback,
) -> tuple[list[int], int]:
    """Write the maps, and return the number of detections of each target and that of the pixels."""
    totals = np.zeros(len(thresholds) + 1, int)

    def work(tile: Window, own: Feedback) -> Array:
        values = np.full((len(MAPS), len(thresholds), *tile[2:]), np.nan, np.float32)
        for window, block in scene.blocks(tile, scene.wanted(tile)):
            own.check()
            shares, cosines = detector.measure(block.pixels)
            found = shares, cosines.clip(0) ** 2, (cosines >= thresholds) & detector.are_own(shares)
            values[(..., *window.within(tile).slices)][..., block.valid] = np.transpose(found, (0, 2, 1))
        return values

    def deliver(tile: Window, values: Array) -> None:
        totals[:] += [*(values[-1] == 1).sum((1, 2)), np.isfinite(values[0, 0]).sum()]
        for output, writer in writers.items():
            writer.write(tile, values[MAPS.index(output)])

    tiles = [strip for panel in scene.panels() for strip in panel.strips(max(1, 2**18 // panel.columns))]
    for_each(tiles, work, deliver, _WORKERS, feedback)
    return totals[:-1].tolist(), int(totals[-1])
