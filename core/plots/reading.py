"""The one reader of plots, whatever holds them."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import limits
from ..errors import InputError
from ..feedback import Feedback
from ..raster.description import Raster
from ..raster.grid import Grid
from ..raster.metadata import describe
from ..spectra.library import listed
from . import classified, covers, table
from .layer import read_layer
from .placing import footprints, place
from .records import MOST_PLOTS, Plots, PlotSource, Records


@dataclass(frozen=True)
class Survey:
    """Plots that have been read, and not yet matched to a map."""

    content: Records | Raster

    @classmethod
    def open(cls, source: PlotSource, feedback: Feedback) -> Survey:
        if isinstance(source, Records):
            return cls(source)
        path = os.fspath(source)
        if (file := Path(path.partition("|")[0])).suffix.lower() in table.ENDINGS:
            return cls(table.read_table(file, feedback))
        return cls(read_layer(path, feedback) or describe(path))

    @property
    def files(self) -> tuple[str, ...]:
        return self.content.files

    def on(self, grid: Grid, classes: Sequence[str], feedback: Feedback) -> Plots:
        """Those that lie on the ``grid`` and have a cover, for those of the ``classes`` that they give."""
        if isinstance(records := self.content, Raster):
            return classified.from_raster(records, grid, classes, feedback)
        source, rows = records.table.name, records.table.rows
        if not rows:
            raise InputError(f"{source} has no plot. Check its filter and its selection.")
        limits.require_within(source, len(rows), MOST_PLOTS, "plots", "Keep those on the image")
        columns = covers.cover_columns(records, classes)
        label = None if columns else covers.label_column(records, classes)
        if not columns and label is None:
            raise InputError(
                f"No field of {source} ({listed([title for title in records.titles if title])}) is named for a class "
                f"of the map ({listed(classes)}), and none holds those names. Give each class a field with its cover."
            )
        placed = place(records, grid, feedback)
        if label is None:
            given, cover = tuple(columns), covers.fractions(records, columns, feedback)
            if missing := [name for name in classes if name not in columns]:
                feedback.warn(f"{source} has no field for {listed(missing)}. Only the other classes are compared.")
        else:
            feedback.info(f"{source}: the field {records.titles[label]} names the class of each feature.")
            numbers = classified.numbered([row.cells[label] for row in rows], classes, source, feedback)
            if any(one.polygons for one in placed):
                return classified.from_polygons(source, placed, numbers, grid, classes, feedback)
            given, cover = tuple(classes), np.vstack([np.full(len(classes), np.nan), np.eye(len(classes))])[numbers]
        plots = Plots(source, covers.plot_names(records), given, cover, footprints(placed, grid, source, feedback))
        plots = plots.inside(feedback)
        return plots.keep(np.isfinite(plots.cover).all(1), "have a blank cover", feedback)
