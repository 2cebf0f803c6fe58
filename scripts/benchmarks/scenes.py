"""The real scenes of the reference data, and the error of an abundance map of each."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core import Feedback, ImageOptions, LibraryOptions
from ...core.arrays import Array, Window
from ...core.options import Resources
from ...core.raster.metadata import describe
from ...core.raster.reader import read_values
from ...core.scene.on_disk import RasterScene
from ...core.scene.preparation import Image, prepare
from ...core.scene.problem import Problem
from ...core.spectra.reading import read_library
from ...core.tasks.assess import compare

QUIET = Feedback(warn=lambda _: None)
BERLIN = "berlin/EnMAP_BerlinUrbanGradient.bsq"

# HySU's first five classes are targets of 3 × 3 m, which is this many pixels.
_TARGETS, _TARGET_AREA = 5, 18.37


def area_error(abundances: Array) -> float:
    """The mean share by which HySU's targets miss their area."""
    return float(np.abs(np.nansum(abundances[..., :_TARGETS], (0, 1)) / _TARGET_AREA - 1).mean())


@dataclass(frozen=True)
class RealScene:
    title: str
    image: Path
    library: Path
    measure: str | None = None

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.measure or 'no reference'})"

    def prepared(self) -> Problem[RasterScene]:
        image = Image.open(self.image, ImageOptions())
        return prepare(image, read_library(self.library, LibraryOptions(), QUIET), Resources(), QUIET)

    def error(self, abundances: Path) -> float:
        raster = describe(abundances)
        if self.measure == "area":
            return area_error(read_values(raster, Window(0, 0, *raster.grid.shape), np.arange(_TARGETS)))
        accuracy = compare(raster, describe(self.image.with_name("reference.tif")), QUIET)
        return accuracy.mae if self.measure == "MAE" else accuracy.rmse


def scene(data: Path, title: str, image: str, measure: str | None = None, library: str = "endmembers.csv") -> RealScene:
    return RealScene(title, data / image, (data / image).with_name(library), measure)


def with_own_libraries(data: Path) -> list[RealScene]:
    return [
        scene(data, "Berlin, class means", BERLIN, "MAE"),
        scene(data, "Berlin, 75 spectra", BERLIN, "MAE", "bundles.csv"),
        scene(data, "HySU", "hysu/Large.tif", "area"),
        scene(data, "Jasper Ridge", "jasper/cube.tif", "RMSE"),
        scene(data, "Moffett Field", "moffett/cube.tif"),
    ]
