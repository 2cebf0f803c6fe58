"""Telling what the bands of a raster are from their names, and leaving out those that are not reflectance."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import HUGE, Array
from ..errors import InputError
from . import sensors
from .band_names import is_no_reflectance, label_of, signs_of
from .description import Flag, Raster
from .reader import probes, read_strips
from .sensors import Sensor

_CLEARLY_SMOOTHER = 0.9


def with_sensor(raster: Raster, given: str) -> Raster:
    """With the wavelengths and widths of the sensor that is ``given``, or that its names or wavelengths show."""
    names, own = raster.band_names, raster.bands
    if raster.sensor and (raster.settled or not given):
        return raster
    labels = [label_of(name) for name in names]
    usable = [label for label in labels if label]
    is_named = len(usable) == len(set(usable)) >= max(2, len(names) / 2)
    if own.wavelengths is not None and not given:
        return _by_wavelengths(raster, labels if is_named else [])
    if given:
        sensor, sure = sensors.sensor_called(given, raster.band_count), True
        if not (is_named and _names_fit(sensor, usable)):
            if own.wavelengths is not None:
                return replace(_by_wavelengths(raster, []), sensor=sensor)
            labels = _usual_order(raster, sensor)
            raster = replace(raster, band_names=tuple(labels)).noting(
                f"The bands of {raster.name} are taken to be, in this order, {sensor.title}'s {', '.join(labels)}. If "
                "they are not, enter the image's wavelengths."
            )
    else:
        files = [*map(os.path.basename, raster.files), *raster.traces]
        found, sure = sensors.sensor_of([*names, *raster.left_out], files) if is_named else (None, False)
        if found is None or sum(bool(found.own_label(label)) for label in labels) < 2:
            return replace(raster, bands=replace(own, names=tuple(labels))) if is_named else raster
        sensor = found
    raster = only(raster, np.flatnonzero([bool(sensor.own_label(label)) for label in labels]))
    bands = sensor.bands([label for label in labels if sensor.own_label(label)])
    nodata = np.where(np.isnan(raster.nodata), sensor.fill, raster.nodata)
    raster = replace(raster, bands=replace(bands, numbers=raster.bands.numbers), sensor=sensor, nodata=nodata)
    said = f"The bands of {raster.name} are those of {sensor.title}: {', '.join(bands.names)}."
    doubt = (
        f"The band names of {raster.name} do not say which sensor it is from, and the wavelengths of {sensor.title} "
        f"are assumed. If that is wrong, set the sensor ({sensors.CHOICES}), or enter the image's wavelengths."
    )
    return raster.noting(said) if sure else replace(raster, doubt=doubt)


def _names_fit(sensor: Sensor, labels: Sequence[str]) -> bool:
    """B1 to B10 may be a count of the bands and not the sensor's names for them."""
    counted = list(labels) == [f"B{number + 1}" for number in range(len(labels))]
    stacked = [stack.split() for stack in sensor.stacks if len(stack.split()) == len(labels)]
    if counted and stacked and list(labels) not in stacked:
        return False
    return all(sensor.own_label(label) or label in sensor.unfit for label in labels)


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


def _usual_order(raster: Raster, sensor: Sensor) -> list[str]:
    """Of the orders that are usual for so many bands, the first, unless the spectra are clearly smoother in another."""
    orders = [stack.split() for stack in sensor.stacks if len(stack.split()) == raster.band_count]
    if not orders:
        counts = sorted({len(stack.split()) for stack in sensor.stacks})
        raise InputError(
            f"{raster.name} has {raster.band_count} bands that it does not name, and a stack of {sensor.title} usually "
            f"has {' or '.join(map(str, counts))}. Leave the sensor empty, and enter the image's wavelengths."
        )
    if len(orders) == 1:
        return orders[0]
    every = np.arange(raster.band_count)
    strips = (strip for window in probes(raster.grid.shape, 3) for strip in read_strips(raster, window, every))
    pixels = np.concatenate([strip.reshape(-1, raster.band_count) for strip in strips])
    pixels = pixels[(np.abs(pixels) < HUGE).all(1)].astype(float)

    def roughness(order: list[str]) -> float:
        known = np.flatnonzero([bool(sensor.own_label(label)) for label in order])
        rising = known[np.argsort(np.asarray(sensor.bands([order[index] for index in known]).wavelengths))]
        return float(np.abs(np.diff(pixels[:, rising])).sum())

    smoothest = min(orders, key=roughness)
    return smoothest if roughness(smoothest) < _CLEARLY_SMOOTHER * roughness(orders[0]) else orders[0]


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
