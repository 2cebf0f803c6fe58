"""From an abundance map and a reference on its grid to their errors, and a report of them."""

from __future__ import annotations

import numpy as np

from ..analysis.accuracy import Accuracy, Errors
from ..arrays import Array, Window
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, RasterSource
from ..raster.description import Raster
from ..raster.metadata import describe
from ..raster.reader import read_values
from ..report.accuracy import accuracy_report
from ..spectra.band_lists import band_title
from ..spectra.library import listed
from ..writing.staging import staged, write_text


def assess(estimate: RasterSource, reference: RasterSource, report: FilePath, feedback: Feedback) -> Accuracy:
    """``report`` is empty for none."""
    own, other = describe(estimate), describe(reference)
    with staged({"REPORT": report} if report else {}, [*own.files, *other.files]) as drafts:
        feedback, messages = feedback.recorded()
        accuracy = compare(own, other, feedback)
        if report:
            page = accuracy_report(
                accuracy, estimate.title or own.name, reference.title or other.name, messages, feedback
            )
            write_text(drafts["REPORT"], report, page)
    for name, rmse, mae in zip(accuracy.classes, accuracy.class_rmse, accuracy.class_mae):
        feedback.info(f"{name}: RMSE {rmse:.4f}, MAE {mae:.4f}")
    feedback.info(f"All classes, {accuracy.pixels:,} pixels: RMSE {accuracy.rmse:.4f}, MAE {accuracy.mae:.4f}")
    return accuracy


def compare(estimate: Raster, reference: Raster, feedback: Feedback) -> Accuracy:
    """Compare two abundance rasters on one grid, a strip at a time."""
    if not estimate.grid.coincides_with(reference.grid):
        raise InputError(
            f"{estimate.name} ({estimate.grid.columns} × {estimate.grid.rows} pixels) and {reference.name} "
            f"({reference.grid.columns} × {reference.grid.rows}) differ in size, position or CRS. "
            "Warp the reference to the grid of the abundances."
        )
    own, other = _pair_bands(estimate, reference, feedback)
    errors = Errors([estimate.band_names[band] or band_title(band, None) for band in own])
    rows, columns = estimate.grid.shape
    for strip in Window(0, 0, rows, columns).strips(max(1, 2**20 // (columns * len(own)))):
        found, truth = read_values(estimate, strip, own), read_values(reference, strip, other)
        both = np.isfinite(found).all(2) & np.isfinite(truth).all(2)
        found, truth = found[both], truth[both]
        wild = truth[(truth < -0.5) | (truth > 1.5)]
        if len(wild):
            raise InputError(
                f"{reference.name} holds the value {wild[0]:g}, and a reference must be fractions from 0 to 1. "
                "Divide percentages by 100, or declare the value as no-data."
            )
        errors.add(found, truth, strip.places(both, columns))
        feedback.advance((strip.top + strip.rows) / rows)
    if not errors.pixels:
        raise InputError(f"{estimate.name} and {reference.name} have no valid pixel in common. Check their no-data.")
    return errors.accuracy()


def _pair_bands(estimate: Raster, reference: Raster, feedback: Feedback) -> tuple[Array, Array]:
    """Band indices that go together: by name where one raster has all the other's names, else by position."""
    own, other = ([name.strip().casefold() for name in raster.band_names] for raster in (estimate, reference))
    shared = [name for name in own if name and own.count(name) == other.count(name) == 1]
    if len(shared) == min(len(own), len(other)):
        if len(own) != len(other):
            feedback.warn(f"Only the classes that both rasters have are compared: {listed(shared)}.")
        return np.array([own.index(name) for name in shared]), np.array([other.index(name) for name in shared])
    if len(own) != len(other) or any(own.index(name) != other.index(name) for name in shared):
        first, second = (listed([name or "unnamed" for name in raster.band_names]) for raster in (estimate, reference))
        raise InputError(
            f"The bands of {estimate.name} ({first}) do not match those of {reference.name} ({second}). "
            "Give them the same names, or the same number and order."
        )
    feedback.warn(
        f"The bands of {estimate.name} and {reference.name} are not named alike, so they are paired in order."
    )
    return np.arange(len(own)), np.arange(len(own))
