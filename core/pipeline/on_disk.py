"""`unmix_raster`: from files to files."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack

from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, ImageOptions, LibraryOptions, Model, RasterSource, Resources, as_model
from ..outputs import RECONSTRUCTION, Output
from ..raster.mask import Mask
from ..raster.metadata import describe
from ..raster.writer import RasterWriter, require_geotiff
from ..spectra.table import read_library
from ..staging import staged
from ..wavelengths import band_title
from .maps import band_names
from .preparation import prepare
from .problem import require_suitable
from .run import Summary, solve_scene


def unmix_raster(
    image: FilePath | RasterSource,
    endmembers: FilePath,
    outputs: FilePath | Mapping[str, FilePath],
    model: str | Model = "me",
    *,
    image_options: ImageOptions | None = None,
    library_options: LibraryOptions | None = None,
    threads: int = Resources.threads,
    memory: float = Resources.memory,
    feedback: Feedback | None = None,
) -> Summary:
    """Unmix a raster with an endmember CSV, and write GeoTIFFs on its grid.

    ``outputs`` is the path for the abundances, or maps output names (``"ABUNDANCES"``, ``"RESIDUAL"`` and so on, in
    either case) to paths. ``model`` is as for `unmix`. Unless the whole run succeeds, no file is made or changed.
    """
    model, resources, feedback = as_model(model), Resources(threads, memory), feedback or Feedback()
    image_options, library_options = image_options or ImageOptions(), library_options or LibraryOptions()
    targets = _targets(outputs if isinstance(outputs, Mapping) else {"ABUNDANCES": outputs}, model)

    raster = describe(image)
    mask = None if image_options.mask is None else Mask(describe(image_options.mask), raster)
    library = read_library(endmembers, library_options.class_field, feedback).select(library_options.classes)
    require_suitable(library, model)
    inputs = [*raster.files, endmembers, *(mask.raster.files if mask else ())]

    with staged({output.name: path for output, path in targets.items()}, inputs) as drafts, ExitStack() as stack:
        prepared = prepare(raster, mask, library, image_options, library_options.scale, feedback.part(0, 0.05))
        image_bands = [raster.band_names[band] or band_title(band, raster.wavelengths) for band in prepared.bands]
        writers = {}
        for output, path in targets.items():
            names = band_names(output, library.classes, image_bands)
            wavelengths = prepared.wavelengths if output == RECONSTRUCTION else None
            writers[output] = stack.enter_context(
                RasterWriter(drafts[output.name], path, raster.grid, names, wavelengths)
            )
        return solve_scene(
            prepared.problem,
            model,
            list(targets),
            lambda output, window, values: writers[output].write(window, values),
            resources,
            feedback.part(0.05, 1),
        )


def _targets(paths: Mapping[str, FilePath], model: Model) -> dict[Output, FilePath]:
    known = {output.name: output for output in model.maps}
    for name in paths or ("",):
        if name.upper() not in known:
            raise InputError(f"This model has no output called '{name}'. Choose from: {', '.join(known)}.")
        require_geotiff(paths[name])
    return {known[name.upper()]: path for name, path in paths.items()}
