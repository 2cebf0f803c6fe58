"""Finding every image among some files and folders, each once, with its date."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import NamedTuple

from ... import limits
from ...errors import InputError
from ...feedback import Feedback
from ...options import RasterSource
from ...paths import real_path
from .. import vsi
from ..dates import Dating, dating_of, settled
from ..description import Raster
from ..metadata import metadata_of
from ..remote.images import image_of, items_of
from ..remote.items import Item
from ..remote.web import shown, together
from . import CONTAINERS, KEYS, RASTERS, absolute, describe_image, loose_bands, sentinel2
from .time_axis import steps_of

_FLAGS = re.compile(r"_(QAI|udm2?\w*)\.\w+$", re.I)
"""These are tried last, by when an image has usually claimed them as its flags."""


class Dated(NamedTuple):
    """An image and the day on which it was taken."""

    date: date
    raster: Raster
    time: str = ""
    """Its place on the time axis of a cube, or its id in a catalogue, if it is from either."""


def dated_images(
    sources: Sequence[RasterSource], apart_from: str, feedback: Feedback
) -> tuple[list[Dated], dict[str, str]]:
    """Return the images in order of date, and why each other file that looks like one is of no use, by its name.

    Folders are searched to any depth, ``apart_from`` one. Maps that the plugin made are left out silently.
    """
    found: list[tuple[Dating, Raster, str]] = []
    refused: dict[str, str] = {}
    taken: set[str] = set()
    files = [file for source in sources for file in _files_of(source, apart_from)]
    for done, source in enumerate(files):
        feedback.advance(done / len(files))
        if (path := real_path(vsi.on_disk(vsi.split_source(source.path)[0]))) in taken:
            continue
        taken.add(path)
        try:
            if items := items_of(source):
                for item, own in zip(items, together(partial(_of_item, item, absolute(source)) for item in items)):
                    found += [] if isinstance(own, str) else [own]
                    refused.update({item.name: own} if isinstance(own, str) else {})
            elif steps := steps_of(source):
                found += [(Dating(time.date(), time.date()), raster, time.isoformat()) for time, raster in steps]
            elif not _is_map(raster := describe_image(source)):
                taken.update(map(real_path, raster.files))
                found.append((_dating(raster), raster, ""))
        except InputError as error:
            refused[shown(source.path)] = str(error)
    limits.require_within("The series", len(found), limits.DATES, "images", "Choose a folder with fewer")
    for doubt in (dating.doubt for dating, *_ in found if dating.doubt):
        feedback.warn(doubt)
    days = settled([one[0] for one in found], [one[1].name for one in found])
    images = sorted((Dated(day, *one[1:]) for day, one in zip(days, found)), key=lambda it: (it.date, it.raster.name))
    return images, refused


def _of_item(item: Item, source: RasterSource) -> tuple[Dating, Raster, str] | str:
    try:
        return Dating(item.date, item.date), image_of(item, source), item.name
    except InputError as error:
        return str(error)


def _dating(raster: Raster) -> Dating:
    if dating := dating_of(raster):
        return dating
    raise InputError(f"{raster.name} has no date in its name or its metadata. Put one in its name, as in 2021-03-15.")


def _is_map(raster: Raster) -> bool:
    items = metadata_of(raster)[0] if raster.driver and not (raster.pixels or raster.layout) else {}
    return "CDA_ALGORITHM" in items and not raster.has_own_wavelengths


def _files_of(source: RasterSource, apart_from: str) -> Iterator[RasterSource]:
    """Yield a file as it is, or else one file for each image in a folder, with those that stand for products first."""
    if not os.path.isdir(source.path):
        yield source
        return
    seen = {real_path(apart_from)} - {real_path(source.path)}
    for folder, inner, _ in os.walk(source.path, followlinks=True):
        is_new = real_path(folder) not in seen
        seen.add(real_path(folder))
        is_one_image = folder.lower().endswith(".zarr") or sentinel2.metadata_above(folder)
        inner[:] = sorted(
            name for name in inner if is_new and not (is_one_image or name.startswith((".", "__", "MASKS")))
        )
        if is_new:
            yield from (replace(source, path=path) for path in ([folder] if is_one_image else _images_in(folder)))


def _images_in(folder: str) -> list[str]:
    paths, chosen = vsi.files_in(folder), dict[object, str]()
    for pattern in (KEYS, CONTAINERS, RASTERS):
        for path in (path for path in paths if re.fullmatch(pattern, os.path.basename(path), re.I)):
            chosen.setdefault(loose_bands.family_of(path), path)
    return [*sorted(chosen.values(), key=lambda path: bool(_FLAGS.search(path))), *filter(vsi.is_archive, paths)]
