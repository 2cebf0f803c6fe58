"""`summarize`: from abundances to the hectares of each class in each zone, and the dominant class."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import date
from typing import cast

import numpy as np

from .. import outputs
from ..arrays import Array, dominant_of
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, Polygons, RasterSource, as_source
from ..plots.records import PlotSource
from ..raster.areas.polygons import as_polygons, crs_doubt
from ..raster.areas.zones import ZoneSums
from ..raster.grid import Grid
from ..raster.products import absolute
from ..scene.class_maps import ClassMap
from ..series.index import INDEX, TIMELINE, Series
from ..series.periods import Period
from ..spectra.library import listed
from ..writing.locations import vector_ending
from ..writing.provenance import Provenance
from ..writing.qml import keep_styles
from ..writing.raster_formats import Labels, staged_rasters
from ..writing.raster_writer import RasterWriter
from ..writing.staging import staged
from ..writing.styles import ZONES, Style, cover_style, style_of
from ..writing.tables import Table, distinct_fields, write_table
from .intervals import Intervals
from .series.stack import Stack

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
    dates : tuple of date
        The T dates of a series. The three arrays then have those as a first axis.
    interval : str
        What ``low`` and ``high`` rest on, in words, or an empty text if there are none.
    low, high : ndarray of shape (zones, R) or None
        The ends of each area's interval. They are NaN for a class that the plots do not give.
    best : ndarray of shape (zones, R) or None
        With plots, each area less the bias that they show.
    """

    classes: tuple[str, ...]
    areas: Array
    mapped: Array
    unmapped: Array
    unit: str
    dates: tuple[date, ...] = ()
    interval: str = ""
    low: Array | None = None
    high: Array | None = None
    best: Array | None = None


def summarize(
    abundances: FilePath | RasterSource | Series,
    output: FilePath | None = None,
    zones: FilePath | Polygons | None = None,
    *,
    dominant: FilePath | None = None,
    plots: PlotSource | None = None,
    uncertainty: FilePath | RasterSource | None = None,
    feedback: Feedback | None = None,
) -> Areas:
    """Add up the area that each class covers, in the whole map or in each of some zones.

    Each pixel adds its abundance times the area of it that lies in the zone.

    Parameters
    ----------
    abundances : path or RasterSource or Series
        The result of unmixing, with one band per class. A map of change gives the net change in area. A series or its
        folder gives the areas on each of its dates.
    output : path, optional
        A table or vector layer to write, with a row for each zone.
    zones : path or Polygons, optional
        Polygons in any CRS, such as districts. A path may end in ``|layername=NAME``.
    dominant : path, optional
        A raster to write, of the class with the largest share of each pixel.
    plots : path, optional
        A random sample of places whose cover is known. They give each area a 95 % confidence interval.
    uncertainty : path or RasterSource, optional
        The run's map of uncertainty, which gives the ranges if there are no plots. With neither, a map from Unmix has
        the ranges of its verdict.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    Areas
        The area of each class in each zone.
    """
    feedback = feedback or Feedback()
    polygons = None if zones is None else as_polygons(zones)
    if output:
        vector_ending(output)
    path = abundances.folder if isinstance(abundances, Series) else as_source(abundances).path
    if os.path.isdir(path) or os.path.basename(path) in (INDEX, TIMELINE):
        if dominant:
            raise InputError("A series has no one dominant class. Skip that map, or make it from a composite.")
        if plots or uncertainty:
            raise InputError("Plots and uncertainty belong to one date. Leave them out, or choose that date's map.")
        return _of_series(Stack.of(path, Period(), feedback), output, polygons, feedback)
    shares = ClassMap.open(cast(FilePath, abundances), "abundances", *(() if dominant else ("change",)))
    grid = shares.raster.grid
    if dominant and len(shares.classes) > _MOST_CATEGORIES:
        raise InputError(f"{shares.name} has over {_MOST_CATEGORIES} classes. Merge some, or skip the dominant class.")
    rasters, tables = {"DOMINANT": dominant} if dominant else {}, {"OUTPUT": output} if output else {}
    evidence = Intervals.open(shares, plots, uncertainty, feedback)
    files = [*shares.raster.files, *evidence.files, *(polygons.files if polygons else ())]
    with staged_rasters(rasters, tables, files) as drafts:
        with ExitStack() as stack:
            writer, styles = None, {}
            if dominant:
                made = Provenance.of("cda:summarize", INPUT=absolute(shares.raster.source)).metadata("DOMINANT")
                labels = Labels.of_categories(outputs.DOMINANT.title, shares.classes, shares.colours, made)
                writer = stack.enter_context(RasterWriter(drafts["DOMINANT"], dominant, grid, labels, feedback))
            result = _add_up(shares, polygons, writer, evidence, feedback)
        if dominant:
            styles["DOMINANT"] = style_of(outputs.DOMINANT, drafts["DOMINANT"]).file
        if output:
            write_table(drafts["OUTPUT"], output, _table(result, polygons), feedback)
            if polygons and vector_ending(output) != "csv":
                styles["OUTPUT"] = zone_style(result, shares.colours, output).file
        keep_styles(styles, drafts, {**rasters, **tables}, feedback)
        feedback.advance(1)
    _tell(result, shares, polygons, feedback)
    return result


def zone_style(result: Areas, colours: Sequence[str], output: FilePath) -> Style:
    """Shade the zones by the cover of one class, at first the commonest. A shapefile cuts the fields' names."""
    if vector_ending(output) == "shp" or (result.areas < 0).any():
        return ZONES
    fields, cover = distinct_fields(result.classes), _percent(result.areas, result.mapped[:, None])
    order = np.argsort(-result.areas.sum(0), kind="stable")
    return cover_style({result.classes[n]: (f"{fields[n]}_pct", colours[n], cover[:, n]) for n in order})


