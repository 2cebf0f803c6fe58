"""Gaps in a list of bands, ranges of them, and their names in messages."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..bands import Bands
from ..errors import InputError
from ..raster.band_names import label_of
from ..raster.envi_header import as_number

if TYPE_CHECKING:  # unmix() needs this module where there is no GDAL
    from ..raster.description import Raster

_RANGE = re.compile(r"(\d+(?:\.\d+)?)(?:(?:-|–|—|:|to)(\d+(?:\.\d+)?))?")


def band_positions(wavelengths: Array | None, count: int) -> Array:
    """Each band's number on the sensor, from 0, with gaps where the ``wavelengths`` show that bands were removed.

    A step is a gap when it is well above the usual step on both sides of it; a change of spacing is not.
    """
    if wavelengths is None or count < 8:
        return np.arange(count, dtype=float)
    steps = np.abs(np.diff(wavelengths))
    forward = np.sign(np.diff(wavelengths)) == np.sign(wavelengths[-1] - wavelengths[0])
    widths = np.ones(len(steps))
    for i in np.flatnonzero(forward):
        usual = max(np.median(side) for side in (steps[max(0, i - 3) : i], steps[i + 1 : i + 4]) if len(side))
        if steps[i] > 1.5 * usual > 0:
            widths[i] = round(steps[i] / usual)
    return np.concatenate([[0], np.cumsum(widths)])


def excluded_bands(text: str, wavelengths: Array | None, count: int, image: str) -> Array:
    """Which of ``count`` bands lie in ranges such as ``1340-1460, 1790-1960``, ends included.

    The ranges are nanometres, or band numbers from 1 where there are no ``wavelengths``. A lone wavelength means the
    band that covers it.
    """
    axis = np.arange(1.0, count + 1) if wavelengths is None else wavelengths
    excluded = np.zeros(count, bool)
    compact = re.sub(" ?(-|–|—|:|to) ?", r"\1", " ".join(text.lower().replace("nm", " ").split()))
    for item in re.findall(r"[^,;\s]+", compact):
        match = _RANGE.fullmatch(item)
        if match is None:
            raise InputError(f"Cannot read '{item}' in the bands to exclude. Write ranges like 1340-1460, 1790-1960.")
        low, high = sorted((float(match[1]), float(match[2] or match[1])))
        if wavelengths is None and low > count:
            raise InputError(
                f"{image} has no wavelengths, so the bands to exclude are band numbers, and {item} is beyond its "
                f"{count} bands. Give numbers from 1 to {count}."
            )
        if wavelengths is not None and high < axis.min() / 2:
            raise InputError(
                f"{image} has wavelengths, so the bands to exclude are nanometres, and {item} is far below its "
                f"{axis.min():g} to {axis.max():g} nm. Give the range in nanometres."
            )
        excluded |= (axis >= low) & (axis <= high)
        if match[2] is None and count > 1:
            distance = np.abs(axis - low)
            excluded[distance.argmin()] |= distance.min() <= np.median(np.abs(np.diff(axis))) / 2
    return excluded


def excluded_of(text: str, raster: Raster) -> Array:
    """`excluded_bands` of an image, whose bands may also go by name.

    They go by their number in the file too, unless the file itself has wavelengths.
    """
    bands, excluded, ranges = raster.bands, np.zeros(raster.band_count, bool), []
    for item in re.split("[,;]", text):
        labels = [label_of(part) for part in ([item] if label_of(item) else item.split())]
        if not (labels and all(labels) and bands.names):
            ranges.append(item)
            continue
        for label in labels:
            if (own := (raster.sensor and raster.sensor.own_label(label)) or label) in bands.names:
                excluded[bands.names.index(own)] = True
            elif not (raster.sensor and (raster.sensor.own_label(label) or label in raster.sensor.unfit)):
                raise InputError(f"{raster.name} has no band {item.strip()}. Choose from: {', '.join(bands.names)}.")
    text, count = ",".join(ranges), raster.stored_count
    numbers = [as_number(number) for number in re.findall(r"\d+\.?\d*", text)]
    is_numbered = not raster.has_own_wavelengths and all(it == int(it) <= count for it in numbers if it < np.inf)
    if bands.wavelengths is not None and not is_numbered:
        return excluded | excluded_bands(text, bands.wavelengths, bands.count, raster.name)
    in_file = np.arange(bands.count) if bands.numbers is None else bands.numbers - 1
    return excluded | excluded_bands(text, None, count, raster.name)[in_file]


def typed_bands(text: str, raster: Raster) -> Bands:
    """From a list of wavelengths such as ``483, 561, 655``, which may also have one for each band that is left out."""
    items = re.findall(r"[^,;\s{}\[\]]+", text.lower().replace("nm", " "))
    count, image, numbers = raster.band_count, raster.name, raster.bands.numbers
    if numbers is not None and len(items) == raster.stored_count:
        items = [items[number - 1] for number in numbers]
    bands = Bands.at(np.array([as_number(item) for item in items]))
    if len(items) != count or bands.wavelengths is None:
        raise InputError(
            f"{image} has {count} bands, and the wavelengths entered are not {count} positive numbers. Give one for "
            "each band in nanometres, with decimal points, and with commas between them."
        )
    return replace(bands, numbers=numbers)


def band_title(index: int, wavelengths: Array | None) -> str:
    """A name for a band that has none."""
    return f"Band {index + 1}" if wavelengths is None else f"{wavelengths[index]:g} nm"


def describe_bands(indices: Array) -> str:
    """Band indices from 0 as numbers for a message: ``1-3, 7``."""
    runs = np.split(indices + 1, np.flatnonzero(np.diff(indices) != 1) + 1)
    parts = [f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs]
    return ", ".join(parts if len(parts) <= 12 else [*parts[:12], "..."])
