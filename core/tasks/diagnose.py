"""`diagnose`: from a raster and a library to a map of how its pixels depart from linear mixing, and a model to use."""

from __future__ import annotations

from collections.abc import Mapping

from ..calibration.calibration import Calibration
from ..feedback import Feedback
from ..options import FilePath, ImageOptions, LibraryOptions, Materials, RasterSource, Resources, as_source
from ..report.diagnosis import diagnosis_report
from ..solvers.diagnosis.advice import Advice, advise
from ..solvers.diagnosis.options import Diagnosis
from .given_calibration import model_and_calibration
from .recipe import Recipe
from .run_recipe import run_recipe


def diagnose(
    image: FilePath | RasterSource,
    endmembers: FilePath | Materials | None = None,
    outputs: FilePath | Mapping[str, FilePath] | None = None,
    options: Diagnosis | None = None,
    *,
    image_options: ImageOptions | None = None,
    library_options: LibraryOptions | None = None,
    adapt: bool = False,
    threads: int = Resources.threads,
    memory: float = Resources.memory,
    feedback: Feedback | None = None,
    calibration: Calibration | FilePath | None = None,
) -> Advice:
    """Test each pixel for linear mixing, and recommend a model.

    Parameters
    ----------
    image : str or path-like or RasterSource
        A raster with one band per wavelength, or any file, folder or zip of a product.
    endmembers : str or path-like or Materials, optional
        Built-in materials, or a spectral library. They are required unless there is a calibration.
    outputs : str or path-like or mapping
        The path for the map, or a path for any of ``"OUTPUT"``, ``"EFFECT"``, ``"REPORT"`` and ``"SAVE_CALIBRATION"``.
    options : Diagnosis, optional
        The significance of the test, and the least effect that counts.
    image_options : ImageOptions, optional
        Which pixels and bands of the image to use, and how to read its numbers.
    library_options : LibraryOptions, optional
        Which spectra of the library to use, and how to read its numbers.
    adapt : bool
        Whether to move each class that has pure pixels in the image to their mean, for a library from elsewhere.
    threads : int
        How many threads to use, or 0 for all cores. The results do not depend on it.
    memory : float
        The memory budget in MB.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.
    calibration : Calibration or str or path-like, optional
        A calibration, its file or a map that carries it, in place of the endmembers. It brings its own model, and
        nothing is learned from the image.

    Returns
    -------
    Advice
        The model to use, the reason, and how many pixels depart from linear mixing in each way.
    """
    feedback, reading = feedback or Feedback(), (image_options or ImageOptions(), library_options or LibraryOptions())
    model, given = model_and_calibration(options or Diagnosis(), calibration, endmembers, feedback)
    recipe = Recipe(as_source(image), endmembers, model, *reading, adapt, memory)
    used, outcome = run_recipe(recipe, given, outputs or {}, diagnosis_report, threads, feedback)
    advice = advise(used.solver, outcome.tallies)
    feedback.info(f"Recommended: {advice.title}. {advice.reason}")
    return advice
