"""`unmix_raster`: from files to files."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..feedback import Feedback
from ..options import FilePath, ImageOptions, LibraryOptions, RasterSource, Resources, as_source
from ..plots.records import PlotSource
from ..report.unmixing import unmixing_report
from ..solvers import as_model
from ..solvers.model import Model
from ..summary import Summary
from ..writing.provenance import Recipe
from .run_recipe import run_recipe


def unmix_raster(
    image: FilePath | RasterSource,
    endmembers: FilePath,
    outputs: FilePath | Mapping[str, FilePath],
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
) -> Summary:
    """Unmix a raster with a spectral library, and write maps on its grid in the formats that their names promise.

    ``outputs`` is the path for the abundances, or maps output names (``"ABUNDANCES"``, ``"REPORT"`` and so on, in
    either case) to paths. ``model`` is as for `unmix`. Unless the whole run succeeds, no file is made or changed.

    ``adapt`` moves the classes that the image has pure pixels of to those pixels, for a library from elsewhere.
    With a ``client``, a ``distributed.Client`` or the address of a Dask scheduler, its workers solve the tiles.
    ``plots``, a table or a layer of field plots, check and correct the map of the model ``"auto"``.
    """
    options = image_options or ImageOptions(), library_options or LibraryOptions()
    recipe = Recipe(as_source(image), endmembers, as_model(model), *options, adapt, memory, plots)
    return run_recipe(recipe, outputs, unmixing_report, threads, feedback or Feedback(), client).summary
