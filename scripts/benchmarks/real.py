"""Errors and fits on the real scenes, beside those of the mesma package."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ...core import LinearModel, MismodellingModel, NonlinearModel, VariabilityModel, unmix_raster
from ...core.arrays import Window
from ...core.solvers.model import Model
from ...core.writing.raster_formats import Labels, staged_rasters
from ...core.writing.raster_writer import RasterWriter
from .scenes import QUIET, RealScene, with_own_libraries
from .tables import TITLES, cell, print_table

_MODELS: dict[str, str | Model] = {
    **{title: name for name, title in TITLES.items()},
    "CDA-ME, published": MismodellingModel("published"),
    "CDA-NL, published": NonlinearModel("published"),
    "CDA-EV, published": VariabilityModel("published"),
    "Best spectrum": "best_spectrum",
    "Best spectrum, fusion": LinearModel("best_spectrum", fusion=0.007),
    "Best spectrum, shade and fusion": LinearModel("best_spectrum", shade=True, fusion=0.007),
}


def print_real_scenes(data: Path, folder: Path) -> None:
    scenes, output = with_own_libraries(data), folder / "abundances.tif"

    def rows() -> Iterator[list[str]]:
        for title, model in _MODELS.items():
            yield [title, *(_ours(scene, model, output) for scene in scenes)]
        if find_spec("mesma"):
            yield ["The mesma package", *(_mesma(scene, output) for scene in scenes)]

    header = ["Method", *(scene.heading for scene in scenes)]
    print_table("Real scenes: abundance error × 100 / reconstruction error RE × 100", header, rows())


def _cell(scene: RealScene, output: Path, misfit: float) -> str:
    return f"{cell(scene.error(output)) if scene.measure else '–'} / {cell(misfit)}"


def _ours(scene: RealScene, model: str | Model, output: Path) -> str:
    summary = unmix_raster(scene.image, scene.library, output, model, feedback=QUIET)
    return _cell(scene, output, summary.reconstruction_error) + ("" if summary.converged else ", not converged")


def _mesma(scene: RealScene, output: Path) -> str:
    """At its defaults, with shade normalised, and judged only on the pixels that it models."""
    from mesma.core.mesma import MesmaCore, MesmaModels

    prepared, models = scene.prepared(), MesmaModels()
    library, whole = prepared.library, Window(0, 0, *prepared.scene.shape)
    block = prepared.scene.read(whole, QUIET)
    models.setup(np.array([f"{number:03}" for number in library.class_numbers()]))  # it sorts the classes
    _, fractions, rmse, _ = MesmaCore().execute(
        block.pixels.T[..., None].clip(0, 1),
        library.spectra.T.astype(np.float32),
        models.return_look_up_table(),
        models.em_per_class,
        no_data_pixels=np.nonzero(np.zeros((1, 1))),
        log=lambda *_, **__: None,
    )
    fractions, abundances = fractions[:-1, :, 0], np.full((len(library.classes), *block.valid.shape), np.nan, "f4")
    modelled = fractions.sum(0) > 0
    abundances[:, block.valid] = fractions / np.where(modelled, fractions.sum(0), np.nan)
    with (
        staged_rasters({"map": output}, {}, ()) as drafts,
        RasterWriter(drafts["map"], output, prepared.scene.raster.grid, Labels(library.classes), QUIET) as writer,
    ):
        writer.write(whole, abundances)
    return f"{_cell(scene, output, float(np.sqrt((rmse[modelled] ** 2).mean())))}, on {modelled.mean() * 100:.0f} %"
