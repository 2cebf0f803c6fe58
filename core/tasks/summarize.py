"""`summarize`: from abundances to the hectares of each class in each zone, and the dominant class."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from .. import outputs
from ..arrays import Array, dominant_of
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, Polygons, RasterSource
from ..raster.areas.coverage import Outlines
from ..raster.areas.hectares import PixelAreas
from ..raster.areas.polygons import as_polygons, crs_doubt, outlines_on
from ..raster.products import absolute
from ..scene.class_maps import ClassMap
from ..spectra.library import listed
from ..writing.locations import vector_ending
from ..writing.provenance import Provenance
from ..writing.qml import keep_styles
from ..writing.raster_formats import Labels, staged_rasters
from ..writing.raster_writer import RasterWriter
from ..writing.styles import ZONES, style_of
from ..writing.tables import Table, distinct_fields, write_table

_MOST_CATEGORIES, _MOST_LOGGED, _NOTABLE_GAP = 255, 10, 0.01


@dataclass(frozen=True)
class Areas:
    """The area of each class in each zone, as `summarize` returns it. Without zones, the whole map is one.

    Attributes
    ----------
    classes : tuple of str
        The names of the R classes.
    areas : ndarray of shape (zones, R)
        The area that each class covers in each zone.
    mapped : ndarray of shape (zones,)
        The area of each zone that has abundances.
    unmapped : ndarray of shape (zones,)
        The area of each zone that is no-data or lies beyond the map.
    unit : {"ha", "px"}
        The unit of the areas: hectares, or pixels for a map with no CRS.
    """

    classes: tuple[str, ...]
    areas: Array
    mapped: Array
    unmapped: Array
    unit: str


def summarize(
    abundances: FilePath | RasterSource,
    output: FilePath | None = None,
    zones: FilePath | Polygons | None = None,
    *,
    dominant: FilePath | None = None,
    feedback: Feedback | None = None,
) -> Areas:
    """Add up the area that each class covers, in the whole map or in each of some zones.

    Each pixel adds its abundance times the area of it that lies in the zone.

    Parameters
    ----------
    abundances : path or RasterSource
        The result of unmixing, with one band per class. A map of change gives the net change in area.
    output : path, optional
        A table or vector layer to write, with a row for each zone.
    zones : path or Polygons, optional
        Polygons in any CRS, such as districts. A path may end in ``|layername=NAME``.
    dominant : path, optional
        A raster to write, of the class with the largest share of each pixel.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    Areas
        The area of each class in each zone.
    """
    feedback = feedback or Feedback()
    shares = ClassMap.open(abundances, "abundances", *(() if dominant else ("change",)))
    polygons, grid = None if zones is None else as_polygons(zones), shares.raster.grid
    if output:
        vector_ending(output)
    if dominant and len(shares.classes) > _MOST_CATEGORIES:
        raise InputError(f"{shares.name} has over {_MOST_CATEGORIES} classes. Merge some, or skip the dominant class.")
    rasters, tables = {"DOMINANT": dominant} if dominant else {}, {"OUTPUT": output} if output else {}
    with staged_rasters(rasters, tables, [*shares.raster.files, *(polygons.files if polygons else ())]) as drafts:
        with ExitStack() as stack:
            writer, styles = None, {}
            if dominant:
                made = Provenance.of("cda:summarize", INPUT=absolute(shares.raster.source)).metadata("DOMINANT")
                labels = Labels.of_categories(outputs.DOMINANT.title, shares.classes, shares.colours, made)
                writer = stack.enter_context(RasterWriter(drafts["DOMINANT"], dominant, grid, labels, feedback))
            result = _add_up(shares, polygons, writer, feedback)
        if dominant:
            styles["DOMINANT"] = style_of(outputs.DOMINANT, drafts["DOMINANT"]).file
        if output:
            write_table(drafts["OUTPUT"], output, _table(result, polygons), feedback)
            if polygons and vector_ending(output) != "csv":
                styles["OUTPUT"] = ZONES.file
        keep_styles(styles, drafts, {**rasters, **tables}, feedback)
        feedback.advance(1)
    _tell(result, shares, polygons, feedback)
    return result


def _add_up(shares: ClassMap, zones: Polygons | None, dominant: RasterWriter | None, feedback: Feedback) -> Areas:
    grid, sizes = shares.raster.grid, PixelAreas(shares.raster.grid)
    if zones and not zones.shapes:
        raise InputError(f"{zones.name} has no polygon. Draw or select some, or leave the zones empty.")
    outlines = Outlines(outlines_on(zones, grid, feedback)) if zones else None
    # After the classes: the mapped area, all the area, and the pixels that make it up.
    sums = np.zeros((len(outlines.each) if outlines else 1, len(shares.classes) + 3))
    for window in shares.tiles(feedback):
        parts = outlines.meeting(window) if outlines else [(0, window)]
        if not (parts or dominant):
            continue
        values, areas = shares.read(window), sizes.of(window)
        known, values = ~np.isnan(values[0]), np.nan_to_num(values, copy=False)
        if dominant:
            dominant.write(window, dominant_of(values) * values.any(0))
        for zone, part in parts:
            inside = part.within(window).slices
            cover = outlines.each[zone].cover(part) if outlines else np.ones(part[2:])
            weights = cover * areas[inside]
            sums[zone, :-3] += np.einsum("rij,ij->r", values[(..., *inside)], weights)
            sums[zone, -3:] += weights[known[inside]].sum(), weights.sum(), cover.sum()
            feedback.check()
    mapped, whole, pixels = sums[:, -3:].T
    if zones and outlines:
        if not pixels.any():
            raise InputError(
                f"No polygon of {zones.name} lies on {shares.name}. Check that the two overlap on the map, and that "
                "each has the right CRS."
            )
        typical = np.where(pixels > 0, whole / pixels.clip(1e-300), whole.sum() / pixels.sum())
        whole = typical * [one.area for one in outlines.each]
    unmapped = np.where(whole - mapped > 1e-6 * whole, whole - mapped, 0)
    return Areas(shares.classes, sums[:, :-3], mapped, unmapped, "ha" if sizes.known else "px")


def _table(result: Areas, zones: Polygons | None) -> Table:
    unit, classes = "hectares" if result.unit == "ha" else "pixels", distinct_fields(result.classes)
    own = [*(f"{name}_{result.unit}" for name in classes), f"{unit}_mapped", f"{unit}_unmapped"]
    own += [f"{name}_pct" for name in classes]
    percent = 100 * result.areas / np.where(result.mapped > 0, result.mapped, np.nan)[:, None]
    # A drone's pixels are too small for a fixed number of decimals.
    figures = [
        [float(f"{value:.8g}") for value in row]
        for row in np.c_[result.areas, result.mapped, result.unmapped, percent.round(2)].tolist()
    ]
    if zones is None:
        return Table("hectares", ["zone", *own], [["Whole map", *figures[0]]])
    fields, rows = (zones.fields, zones.rows) if zones.fields else (("zone",), [(n + 1,) for n in range(len(figures))])
    joined = [[*row, *more] for row, more in zip(rows, figures)]
    return Table("hectares", [*distinct_fields(fields, own), *own], joined, zones.shapes, zones.crs)


def _tell(result: Areas, shares: ClassMap, zones: Polygons | None, feedback: Feedback) -> None:
    if result.unit != "ha":
        feedback.warn(f"{shares.name} has no CRS, so areas are in pixels. For hectares, assign it one.")
    if zones and (doubt := crs_doubt(zones, shares.raster.grid, shares.name)):
        feedback.warn(doubt)
    titles = ["Whole map"]
    if zones:
        texts = (
            next((it for it in row if isinstance(it, str) and it), "") for row in zones.rows or [()] * len(zones.shapes)
        )
        titles = [text or f"Zone {number}" for number, text in enumerate(texts, 1)]
    for title, areas in zip(titles[:_MOST_LOGGED], result.areas):
        parts = [f"{name} {area:,.{2 if areas.sum() >= 1 else 6}f}" for name, area in zip(result.classes, areas)]
        feedback.info(f"{title}, in {result.unit}: {listed(parts)}.")
    gaps = np.flatnonzero(result.unmapped >= _NOTABLE_GAP * (result.mapped + result.unmapped))
    if zones and len(gaps):
        feedback.warn(
            f"Part or all of these zones is no-data or beyond the map, and is counted in no class: "
            f"{listed([titles[zone] for zone in gaps], _MOST_LOGGED)}. The table says how much is unmapped."
        )
