"""From an abundance map and a reference or plots to their errors, and a report of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..analysis.accuracy import Accuracy, Errors, accuracy_at
from ..arrays import Array, Window
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, RasterSource
from ..plots.classified import is_classified
from ..plots.matching import Matching
from ..plots.reading import Survey
from ..plots.records import Plots, PlotSource
from ..raster.description import Raster
from ..raster.grid import Grid
from ..raster.metadata import describe
from ..raster.reader import read_together, read_values
from ..report.accuracy import accuracy_report, estimated_areas
from ..report.page import Content
from ..spectra.band_lists import band_title
from ..spectra.class_groups import Groups
from ..spectra.library import listed
from ..writing.locations import vector_ending
from ..writing.staging import staged, write_text
from ..writing.tables import Table, distinct_fields, write_table


def assess(
    estimate: FilePath | RasterSource,
    reference: FilePath | RasterSource | None = None,
    *,
    plots: PlotSource | None = None,
    report: FilePath | None = None,
    table: FilePath | None = None,
    groups: Groups = "",
    feedback: Feedback | None = None,
) -> Accuracy:
    """Compare an abundance map with a reference raster or with field plots.

    Parameters
    ----------
    estimate : path or RasterSource
        The abundances, with one band per class.
    reference : path or RasterSource, optional
        The true fractions or percentages on the same grid, or a finer classified raster. Give this or ``plots``.
    plots : path, optional
        Points or polygons with a field for the cover of each class, or a CSV or workbook with such columns and
        coordinates.
    report : path, optional
        An HTML report to write, with each class's errors and a plot of its estimates against the reference.
    table : path, optional
        A table to write, with a row for each plot, or for each class if the reference holds fractions.
    groups : str or mapping of str to sequence of str, optional
        Classes of the map or of the reference that count as one, such as ``"impervious = roof + road"``.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    Accuracy
        The errors of each class, and of all together.
    """
    if bool(reference) == bool(plots):
        raise InputError("Give either a reference raster or plots to compare the abundances with, and not both.")
    if table:
        vector_ending(table)
    own, (feedback, messages) = describe(estimate), (feedback or Feedback()).recorded()
    other = Survey.open(plots, feedback) if plots else Survey(describe(reference or ""))
    content, targets = other.content, {name: path for name, path in (("REPORT", report), ("TABLE", table)) if path}
    matching = Matching.of(groups, _class_names(own), other.labels if groups else (), "The map or its reference")
    with staged(targets, [*own.files, *other.files]) as drafts:
        if isinstance(content, Raster) and not is_classified(content, own.grid):
            accuracy, unit, areas = compare(own, content, feedback, matching if groups else None), "pixel", None
            rows, title = _class_rows(accuracy), content.source.title or content.name
        else:
            placed, found = at_plots(own, other, matching, feedback.part(0, 0.5))
            accuracy, unit = accuracy_at(placed.classes, found, placed.cover, placed.design.weights), "plot"
            rows, title = _plot_rows(placed, found, own.grid), placed.source
            areas = _areas(own, placed, found, matching, feedback.part(0.5, 1)) if report else None
        if report:
            page = accuracy_report(accuracy, own.source.title or own.name, title, messages, unit, areas)
            write_text(drafts["REPORT"], report, page)
        if table:
            fields, *cells = rows
            write_table(
                drafts["TABLE"], table, Table("errors", distinct_fields(list(map(str, fields))), cells), feedback
            )
        feedback.check()
    for name, rmse, mae, bias in zip(accuracy.classes, accuracy.class_rmse, accuracy.class_mae, accuracy.class_bias):
        feedback.info(f"{name}: RMSE {rmse:.4f}, MAE {mae:.4f}, bias {bias:+.4f}")
    feedback.info(f"All classes, {accuracy.pixels:,} {unit}s: RMSE {accuracy.rmse:.4f}, MAE {accuracy.mae:.4f}")
    return accuracy


def _class_names(raster: Raster) -> list[str]:
    return [name or band_title(band, None) for band, name in enumerate(raster.band_names)]


def at_plots(estimate: Raster, survey: Survey, matching: Matching, feedback: Feedback) -> tuple[Plots, Array]:
    """Return the plots that lie on the map, and its shares (n, C) at them of the classes that they give."""
    plots = survey.on(estimate.grid, matching.classes, feedback, matching.aliases)
    bands, sums = matching.bands_for(plots.classes)

    def read(window: Window, places: Array) -> Array:
        return read_values(estimate, window, bands)[tuple(places.T)] @ sums

    return plots.sampled(read, read_together(estimate), feedback)


def _strips(raster: Raster, bands: Array, feedback: Feedback) -> Iterator[tuple[Window, Array]]:
    rows, columns = raster.grid.shape
    for strip in Window(0, 0, rows, columns).strips(max(1, 2**20 // (columns * len(bands)))):
        yield strip, read_values(raster, strip, bands)
        feedback.advance((strip.top + strip.rows) / rows)


def _areas(estimate: Raster, plots: Plots, found: Array, matching: Matching, feedback: Feedback) -> Content:
    (bands, sums), totals, pixels = matching.bands_for(plots.classes), np.zeros(found.shape[1]), 0
    for _, values in _strips(estimate, bands, feedback):
        valid = values[np.isfinite(values).all(2)]
        totals, pixels = totals + valid.sum(0, dtype=float) @ sums, pixels + len(valid)
    return estimated_areas(plots, totals / pixels, found, estimate.grid, pixels)


def _plot_rows(plots: Plots, found: Array, grid: Grid) -> Iterator[Sequence[object]]:
    yield ["plot", "x", "y", *(f"{name}_{part}" for name in plots.classes for part in ("plot", "map", "error"))]
    figures = np.dstack([plots.cover, found, found - plots.cover]).reshape(len(found), -1)
    for name, place, own in zip(
        plots.names, grid.to_map(plots.places[:, ::-1] + 0.5).tolist(), figures.round(6).tolist()
    ):
        yield [name, *place, *own]


def _class_rows(accuracy: Accuracy) -> Iterator[Sequence[object]]:
    yield ["class", "rmse", "mae", "bias", "r2"]
    figures = np.transpose([accuracy.class_rmse, accuracy.class_mae, accuracy.class_bias, accuracy.class_r2])
    yield from ([name, *own] for name, own in zip(accuracy.classes, figures.round(6).tolist()))


def compare(estimate: Raster, reference: Raster, feedback: Feedback, matching: Matching | None = None) -> Accuracy:
    """Compare two abundance rasters on one grid, a strip at a time. The ``estimate`` may be of a part."""
    if not (place := estimate.grid.place_in(reference.grid)):
        raise InputError(
            f"{estimate.name} ({estimate.grid.columns} × {estimate.grid.rows} pixels) and {reference.name} "
            f"({reference.grid.columns} × {reference.grid.rows}) differ in size, position or CRS. "
            "Warp the reference to the grid of the abundances."
        )
    if matching:
        classes, other, their_sums = matching.shared_with(reference.band_names, reference.name, feedback)
        own, sums = matching.bands_for(classes)
    else:
        own, other = _pair_bands(estimate, reference, feedback)
        classes, sums, their_sums = [_class_names(estimate)[band] for band in own], np.eye(len(own)), np.eye(len(own))
    errors = Errors(classes)
    whole = _value_for_all(reference, other, feedback.part(0, 0.3))
    for strip, found in _strips(estimate, own, feedback.part(0.3, 1)):
        truth = read_values(reference, strip._replace(top=place.top + strip.top, left=place.left), other) / whole
        both = np.isfinite(found).all(2) & np.isfinite(truth).all(2)
        found, truth = found[both], truth[both]
        wild = truth[(truth < -0.5) | (truth > 1.5)]
        if len(wild):
            raise InputError(
                f"{reference.name} holds the value {wild[0] * whole:g}, and a reference must be all fractions from 0 "
                "to 1, or all percentages. Declare the value as no-data."
            )
        errors.add(found @ sums, truth @ their_sums, strip.places(both, estimate.grid.columns))
    if not errors.pixels:
        raise InputError(f"{estimate.name} and {reference.name} have no valid pixel in common. Check their no-data.")
    return errors.accuracy()


def _value_for_all(reference: Raster, bands: Array, feedback: Feedback) -> int:
    """100 if most of the pixels that hold anything hold more than a fraction can, or else 1."""
    large = some = 0
    for _, values in _strips(reference, bands, feedback):
        large, some = large + np.count_nonzero((values > 1.5).any(2)), some + np.count_nonzero((values > 0).any(2))
    if 2 * large > some:
        feedback.info(f"{reference.name} is read as percentages.")
    return 100 if 2 * large > some else 1


def _pair_bands(estimate: Raster, reference: Raster, feedback: Feedback) -> tuple[Array, Array]:
    """Band indices that go together: by name, unless only the same number and order can pair them all."""
    own, other = ([name.strip().casefold() for name in raster.band_names] for raster in (estimate, reference))
    shared = [name for name in own if name and own.count(name) == other.count(name) == 1]
    in_order = len(own) == len(other) and all(own.index(name) == other.index(name) for name in shared)
    if shared and (len(shared) == len(own) or not in_order):
        if len(shared) < max(len(own), len(other)):
            feedback.warn(f"Only the classes that both rasters have are compared: {listed(shared)}.")
        return np.array([own.index(name) for name in shared]), np.array([other.index(name) for name in shared])
    if not in_order:
        first, second = (listed([name or "unnamed" for name in raster.band_names]) for raster in (estimate, reference))
        raise InputError(
            f"The bands of {estimate.name} ({first}) do not match those of {reference.name} ({second}). "
            "Give them the same names, or the same number and order; or match their classes."
        )
    feedback.warn(
        f"The bands of {estimate.name} and {reference.name} are not named alike, so they are paired in order."
    )
    return np.arange(len(own)), np.arange(len(own))
