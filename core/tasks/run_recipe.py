"""Carrying out a recipe: its maps, their styles and its report appear together, or not at all."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, Callable

from ..engine.calibrated import calibrate
from ..engine.corrected import correct
from ..engine.recording import record_of
from ..engine.run import Outcome, Runner, solve_tiles
from ..feedback import Feedback
from ..options import FilePath, Resources
from ..plots.reading import Survey
from ..report.record import Record
from ..scene.opening import Inputs
from ..writing.provenance import Recipe
from ..writing.raster_formats import staged_rasters
from ..writing.staging import write_text
from .map_files import Destinations


def run_recipe(
    recipe: Recipe,
    files: FilePath | Mapping[str, FilePath],
    page: Callable[[Record], str],
    threads: int,
    feedback: Feedback,
    client: Any = None,
) -> Outcome:
    """Open, match, calibrate, solve the tiles and write. ``page`` composes the one of the ``files`` called REPORT."""
    resources, to = Resources(threads, recipe.memory), Destinations.of(files, recipe.model)
    feedback, messages = feedback.recorded()
    inputs = Inputs.open(recipe, feedback.part(0, 0.01))
    survey = Survey.open(recipe.plots, feedback) if recipe.plots else None
    with staged_rasters(to.rasters, to.reports, (*inputs.files, *(survey.files if survey else ()))) as drafts:
        with _cluster(client, inputs) as cluster:
            scene, problem = inputs.match(resources, feedback.part(0.01, 0.05))
            problem = replace(problem, scene=scene.anchored()) if cluster else problem
            plots = survey.on(scene.raster.grid, problem.endmembers.names, feedback) if survey else None
            calibrated, rest = calibrate(problem, recipe.model, resources, feedback.part(0.05, 1))
            if plots:
                calibrated, rest = correct(calibrated, plots, rest.part(0, 0.1)), rest.part(0.1, 1)
            with to.writing(
                drafts, scene, problem.endmembers.names, inputs.provenance, feedback, problem.library
            ) as sink:
                outcome = solve_tiles(
                    calibrated, [*to.maps], sink, resources, rest, cluster, previewed=bool(to.reports)
                )
        to.style(drafts, outcome.summary.cover, feedback)
        for name, path in to.reports.items():
            record = record_of(scene, outcome, inputs.provenance, {**to.rasters, **to.reports}, messages)
            write_text(drafts[name], path, page(record))
        feedback.check()
    return outcome


def _cluster(client: Any, inputs: Inputs) -> AbstractContextManager[Runner | None]:
    if not (client := client.strip() if isinstance(client, str) else client):
        return nullcontext()
    from ..engine.cluster.client import connected

    return connected(client, inputs.image.files)