def _add_up(
    shares: ClassMap, zones: Polygons | None, dominant: RasterWriter | None, evidence: Intervals, feedback: Feedback
) -> Areas:
    sums = ZoneSums(shares.raster.grid, zones, 1, len(shares.classes), feedback)
    for window in shares.tiles(feedback):
        if dominant or sums.meeting(window):
            sums.add(window, (values := shares.read(window))[None])
            if dominant:
                dominant.write(window, dominant_of(values) * values.any(0))
    areas = Areas(shares.classes, sums.areas[0], sums.mapped[0], sums.unmapped(shares.name)[0], sums.unit)
    return replace(areas, **evidence.of(sums, zones, feedback.part(1, 1)))


def _of_series(stack: Stack, output: FilePath | None, zones: Polygons | None, feedback: Feedback) -> Areas:
    series, name = stack.series, f"the series in {stack.series.folder.name}"
    sums = ZoneSums(stack.grid, zones, len(stack.dates), len(series.classes), feedback)
    with staged({"OUTPUT": output} if output else {}, [*stack.files, *(zones.files if zones else ())]) as drafts:
        stack.for_each_tile(stack.read, sums.add, feedback, sums.meeting)
        result = Areas(series.classes, sums.areas, sums.mapped, sums.unmapped(name), sums.unit, stack.dates)
        if output:
            write_table(drafts["OUTPUT"], output, _table(result, zones), feedback)
    _warn_of_crs(result.unit, stack.grid, name, zones, feedback)
    feedback.info(
        f"The table has {result.mapped.size:,} rows, for {len(stack.dates)} dates. Compare those that are clear."
    )
    return result


def _table(result: Areas, zones: Polygons | None) -> Table:
    """A series has a row for each zone and date, and no polygons."""
    unit, classes = (
        "hectares" if result.unit == "ha" else "pixels",
        distinct_fields(result.classes, ["clear"] * bool(result.dates)),
    )
    own = [*(f"{name}_{result.unit}" for name in classes), f"{unit}_mapped", f"{unit}_unmapped"]
    own += [f"{name}_pct" for name in classes]
    mapped, unmapped = result.mapped[..., None], result.unmapped[..., None]
    columns = [result.areas, mapped, unmapped, _percent(result.areas, mapped)]
    if result.dates:
        own, columns = ["date", *own, "clear_pct"], [*columns, _percent(mapped, mapped + unmapped)]
    for ending, values in (("best", result.best), ("low", result.low), ("high", result.high)):
        if values is not None:
            own, columns = [*own, *(f"{name}_{ending}" for name in classes)], [*columns, values]
    said = [result.interval] * bool(result.interval)
    own += ["interval"] * len(said)
    # A drone's pixels are too small for a fixed number of decimals.
    figures = np.vectorize(lambda value: float(f"{value:.8g}"))(np.concatenate(columns, -1))
    numbered = [(number + 1,) if zones else ("Whole map",) for number in range(result.mapped.shape[-1])]
    fields, rows = (zones.fields, zones.rows) if zones and zones.fields else (("zone",), numbered)
    fields = (*distinct_fields(fields, own), *own)
    if result.dates:
        by_zone = zip(rows, figures.swapaxes(0, 1).tolist())
        return Table(
            "hectares", fields, [[*row, str(day), *it] for row, all_ in by_zone for day, it in zip(result.dates, all_)]
        )
    joined = [[*row, *more, *said] for row, more in zip(rows, figures.tolist())]
    return Table("hectares", fields, joined, zones.shapes, zones.crs) if zones else Table("hectares", fields, joined)


def _percent(part: Array, whole: Array) -> Array:
    return (100 * part / np.where(whole > 0, whole, np.nan)).round(2)


def _warn_of_crs(unit: str, grid: Grid, name: str, zones: Polygons | None, feedback: Feedback) -> None:
    if unit != "ha":
        feedback.warn(f"{name} has no CRS, so areas are in pixels. For hectares, assign it one.")
    if zones and (doubt := crs_doubt(zones, grid, name)):
        feedback.warn(doubt)


def _tell(result: Areas, shares: ClassMap, zones: Polygons | None, feedback: Feedback) -> None:
    _warn_of_crs(result.unit, shares.raster.grid, shares.name, zones, feedback)
    titles = ["Whole map"]
    if zones:
        texts = (
            next((it for it in row if isinstance(it, str) and it), "") for row in zones.rows or [()] * len(zones.shapes)
        )
        titles = [text or f"Zone {number}" for number, text in enumerate(texts, 1)]
    for title, areas in zip(titles[:_MOST_LOGGED], result.areas):
        parts = [f"{name} {area:,.{2 if areas.sum() >= 1 else 6}f}" for name, area in zip(result.classes, areas)]
        feedback.info(f"{title}, in {result.unit}: {listed(parts)}.")
    if result.interval:
        feedback.info(f"The fields that end in _low and _high are the {result.interval}, in {result.unit}.")
    gaps = np.flatnonzero(result.unmapped >= _NOTABLE_GAP * (result.mapped + result.unmapped))
    if zones and len(gaps):
        feedback.warn(
            f"Part or all of these zones is no-data or beyond the map, and is counted in no class: "
            f"{listed([titles[zone] for zone in gaps], _MOST_LOGGED)}. The table says how much is unmapped."
        )
