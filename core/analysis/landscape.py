"""A made-up valley to try the plugin on: a river and a lake, a town, fields, and wooded hills in a low sun.

There is also a forest, which changes from date to date.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array

CLASSES = ("vegetation", "soil", "water", "built-up")
SIDE = 160
_FINE = 3
"""Cover is drawn on this many cells along a pixel's side, so that edges are mixed."""
_NOISE, _SPECTRA_A_CLASS = 0.003, 8


class Landscape(NamedTuple):
    cube: Array
    """(SIDE, SIDE, L)"""
    shares: Array
    """(SIDE, SIDE, classes)"""
    library: Array
    """(classes, spectra, L), which vary as the scene's do, and are none of them."""


def landscape(kinds: Array, seed: int) -> Landscape:
    """``kinds`` (classes, 2, L) has two spectra of each class, between which it varies."""
    generator = np.random.default_rng(seed)
    fine, height = _cover(generator)
    shares = fine.reshape(SIDE, _FINE, SIDE, _FINE, -1).mean((1, 3))
    slope = np.sum(np.gradient(height[::_FINE, ::_FINE]), 0)
    light = 1 + 0.1 * slope / slope.std()
    tilt = np.linspace(-1, 1, kinds.shape[-1])

    def varied(pair: Array, second: Array, lean: Array) -> Array:
        return np.asarray((pair[0] + second[..., None] * (pair[1] - pair[0])) * (1 + 0.05 * lean[..., None] * tilt))

    cube = sum(
        shares[..., [number]] * varied(pair, _step(_field(SIDE, 5, generator), 1), _field(SIDE, 9, generator))
        for number, pair in enumerate(kinds)
    )
    cube = cube * light.clip(0.6, 1.4)[..., None] + generator.normal(0, _NOISE, (SIDE, SIDE, len(tilt)))
    spread = np.linspace(0, 1, _SPECTRA_A_CLASS)
    return Landscape(
        cube, shares, np.array([varied(pair, spread, generator.normal(size=len(spread))) for pair in kinds])
    )


def forest_through_time(spectra: Array, years: Array, seed: int) -> Iterator[tuple[Array, Array]]:
    """Yield the reflectance (side, side, L) and the cloud mask of a forest with a meadow, at each of the ``years``.

    The ``spectra`` (3, L) are green, dry and bare. After two years a block is cleared, and later a strip is logged.
    """
    generator, side = np.random.default_rng([seed, 2]), SIDE // 2
    y, x = np.mgrid[:side, :side] / side + 0.012 * np.array([_field(side, 3, generator) for _ in range(2)])
    meadow, lush = _step(0.22 + 0.15 * y - x, 0.01), 0.02 * _field(side, 2, generator)
    cleared, logged = np.hypot(x - 0.65, 1.3 * (y - 0.3)) < 0.17, (np.abs(y - 0.72) < 0.08) & (x > 0.5)
    for year, since in zip(years, years - years[0]):
        season = np.cos(2 * np.pi * (year - 0.55))
        green = (
            lush
            + meadow * (0.45 + 0.25 * season)
            + (1 - meadow) * (0.88 + 0.05 * season - 0.25 * logged * (since > 3.2))
        )
        bare = np.where(is_gone := cleared & (since > 2.4), 0.5, 0.02 + 0.1 * meadow)
        green = np.where(is_gone, 0.1, green)
        ground = np.stack([green, 1 - green - bare, bare], -1).clip(0) @ spectra * generator.normal(1, 0.03)
        cloud = _field(side, 8, generator) > generator.normal(1.3, 1)
        yield np.where(cloud[..., None], 0.5 + 0.2 * ground, ground) + generator.normal(0, _NOISE, ground.shape), cloud


def _cover(generator: np.random.Generator) -> tuple[Array, Array]:
    """The shares of `CLASSES` in each fine cell, and the height of the ground."""
    side = SIDE * _FINE
    y, x = np.mgrid[:side, :side] / side
    rough, broad = _field(side, 5, generator), _field(side, 25, generator)
    from_river = np.abs(y - 0.3 - 0.4 * x - 0.06 * np.sin(11 * x) - 0.02 * np.sin(29 * x))
    hills = _step(from_river - 0.27 + 0.04 * broad, 0.015)
    along, across = 0.94 * x + 0.34 * y, 0.94 * y - 0.34 * x + 1
    strip = (16 * across).astype(int)
    parcel = (12 * along + generator.uniform(0, 1, 64)[strip]).astype(int)
    green = generator.beta(0.7, 0.7, (64, 64))[strip, parcel]
    green += hills * (_step(rough / 2 + broad + 1.6, 0.4) - green)
    green += _step(0.03 - from_river, 0.004) * (0.95 - green)
    town = _step(0.15 - np.hypot(x - 0.3, y - 0.5) + 0.02 * broad, 0.015) * (0.4 + 0.6 * _step(rough + 0.8, 0.4))
    roads = (np.abs(across - 1.37) < 0.003) | (np.abs(along - 0.45) < 0.003)
    built = np.maximum(town, roads)
    water = (from_river < 0.009) | (np.hypot(x - 0.76, 1.4 * (y - 0.66)) + 0.012 * broad < 0.12)
    land = np.stack([(1 - built) * green, (1 - built) * (1 - green), 0 * built, built], -1)
    return np.where(water[..., None], np.eye(4)[2], land), _step(from_river - 0.3, 0.05) * _field(side, 12, generator)


def _step(values: Array, width: float) -> Array:
    return np.asarray(0.5 + 0.5 * np.tanh(values / (2 * width)))


def _field(side: int, reach: float, generator: np.random.Generator) -> Array:
    """Smooth noise with a deviation of 1."""
    kept = np.exp(-2 * (np.pi * reach * np.fft.fftfreq(side)) ** 2)
    values = np.fft.ifft2(np.fft.fft2(generator.standard_normal((side, side))) * np.outer(kept, kept)).real
    return np.asarray((values - values.mean()) / values.std())
