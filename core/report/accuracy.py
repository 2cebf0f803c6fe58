"""The report of an accuracy assessment."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..analysis.accuracy import Accuracy
from ..feedback import Feedback, Message
from . import plots, sections
from .page import document, row, section, table, tag

_MOST_PLOTS = 12


def accuracy_report(
    accuracy: Accuracy, estimate: str, reference: str, messages: Sequence[Message], feedback: Feedback
) -> str:
    """A page with the errors of the raster named ``estimate``, by class and overall."""
    names, plotter = [sections.short(name) for name in accuracy.classes], plots.Plotter(feedback)
    rows = [
        [
            name,
            f"{rmse:.4f}",
            f"{mae:.4f}",
            f"{round(bias, 4) + 0.0:+.4f}",
            *("" if np.isnan(it) else f"{it:.3f}" for it in rest),
        ]
        for name, rmse, mae, bias, *rest in (
            *zip(
                names,
                accuracy.class_rmse,
                accuracy.class_mae,
                accuracy.class_bias,
                accuracy.class_r2,
                accuracy.class_cover,
            ),
            ("All classes", accuracy.rmse, accuracy.mae, accuracy.class_bias.mean(), np.nan, np.nan),
        )
    ]
    found, truth = accuracy.sample
    figures = [
        plotter.figure(names[number], plots.scatter(truth[:, number], found[:, number]), 276, 250)
        for number in sorted(np.argsort(-accuracy.class_cover, kind="stable")[:_MOST_PLOTS])
    ]
    caption = [
        "Each dot is a pixel. Those on the line are exact, and those above it are overestimated.",
        f" They are a random {len(found):,}." if len(found) < accuracy.pixels else None,
        f" Only the {_MOST_PLOTS} classes with most cover are shown." if len(names) > _MOST_PLOTS else None,
    ]
    return document(
        f"Accuracy of {estimate}",
        tag("p", f"Against {reference}, over the {accuracy.pixels:,} pixels that both have."),
        sections.warnings(messages),
        section(
            "Errors by class",
            tag(
                "p",
                "Errors are fractions of a pixel. A positive bias means that the class is overestimated. r² is the "
                "squared correlation with the reference, and cover the reference's mean.",
            ),
            table(["Class", "RMSE", "MAE", "Bias", "r²", "Cover"], rows),
        ),
        plotter.note() or section("Estimate against reference", tag("p", caption), row(figures)),
    )
