"""A finer map of classes, as polygons or as a raster: each pixel that it covers becomes a plot."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Callable

import numpy as np

from ..analysis.survey import Design
from ..arrays import Array, Window, lottery
from ..errors import InputError
from ..feedback import Feedback
from ..raster.areas.averaging import placed as placed_on
from ..raster.description import Raster
from ..raster.gdal_calls import gdal, opened
from ..raster.grid import Grid
from ..raster.regrid import warp_into
from ..raster.shapes import box_around, burn
from ..spectra.library import listed
from .covers import plain
from .placing import Placed, checking
from .records import Footprints, Plots

_FINE, _SIDE = 15, 32
_LEAST_COVERED = 0.95
_UNLABELLED = {"", "unclassified", "nodata", "background", "unknown", "undefined", "none", "masked"}
MANY_STRANGERS = 0.01
"""If more than this share of a reference is of classes that the map lacks, the rest is taken to be biased."""
_MOST_PIXELS, _LEAST_PER_BLOCK = 20_000, 8


def numbered(
    labels: Sequence[str], classes: Sequence[str], aliases: Mapping[str, str], source: str, feedback: Feedback
) -> tuple[list[int], tuple[str, ...]]:
    """Return each label's class from 1, and the labels that are none of them. Those get the next number.

    A label such as "unclassified" gets 0.
    """
    numbers = {plain(name): number for number, name in enumerate(classes, 1)}
    numbers.update({plain(name): numbers[plain(own)] for name, own in aliases.items() if own in classes})
    found = [numbers.get(own, 0 if own in _UNLABELLED else len(classes) + 1) for own in map(plain, labels)]
    if strangers := tuple(dict.fromkeys(label for label, number in zip(labels, found) if number > len(classes))):
        feedback.warn(
            f"{source} has classes that the map lacks, and their places are left out: {listed(strangers)}. 'Assess "
            f"accuracy' can match them, with Classes to match such as: {classes[0]} = {strangers[0]}"
        )
    return found, strangers


def from_polygons(
    source: str,
    placed: Sequence[Placed],
    numbers: Sequence[int],
    grid: Grid,
    classes: Sequence[str],
    strangers: tuple[str, ...],
    feedback: Feedback,
) -> Plots:
    shapes = [
        (number, wkb, box_around(outline)) for number, one in zip(numbers, placed) for wkb, outline in one.polygons
    ]
    blocks: dict[Window, list[tuple[int, bytes]]] = {}
    for number, wkb, box in shapes:
        for block in _blocks(box, grid):
            blocks.setdefault(block, []).append((number, wkb))
    with checking(source):
        return _gathered(
            source, list(blocks), lambda block: burn(blocks[block], block, _FINE), classes, strangers, feedback
        )


def is_classified(raster: Raster, grid: Grid) -> bool:
    """Whether it is a map of classes, as opposed to their fractions on the ``grid``."""
    if raster.band_count > 1 or not (raster.grid.transform and grid.transform):
        return False
    with opened(raster.source.path) as dataset:
        band = dataset.GetRasterBand(1)
        is_whole = not gdal.GetDataTypeName(band.DataType).startswith(("Float", "C"))
        return bool(_class_names(band)) or (is_whole and not raster.grid.coincides_with(grid))


def labels_in(raster: Raster) -> list[str]:
    """Return the names of a raster's bands, and of its categories."""
    with opened(raster.source.path) as dataset:
        return [*raster.band_names, *_class_names(dataset.GetRasterBand(1)).values()]


def from_raster(
    raster: Raster, grid: Grid, classes: Sequence[str], aliases: Mapping[str, str], feedback: Feedback
) -> Plots:
    if raster.band_count > 1 or not (raster.grid.transform and grid.transform):
        raise InputError(
            f"{raster.name} is not a map of classes. That has one band of whole numbers, and both it and the image "
            "have a position. Give such a map, or points or polygons."
        )
    with opened(raster.source.path) as dataset:
        names = _class_names(dataset.GetRasterBand(1))
        if not (named := any(plain(name) in map(plain, [*classes, *aliases]) for name in names.values())):
            names = dict(enumerate(classes, 1))
            key = listed([f"{value} {name}" for value, name in names.items()])
            feedback.warn(f"{raster.name} does not name the map's classes, so its values are taken as {key}.")
        found, strangers = numbered(list(names.values()), classes, aliases, raster.name, feedback)
        table = dict(zip(names, found))

        def paint(block: Window) -> Array:
            own = grid.crop(block).beside(raster.grid)
            canvas = gdal.GetDriverByName("MEM").Create("", _FINE * own.columns, _FINE * own.rows, 1, gdal.GDT_Float32)
            steps = tuple(np.divide(own.transform or (), (1, _FINE, _FINE) * 2).tolist())
            replace(own, transform=steps).apply_to(canvas)
            canvas.GetRasterBand(1).Fill(math.nan)
            canvas.SetProjection(grid.crs or raster.grid.crs)
            source = gdal.Translate("", dataset, format="VRT", outputSRS=raster.grid.crs or grid.crs or None)
            warp_into(canvas, source, raster.grid, ["-r", "near", "-ovr", "NONE"], exact=False)
            values, places = np.unique(
                np.nan_to_num(np.frombuffer(canvas.ReadRaster(), np.float32), nan=-1), return_inverse=True
            )
            if not named and (
                odd := [one for one in values.tolist() if one > 0 and one not in table and one != nodata]
            ):
                raise InputError(
                    f"{raster.name} holds the value {odd[0]:g}, and does not name its classes. Number them from 1 "
                    f"in the order {listed(classes)}. If it holds fractions, warp it to the grid of the abundances."
                )
            numbers = np.array([0 if value == nodata else table.get(value, 0) for value in values.tolist()])
            return numbers[places].reshape(own.rows, _FINE, own.columns, _FINE)

        nodata = dataset.GetRasterBand(1).GetNoDataValue()
        return _gathered(raster.name, _blocks(_reach(raster, grid), grid), paint, classes, strangers, feedback)


