"""NDFI: unconstrained least squares on green (GV), dry (NPV), soil and cloud, with negative fractions set to 0.

    shade = |1 − Σ fractions|        GVs = GV / |1 − shade|        NDFI = (GVs − NPV − soil) / (GVs + NPV + soil)

The fractions are left as they are, so they do not add up to 1 in a pixel that has cloud or is very bright.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import outputs
from ...arrays import Array, Block, planes
from ...feedback import Feedback
from ...materials import souza
from ...materials.broad_bands import LANDSAT, window_means
from ...numerics.kernels import Kernels
from ...numerics.matrices import product, squared_lengths
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import Endmembers, OnePass, Solution, Solver
from ...outputs import Ground
from ..account import Account
from ..model import Model
from .options import ForestDamageModel

_CLOUD, _WATER_SHADE, _WATER_GREEN, _WATER_SOIL = 0.1, 0.65, 0.15, 0.05
"""As published: the least fraction of cloud in cloud; and in water the least shade, and the most green and soil."""
_LEAST_NOISE = 0.005
"""The least standard deviation of a band's error, since two spare bands often show too little of it."""


@dataclass(frozen=True)
class ForestDamageSolver(OnePass):
    """Its classes are green, dry, soil and shade."""

    windows: Array
    """The weights that give Landsat's six bands, (6, L)."""
    published: Array
    """The spectra of green, dry, soil and cloud in those bands, (4, 6)."""

    @cached_property
    def frame(self) -> Frame:
        return Frame.of(np.insert(self.published, 3, 0, axis=0) @ (self.windows > 0), self.windows)

    @property
    def state_size(self) -> int:
        return 24

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        inverse, found = np.linalg.pinv(self.published), planes(len(block), 5)
        free = product(block.projections, inverse)
        found[:, [0, 1, 2, 4]] = np.maximum(free, 0)
        found[:, 3] = np.abs(1 - np.maximum(free, 0).sum(1))
        green, dry, soil, shade, cloud = found.T
        is_water = (shade >= _WATER_SHADE) & (green <= _WATER_GREEN) & (soil <= _WATER_SOIL)
        own_maps = {
            outputs.NDFI: souza.ndfi(green, dry, soil, shade),
            outputs.APPLICABILITY: np.select([cloud >= _CLOUD, is_water], [Ground.CLOUD, Ground.WATER]).astype(float),
            outputs.ILLUMINATION: shade,
            outputs.RESIDUAL: np.sqrt(
                squared_lengths(block.coordinates - product(found, self.frame.design)) + block.squares[:, 1]
            ),
        }

        def deviations() -> Array:
            noise = np.sqrt(squared_lengths(block.projections - product(free, self.published)) / 2)
            gains = np.linalg.norm(np.c_[inverse[:, :3], inverse.sum(1)], axis=0)
            return np.outer(np.maximum(noise, _LEAST_NOISE), gains)

        return Solution(found[:, :4], np.ones(len(block)), found[:, 4:], self.frame.spectra[4:], own_maps, deviations)


def calibrate(
    model: ForestDamageModel, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> ForestDamageSolver:
    """Find the image's bands that stand for Landsat's."""
    return ForestDamageSolver(window_means(np.asarray(endmembers.wavelengths), LANDSAT), souza.SPECTRA)


def account(
    model: Model, chosen: Model, solver: Solver, tallies: Array, pixels: int, pixel_hectares: float | None
) -> Account:
    """Give the published thresholds. Where the set does not apply is judged apart, as for every built-in set."""
    verdict = (
        "By the published thresholds of NDFI, forest is above 0.6, a fall of 0.095 to 0.25 between two dates is "
        "logging, and a larger one is clearing. They were made for the Amazon. The fractions are not cover."
    )
    return Account(
        verdict, ("Model: the endmembers and the least squares of Souza, Roberts and Cochrane (2005).",), trust="good"
    )
