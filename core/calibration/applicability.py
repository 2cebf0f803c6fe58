"""Telling where built-in materials do not apply: on snow, burnt ground, cloud, and all that they were not made from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from ..materials.broad_bands import BAND_SETS, LANDSAT, best_band_set, log_features, window_means
from ..materials.statistics import Domain, statistics_of
from ..numerics.kernels import Kernels
from ..numerics.projected import Frame, Projected
from ..numerics.protocol import Solution, Solver
from ..options import Materials
from ..outputs import APPLICABILITY, Ground

_WHITE, _LEAST_BLUE = 0.3, 0.85
"""Snow and cloud are at least so bright in green, and have at least this share of their red in blue and green."""
_SNOW_INDEX, _SNOW_INFRARED = 0.4, 0.2
"""Snow is above the usual threshold of NDSI, and is told from turbid water by its near infrared."""
_BURN_INFRARED, _BURN_RED, _BURN_SWIR = 0.14, 0.1, 0.08
"""Char is darker than the first two, and brighter than water in SWIR 2."""
_BURN_RATIO, _BURN_RATIO_IN_TOWNS = -0.15, -0.3
"""Char also has an NBR below these. The second is for land cover, as a quarter of roads are below the first."""
_UNLIKE = 1.4
"""The distance from the domain beyond which a pixel is unlike it. Closed forest and dense crops seldom reach that."""
_OPEN_WATER = 0.04
"""What is darker in the infrared is water, whose shape there is only that of noise and of the atmosphere."""


@dataclass(frozen=True)
class Applicability:
    """A test of each pixel in Landsat's six bands. A test that needs a band which the image lacks finds nothing."""

    windows: Array
    """The weights that give those bands, (6, L), with zeros for any that is lacking."""
    compared: Array
    """The indices of the bands in which the domain is described."""
    domain: Domain
    burn_ratio: float

    @classmethod
    def of(cls, materials: Materials, wavelengths: Array) -> Applicability | None:
        """Return the test for a set on an image's bands, or None if those are too few for any."""
        if not (bands := best_band_set(wavelengths)):
            return None
        domains = statistics_of(materials.number).domains
        compared = np.array([LANDSAT.index(window) for window in BAND_SETS[bands]])
        domain = domains.get(materials.name, domains["land_cover"])[bands]
        burn_ratio = _BURN_RATIO_IN_TOWNS if materials.name == "land_cover" else _BURN_RATIO
        return cls(window_means(wavelengths, LANDSAT), compared, domain, burn_ratio)

    def grounds(self, bands: Array) -> Array:
        """Return the `Ground` of each pixel, from its reflectance in the six bands, (N, 6)."""
        has_blue, has_green, _, _, has_swir_1, has_swir_2 = (bool(row.any()) for row in self.windows)
        blue, green, red, infrared, swir_1, swir_2 = bands.T
        visible = green if has_green else red
        is_snow = (visible - swir_1 > _SNOW_INDEX * (visible + swir_1)) & (infrared > _SNOW_INFRARED) & has_swir_1
        is_snow &= visible > _LEAST_BLUE * red
        is_white = (visible > _WHITE) & ((blue if has_blue else visible) > _LEAST_BLUE * red) & (infrared > _WHITE)
        is_char = (infrared - swir_2 < self.burn_ratio * (infrared + swir_2)) & (swir_2 > _BURN_SWIR) & has_swir_2
        is_char &= (infrared < _BURN_INFRARED) & (red < _BURN_RED)
        is_unlike = self.domain.distances(log_features(bands[:, self.compared])) > _UNLIKE
        is_unlike &= np.maximum(infrared, swir_1) > _OPEN_WATER
        kinds = [Ground.SNOW, Ground.CLOUD, Ground.BURN, Ground.UNLIKE]
        return np.select([is_snow, is_white, is_char, is_unlike], kinds).astype(float)


@dataclass(frozen=True)
class JudgedSolver:
    """A solver that also maps where its materials apply. In all else it is the ``inner`` one."""

    inner: Solver
    test: Applicability

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "inner":  # as while it is being rebuilt on a worker
            raise AttributeError(name)
        return getattr(self.inner, name)

    @cached_property
    def frame(self) -> Frame:
        return replace(self.inner.frame, vectors=np.vstack([self.inner.frame.vectors, self.test.windows]))

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        own = block.projections.shape[1] - len(self.test.windows)
        grounds = self.test.grounds(block.projections[:, own:].astype(np.float32))
        fit = self.inner.solve(replace(block, projections=block.projections[:, :own]), kernels, feedback)
        if (published := fit.own_maps.get(APPLICABILITY)) is not None:
            grounds = np.where((published != Ground.KNOWN) & (grounds != Ground.SNOW), published, grounds)
        return replace(fit, own_maps={**fit.own_maps, APPLICABILITY: grounds})
