"""Adding a layer to a GeoPackage that exists, or replacing that one layer.

The file is changed in place by one SQLite transaction. A copy could be huge, and would lose what other programs write
to the file meanwhile.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from ..errors import OutputError
from ..options import FilePath
from ..raster.gdal_calls import checked, gdal, ogr
from .sources import files_read, identity
from .targets import Target

OUR_DESCRIPTION = "Made by CDA Unmixing"
"""It marks a layer that a later run may replace without being given its name."""

_REMEDIES = {
    "locked|busy": "Save the edits to it in every program that has it open, or choose another file",
    "disk is full|disk I/O": "Free some space, or choose a folder on another disk",
    "": "Choose another file",
}


@dataclass(frozen=True)
class GeoPackage:
    """What a GeoPackage holds, by names in lower case, since SQLite ignores their case."""

    path: Path
    layers: tuple[str, ...]
    """Its vector layers and tables, in GDAL's order."""
    ours: frozenset[str]
    reserved: frozenset[str]
    """Rasters, views and the tables in which QGIS and GDAL keep their own records."""
    read: frozenset[str] | None
    """The layers that the run reads, or None if the file is no input."""

    @classmethod
    def open(cls, path: Path, inputs: Sequence[FilePath]) -> GeoPackage:
        with _changing(path):
            dataset = _opened(path, gdal.OF_READONLY)
            each = [dataset.GetLayer(index).GetName().lower() for index in range(dataset.GetLayerCount())]
            tables = _names(dataset, "SELECT name FROM sqlite_master WHERE type = 'table'")
            ours = _names(dataset, f"SELECT table_name FROM gpkg_contents WHERE description = '{OUR_DESCRIPTION}'")  # noqa: S608 # nosec B608
            plain = tables.intersection(each) - {"layer_styles", "qgis_projects"}
            reserved = _names(dataset, "SELECT name FROM sqlite_master") - plain
            del dataset
        sources = [os.fspath(name) for name in inputs if identity(path) in files_read([name])]
        read = frozenset(layer for source in sources for layer in _layers_of(source, each)) if sources else None
        return cls(path, tuple(name for name in each if name in plain), ours, reserved, read)

    def require_free(self, output: str, layer: str) -> None:
        """Refuse an ``output`` that would replace an input, or something that is no layer. It may name no ``layer``."""
        way_out = (
            f"Give the new layer a name of its own, as in {self.path.name}|layername=result, or choose another file."
        )
        if not layer and self.read is not None and len(self.layers) < 2:
            raise OutputError(f"{output} would overwrite {self.path}, which is an input or a part of one. {way_out}")
        if layer.lower() in (self.read or ()):
            raise OutputError(
                f"{output} would overwrite the layer {layer} of {self.path}, which is an input. {way_out}"
            )
        if layer.lower() in self.reserved:
            raise OutputError(f"{output} would overwrite {layer} in {self.path}, which is no vector layer. {way_out}")

    def name_for(self, usual: str) -> str:
        """Return the ``usual`` name of an output's layer, with a number if that is the name of somebody else's."""
        own = self.ours if len(self.layers) > 1 else self.layers  # earlier versions did not mark their one layer
        taken = {*self.layers}.difference(own) | self.reserved | (self.read or set())
        return next(name for n in count(1) if (name := usual + f"_{n}" * (n > 1)).lower() not in taken)

    def holds_more_than(self, layer: str) -> bool:
        return bool({*self.layers} - {layer.lower()})


def layer_in(draft: Path) -> str:
    """Return the name of a draft's one layer."""
    with _changing(draft):
        dataset = _opened(draft, gdal.OF_READONLY)
        return str(dataset.GetLayer(0).GetName())


@contextmanager
def adding(draft: Path, path: Path, name: str) -> Iterator[Callable[[], None]]:
    """Copy the draft's layer into a GeoPackage, and yield what commits it. Unless that is called, nothing changes."""
    datasets: list[gdal.Dataset] = []

    def commit() -> None:
        with _changing(path):
            _require(datasets[0].CommitTransaction())

    try:
        with _changing(path):
            datasets += _opened(path, gdal.OF_UPDATE), _opened(draft, gdal.OF_READONLY)
            _require(datasets[0].StartTransaction())
            _copy(datasets[1].GetLayer(0), datasets[0], name)
        yield commit
    finally:
        with suppress(OutputError), _changing(path):
            try:
                if datasets:  # after a commit it fails, and does nothing
                    datasets[0].RollbackTransaction()
            finally:
                datasets.clear()


def _copy(source: ogr.Layer, dataset: gdal.Dataset, name: str) -> None:
    options = ["OVERWRITE=YES", f"FID={source.GetFIDColumn()}", f"DESCRIPTION={OUR_DESCRIPTION}"]
    options += ["ASPATIAL_VARIANT=GPKG_ATTRIBUTES"]  # or a newer GDAL leaves a table unlisted, as QGIS's projects are
    options += [f"GEOMETRY_NAME={column}" for column in [source.GetGeometryColumn()] if column]
    layer = dataset.CreateLayer(name, source.GetSpatialRef(), source.GetGeomType(), options)
    layer.CreateFields(source.schema)
    for key, value in source.GetMetadata().items():
        layer.SetMetadataItem(key, value)
    for feature in source:
        copy = ogr.Feature(layer.GetLayerDefn())
        copy.SetFrom(feature)
        _require(layer.CreateFeature(copy))
    _require(layer.SyncToDisk())  # or its extent and its index would be written after the transaction


def _require(outcome: int) -> None:
    if outcome != ogr.OGRERR_NONE:
        raise RuntimeError(gdal.GetLastErrorMsg() or "SQLite refused")


def _opened(path: Path, mode: int) -> gdal.Dataset:
    # GDAL opens one that holds only rasters, or nothing, only if it is asked for both kinds or for writing.
    dataset = gdal.OpenEx(str(path), mode | gdal.OF_VECTOR | gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, ["GPKG"])
    if dataset is None:
        raise RuntimeError(gdal.GetLastErrorMsg() or "it is not a GeoPackage")
    return dataset


def _names(dataset: gdal.Dataset, query: str) -> frozenset[str]:
    rows = dataset.ExecuteSQL(query)
    try:
        return frozenset(row.GetFieldAsString(0).lower() for row in rows)
    finally:
        dataset.ReleaseResultSet(rows)


def _layers_of(source: str, layers: Sequence[str]) -> Sequence[str]:
    """Return those of a file's ``layers`` that an input may be read from: all, unless it names one."""
    if number := re.search(r"\.gpkg\|layerid=(\d+)$", source, re.I):
        return layers[int(number[1]) :][:1]
    return [target.layer.lower()] if (target := Target.of(source)).layer and target.is_geopackage else layers


def _changing(path: Path) -> AbstractContextManager[list[str]]:
    def fail(cause: str) -> OutputError:
        remedy = next(remedy for words, remedy in _REMEDIES.items() if re.search(words, cause, re.I))
        return OutputError(f"Cannot add a layer to {path}: {cause.rpartition('failed: ')[2].rstrip('.')}. {remedy}.")

    return checked(fail)
