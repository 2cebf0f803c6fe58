"""Libraries that are small, or that come from elsewhere."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

import numpy as np

from ...core import LibraryOptions, MismodellingModel, VariabilityModel, unmix_raster
from ...core.numerics.covariance import smooth_basis
from ...core.options import SimulationOptions
from ...core.spectra.export import format_library
from ...core.spectra.library import Library
from ...core.spectra.reading import read_library
from ...core.spectra.scale import in_reflectance
from ...core.tasks.simulate import simulate
from .scenes import BERLIN, QUIET, RealScene, scene, with_own_libraries
from .tables import cell, print_table

_AS_IN_BERLIN = {"roof": "impervious", "paved": "impervious", "GV": "vegetation", "SOIL": "soil", "water": "water"}
_METHODS = {
    "FCLS": ("fcls", False),
    "Scaled NNLS": ("scaled_nnls", False),
    "CDA-ME": ("me", False),
    "CDA-ME, adapted": ("me", True),
    "CDA-EV": ("ev", False),
    "CDA-EV, adapted": ("ev", True),
}
_DRAWS_PER_SEED = 4


@dataclass(frozen=True)
class Libraries:
    data: Path
    folder: Path
    seeds: int

    def print_foreign(self) -> None:
        def row(title: str, scenes: list[RealScene]) -> list[str]:
            return [title, *(cell(fmean(self._error(one, *way) for one in scenes)) for way in _METHODS.values())]

        def rows() -> Iterator[list[str]]:
            field = scene(self.data, "HySU, field spectra", "hysu/Large.tif", "area", "DLR_HySU_SVC_ASCII.txt")
            for one in (field, self._berlin_with_another_sensor(), *with_own_libraries(self.data)[:4]):
                yield row(one.heading, [one])
            for kind in ("I1", "I3", "ME"):
                for shifted in (True, False):
                    scenes = [self._simulated(kind, seed + 1, shifted) for seed in range(self.seeds)]
                    yield row(f"{kind}, {'shifted' if shifted else 'true'} spectra (RMSE)", scenes)

        print_table("Libraries from elsewhere, and the scenes' own: error × 100", ["Scene", *_METHODS], rows())

    def print_small(self) -> None:
        berlin = scene(self.data, "", BERLIN, "MAE", "bundles.csv")
        whole, choices = read_library(berlin.library, LibraryOptions(), QUIET), ("smooth", "automatic", "library")
        members = [np.flatnonzero(whole.class_numbers() == number) for number in range(len(whole.classes))]
        models = [kind(covariance=choice) for kind in (MismodellingModel, VariabilityModel) for choice in choices]

        def errors(most: int, seed: int) -> list[float]:
            random = np.random.default_rng([most, seed])
            few = whole.take_spectra([index for own in members for index in random.permutation(own)[:most]])
            return [self._error(replace(berlin, library=self._saved(few, "few.csv")), model) for model in models]

        draws = range(_DRAWS_PER_SEED * self.seeds)
        rows = ([str(most), *map(cell, np.mean([errors(most, seed) for seed in draws], 0))] for most in (2, 5, 10, 20))
        header = ["Most per class", *(f"{model}, {choice}" for model in ("ME", "EV") for choice in choices)]
        print_table(f"Berlin with some of its spectra: MAE × 100, as the mean of {len(draws)} draws", header, rows)

    def _error(self, one: RealScene, model: str | MismodellingModel | VariabilityModel, adapt: bool = False) -> float:
        unmix_raster(one.image, one.library, output := self.folder / "map.tif", model, adapt=adapt, feedback=QUIET)
        return one.error(output)

    def _saved(self, library: Library, name: str) -> Path:
        (self.folder / name).write_text(format_library(library), "utf-8")
        return self.folder / name

    def _berlin_with_another_sensor(self) -> RealScene:
        options = LibraryOptions("Level_2", ",".join(_AS_IN_BERLIN))
        library = in_reflectance(read_library(self.data / "libraries/roberts2017_urban.sli", options, QUIET), QUIET)
        path = self._saved(replace(library, labels=tuple(_AS_IN_BERLIN[name] for name in library.labels)), "other.csv")
        return RealScene("Berlin, AVIRIS spectra from California", self.data / BERLIN, path, "MAE")

    def _simulated(self, kind: str, seed: int, shifted: bool) -> RealScene:
        """A shift multiplies each spectrum by a gain of 1 ± 0.15 and by a smooth curve of 1 ± 0.08."""
        (folder := self.folder / f"seed{seed}").mkdir(exist_ok=True)
        image, truth, table = (folder / name for name in ("image.tif", "reference.tif", "spectra.csv"))
        options, source = SimulationOptions(kind, seed=seed, materials=3), self.data / "paper/spectra.csv"
        simulate(image, options, truth=truth, spectra=table, endmembers=source, feedback=QUIET)
        if shifted:
            library, random = read_library(table, LibraryOptions(), QUIET), np.random.default_rng([seed, 1])
            curves = smooth_basis(np.arange(library.bands.count))
            factors = random.normal(1, 0.15, (3, 1)) * (1 + random.normal(0, 0.08, (3, len(curves))) @ curves)
            table = self._saved(replace(library, spectra=library.spectra * factors), f"shifted{seed}.csv")
        return RealScene(kind, image, table, "RMSE")
