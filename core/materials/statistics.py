"""Reading the statistics that scripts/materials computes. Each version has a file of its own, which never changes."""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, batches, planes
from ..numerics.matrices import product, squared_lengths
from ..numerics.network import Network

_MOST_DEVIATIONS = 1.8


class Group(NamedTuple):
    """Spectra of one kind, such as asphalt, as a normal distribution of the logarithm of their reflectance."""

    material: str
    name: str
    size: int
    """How many spectra stand for it in a library."""
    mean: Array
    axes: Array
    """Its main ways of varying, (K, L), each of one standard deviation."""

    def draw(self, count: int, random: np.random.RandomState) -> Array:
        """Return ``count`` spectra in reflectance, in pairs that lie on opposite sides of the mean."""
        scores = random.standard_normal((-(-count // 2), len(self.axes))).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
        return np.exp(self.mean + product(np.vstack([scores, -scores])[:count], self.axes)).clip(max=0.95)


class Domain(NamedTuple):
    """The pixels that a set was made from, as clusters of their `log_features`."""

    whitening: Array
    centres: Array
    """In the whitened coordinates, in which 1 is the farthest that nearly all such pixels lie from a centre."""

    def distances(self, features: Array) -> Array:
        """Return how far each pixel is from the nearest centre, (N,)."""
        result, centres = planes(len(features)), np.vstack([-2 * self.centres.T, squared_lengths(self.centres)])
        for batch in batches(len(features), 4096):
            points = planes(len(result[batch]), len(centres), dtype=np.float32)
            points[:, :-1], points[:, -1] = product(features[batch], self.whitening, np.float32), 1
            nearest = product(points, centres, np.float32).min(1)
            result[batch] = np.sqrt(np.maximum(nearest + squared_lengths(points) - 1, 0))
        return result


class Statistics(NamedTuple):
    """The networks and the domains are found by a name of their own, and then by the name of a band set."""

    wavelengths: Array
    groups: tuple[Group, ...]
    networks: dict[str, dict[str, Network]]
    domains: dict[str, dict[str, Domain]]


@cache
def statistics_of(version: int) -> Statistics:
    """Read the statistics of one version of the built-in materials."""
    stored = json.loads(Path(__file__).with_name(f"version_{version}.json").read_text("utf-8"))

    def arrays(kind: Any, parts: dict[str, Any]) -> Any:
        return kind(**{name: np.array(part) if isinstance(part, list) else part for name, part in parts.items()})

    networks, domains = (
        {name: {bands: arrays(kind, it) for bands, it in own.items()} for name, own in stored[key].items()}
        for key, kind in (("networks", Network), ("domains", Domain))
    )
    return Statistics(
        np.array(stored["wavelengths"], float), tuple(arrays(Group, it) for it in stored["groups"]), networks, domains
    )