def _reach(raster: Raster, grid: Grid) -> Window:
    """The pixels of the ``grid`` that the ``raster`` may cover."""
    own, lattice = raster.grid, np.stack(np.meshgrid(*[np.linspace(0, 1, 41)] * 2), -1).reshape(-1, 2)
    places = placed_on(lattice * own.shape[::-1], own, grid)
    if len(places) < len(lattice):  # it reaches beyond the grid's CRS, as a map of the world does
        return Window(0, 0, *grid.shape)
    box = box_around(places)
    # Between two points of the lattice, an edge may bulge or cross the antimeridian.
    return box if own.shares_crs(grid) and not grid.period else box.grown(1 + max(box[2:]) // 40)


def _class_names(band: gdal.Band) -> dict[int, str]:
    """From its categories, or from the first column of text in its attribute table."""
    table = band.GetDefaultRAT()
    columns = range(table.GetColumnCount() if table else 0)
    texts = [column for column in columns if table.GetTypeOfCol(column) == gdal.GFT_String]
    if band.GetCategoryNames() or not texts:
        return dict(enumerate(band.GetCategoryNames() or ()))
    keys = [n for n in columns if table.GetUsageOfCol(n) == gdal.GFU_MinMax or plain(table.GetNameOfCol(n)) == "value"]
    return {
        table.GetValueAsInt(row, keys[0]) if keys else row: table.GetValueAsString(row, texts[0])
        for row in range(table.GetRowCount())
    }


def _blocks(box: Window, grid: Grid) -> list[Window]:
    whole = Window(0, 0, *grid.shape)
    down, across = (range(own.start // _SIDE * _SIDE, own.stop, _SIDE) for own in box.meet(whole).slices)
    found = (whole.meet(Window(top, left, _SIDE, _SIDE)) for top in down for left in across)
    return [block for block in found if block.rows and block.columns]


def _gathered(
    source: str,
    blocks: Sequence[Window],
    paint: Callable[[Window], Array],
    classes: Sequence[str],
    strangers: tuple[str, ...],
    feedback: Feedback,
) -> Plots:
    """``paint`` gives the class of each part of a block's pixels. Of a large map, it takes pixels from all over."""
    places, covers, count, tally = [], [], 0, np.zeros(2)
    quota = max(_LEAST_PER_BLOCK, _MOST_PIXELS // max(len(blocks), 1))
    for index in np.argsort(lottery(np.arange(len(blocks)), 0)):
        feedback.check()
        fine, block = paint(blocks[index]), blocks[index]
        shares = np.stack([(fine == number).mean((1, 3)) for number in range(1, len(classes) + 1)], 2)
        tally += np.count_nonzero(fine > len(classes)), np.count_nonzero(fine)
        covered = np.argwhere(shares.sum(2) >= _LEAST_COVERED)
        covered = covered[np.argsort(lottery(np.arange(len(covered)), int(index)))[:quota]]
        places.append(covered + block[:2])
        covers.append(shares[tuple(covered.T)])
        if (count := count + len(covered)) >= _MOST_PIXELS:
            break
    if not count:
        raise InputError(
            f"No pixel of the image is wholly covered by the classes of {source}. Check its CRS and the names of its "
            "classes, or give each plot a field with the cover of each class."
        )
    order = np.lexsort(np.concatenate(places).T[::-1])
    pixels, cover = np.concatenate(places)[order], np.concatenate(covers)[order]
    feedback.info(
        f"{source} is a finer map of classes. It gives the cover of {count:,} pixels, each of which is a plot."
    )
    names = [f"row {row + 1}, column {column + 1}" for row, column in pixels.tolist()]
    footprints = Footprints(np.arange(count), pixels, np.ones(count))
    cover, strangers = cover / cover.sum(1, keepdims=True), strangers * bool(tally[0] > MANY_STRANGERS * tally[1])
    return Plots(source, names, tuple(classes), cover, footprints, Design.simple(count), strangers)
