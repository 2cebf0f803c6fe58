"""`sample_endmembers`: from a raster and labelled points or polygons to an endmember CSV."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Callable

import numpy as np

from .. import limits
from ..arrays import Array, Window, lottery
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, ImageOptions, Polygons, RasterSource, SamplingOptions
from ..raster.areas.polygons import as_polygons, geometries_in
from ..raster.shapes import DISPUTED, Shape, Shapes
from ..scene.image import Image
from ..scene.pixel_source import Scene
from ..scene.preparation import prepare_alone
from ..spectra.export import format_library, require_csv_name
from ..spectra.library import Library, listed
from ..writing.staging import staged, write_text


@dataclass(frozen=True)
class Features:
    """Points or polygons that are labelled with their classes, from a file or from a layer in QGIS."""

    name: str
    """The name to use for them in messages."""
    files: tuple[str, ...]
    read: Callable[[str], Iterable[Shape]]
    """Yields them in the CRS that it is given as WKT, which is empty for an image that has none."""


@dataclass
class _Best:
    """The ``most`` pixels of a class with the highest scores so far."""

    most: int
    scores: Array = field(default_factory=lambda: np.empty(0))
    places: Array = field(default_factory=lambda: np.empty(0, np.int64))
    pixels: Array = field(default_factory=lambda: np.empty(0))

    @property
    def bar(self) -> float:
        return float(self.scores.min()) if len(self.scores) == self.most else -1

    def offer(self, scores: Array, places: Array, pixels: Array) -> None:
        scores, places = np.append(self.scores, scores), np.append(self.places, places)
        pixels = np.vstack([self.pixels, pixels]) if len(self.pixels) else pixels
        kept = np.argsort(-scores, kind="stable")[: self.most]
        self.scores, self.places, self.pixels = scores[kept], places[kept], pixels[kept]


def sample_endmembers(
    image: FilePath | RasterSource,
    features: FilePath | Polygons,
    field: str,
    output: FilePath,
    options: SamplingOptions | None = None,
    *,
    image_options: ImageOptions | None = None,
    feedback: Feedback | None = None,
) -> Library:
    """Write the spectra of the pixels under labelled points or polygons as a library.

    A polygon gives the pixels whose centres it holds. Masked and no-data pixels are passed over.

    Parameters
    ----------
    image : path or RasterSource
        A raster with one band per wavelength, or any file, folder or zip of a product.
    features : path or Polygons
        Points or polygons, in any CRS, where one material covers the ground. A path may end in ``|layername=NAME``.
    field : str
        The attribute that names each feature's material.
    output : path
        The CSV of spectra to write.
    options : SamplingOptions, optional
        The most spectra to take of each class, and the random seed.
    image_options : ImageOptions, optional
        Which pixels and bands to use, and how to read their values.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    Library
        The spectra that were written, in reflectance.
    """
    layer, log = as_polygons(features), feedback or Feedback()
    if (column := next((n for n, name in enumerate(layer.fields) if name.lower() == field.lower()), None)) is None:
        remedy = f"Choose from: {listed(layer.fields)}" if layer.fields else "Add one that names the materials"
        raise InputError(f"{layer.name} has no field called '{field}'. {remedy}.")
    labelled = Features(layer.name, layer.files, lambda crs: _labelled_shapes(layer, column, crs, log))
    return sample_features(image, labelled, output, options or SamplingOptions(), image_options or ImageOptions(), log)


def _labelled_shapes(layer: Polygons, column: int, crs: str, feedback: Feedback) -> list[Shape]:
    """Return the features of a ``layer`` in a ``crs``, each labelled by its attribute in that ``column``."""
    if bool(layer.crs) != bool(crs):
        lacking = "The image" if layer.crs else layer.name
        feedback.warn(f"{lacking} has no CRS, so the features are taken to be in the image's coordinates.")
    values = ("" if row[column] is None else row[column] for row in layer.rows)
    labels = (" ".join((f"{value:.15g}" if isinstance(value, float) else str(value)).split()) for value in values)
    shapes = [Shape(label, wkb) for label, wkb in zip(labels, geometries_in(layer, crs, feedback)) if label and wkb]
    if lost := len(layer.shapes) - len(shapes):
        feedback.warn(f"Features left out because they have no class, or no geometry in the image's CRS: {lost:,}.")
    return shapes


def sample_features(
    image: FilePath | RasterSource,
    features: Features,
    output: FilePath,
    options: SamplingOptions,
    image_options: ImageOptions,
    feedback: Feedback,
) -> Library:
    """Do what `sample_endmembers` does, for ``features`` that the caller reads and reprojects, as QGIS does."""
    require_csv_name(output)
    opened = Image.open(image, image_options)
    name, grid = opened.raster.name, opened.raster.grid
    with staged({"OUTPUT": output}, [*opened.files, *features.files]) as drafts:
        shapes = Shapes(features.read(grid.crs), grid, features.name)
        if not shapes.classes:
            raise InputError(f"{features.name} has no feature with both a class and a geometry. Choose another field.")
        remedy = "Choose the field that names materials"
        limits.require_within(features.name, len(shapes.classes), limits.SAMPLED_CLASSES, "classes", remedy)
        scene = prepare_alone(opened, feedback.part(0.1, 0.2))[0]
        best = [_Best(options.max_spectra) for _ in shapes.classes]
        panels, disputed = scene.panels(), 0
        for done, panel in enumerate(panels):
            disputed += _search(scene, shapes, panel, best, options.seed, feedback.part(0.2, 1).step(done, len(panels)))
            limits.require_library_size(str(output), sum(len(own.scores) for own in best), scene.band_count)
        if disputed:
            feedback.warn(f"Pixels left out because they lie under features of two classes: {disputed:,}.")
        labels = tuple(label for label, own in zip(shapes.classes, best) for _ in own.scores)
        if not labels:
            raise InputError(
                f"No feature of {features.name} lies on a usable pixel of {name}. Check that the two overlap on the "
                "map, that each has the right CRS, and any mask."
            )
        if missing := [label for label, own in zip(shapes.classes, best) if not len(own.scores)]:
            feedback.warn(f"These classes lie on no usable pixel of {name}, and are left out: {listed(missing)}.")
        spectra = np.vstack([own.pixels[np.argsort(own.places)] for own in best if len(own.scores)])
        library = Library(name, spectra, labels, labels, scene.used_bands)
        write_text(drafts["OUTPUT"], output, format_library(library))
        feedback.advance(1)
    counts = [f"{label} {len(own.scores)}" for label, own in zip(shapes.classes, best) if len(own.scores)]
    feedback.info(f"Spectra of each class: {listed(counts)}.")
    if mixed := [label for label, own in zip(shapes.classes, best) if len(own.scores) and own.scores.mean() < 0.8]:
        feedback.warn(
            f"The polygons of {listed(mixed)} cover less than 80 % of their pixels on average, so those spectra are "
            "mixed with their surroundings. Draw larger patches, or take fewer spectra per class."
        )
    return library


def _search(scene: Scene, shapes: Shapes, panel: Window, best: list[_Best], seed: int, feedback: Feedback) -> int:
    """Offer each class its pixels in a ``panel``, and count those in dispute. No row is read that cannot matter."""
    owners, scores = shapes.under(panel)
    if (wanted := owners >= 0).any():
        scores[wanted] += lottery(panel.places(wanted, scene.shape[1]), seed) / 1000
        wanted &= scene.wanted(panel) & (scores > np.array([own.bar for own in best])[owners.clip(0)])
        for strip, block in scene.blocks(panel, wanted):
            inside, places = strip.within(panel).slices, strip.places(block.valid, scene.shape[1])
            classes, own_scores = owners[inside][block.valid], scores[inside][block.valid]
            for number in np.unique(classes):
                best[number].offer(*(part[classes == number] for part in (own_scores, places, block.pixels)))
            feedback.check()
    feedback.advance(1)
    return int((owners == DISPUTED).sum())
