"""Telling what the bands of a raster are from their names, and leaving out those that are not reflectance."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import HUGE, Array
from ..errors import InputError
from . import sensors
from .band_names import codes_in, is_no_reflectance, labels_of, signs_of
from .description import Flag, Raster
from .reader import probes, read_strips
from .sensors import Sensor

_CLEARLY_SMOOTHER = 0.9
_LEVEL_1 = re.compile(r"(?<![a-z])(?:L1(?:TP|GT|GS|C)|MSIL1C|TOA)(?![a-z])", re.I)


def with_sensor(raster: Raster, given: str) -> Raster:
    """With the wavelengths and widths of the sensor that is ``given``, or that its names or wavelengths show."""
    own, files = raster.bands, [*map(os.path.basename, raster.files), *raster.traces]
    if raster.sensor and (raster.settled or not given):
        return raster
    names = raster.band_names if _labels(raster.band_names) else codes_in(raster.name, raster.band_count)
    labels = _labels(names)
    if own.wavelengths is not None and not given:
        return _by_wavelengths(raster, labels)
    if given:
        sensor, sure = sensors.sensor_called(given, raster.band_count), True
    else:
        found, sure = sensors.sensor_of([*names, *raster.left_out], files) if labels else (_traced(raster), False)
        if found is None or (labels and sum(bool(found.own_label(label)) for label in labels) < 2):
            return replace(raster, bands=replace(own, names=tuple(labels)))
        sensor = found
    if labels and _names_fit(sensor, names):
        said = f"The bands of {raster.name} are those of {sensor.title}"
    elif own.wavelengths is not None:
        return replace(_by_wavelengths(raster, []), sensor=sensor)
    elif given or _orders(sensor, raster.band_count):
        (labels, *rivals), sure = _likely_orders(raster, sensor), bool(given)
        if rivals:
            taken, other = zip(*(pair for pair in zip(labels, rivals[0]) if pair[0] != pair[1]))
            raster = raster.warning(
                f"{raster.name} does not name its bands, and it is not clear whether those that are taken for "
                f"{', '.join(taken)} are {', '.join(other)}. If they are, enter the image's wavelengths."
            )
        said = f"The bands of {raster.name} are taken to be {sensor.title}'s, in this order"
        raster = replace(
            raster,
            band_names=tuple(labels) if given else raster.band_names,
            order_is_guessed=not given,
            order_is_assumed=True,
        )
    else:
        return raster
    raster = only(raster, np.flatnonzero([bool(sensor.own_label(label)) for label in labels]))
    bands = sensor.bands([label for label in labels if sensor.own_label(label)])
    nodata = np.where(np.isnan(raster.nodata), sensor.fill, raster.nodata)
    raster = replace(raster, bands=replace(bands, numbers=raster.bands.numbers), sensor=sensor, nodata=nodata)
    is_level_1 = _LEVEL_1.search(words := " ".join([*files, *names])) and not re.search(r"_sr_|sr_b", words, re.I)
    if not raster.settled and (is_level_1 or (sensor == sensors.SENTINEL_2 and "B10" in labels)):
        raster = not_at_the_surface(raster, "what looks like Level-1 data", "Level-2")
    said = f"{said}: {', '.join(bands.names)}."
    doubt = (
        f"{said} That is a guess, for its names do not say which sensor it is from. If it is wrong, set the sensor "
        f"({sensors.CHOICES}), or enter the image's wavelengths."
    )
    return raster.noting(said) if sure else replace(raster, doubt=doubt)


def not_at_the_surface(raster: Raster, quantity: str, better: str) -> Raster:
    return raster.warning(
        f"{raster.name} holds {quantity}, not surface reflectance, so spectra from the field or from a library will "
        f"give wrong abundances. Download the {better} product, or take the endmembers from this image."
    )


def _labels(names: Sequence[str]) -> list[str]:
    """Empty unless most of the bands are named like a sensor's, each in its own way."""
    labels = labels_of(names)
    usable = [label for label in labels if label]
    counts_on = any(re.fullmatch(r"b0*13", name, re.I) for name in names)
    return labels if len(usable) == len(set(usable)) >= max(2, len(names) / 2) and not counts_on else []


def _traced(raster: Raster) -> Sensor | None:
    """The one that the name of a stack with no names of bands shows."""
    return next((one for one in sensors.SENSORS if re.search(one.trace, raster.name.lower())), None)


