"""Carrying out a recipe: its maps, their styles and its report appear together, or not at all."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np

from ..arrays import Array, Window
from ..engine.recording import record_of
from ..engine.run import Outcome, solve_scene
from ..engine.tile_maps import band_names
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, Resources, Task
from ..outputs import DIAGNOSIS, RECONSTRUCTION, Output
from ..report.record import Record
from ..scene.opening import Inputs
from ..spectra.band_lists import band_title
from ..writing.provenance import Recipe
from ..writing.qml import keep_styles
from ..writing.raster_formats import Labels, staged_rasters
from ..writing.raster_writer import RasterWriter
from ..writing.staging import write_text
from ..writing.styles import style_of


def make_maps(
    recipe: Recipe,
    files: FilePath | Mapping[str, FilePath],
    page: Callable[[Record, Feedback], str],
    threads: int,
    feedback: Feedback,
    client: Any = None,
) -> Outcome:
    """Write the named ``files``, or the task's first map to one path. ``page`` composes the one called REPORT."""
    resources = Resources(threads, recipe.memory)
    targets, report = _targets(files if isinstance(files, Mapping) else {recipe.task.maps[0].name: files}, recipe.task)
    paths = {output.name: path for output, path in targets.items()}
    feedback, messages = feedback.recorded()
    inputs = Inputs.open(recipe, feedback.part(0, 0.01))
    raster, mask, provenance = inputs.image.raster, inputs.image.mask, inputs.provenance

    with staged_rasters(paths, report, inputs.files) as drafts:
        with ExitStack() as stack:
            cluster = None
            if client := client.strip() if isinstance(client, str) else client:
                from ..engine.cluster.client import connected

                cluster = stack.enter_context(
                    connected(client, [raster.files[0], *(mask.raster.files[:1] if mask else ())])
                )
            scene, problem = inputs.pose(resources, feedback.part(0.01, 0.05))
            image_bands = [
                raster.band_names[band] or band_title(band, raster.bands.wavelengths) for band in scene.bands
            ]
            writers = {}
            for output, path in targets.items():
                labels = Labels(
                    band_names(output, problem.endmembers.names, image_bands),
                    scene.used_bands.wavelengths if output == RECONSTRUCTION else None,
                    provenance.metadata(output.name),
                    categorical=output == DIAGNOSIS,
                )
                writers[output] = stack.enter_context(
                    RasterWriter(drafts[output.name], path, raster.grid, labels, feedback)
                )
            outcome = solve_scene(
                replace(problem, scene=scene.anchored()) if cluster else problem,
                recipe.task,
                list(targets),
                _Files(writers),
                resources,
                feedback.part(0.05, 1),
                cluster,
                glimpsed=bool(report),
            )
        styles = {output.name: style_of(output, drafts[output.name], outcome.summary.cover).usual for output in targets}
        keep_styles(styles, drafts, paths, feedback)
        for name, path in report.items():
            record = record_of(recipe.task, scene, problem, outcome, provenance, {**paths, **report}, messages)
            write_text(drafts[name], path, page(record, feedback))
        feedback.check()
    return outcome


@dataclass
class _Files:
    writers: Mapping[Output, RasterWriter]
    precision: type = np.float32

    def write(self, output: Output, window: Window, values: Array) -> None:
        self.writers[output].write(window, values)

    def skip(self, window: Window) -> None:
        """What is never written reads as no-data."""


def _targets(paths: Mapping[str, FilePath], task: Task) -> tuple[dict[Output, FilePath], dict[str, FilePath]]:
    """The maps, and the report if there is one."""
    known = {output.name: output for output in task.maps}
    choices = [*known, "REPORT"]
    for name in paths or ("",):
        if name.upper() not in choices:
            raise InputError(f"This model has no output called '{name}'. Choose from: {', '.join(choices)}.")
    named = {name.upper(): path for name, path in paths.items()}
    report = {"REPORT": named.pop("REPORT")} if "REPORT" in named else {}
    return {known[name]: path for name, path in named.items()}, report
