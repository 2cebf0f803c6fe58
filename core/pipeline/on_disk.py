"""`unmix_raster`: from files to files."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Window
from ..endmembers.adaptation import adapt_library
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, ImageOptions, LibraryOptions, Model, RasterSource, Resources, as_model
from ..outputs import RECONSTRUCTION, Output
from ..raster.formats import staged_rasters
from ..raster.writer import RasterWriter
from ..spectra.likeness import merge_identical, warn_of_collinear
from ..spectra.reading import read_library
from ..wavelengths import band_title
from .maps import band_names
from .preparation import Image, prepare
from .problem import Problem, endmembers_of, require_classes, require_suitable
from .run import Summary, solve_scene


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
) -> Summary:
    """Unmix a raster with a spectral library, and write maps on its grid in the formats that their names promise.

    ``outputs`` is the path for the abundances, or maps output names (``"ABUNDANCES"``, ``"RESIDUAL"`` and so on, in
    either case) to paths. ``model`` is as for `unmix`. Unless the whole run succeeds, no file is made or changed.

    ``adapt`` moves the classes that the image has pure pixels of to those pixels, for a library from elsewhere.
    With a ``client``, a ``distributed.Client`` or the address of a Dask scheduler, its workers solve the tiles.
    """
    model, resources, feedback = as_model(model), Resources(threads, memory), feedback or Feedback()
    image_options, library_options = image_options or ImageOptions(), library_options or LibraryOptions()
    targets = _targets(outputs if isinstance(outputs, Mapping) else {"ABUNDANCES": outputs}, model)

    opened = Image.open(image, image_options)
    raster = opened.raster
    library = merge_identical(read_library(endmembers, library_options, feedback.part(0, 0.01), raster.bands), feedback)
    require_suitable(library, model)
    require_classes(library, raster.name, raster.band_count)
    paths = {output.name: path for output, path in targets.items()}

    with staged_rasters(paths, {}, [*opened.files, *library.files]) as drafts, ExitStack() as stack:
        cluster = None
        if client := client.strip() if isinstance(client, str) else client:
            from ..cluster.client import connected

            cluster = stack.enter_context(
                connected(client, [raster.files[0], *(opened.mask.raster.files[:1] if opened.mask else ())])
            )
        prepared = prepare(opened, library, resources, feedback.part(0.01, 0.05))
        # Spectra may differ only in bands that were left out.
        library, bands = merge_identical(prepared.library, feedback), prepared.scene.bands
        require_classes(library, raster.name, len(bands))
        if adapt:
            library = adapt_library(library, prepared.sample, feedback.part(0.05, 0.05))
        warn_of_collinear(library, feedback)
        image_bands = [raster.band_names[band] or band_title(band, raster.bands.wavelengths) for band in bands]
        writers = {}
        for output, path in targets.items():
            names = band_names(output, library.classes, image_bands)
            wavelengths = library.bands.wavelengths if output == RECONSTRUCTION else None
            writers[output] = stack.enter_context(
                RasterWriter(drafts[output.name], path, raster.grid, names, wavelengths, feedback)
            )
        return solve_scene(
            Problem(
                prepared.scene.anchored() if cluster else prepared.scene,
                prepared.sample,
                endmembers_of(library, prepared.positions),
            ),
            model,
            list(targets),
            _Files(writers),
            resources,
            feedback.part(0.05, 1),
            cluster,
        )


@dataclass
class _Files:
    writers: Mapping[Output, RasterWriter]
    precision: type = np.float32

    def write(self, output: Output, window: Window, values: Array) -> None:
        self.writers[output].write(window, values)

    def skip(self, window: Window) -> None:
        """What is never written reads as no-data."""


def _targets(paths: Mapping[str, FilePath], model: Model) -> dict[Output, FilePath]:
    known = {output.name: output for output in model.maps}
    for name in paths or ("",):
        if name.upper() not in known:
            raise InputError(f"This model has no output called '{name}'. Choose from: {', '.join(known)}.")
    return {known[name.upper()]: path for name, path in paths.items()}