def _orders(sensor: Sensor, count: int) -> list[list[str]]:
    return [stack.split() for stack in sensor.stacks if len(stack.split()) == count]


def _names_fit(sensor: Sensor, names: Sequence[str]) -> bool:
    """B1 to B10 may be a count of the bands and not the sensor's names for them."""
    counted, orders = [f"B{number + 1}" for number in range(len(names))], _orders(sensor, len(names))
    if [name.upper() for name in names] == counted and orders and counted not in orders:
        return False
    return all(sensor.own_label(label) or label in (*sensor.unfit, "") for label in labels_of(names))


def _by_wavelengths(raster: Raster, labels: Sequence[str]) -> Raster:
    """A file that has its own wavelengths keeps them, and gains names and any widths that it lacks."""
    own = raster.bands
    if (found := sensors.sensor_at(np.asarray(own.wavelengths))) is None:
        return replace(raster, bands=replace(own, names=tuple(labels)))
    sensor, bands = found
    if own.fwhm is not None and not np.isnan(own.fwhm).all():
        return replace(raster, sensor=sensor, bands=replace(own, names=bands.names))
    raster = replace(raster, sensor=sensor, bands=replace(own, fwhm=bands.fwhm, names=bands.names))
    return raster.noting(f"The wavelengths of {raster.name} are those of {sensor.title}, whose widths are used.")


def _likely_orders(raster: Raster, sensor: Sensor) -> list[list[str]]:
    """Return the first order that is usual for so many bands, unless the spectra are clearly smoother in another.

    After it come those with other bands in them that are about as smooth, and so cannot be ruled out.
    """
    orders = _orders(sensor, raster.band_count)
    if not orders:
        counts = sorted({len(stack.split()) for stack in sensor.stacks})
        raise InputError(
            f"{raster.name} has {raster.band_count} bands that it does not name, and a stack of {sensor.title} usually "
            f"has {' or '.join(map(str, counts))}. Leave the sensor empty, and enter the image's wavelengths."
        )
    if len(orders) == 1:
        return orders
    every = np.arange(raster.band_count)
    strips = (strip for window in probes(raster.grid.shape, 3) for strip in read_strips(raster, window, every))
    pixels = np.concatenate([strip.reshape(-1, raster.band_count) for strip in strips])
    pixels = pixels[(np.abs(pixels) < HUGE).all(1)].astype(float)

    def roughness(order: list[str]) -> float:
        # A panchromatic band lies among the others, and counting it keeps the orders' sums comparable.
        order = [{"PAN": "RED"}.get(label, label) for label in order]
        known = np.flatnonzero([bool(sensor.own_label(label)) for label in order])
        rising = known[np.argsort(np.asarray(sensor.bands([order[it] for it in known]).wavelengths), kind="stable")]
        return float(np.abs(np.diff(pixels[:, rising])).sum())

    smoothest = min(orders, key=roughness)
    best = smoothest if roughness(smoothest) < _CLEARLY_SMOOTHER * roughness(orders[0]) else orders[0]

    def is_smooth(order: list[str]) -> bool:
        return _CLEARLY_SMOOTHER * roughness(order) <= roughness(best)

    return [
        best,
        *(it for it in orders if set(it) != set(best) and ("PAN" in it or is_smooth(it))),
    ]


def reflective(names: Sequence[str]) -> Array:
    """The indices of the bands whose ``names`` do not rule them out; all, if that would leave none."""
    kept = np.flatnonzero([not is_no_reflectance(name) for name in names])
    return kept if len(kept) else np.arange(len(names))


def only(raster: Raster, kept: Array) -> Raster:
    """The raster with only the ``kept`` bands. Any of the others that hold flags become its flags."""
    if len(kept) == raster.band_count:
        return raster
    others = {index: raster.band_names[index] for index in range(raster.band_count) if index not in kept}
    found = (Flag.of(raster, signs_of(name), index) for index, name in others.items() if signs_of(name))
    names = tuple(name or f"band {index + 1}" for index, name in others.items())
    fewer = replace(raster.take(kept), flags=(*raster.flags, *found), left_out=(*raster.left_out, *names))
    numbers = kept + 1 if raster.bands.numbers is None else raster.bands.numbers[kept]
    return replace(fewer, bands=replace(fewer.bands, numbers=numbers))
