"""The one reader of plots, whatever holds them."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

import numpy as np

from .. import limits
from ..errors import InputError
from ..feedback import Feedback
from ..raster.description import Raster
from ..raster.gdal_calls import checked, decoded, files_of_layer, gdal, ogr
from ..raster.grid import Grid
from ..raster.metadata import describe
from ..spectra.formats.delimited import Row, Table
from ..spectra.library import listed
from . import classified, covers, table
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
        return cls(_read_layer(path, feedback) or describe(path))

    @property
    def files(self) -> tuple[str, ...]:
        return self.content.files

    @property
    def labels(self) -> list[str]:
        """The words in it that may be the names of classes."""
        if isinstance(records := self.content, Raster):
            return classified.labels_in(records)
        columns = (dict.fromkeys(row.cells[n] for row in records.table.rows) for n in range(len(records.titles)))
        return [
            *records.titles,
            *(cell for own in columns if len(own) <= limits.CLASSES for cell in own if _is_word(cell)),
        ]

    def on(
        self, grid: Grid, classes: Sequence[str], feedback: Feedback, aliases: Mapping[str, str] | None = None
    ) -> Plots:
        """Return those that lie on the ``grid`` and have a cover, for those of the ``classes`` that they give.

        The ``aliases`` are other names that count for some of the classes.
        """
        aliases = {name: own for name, own in (aliases or {}).items() if own in classes}
        if isinstance(records := self.content, Raster):
            return classified.from_raster(records, grid, classes, aliases, feedback)
        source, rows = records.table.name, records.table.rows
        if not rows:
            raise InputError(f"{source} has no plot. Check its filter and its selection.")
        limits.require_within(source, len(rows), MOST_PLOTS, "plots", "Keep those on the image")
        columns = covers.cover_columns(records, names := list(dict.fromkeys([*classes, *aliases])))
        label = None if columns else covers.label_column(records, names)
        if label is None and not columns and set(classes) <= set(records.titles):
            raise InputError(f"The cover of every plot in {source} is still empty. Fill it in, and save your edits.")
        if not columns and label is None:
            raise InputError(
                f"No field of {source} ({listed([title for title in records.titles if title])}) is named for a class "
                f"of the map ({listed(classes)}), and none holds those names. Give each class a field with its cover."
            )
        placed, strangers = place(records, grid, feedback), tuple[str, ...]()
        if label is None:
            given = tuple(name for name in classes if name in (aliases.get(own, own) for own in columns))
            parts = covers.fractions(records, columns, feedback)
            cover = np.transpose([parts[:, [aliases.get(it, it) == name for it in columns]].sum(1) for name in given])
            if missing := [name for name in classes if name not in given]:
                feedback.warn(f"{source} has no field for {listed(missing)}. Only the other classes are compared.")
        else:
            feedback.info(f"{source}: the field {records.titles[label]} names the class of each feature.")
            labels = [row.cells[label] for row in rows]
            numbers, strangers = classified.numbered(labels, classes, aliases, source, feedback)
            if any(one.polygons for one in placed):
                return classified.from_polygons(source, placed, numbers, grid, classes, strangers, feedback)
            blank = np.full(len(classes), np.nan)
            given, cover = tuple(classes), np.vstack([blank, np.eye(len(classes)), blank])[numbers]
            strangers *= numbers.count(len(classes) + 1) > classified.MANY_STRANGERS * len(numbers)
        under, design = footprints(placed, grid, source, feedback), covers.design_of(records, classes, feedback)
        plots = Plots(source, covers.plot_names(records), given, cover, under, design, strangers).inside(feedback)
        return plots.keep(np.isfinite(plots.cover).all(1), "have a blank cover", feedback, are_missed=True)


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell))


def _read_layer(source: str, feedback: Feedback) -> Records | None:
    """Read plots from a file of points or polygons, or return None if it is a raster.

    As in QGIS, ``|layername=`` and ``|subset=`` may follow the path.
    """
    path, *rest = source.split("|")
    options, name = dict(part.partition("=")[::2] for part in rest), PurePath(path).name

    def unreadable(cause: str) -> InputError:
        return InputError(
            f"Cannot read the plots in {path}: {cause.rstrip('.')}. Give a layer of points or polygons, a CSV or a "
            "workbook."
        )

    with checked(unreadable):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR)
        if dataset is None:
            raise unreadable("it cannot be opened")
        layers = [dataset.GetLayer(index) for index in range(dataset.GetLayerCount())]
        layers = [layer for layer in layers if layer.GetGeomType() != ogr.wkbNone]
        if not layers and dataset.RasterCount:
            return None
        layers = [layer for layer in layers if options.get("layername") in (None, layer.GetName())]
        if not layers:
            raise unreadable("it has no such layer of points or polygons")
        if len(layers) > 1:
            raise InputError(
                f"{name} has {len(layers)} layers. Choose one as a layer in QGIS, or add its name to the path, as in "
                f"{name}|layername={layers[0].GetName()}"
            )
        (layer,), rows, geometries = layers, list[Row](), []
        layer.SetAttributeFilter(options.get("subset"))
        fields = [layer.GetLayerDefn().GetFieldDefn(index) for index in range(layer.GetLayerDefn().GetFieldCount())]
        for feature in layer:
            feedback.check()
            limits.require_within(name, len(rows), MOST_PLOTS, "or more features", "Keep those on the image")
            rows.append(
                Row(feature.GetFID(), [" ".join(feature.GetFieldAsString(n).split()) for n in range(len(fields))])
            )
            geometry = feature.GetGeometryRef()
            geometries.append(b"" if geometry is None else bytes(geometry.ExportToIsoWkb()))
        crs = layer.GetSpatialRef()
        return Records(
            Table(name, rows, "\t", feedback),
            [field.GetName() for field in fields],
            geometries,
            "" if crs is None else decoded(crs.ExportToWkt(["FORMAT=WKT2_2018"])),
            source,
            files_of_layer(dataset, path, layer.GetName()),
        )
