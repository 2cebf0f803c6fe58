"""`unmix_raster`: from files to files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..calibration.calibration import Calibration
from ..feedback import Feedback
from ..options import FilePath, ImageOptions, LibraryOptions, Materials, RasterSource, Resources, as_source, as_sources
from ..plots.records import PlotSource
from ..report.unmixing import unmixing_report
from ..solvers.model import Model
from ..summary import Summary
from .fetching import fetching
from .given_calibration import model_and_calibration
from .recipe import Recipe
from .run_recipe import run_recipe


@fetching
def unmix_raster(
    image: FilePath | RasterSource,
    endmembers: FilePath | Materials | None = None,
    outputs: FilePath | Mapping[str, FilePath] | None = None,
    model: str | Model = "me",
    *,
    image_options: ImageOptions | None = None,
    library_options: LibraryOptions | None = None,
    adapt: bool = False,
    threads: int = Resources.threads,
    memory: float = Resources.memory,
    feedback: Feedback | None = None,
    client: Any = None,
    plots: PlotSource | None = None,
    calibration: Calibration | FilePath | None = None,
    more_images: Sequence[FilePath | RasterSource] = (),
) -> Summary:
    """Unmix a raster with a spectral library or a calibration, and write maps on its grid.

    Unless the whole run succeeds, no file is made or changed.

    Parameters
    ----------
    image : str or path-like or RasterSource
        A raster with one band per wavelength, or any file, folder or zip of a product.
    endmembers : str or path-like or Materials, optional
        Built-in materials, or a spectral library. They are required unless there is a calibration.
    outputs : str or path-like or mapping
        The path for the abundances, or a path for each output by its name in either case, such as ``"ABUNDANCES"``,
        ``"REPORT"`` or ``"SAVE_CALIBRATION"``. The ending of a map's name chooses its format.
    model : str or Model
        The model, as for `unmix`.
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
    client : distributed.Client or str, optional
        A Dask client, or the address of a scheduler, whose workers are to solve the tiles.
    plots : str or path-like, optional
        A table or a layer of field plots, which check and correct the map of the model ``"auto"``.
    calibration : Calibration or str or path-like, optional
        A calibration, its file or a map that carries it, in place of the endmembers. It brings its own model, and
        nothing is learned from the image.
    more_images : sequence of str or path-like or RasterSource, optional
        Further tiles or flight lines, on any grids. They make one map with the image, and are blended where they
        overlap.

    Returns
    -------
    Summary
        The cover of each class, and the figures of the fit.
    """
    feedback, options = feedback or Feedback(), (image_options or ImageOptions(), library_options or LibraryOptions())
    chosen, given = model_and_calibration(None if model == "me" else model, calibration, endmembers, feedback)
    recipe = Recipe(as_source(image), endmembers, chosen, *options, adapt, memory, plots, more=as_sources(more_images))
    return run_recipe(recipe, given, outputs or {}, unmixing_report, threads, feedback, client)[1].summary
