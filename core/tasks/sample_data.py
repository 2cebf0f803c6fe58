"""Writing the sample landscape, with a library and field plots for it."""

from __future__ import annotations

from datetime import date, timedelta
from pathlib import Path

import numpy as np

from ..analysis.landscape import CLASSES, SIDE, forest_through_time, landscape
from ..arrays import Array, Window
from ..feedback import Feedback
from ..materials.statistics import statistics_of
from ..options import FilePath, require_at_least
from ..raster.grid import Grid
from ..series.periods import decimal_years
from ..spectra.band_lists import band_title
from ..spectra.builtin import builtin_library
from ..spectra.export import format_library
from ..spectra.library import Library
from ..writing.provenance import Provenance
from ..writing.qml import keep_styles
from ..writing.raster_formats import Labels, staged_rasters
from ..writing.raster_writer import RasterWriter
from ..writing.staging import folder_for, write_text
from ..writing.styles import style_of
from ..writing.tables import Table, write_table
from .simulate import DRAWN_AS, made_up_grid

_PLOTS = 50
_DATES = [date(2021, 1, 10) + timedelta(24 * number) for number in range(60)]
_BANDS = {"B2": 492, "B3": 560, "B4": 665, "B8A": 865, "B11": 1614, "B12": 2202}
# A class varies between its main material and this blend of it with another.
_MATERIALS = (
    ("vegetation", "dry grass", 0.15),
    ("soil", "dry grass", 0.4),
    ("water", "soil", 0.04),
    ("concrete", "roof tile", 0.6),
)


def sample_data(
    output: FilePath,
    *,
    spectra: FilePath | None = None,
    plots: FilePath | None = None,
    truth: FilePath | None = None,
    images: FilePath | None = None,
    seed: int = 0,
    feedback: Feedback | None = None,
) -> tuple[str, ...]:
    """Write a made-up landscape to try unmixing on, with a library and field plots for it.

    Parameters
    ----------
    output : path
        The image to write: reflectance in 106 bands, with pixels of 30 m.
    spectra : path, optional
        A CSV library to write, with eight spectra of each class.
    plots : path, optional
        A table or vector layer to write, with the true cover of 50 random pixels in percent.
    truth : path, optional
        A raster of the true abundances to write.
    images : path, optional
        A folder to fill with four years of small Sentinel-2 images of a forest, to try `unmix_series` on.
    seed : int, default 0
        The seed of the random numbers. The same seed gives the same landscape.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    tuple of str
        The names of the classes, in the order of the bands of ``truth``.
    """
    require_at_least("seed", seed, 0)
    given = {"OUTPUT": output, "PLOTS": plots, "TRUTH": truth, "SPECTRA": spectra}
    files, feedback = {name: path for name, path in given.items() if path}, feedback or Feedback()
    builtin = builtin_library().take_bands(np.arange(0, 211, 2))
    named, wavelengths = dict(zip(builtin.labels, builtin.spectra)), builtin.wavelengths
    kinds = [(named[main], named[main] + part * (named[other] - named[main])) for main, other, part in _MATERIALS]
    scene, grid = landscape(np.array(kinds), seed), made_up_grid(SIDE, output)
    made = Provenance.of("cda:sample_data", SEED=seed)
    titles = [band_title(band, wavelengths) for band in range(builtin.bands.count)]
    contents = {
        "OUTPUT": (scene.cube, Labels(titles, wavelengths, made.metadata("OUTPUT"))),
        "TRUTH": (scene.shares, Labels(CLASSES, None, made.metadata("TRUTH"))),
    }
    rasters = {name: path for name, path in files.items() if name in contents}
    dated = {str(day): Path(images, f"S2_sample_{day}.tif") for day in _DATES} if images else {}
    others = {name: files[name] for name in files if name not in rasters}
    with folder_for(images), staged_rasters({**rasters, **dated}, others, ()) as drafts:
        forest = _forest_spectra()
        for (name, file), (cube, cloud) in zip(dated.items(), forest_through_time(forest, decimal_years(_DATES), seed)):
            window, stored = Window(0, 0, *cloud.shape), np.dstack([np.rint(1e4 * cube), np.where(cloud, 9, 4)])
            with RasterWriter(drafts[name], file, grid.crop(window), Labels([*_BANDS, "SCL"]), feedback) as writer:
                writer.write(window, np.moveaxis(stored, -1, 0))
        for name, path in rasters.items():
            with RasterWriter(drafts[name], path, grid, contents[name][1], feedback) as writer:
                writer.write(Window(0, 0, SIDE, SIDE), np.moveaxis(contents[name][0], -1, 0).astype(np.float32))
        if "SPECTRA" in files:
            labels = tuple(name for name in CLASSES for _ in scene.library[0])
            library = Library("the sample", np.vstack(list(scene.library)).round(5), labels, labels, builtin.bands)
            write_text(drafts["SPECTRA"], files["SPECTRA"], format_library(library))
        if "PLOTS" in files:
            write_table(drafts["PLOTS"], files["PLOTS"], _plots(scene.shares, grid, seed), feedback)
        keep_styles({name: style_of(DRAWN_AS[name], drafts[name]).file for name in rasters}, drafts, rasters, feedback)
        feedback.advance(1)
    return CLASSES


def _forest_spectra() -> Array:
    """Return green, dry and bare in the `_BANDS`, as typical of the built-in materials."""
    known = statistics_of(1)
    means = {group.name: np.exp(group.mean) for group in known.groups}
    return np.array(
        [np.interp([*_BANDS.values()], known.wavelengths, means[name]) for name in ("forest", "dry grass", "soil")]
    )


def _plots(shares: Array, grid: Grid, seed: int) -> Table:
    """Random pixels, with their true cover in percent. A CSV has their centres, other formats their squares too."""
    rows, columns = np.divmod(np.random.default_rng([seed, 1]).choice(SIDE**2, _PLOTS, replace=False), SIDE)
    corners = np.column_stack([columns, rows])
    centres, covers = grid.to_map(corners + 0.5).tolist(), (100 * shares[rows, columns]).round(1).tolist()
    ring = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    header = np.array([3, 1, len(ring)], "<u4").tobytes()  # a polygon of one ring, in WKB
    squares = [b"\1" + header + grid.to_map(corner + ring).astype("<f8").tobytes() for corner in corners]
    table = [[f"P{number}", *centre, *cover] for number, (centre, cover) in enumerate(zip(centres, covers), 1)]
    return Table("plots", ("plot", "x", "y", *CLASSES), table, squares, grid.crs)
