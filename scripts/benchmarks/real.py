"""Errors and fits on the real scenes of the reference data."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import NamedTuple

from ...core import Feedback, MismodellingModel, NonlinearModel, VariabilityModel, unmix_raster
from ...core.analysis.accuracy import assess
from ...core.options import Model
from ...core.raster.metadata import describe
from .tables import TITLES, cell, print_table

# HySU's first five classes are targets of 3 × 3 m, which is this many pixels.
_TARGETS, _TARGET_AREA = 5, 18.37


class _Scene(NamedTuple):
    title: str
    image: str
    library: str
    measure: str | None


_SCENES = (
    _Scene("Berlin, class means", "berlin/EnMAP_BerlinUrbanGradient.bsq", "endmembers.csv", "MAE"),
    _Scene("Berlin, 75 spectra", "berlin/EnMAP_BerlinUrbanGradient.bsq", "bundles.csv", "MAE"),
    _Scene("HySU", "hysu/Large.tif", "endmembers.csv", "area"),
    _Scene("Jasper Ridge", "jasper/cube.tif", "endmembers.csv", "RMSE"),
    _Scene("Moffett Field", "moffett/cube.tif", "endmembers.csv", None),
)

_MODELS: dict[str, str | Model] = {
    **{title: name for name, title in TITLES.items()},
    "CDA-ME, published": MismodellingModel("published"),
    "CDA-NL, published": NonlinearModel("published"),
    "CDA-EV, published": VariabilityModel("published"),
}


def print_real_scenes(data: Path) -> None:
    scenes = [scene for scene in _SCENES if (data / scene.image).is_file()]
    if not scenes:
        print(f"\nThe real scenes are left out, because they are not in {data}. CDA_SHARED names the folder above it.")
        return
    with tempfile.TemporaryDirectory() as folder:
        rows = (
            [title, *(_measure(scene, model, data, Path(folder) / "abundances.tif") for scene in scenes)]
            for title, model in _MODELS.items()
        )
        header = ["Method", *(f"{scene.title} ({scene.measure or 'no reference'})" for scene in scenes)]
        print_table("Real scenes: abundance error × 100 / reconstruction error RE × 100", header, rows)


def _measure(scene: _Scene, model: str | Model, data: Path, output: Path) -> str:
    image, quiet = data / scene.image, Feedback(warn=lambda _: None)
    summary = unmix_raster(image, image.with_name(scene.library), output, model, feedback=quiet)
    error = "–"
    if scene.measure == "area":
        areas = [cover * summary.pixels for cover in summary.cover[:_TARGETS]]
        error = cell(sum(abs(area / _TARGET_AREA - 1) for area in areas) / _TARGETS)
    elif scene.measure:
        accuracy = assess(describe(output), describe(image.with_name("reference.tif")), quiet)
        error = cell(accuracy.mae if scene.measure == "MAE" else accuracy.rmse)
    return f"{error} / {cell(summary.reconstruction_error)}{'' if summary.converged else ', not converged'}"
