"""A real scene, a library and a reference as arrays; and the ways to make one such case from another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core import ImageOptions, LibraryOptions, Result, unmix
from ...core.arrays import Array, Window
from ...core.options import Resources
from ...core.raster.metadata import describe
from ...core.raster.reader import read_values
from ...core.scene.preparation import Image, prepare
from ...core.solvers.model import Model
from ...core.spectra.reading import read_library
from .scenes import QUIET, area_error

LANDSAT = ((450, 515), (525, 600), (630, 680), (845, 885), (1560, 1660), (2100, 2300))
SENTINEL = (
    *((458, 523), (543, 578), (650, 680), (695, 715), (730, 750)),
    *((773, 793), (785, 900), (855, 875), (1565, 1655), (2100, 2280)),
)
_NEAR_NM, _MANY_BANDS = 12, 20


@dataclass(frozen=True)
class Case:
    cube: Array
    wavelengths: Array
    library: dict[str, Array]
    """The spectra (n, L) of each class."""
    truth: dict[str, Array] | None
    """(rows, columns) for some classes, with NaN where it is unknown. HySU has areas in its place."""

    @classmethod
    def read(cls, image: Path, library: Path, reference: Path | None = None, field: str = "") -> Case:
        found = read_library(library, LibraryOptions(field), QUIET)
        prepared = prepare(Image.open(image, ImageOptions()), found, Resources(), QUIET)
        scene, matched, truth = prepared.scene, prepared.library, None
        block, whole = scene.read(Window(0, 0, *scene.shape), QUIET), Window(0, 0, *scene.shape)
        cube = np.full((*scene.shape, scene.band_count), np.nan, np.float32)
        cube[block.valid] = block.pixels
        if reference:
            raster = describe(reference)
            values = np.moveaxis(read_values(raster, whole, np.arange(raster.band_count)), 2, 0)
            truth = dict(zip(raster.band_names, np.where(values >= 0, values, np.nan)))
        spectra = {name: matched.spectra[np.array(matched.labels) == name] for name in matched.classes}
        return cls(cube, np.asarray(scene.used_bands.wavelengths), spectra, truth)

    def unmixed(self, model: str | Model, *, uncertainty: bool = False) -> Result:
        classes = [name for name, spectra in self.library.items() for _ in spectra]
        spectra = np.vstack(list(self.library.values()))
        return unmix(
            self.cube,
            spectra,
            model,
            classes=classes,
            wavelengths=self.wavelengths,
            uncertainty=uncertainty,
            feedback=QUIET,
        )

    def misses(self, abundances: Array) -> Array:
        """How far each is from the truth, or NaN."""
        unknown = np.full(self.cube.shape[:2], np.nan)
        return np.abs(abundances - np.dstack([(self.truth or {}).get(name, unknown) for name in self.library]))

    def error(self, abundances: Array) -> float:
        return float(np.nanmean(self.misses(abundances))) if self.truth else area_error(abundances)

    def bias(self, abundances: Array) -> float:
        """Return the most by which a class's cover is off, where the truth is known."""
        truths = [(abundances[..., list(self.library).index(name)], own) for name, own in (self.truth or {}).items()]
        return max(abs(float(np.nanmean(found - own))) for found, own in truths if np.isfinite(own).any())

    def coverage(self, result: Result) -> float | None:
        """The share of the truth that lies in the nominal 90 % intervals."""
        if not self.truth or result.uncertainty is None:
            return None
        misses = self.misses(result.abundances)
        return float((misses <= 1.645 * result.uncertainty)[~np.isnan(misses)].mean())

    def on_bands(self, ranges: Sequence[tuple[int, int]]) -> Case:
        """With the mean of the bands in each range."""
        weights = np.array([(self.wavelengths >= low) & (self.wavelengths <= high) for low, high in ranges], float).T
        weights /= weights.sum(0)
        library = {name: spectra @ weights for name, spectra in self.library.items()}
        return Case(self.cube @ weights, self.wavelengths @ weights, library, self.truth)

    def drawn(self, count: int, random: np.random.Generator) -> Case:
        return replace(self, library={name: random.permutation(own)[:count] for name, own in self.library.items()})

    def means(self) -> Case:
        return replace(self, library={name: own.mean(0, keepdims=True) for name, own in self.library.items()})

    def without(self, lost: str) -> Case:
        """The library lacks a class. The others are judged where there is little of it."""
        rest = np.where(self.truth[lost] <= 0.1, 1 - self.truth[lost], np.nan) if self.truth else 1
        library = {name: own for name, own in self.library.items() if name != lost}
        return replace(self, library=library, truth={name: own / rest for name, own in (self.truth or {}).items()})

    def with_library(self, library: dict[str, Array], wavelengths: Array) -> Case:
        """Spectra on other ``wavelengths``, which rise."""
        near = np.abs(self.wavelengths[:, None] - wavelengths).min(1) < _NEAR_NM
        kept = near | (len(near) < _MANY_BANDS)
        own = self.wavelengths[kept]
        moved = {name: np.array([np.interp(own, wavelengths, one) for one in some]) for name, some in library.items()}
        return Case(self.cube[..., kept], own, moved, self.truth)


def mixed(
    materials: dict[str, Array], library: dict[str, Array], wavelengths: Array, pure: float, random: np.random.Generator
) -> Case:
    """30 × 30 pixels of up to three ``materials``, each with a random one of its spectra; with shade and noise."""
    shares = np.zeros((900, len(materials)))
    for row in shares:
        count = 1 if random.random() < pure else random.integers(2, 4)
        row[random.choice(len(materials), count, replace=False)] = random.dirichlet(np.ones(count))
    pixels = sum(own[:, None] * random.choice(spectra, len(own)) for own, spectra in zip(shares.T, materials.values()))
    pixels = pixels * random.normal(1, 0.08, (900, 1)) + random.normal(0, 0.003, (900, len(wavelengths)))
    truth = {**dict.fromkeys(library, np.zeros((30, 30))), **dict(zip(materials, shares.T.reshape(-1, 30, 30)))}
    return Case(pixels.reshape(30, 30, -1), wavelengths, library, truth)
