"""`diagnose`: from a raster and a library to a map of how its pixels depart from linear mixing, and a model to use."""

from __future__ import annotations

from collections.abc import Mapping

from ..feedback import Feedback
from ..options import FilePath, ImageOptions, LibraryOptions, RasterSource, Resources, as_source
from ..report.diagnosis import diagnosis_report
from ..solvers.diagnosis.advice import Advice, advise
from ..solvers.diagnosis.options import Diagnosis
from ..writing.provenance import Recipe
from .run_recipe import run_recipe


def diagnose(
    image: FilePath | RasterSource,
    endmembers: FilePath,
    outputs: FilePath | Mapping[str, FilePath],
    options: Diagnosis | None = None,
    *,
    image_options: ImageOptions | None = None,
    library_options: LibraryOptions | None = None,
    adapt: bool = False,
    threads: int = Resources.threads,
    memory: float = Resources.memory,
    feedback: Feedback | None = None,
) -> Advice:
    """Test each pixel for linear mixing, and recommend a model.

    ``outputs`` is the path for the map, or maps ``"OUTPUT"``, ``"EFFECT"`` and ``"REPORT"`` to paths.
    """
    feedback, given = feedback or Feedback(), (image_options or ImageOptions(), library_options or LibraryOptions())
    recipe = Recipe(as_source(image), endmembers, options or Diagnosis(), *given, adapt, memory)
    outcome = run_recipe(recipe, outputs, diagnosis_report, threads, feedback)
    advice = advise(outcome.calibrated.solver, outcome.tallies)
    feedback.info(f"Recommended: {advice.title}. {advice.reason}")
    return advice
