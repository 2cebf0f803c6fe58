"""What a report says of the plots that checked and corrected its map."""

from __future__ import annotations

import numpy as np

from .. import outputs
from . import accuracy, sections
from .page import Content, row, section, table, tag
from .record import Record
from .thumbnails import shaded


def field_plots(record: Record) -> Content:
    if not (check := record.plots):
        return None
    summary, classes, unlike = record.summary, check.plots.classes, record.maps[outputs.UNLIKE_PLOTS][0]
    errors = zip((*classes, "All classes"), *((*own.class_mae, own.mae) for own in (check.before, check.after)))
    mapped = np.array([summary.cover[summary.classes.index(name)] for name in classes])
    return (
        section(
            "Field plots",
            tag("p", check.verdict),
            table(
                ["Class", "MAE before", "MAE after"],
                ([sections.short(name), f"{before:.4f}", f"{after:.4f}"] for name, before, after in errors),
            )
            if check.is_corrected
            else None,
            accuracy.errors_table(check.after),
            accuracy.scatters(check.after, "plot"),
            tag("h3", "Where to put more plots"),
            tag(
                "p",
                f"{np.mean(unlike[~np.isnan(unlike)] >= 1):.0%} of the scene is unlike every plot, and is yellow here. "
                "The correction fades there, and the errors above say little about it.",
            ),
            row(shaded(outputs.UNLIKE_PLOTS.title, unlike, 0, 1, 420)),
        ),
        accuracy.estimated_areas(
            check.plots, mapped, check.left_out, record.raster.grid, summary.pixels, check.is_mapped
        ),
    )
