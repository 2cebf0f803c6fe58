"""What designed plots and suggested patches are worth, on Berlin."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from ...core import design_plots, unmix_raster
from ...core.analysis.survey import Design, estimated_cover
from ...core.arrays import Array, Window
from ...core.raster.metadata import describe
from ...core.raster.reader import read_values
from ...core.tasks.improve.draft import Draft
from ...core.tasks.improve.workbench import Workbench
from ...core.tasks.inspect_pixel import Inspector
from ...core.tasks.origin import Origin
from ...core.writing.raster_formats import Labels
from ...core.writing.raster_writer import RasterWriter
from .scenes import BERLIN, QUIET
from .tables import cell, print_table

_DESIGNS, _PLOTS, _CLICKS = 200, 60, 10


def print_survey(data: Path, folder: Path) -> None:
    path = folder / "berlin.tif"
    classes = unmix_raster(data / BERLIN, data / "berlin" / "endmembers.csv", path, "auto", feedback=QUIET).classes
    truth, part = _read(data / "berlin" / "reference.tif", classes), folder / "part.tif"
    with RasterWriter(part, part, describe(path).grid, Labels(classes), QUIET) as writer:  # where the truth is known
        writer.write(Window(0, 0, *truth.shape[:2]), np.moveaxis(_read(path, classes) + 0 * truth, 2, 0))
    header = [
        "Class",
        "Cover",
        "Bias of the weighted cover",
        "Intervals that hold, %",
        "Half-width",
        "A simple sample's",
    ]
    print_table(f"{_DESIGNS} designs of {_PLOTS} plots, in points of cover", header, _designs(part, classes, truth))
    print_table("Suggested pixels, named from the reference", ["Clicks", "MAE × 100"], _clicks(path, classes, truth))


def _read(path: Path, classes: tuple[str, ...]) -> Array:
    raster = describe(path)
    values = read_values(raster, Window(0, 0, *raster.grid.shape), np.arange(raster.band_count))
    return np.where(values >= 0, values, np.nan)[..., list(map(raster.band_names.index, classes))]


def _designs(path: Path, classes: tuple[str, ...], truth: Array) -> Iterator[list[str]]:
    mapped, grid, figures = _read(path, classes), describe(path).grid, []
    known = np.isfinite(truth + mapped).all(2)
    true, cover = truth[known].mean(0), mapped[known].mean(0)
    for seed in range(_DESIGNS):
        plots = design_plots(path, count=_PLOTS, seed=seed, feedback=QUIET)
        at = tuple(grid.locate(np.array([one[:2] for one in plots])).astype(int).T[::-1])
        strata = np.unique([one.stratum for one in plots], return_inverse=True)[1]
        design = Design(np.array([one.weight for one in plots]), strata)
        _, low, high = np.asarray(estimated_cover(cover, mapped[at], truth[at], design))
        simple = truth[known][np.random.default_rng(seed).choice(known.sum(), _PLOTS)]
        bias = design.mean(truth[at])[0] - true
        figures.append([bias, (low <= true) & (true <= high), (high - low) / 2, Design.simple(_PLOTS).mean(simple)[1]])
    for name, *own in zip(classes, true, *np.mean(figures, 0)):
        yield [name, *map(cell, own)]


def _clicks(path: Path, classes: tuple[str, ...], truth: Array) -> Iterator[list[str]]:
    bench = Workbench.open(cast(Origin, Origin.of(str(path))), Inspector(), QUIET)
    known, draft = np.isfinite(truth[tuple(bench.places.T)]).all(1), Draft(bench.library)
    bench = replace(bench, places=bench.places[known], pixels=bench.pixels[known])
    for clicks in range(_CLICKS + 1):
        if clicks % 5 == 0:
            bench.run(draft.library, {"ABUNDANCES": (own := path.with_name(f"clicks_{clicks}.tif"))}, QUIET)
            yield [str(clicks), cell(float(np.nanmean(np.abs(_read(own, classes) - truth))))]
        one = bench.suggestions(draft.library, QUIET)[0]
        draft.add(classes[truth[one[:2]].argmax()], one.spectrum[None], "a click")
