"""`design_plots`: from a map to the places where its cover should be checked."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..analysis.plot_design import STEPS, Stratum, cells_of, hilbert_keys, hilbert_order, strata_of
from ..arrays import Array, Window
from ..errors import InputError
from ..feedback import Feedback
from ..options import PLOT_COUNT, FilePath, Polygons, RasterSource, require_at_least
from ..plots.records import MOST_PLOTS
from ..raster.areas.coverage import Outlines
from ..raster.areas.hectares import PixelAreas
from ..raster.areas.polygons import as_polygons, outlines_on
from ..scene.class_maps import ClassMap
from ..writing.locations import vector_ending
from ..writing.qml import keep_styles
from ..writing.staging import staged
from ..writing.styles import PLOTS
from ..writing.tables import Table, distinct_fields, write_table

_SIDE, _OWN_FIELDS = 256, ("plot", "stratum", "weight")


class Plot(NamedTuple):
    """One place of a sample, as `design_plots` returns it.

    Attributes
    ----------
    x, y : float
        The middle of its pixel, in the map's CRS.
    stratum : str
        The class and the range of its share that the plot was drawn from.
    weight : float
        The hectares that it stands for, or the pixels in a map with no CRS.
    """

    x: float
    y: float
    stratum: str
    weight: float


def design_plots(
    abundances: FilePath | RasterSource,
    output: FilePath | None = None,
    count: int = PLOT_COUNT,
    *,
    area: FilePath | Polygons | None = None,
    seed: int = 0,
    feedback: Feedback | None = None,
) -> list[Plot]:
    """Draw a stratified random sample of a map's pixels that is spread over it and reaches its rare classes.

    Parameters
    ----------
    abundances : path or RasterSource
        The result of unmixing, with one band per class.
    output : path, optional
        The points to write, with each one's stratum and weight, and an empty field for the cover of each class.
    count : int, default 60
        The number of plots.
    area : path or Polygons, optional
        Only pixels that lie mostly in these polygons are drawn.
    seed : int, default 0
        The same seed gives the same plots.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    list of Plot
        The plots, in an order in which each is near the last.
    """
    feedback, shares = feedback or Feedback(), ClassMap.open(abundances, "abundances")
    require_at_least("number of plots", count, 1)
    require_at_least("seed", seed, 0)
    if count > MOST_PLOTS:
        raise InputError(f"{count:,} plots are too many. Ask for at most {MOST_PLOTS:,}.")
    if output:
        vector_ending(output)
    polygons, targets = None if area is None else as_polygons(area), {"OUTPUT": output} if output else {}
    with staged(targets, [*shares.raster.files, *(polygons.files if polygons else ())]) as drafts:
        plots = _drawn(_Frame(shares, polygons, feedback), int(count), int(seed), feedback)
        if output:
            write_table(drafts["OUTPUT"], output, _table(plots, shares), feedback)
            if vector_ending(output) != "csv":
                keep_styles({"OUTPUT": PLOTS.file}, drafts, targets, feedback)
        feedback.advance(1)
    feedback.info(
        f"Drew {len(plots):,} plots in {len({one.stratum for one in plots})} strata. Fill in the cover of each plot's "
        "pixel, keep its stratum and weight, and give the plots to 'Assess accuracy' or to Unmix."
    )
    return plots


class _Frame:
    """The pixels that may be drawn, strung along a Hilbert curve."""

    def __init__(self, shares: ClassMap, area: Polygons | None, feedback: Feedback) -> None:
        grid, self.shares = shares.raster.grid, shares
        self._sizes, self._area = PixelAreas(grid), area and Outlines(outlines_on(area, grid, feedback))
        tiles = [tile for strip in Window(0, 0, *grid.shape).strips(_SIDE) for tile in strip.columns_by(_SIDE)]
        rows, columns = np.array(tiles)[:, :2].T // _SIDE
        keys = hilbert_keys(rows, columns, 2 ** int(max(rows.max(), columns.max())).bit_length())
        self._tiles = [tiles[number] for number in np.argsort(keys)]

    def parts(self, feedback: Feedback) -> Iterator[tuple[Array, Array, Array]]:
        """Yield each tile's shares (R, N), areas (N,), and rows and columns (N, 2)."""
        for done, tile in enumerate(self._tiles):
            feedback.advance(done / len(self._tiles))
            inside = np.full(tile[2:], float(not self._area))
            for zone, part in self._area.meeting(tile) if self._area else ():
                inside[part.within(tile).slices] += self._area.each[zone].cover(part) if self._area else 0
            if (inside >= 0.5).any():
                values, usable = self.shares.read(tile), np.zeros((_SIDE, _SIDE), bool)
                usable[: tile.rows, : tile.columns] = (inside >= 0.5) & ~np.isnan(values[0])
                rows, columns = (own[usable[hilbert_order(_SIDE)]] for own in hilbert_order(_SIDE))
                yield values[:, rows, columns], self._sizes.of(tile)[rows, columns], np.c_[rows, columns] + tile[:2]


