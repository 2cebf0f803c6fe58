"""Writing a synthetic scene, its true abundances and its spectra to files."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np

from ..analysis.synthetic import SyntheticScene
from ..arrays import Window
from ..errors import InputError
from ..feedback import Feedback
from ..options import SCENES, FilePath, LibraryOptions, SimulationOptions
from ..outputs import ABUNDANCES, RECONSTRUCTION
from ..raster.grid import Grid, wkt_of
from ..spectra.band_lists import band_title
from ..spectra.builtin import builtin_library
from ..spectra.export import format_library
from ..spectra.library import Library, listed
from ..spectra.reading import read_library, select
from ..spectra.scale import in_reflectance
from ..writing.provenance import Provenance, library_parameters
from ..writing.qml import keep_styles
from ..writing.raster_formats import Labels, staged_rasters
from ..writing.raster_writer import BLOCK, RasterWriter
from ..writing.staging import unwritable, write_text
from ..writing.styles import style_of

DRAWN_AS = {"OUTPUT": RECONSTRUCTION, "TRUTH": ABUNDANCES}
"""The map whose style each raster takes."""

_USUAL_MATERIALS = 3


def simulate(
    output: FilePath,
    options: SimulationOptions | None = None,
    *,
    truth: FilePath | None = None,
    spectra: FilePath | None = None,
    endmembers: FilePath | None = None,
    library_options: LibraryOptions | None = None,
    feedback: Feedback | None = None,
) -> tuple[str, ...]:
    """Write a synthetic hyperspectral image whose true abundances are known.

    Parameters
    ----------
    output : path
        The raster of reflectance to write.
    options : SimulationOptions, optional
        The kind of scene, its size, its noise and its random seed.
    truth : path, optional
        A raster of the true abundances to write.
    spectra : path, optional
        A CSV to write, of the endmembers to unmix the image with.
    endmembers : path, optional
        A library whose class means are mixed, in place of the built-in spectra.
    library_options : LibraryOptions, optional
        Which classes to mix, and how to read the library's values.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    tuple of str
        The names of the materials, in the order of the bands of ``truth``.
    """
    options, library_options = options or SimulationOptions(), library_options or LibraryOptions()
    feedback = feedback or Feedback()
    library = choose_materials(options, endmembers, library_options, feedback)
    scene = SyntheticScene(options, library.spectra)
    known = library.labels[: len(scene.spectra)]
    hidden = (
        f" Half of it also holds {library.labels[-1]}, which its spectra leave out." if options.scene == "I4" else ""
    )
    feedback.info(f"Scene {options.scene} mixes {listed(known)}.{hidden}")

    grid = made_up_grid(options.size, output)
    rasters = {"OUTPUT": output, **({"TRUTH": truth} if truth else {})}
    wavelengths = library.bands.wavelengths
    settings = {name.upper(): value for name, value in vars(options).items()}
    settings.update(library_parameters(endmembers, library_options), SCENE=SCENES.index(options.scene))
    made = Provenance.of("cda:simulate", **settings)
    names = [band_title(band, wavelengths) for band in range(scene.spectra.shape[1])]
    labels = {
        "OUTPUT": Labels(names, wavelengths, made.metadata("OUTPUT")),
        "TRUTH": Labels(known, None, made.metadata("TRUTH")),
    }
    with staged_rasters(rasters, {"SPECTRA": spectra} if spectra else {}, library.files) as drafts:
        if spectra:
            listing = replace(library, spectra=scene.spectra, labels=known, names=known)
            write_text(drafts["SPECTRA"], spectra, format_library(listing))
        with ExitStack() as stack:
            writers = [
                stack.enter_context(RasterWriter(drafts[name], path, grid, labels[name], feedback))
                for name, path in rasters.items()
            ]
            _write_tiles(scene, writers, feedback)
        keep_styles({name: style_of(DRAWN_AS[name], drafts[name]).file for name in rasters}, drafts, rasters, feedback)
    return known


def made_up_grid(size: int, image: FilePath) -> Grid:
    with suppress(InputError):
        if (grid := Grid(size, size, (500_000, 30, 0, 5_000_000, 0, -30), wkt_of(32631))).crs:
            return grid
    raise unwritable(image, "EPSG:32631 cannot be looked up in proj.db")


def _write_tiles(scene: SyntheticScene, writers: list[RasterWriter], feedback: Feedback) -> None:
    size, done = scene.options.size, 0
    for rows in Window(0, 0, size, size).strips(BLOCK):
        for tile in rows.columns_by(BLOCK):
            strips = []
            for strip in tile.strips(16):
                strips.append([np.moveaxis(values, -1, 0).astype(np.float32) for values in scene.window(strip)])
                done += strip.rows * strip.columns
                feedback.advance(done / size**2)
            for writer, parts in zip(writers, zip(*strips)):
                writer.write(tile, np.concatenate(parts, axis=1))


def choose_materials(
    options: SimulationOptions, path: FilePath | None, library_options: LibraryOptions, feedback: Feedback
) -> Library:
    """One spectrum in reflectance for each material of the scene, with I4's hidden one last."""
    if path:
        quiet = replace(feedback, progress=lambda _: None)
        library = in_reflectance(read_library(path, library_options, quiet), feedback)
    else:
        library = select(builtin_library(), library_options.classes)
    complete = np.flatnonzero(~np.isnan(library.spectra).any(0))
    if len(complete) < 2:
        raise InputError(f"The spectra of {library.source} have fewer than two bands in common. Fill in their gaps.")
    if len(complete) < library.spectra.shape[1]:
        feedback.warn(f"Only the {len(complete)} bands that every spectrum of {library.source} has are simulated.")
    library = library.take_bands(complete)

    hidden, available = int(options.scene == "I4"), len(library.classes)
    chosen_by_user = path or library_options.classes.strip()
    count = (options.materials or (max(2, available - hidden) if chosen_by_user else _USUAL_MATERIALS)) + hidden
    if count > available:
        raise InputError(
            f"Scene {options.scene} needs {count} materials{', one of them to hide,' if hidden else ''} and "
            f"{library.source} gives {available}. Add spectra, or ask for fewer materials."
        )
    names = library.classes[:count]
    bands = replace(library.bands, numbers=None)  # the scene has only these bands
    return replace(library, spectra=library.class_means()[:count], labels=names, names=names, bands=bands)
