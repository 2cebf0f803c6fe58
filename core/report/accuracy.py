"""The report of an accuracy assessment."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..analysis.accuracy import Accuracy
from ..analysis.survey import estimated_cover
from ..arrays import Array
from ..feedback import Message
from ..plots.records import Plots
from ..raster.grid import Grid
from . import plots, sections
from .page import Content, document, row, section, table, tag

_MOST_PLOTS = 12
_PRESENT, _FEWEST_WITH_IT = 0.05, 4


def accuracy_report(
    accuracy: Accuracy,
    estimate: str,
    reference: str,
    messages: Sequence[Message],
    unit: str = "pixel",
    areas: Content = None,
) -> str:
    """A page with the errors of the raster named ``estimate``, by class and overall. A ``unit`` is one case."""
    return document(
        f"Accuracy of {estimate}",
        tag("p", f"Against {reference}, over the {accuracy.pixels:,} {unit}s that both have."),
        sections.warnings(messages),
        section("Errors by class", errors_table(accuracy)),
        areas,
        section("Estimate against reference", scatters(accuracy, unit)),
    )


def errors_table(accuracy: Accuracy) -> Content:
    names = [sections.short(name) for name in accuracy.classes]
    errors = accuracy.class_rmse, accuracy.class_mae, accuracy.class_bias
    overall = "All classes", accuracy.rmse, accuracy.mae, accuracy.class_bias.mean(), np.nan, np.nan
    rows = []
    for name, rmse, mae, bias, *rest in (*zip(names, *errors, accuracy.class_r2, accuracy.class_cover), overall):
        others = ("" if np.isnan(it) else f"{it:.3f}" for it in rest)
        rows.append([name, f"{rmse:.4f}", f"{mae:.4f}", f"{round(bias, 4) + 0.0:+.4f}", *others])
    return (
        tag(
            "p",
            "Errors are fractions of a pixel. A positive bias means that the class is overestimated. r² is the "
            "squared correlation with the reference, and cover the reference's mean.",
        ),
        table(["Class", "RMSE", "MAE", "Bias", "r²", "Cover"], rows),
    )


def scatters(accuracy: Accuracy, unit: str) -> Content:
    (found, truth), names = accuracy.sample, [sections.short(name) for name in accuracy.classes]
    figures = [
        plots.scatter(names[number], truth[:, number], found[:, number])
        for number in sorted(np.argsort(-accuracy.class_cover, kind="stable")[:_MOST_PLOTS])
    ]
    caption = [
        f"Each dot is a {unit}. Those on the line are exact, and those above it are overestimated.",
        f" They are a random {len(found):,}." if len(found) < accuracy.pixels else None,
        f" Only the {_MOST_PLOTS} classes with most cover are shown." if len(names) > _MOST_PLOTS else None,
    ]
    return (tag("p", caption), row(figures)) if any(figures) else None


def estimated_areas(
    sample: Plots, mapped: Array, found: Array, grid: Grid, pixels: int, chosen: Array | slice = slice(None)
) -> Content:
    """Estimate them from the mean cover that is ``mapped`` over so many ``pixels``, and what is ``found`` at plots."""
    classes, found, truth, design = sample.classes, found[chosen], sample.cover[chosen], sample.design.of(chosen)
    if sample.strangers:
        return section("Area of each class, from the plots", tag("p", sample.why_no_estimate, class_="note warning"))
    if (estimates := estimated_cover(mapped, found, truth, design)) is None:
        return None
    heading = sections.areas_on(grid, pixels, [])[0]
    own, best, low, high = (
        sections.areas_on(grid, pixels, (some * pixels).tolist())[1] for some in (mapped, *estimates)
    )
    # Plots that lack a class show no error in it, and would give an interval that is far too narrow.
    seen = (np.maximum(found, truth) > _PRESENT).sum(0) >= _FEWEST_WITH_IT
    return section(
        "Area of each class, from the plots",
        tag(
            "p",
            f"The mapped area, less the {'weighted ' * bool(np.ptp(design.weights))}mean error at the plots. This "
            "assumes that the plots are a random sample of the mapped area. If they were chosen by eye, along roads "
            "or in clusters, the true interval is wider.",
        ),
        table(
            ["Class", f"{heading} on the map", "Estimate", "95 % confidence interval"],
            (
                [sections.short(name), *cells, f"{least} to {most}" if enough else "Too few plots have it"]
                for name, *cells, least, most, enough in zip(classes, own, best, low, high, seen)
            ),
        ),
    )
