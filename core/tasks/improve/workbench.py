"""A map's image is held ready, so that spectra can be taken from it and other libraries tried on it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...analysis.suggestions import worst_explained
from ...arrays import Array, Window, spread_evenly
from ...errors import InputError
from ...feedback import Feedback
from ...options import FilePath, LibraryOptions, Materials, Resources
from ...outputs import ABUNDANCES
from ...raster.reader import probes
from ...report.unmixing import unmixing_report
from ...scene.on_disk import RasterScene
from ...solvers.auto.options import AutomaticModel
from ...spectra.library import Library
from ..inspect_pixel import Inspector, library_of
from ..origin import Origin
from ..recipe import Recipe
from ..run_recipe import run_recipe
from ..unmix_array import unmix
from .draft import write_library

_CANDIDATES, _MOST_OF_A_PATCH, _WIDEST_PATCH, _VALUES_IN_VIEW = 3000, 5, 200, 2**23
WORST, DOUBTED = "The library explains it worst", "The model is least sure of it"


class Suggestion(NamedTuple):
    row: int
    column: int
    reason: str
    spectrum: Array
    likeliest: str
    """The class that the library now gives most of it."""


@dataclass(frozen=True)
class Workbench:
    recipe: Recipe
    scene: RasterScene
    library: Library
    """The map's own, on the bands in use and in reflectance."""
    places: Array
    pixels: Array
    """The candidates for suggestions, (N, L), whose rows and columns are the ``places``."""

    @classmethod
    def open(cls, origin: Origin, inspector: Inspector, feedback: Feedback) -> Workbench:
        recipe, ready = origin.recipe, inspector.ready(origin, feedback.part(0, 0.8))
        if recipe.model.algorithm == "diagnose":
            raise InputError("A diagnosis has no abundances to improve. Choose a result of Unmix.")
        if isinstance(recipe.endmembers, Materials) and recipe.endmembers.name == "forest_damage":
            raise InputError("NDFI holds only with its published spectra. To add your own, start from ground cover.")
        scene, places, pixels = ready.scene, [], []
        is_small = scene.shape[0] * scene.shape[1] * scene.band_count <= _VALUES_IN_VIEW
        for window in [Window(0, 0, *scene.shape)] if is_small else probes(scene.shape, 8):
            block = scene.read(window, feedback.part(1, 1))
            places.append(np.argwhere(block.valid) + window[:2])
            pixels.append(block.pixels)
        some = spread_evenly(sum(map(len, pixels)), _CANDIDATES)
        library = replace(library_of(recipe, ready), bands=scene.used_bands)
        return cls(recipe, scene, library, np.vstack(places)[some], np.vstack(pixels)[some].astype(float))

    def patch(self, corners: Array) -> tuple[Array, str]:
        """Return a few spectra from the box between two ``corners`` in the map's CRS, and a name for its place."""
        grid = self.scene.raster.grid
        (left, top), (right, bottom) = np.sort(np.floor(grid.locate(corners)).clip(-1, 2**30).astype(int), 0).tolist()
        window = Window(top, left, bottom - top + 1, right - left + 1).meet(Window(0, 0, *grid.shape))
        if max(window[2:]) > _WIDEST_PATCH:
            raise InputError(f"That patch is over {_WIDEST_PATCH} pixels wide. Draw one that holds one material.")
        if not window.rows * window.columns or not len(pixels := self.scene.read(window, Feedback()).pixels):
            raise InputError("The map has no value there: the place is outside it, masked or no-data.")
        # The nearer half of the pixels stand for it, since its edge may be of something else.
        order = np.argsort(np.abs(pixels - np.median(pixels, 0)).sum(1), kind="stable")[: (len(pixels) + 1) // 2]
        return pixels[order[spread_evenly(len(order), _MOST_OF_A_PATCH)]], f"row {window.top} column {window.left}"

    def suggestions(self, library: Library, feedback: Feedback, count: int = 5) -> list[Suggestion]:
        """Return the pixels that the ``library`` explains worst, and last the one whose shares are most in doubt."""
        if not len(self.pixels):
            return []
        quiet, named = Feedback(len, len, cancelled=feedback.cancelled), list(library.labels)
        found = unmix(
            self.pixels,
            library.spectra,
            AutomaticModel(),
            classes=named,
            wavelengths=library.wavelengths,
            uncertainty=True,
            feedback=quiet,
        )
        shares, doubts = np.nan_to_num(found.abundances), np.nan_to_num(np.asarray(found.uncertainty)).sum(1)
        reasons = dict.fromkeys(
            worst_explained(self.pixels, library.class_means(), library.spectra, shares.max(1), count - 1), WORST
        )
        doubts[list(reasons)] = -1
        reasons.setdefault(int((doubts * shares.max(1)).argmax()), DOUBTED)
        return [
            Suggestion(
                int(self.places[n, 0]),
                int(self.places[n, 1]),
                reason,
                self.pixels[n],
                found.classes[shares[n].argmax()],
            )
            for n, reason in reasons.items()
        ]

    def preview(self, library: Library, corners: Array, folder: Path, feedback: Feedback) -> tuple[Path, bool]:
        """Map the box around some ``corners``, or its middle if it is large. Return the map, and whether it is all."""
        grid, side = self.scene.raster.grid, int((_VALUES_IN_VIEW / self.scene.band_count) ** 0.5) * 2
        if not grid.transform:
            return self._mapped(library, folder, "", feedback), True
        places = grid.locate(corners).clip(0, grid.shape[::-1])
        low, high = places.min(0), places.max(0)
        if (high <= low).any():
            raise InputError("None of the map is in view. Zoom to it, and try again.")
        half = np.minimum(high - low, side) / 2
        box = grid.to_map((low + high) / 2 + half * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]))
        extent = ",".join(repr(float(end)) for axis in box.T for end in (axis.min(), axis.max()))
        return self._mapped(library, folder, extent, feedback), bool((high - low <= side).all())

    def _mapped(self, library: Library, folder: Path, extent: str, feedback: Feedback) -> Path:
        path = folder / "view.tif"
        options = replace(self.recipe.image_options, extent=extent or self.recipe.image_options.extent)
        replace(self, recipe=replace(self.recipe, image_options=options)).run(
            library, {ABUNDANCES.name: path}, feedback
        )
        return path

    def run(self, library: Library, files: Mapping[str, FilePath], feedback: Feedback) -> str:
        """Make the ``files`` and return the verdict's word. The ``library`` is kept beside the first, for Run Again."""
        first = Path(next(iter(files.values())))
        write_library(library, table := first.with_name(f"{first.stem}.library.csv"))
        recipe = replace(self.recipe, endmembers=table, library_options=LibraryOptions(), calibration=None)
        try:
            outcome = run_recipe(recipe, None, files, unmixing_report, Resources.threads, feedback)[1]
        except BaseException:
            table.unlink()
            raise
        return outcome.summary.trust
