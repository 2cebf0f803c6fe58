"""Coordinates that come round again: 181° east is 179° west, and a map may use either.

The same holds for x in a cylindrical projection such as Web Mercator. The *period* of a CRS is what x gains in one trip
round the Earth. It is 0 for any other CRS, and these functions then change nothing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .gdal_calls import checked, osr

_LEAST_JUMP, _MOST_HEIGHT = 300 / 360, 20 / 360
"""In periods. A ring this low, with an edge this long, crosses the antimeridian and does not circle the Earth."""


@lru_cache(maxsize=64)
def period_of(crs: str) -> float:
    """Return the period of a CRS that is given as WKT."""
    with suppress(InputError), checked(InputError):
        own = osr.SpatialReference(crs)
        if own.IsGeographic():
            return round(2 * math.pi / own.GetAngularUnits(), 6)
        if own.IsProjected():
            degrees = own.CloneGeogCS()
            for one in (own, degrees):
                one.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
            places = [(east, north) for north in (10, 50) for east in (-100, -10, 80, 170)]
            x = np.array(osr.CoordinateTransformation(degrees, own).TransformPoints(places))[:, 0].reshape(2, 4)
            if np.isfinite(x).all() and np.allclose(x[0], x[1], rtol=0, atol=1e-3):
                return abs(float(np.median(np.diff(x[0])))) * period_of(degrees.ExportToWkt()) / 90
    return 0.0


def shift_towards(x: Array | float, middle: float, period: float) -> Array:
    """Return the whole periods that bring each ``x`` nearest to the ``middle``. One that is not finite gets 0."""
    gap = np.nan_to_num(middle - np.asarray(x), nan=0, posinf=0, neginf=0)
    # A coordinate that is many periods away is in another CRS, and must not land on the map by chance.
    return np.where(np.abs(gap) < 2 * period, period * np.round(gap / (period or 1)), 0.0)


def brought_near(points: Array, middle: float, period: float) -> Array:
    """Move each of the points (n, 2) by whole periods, to within half a period of the ``middle``."""
    return points + np.outer(shift_towards(points[:, 0], middle, period), (1, 0))


def unwrapped(ring: Array, period: float) -> Array:
    """Let each edge of a ring (n, 2) take the short way round. A ring that then circles a pole is closed over it."""
    if not (period and np.isfinite(ring).all()):
        return ring
    turns = np.r_[0, np.round(np.diff(ring[:, 0]) / period).cumsum()]
    ring = ring - np.outer(period * turns, (1, 0))
    if not turns[-1]:
        return ring
    pole = math.copysign(max(period / 4, np.abs(ring[:, 1]).max()), ring[:, 1].mean())
    return np.vstack([ring, (ring[-1, 0], pole), (ring[0, 0], pole), ring[0]])


def is_torn(ring: Array, period: float) -> bool:
    """Say whether a ring (n, 2) jumps from one side of the antimeridian to the other, as reprojecting leaves it."""
    if not (period and np.isfinite(ring).all()):
        return False
    steps = np.abs(np.diff(ring[:, 0])) / period
    return bool(np.ptp(ring[:, 1]) < _MOST_HEIGHT * period and ((steps > _LEAST_JUMP) & (steps < 1 - 1e-9)).any())


def mended(rings: Sequence[Array], period: float) -> list[Array]:
    """Return a polygon's rings, the outer one first, all on one side of the antimeridian if that one is torn."""
    if not is_torn(rings[0], period):
        return list(rings)
    middle = unwrapped(rings[0], period)[:, 0].mean()
    return [brought_near(ring, middle, period) for ring in rings]
