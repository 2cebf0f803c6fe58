"""Writing pixels of an image as a layer of points."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np

from ..errors import OutputError
from ..options import VECTOR_FORMATS, FilePath
from ..raster.areas.polygons import spatial_reference
from ..raster.gdal_calls import checked, gdal, ogr
from ..raster.grid import Grid
from ..raster.scratch import contents_of, scratch_folder
from .geopackage import OUR_DESCRIPTION
from .staging import unwritable, write_bytes
from .targets import Target

_FIELDS = {"class": ogr.OFTString, "row": ogr.OFTInteger, "column": ogr.OFTInteger, "pixels": ogr.OFTInteger}
# A shapefile gets an index so that none is left from an earlier file.
_OPTIONS = {
    "csv": ["GEOMETRY=AS_XY"],
    "shp": ["SPATIAL_INDEX=YES", "ENCODING=UTF-8"],
    "gpkg": [f"DESCRIPTION={OUR_DESCRIPTION}"],
}


class Location(NamedTuple):
    """The pixel that an extracted spectrum comes from.

    Attributes
    ----------
    label : str
        The name of its material.
    row, column : int
        Its position in the image, counted from 0. For a mean of pixels, it is that of the one most like the mean.
    pixels : int
        The number of pixels that were averaged.
    """

    label: str
    row: int
    column: int
    pixels: int


def vector_ending(target: FilePath) -> str:
    if (ending := Path(Target.of(target).file).suffix.lower()[1:]) not in VECTOR_FORMATS:
        raise OutputError(
            f"Cannot write {target}: its ending is not that of a format for points or tables. End the name with "
            f".{', .'.join(VECTOR_FORMATS)}."
        )
    return ending


def write_locations(
    draft: Path, target: FilePath, grid: Grid, locations: Sequence[Location], metadata: Mapping[str, str]
) -> None:
    """Fill the draft of ``target`` with the centres of some pixels."""
    write_layer(draft, target, lambda path: _create(path, target, grid, locations, metadata))


def write_layer(draft: Path, target: FilePath, create: Callable[[str], None]) -> None:
    """Fill it with what ``create`` writes to a path, by way of memory: some drivers miss a full disk."""
    ending = vector_ending(target)
    files = {"prj": b""} if ending == "shp" else {}  # or, with no CRS, that of an earlier file would stay
    with checked(lambda cause: unwritable(target, cause)), scratch_folder() as folder:
        create(f"{folder}/layer.{ending}")
        files.update({name.partition(".")[2]: contents_of(f"{folder}/{name}") for name in gdal.ReadDir(folder)})
    for own, contents in files.items():
        write_bytes(draft if own == ending else draft.with_suffix(f".{own}"), target, contents)


def new_layer(
    path: str, target: FilePath, name: str, crs: str, kind: int, options: Sequence[str] = ()
) -> tuple[gdal.Dataset, ogr.Layer]:
    """Create a file in the format of ``target``, with a layer that has the ``name`` unless the target gives one."""
    ending = vector_ending(target)
    dataset = gdal.GetDriverByName(VECTOR_FORMATS[ending]).Create(path, 0, 0, 0, gdal.GDT_Unknown)
    name = Target.of(target).layer or name if ending == "gpkg" else name
    own = spatial_reference(crs) if crs else None
    return dataset, dataset.CreateLayer(name, own, kind, [*_OPTIONS.get(ending, ()), *options])


def _create(
    path: str, target: FilePath, grid: Grid, locations: Sequence[Location], metadata: Mapping[str, str]
) -> None:
    _dataset, layer = new_layer(path, target, "locations", grid.crs, ogr.wkbPoint)
    if vector_ending(target) == "gpkg":  # the others have no place for it
        layer.SetMetadata(dict(metadata))
    for name, kind in _FIELDS.items():
        layer.CreateField(ogr.FieldDefn(name, kind))
    places = grid.to_map(np.array([(one.column, one.row) for one in locations]) + 0.5)
    for location, place in zip(locations, places.tolist()):
        feature, point = ogr.Feature(layer.GetLayerDefn()), ogr.Geometry(ogr.wkbPoint)
        for name, value in zip(_FIELDS, location):
            feature.SetField(name, value)
        point.AddPoint_2D(*place)
        feature.SetGeometry(point)
        layer.CreateFeature(feature)