def _drawn(frame: _Frame, count: int, seed: int, feedback: Feedback) -> list[Plot]:
    shares, classes = frame.shares, frame.shares.classes
    cover = sum((values @ sizes for values, sizes, _ in frame.parts(feedback.step(0, 3))), np.zeros(len(classes)))
    if not cover.sum() > 0:
        raise InputError(f"{shares.name} has no value in the study area. Check that the two overlap on the map.")
    cover, totals = cover / cover.sum(), np.zeros((2, len(classes) * STEPS))
    for values, sizes, _ in frame.parts(feedback.step(1, 3)):
        totals += [np.bincount(cells_of(values, cover), own, totals.shape[1]) for own in (sizes, None)]
    areas, pixels = totals.reshape(2, -1, STEPS)
    if count < (needed := np.count_nonzero(pixels.any(1))):
        raise InputError(f"{shares.name} has {needed} classes, and each needs a plot. Ask for {2 * needed} or more.")
    if count > pixels.sum():
        feedback.warn(f"{shares.name} has only {pixels.sum():,.0f} pixels to draw from, so there are fewer plots.")
    return _picked(frame, cover, strata_of(areas, pixels, count), seed, feedback.step(2, 3))


def _picked(frame: _Frame, cover: Array, strata: list[Stratum], seed: int, feedback: Feedback) -> list[Plot]:
    """Cut each stratum into equal areas along the curve, and take the pixel at a random point of each."""
    random, passed, grid = np.random.RandomState(seed % 2**32), np.zeros(len(strata)), frame.shares.raster.grid
    points = [(np.arange(one.plots) + random.random_sample(one.plots)) * one.area / one.plots for one in strata]
    plots = []
    for values, sizes, places in frame.parts(feedback):
        (owners, steps), found = np.divmod(cells_of(values, cover), STEPS), list[tuple[int, Plot]]()
        for number, (one, wanted) in enumerate(zip(strata, points)):
            own = np.flatnonzero((owners == one.owner) & (steps >= one.steps.start) & (steps < one.steps.stop))
            reached = passed[number] + np.r_[0, np.cumsum(sizes[own])]
            here = wanted[(wanted >= reached[0]) & (wanted < reached[-1])]
            # A pixel that straddles two of the areas may be drawn for both.
            for pixel, times in zip(*np.unique(own[np.searchsorted(reached, here, "right") - 1], return_counts=True)):
                x, y = grid.to_map(places[[pixel], ::-1] + 0.5)[0].tolist()
                found.append((pixel, Plot(x, y, one.title(frame.shares.classes), float(times * one.area / one.plots))))
            passed[number] = reached[-1]
        plots += [plot for _, plot in sorted(found)]
    return plots


def _table(plots: list[Plot], shares: ClassMap) -> Table:
    fields = (*_OWN_FIELDS, *distinct_fields(shares.classes, _OWN_FIELDS))
    blank = [np.nan] * len(shares.classes)
    rows = [[number, one.stratum, float(f"{one.weight:.8g}"), *blank] for number, one in enumerate(plots, 1)]
    return Table("plots", fields, rows, crs=shares.raster.grid.crs, points=[one[:2] for one in plots])
