"""Ground cover from the broad bands of a pixel. It learns nothing from the scene, so all images are mapped alike.

One network gives the share of water. The rest of the pixel is divided among green, dry and bare by a network that was
fitted to field plots. scripts/materials fits both. Narrow bands that resolve the absorption of cellulose do not come
here: the general model, which uses every band, maps them with the set's spectra.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ...arrays import Array, Block, batches, planes
from ...feedback import Feedback
from ...materials.broad_bands import BAND_SETS, best_band_set, log_features, window_means
from ...materials.statistics import statistics_of
from ...numerics.kernels import Kernels
from ...numerics.matrices import product, squared_lengths
from ...numerics.network import Network
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import BRIGHTNESS_RANGE, Endmembers, OnePass, Solution, Solver
from ...options import Materials
from ..account import Account
from ..model import Model
from .options import GroundCoverModel

_DRY_LAND, _OPEN_WATER = 0.06, 0.94
"""The network's mean answer is never quite 0 or 1. Shares of water beyond these are taken to be so."""
_SPREAD, _LEAST_VARIANCE = 0.33, 0.01
"""An abundance a has the deviation 0.33 √(a(1 − a) + 0.01), whose 90 % interval holds 93 to 95 % of the plots."""
_BATCH = 16384


@dataclass(frozen=True)
class GroundCoverSolver(OnePass):
    """Its classes are those of the land, and then water."""

    spectra: Array
    """The mean spectrum of each class, (R, L), by which the brightness and the residual are measured."""
    windows: Array
    """The weights that give the broad bands, (W, L)."""
    water: Network
    land: Network

    @cached_property
    def frame(self) -> Frame:
        return Frame.of(self.spectra, self.windows)

    @property
    def state_size(self) -> int:
        return 3 * len(self.spectra) + 4

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        abundances = planes(len(block), len(self.spectra))
        for batch in batches(len(block), _BATCH):
            abundances[batch] = self._shares(block.projections[batch].astype(np.float32))
            feedback.advance(batch.stop / len(block))
        mixed = product(abundances, self.frame.design)
        brightness = (np.einsum("nk,nk->n", mixed, block.coordinates) / squared_lengths(mixed)).clip(*BRIGHTNESS_RANGE)
        return Solution(
            abundances,
            brightness,
            np.empty((len(block), 0)),
            self.spectra[:0],
            uncertainty=lambda: _SPREAD * np.sqrt(abundances * (1 - abundances) + _LEAST_VARIANCE),
        )

    def _shares(self, bands: Array) -> Array:
        water = self.water.shares(log_features(bands))[:, :1]
        water = ((water - _DRY_LAND) / (_OPEN_WATER - _DRY_LAND)).clip(0, 1)
        # What is left once the water is taken out is too noisy to use where there is little land.
        taken = np.minimum(water, 0.7)
        land = (bands - taken * (self.windows @ self.spectra[-1]).astype(np.float32)) / (1 - taken)
        shares = self.land.shares(log_features(land))
        return np.hstack([shares * (1 - water), water])


def calibrate(
    model: GroundCoverModel, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> GroundCoverSolver:
    """Choose the networks that suit the image's bands."""
    networks = statistics_of(cast(Materials, endmembers.materials).number).networks
    bands = best_band_set(wavelengths := np.asarray(endmembers.wavelengths))
    windows = window_means(wavelengths, BAND_SETS[bands])
    return GroundCoverSolver(endmembers.spectra, windows, networks["water"][bands], networks["land"][bands])


def account(
    model: Model, chosen: Model, solver: Solver, tallies: Array, pixels: int, pixel_hectares: float | None
) -> Account:
    """Say what the model rests on. Where it does not apply is judged apart, as for every built-in set."""
    deed = "Model: one that was fitted to about 3,900 field plots in Australia's rangeland and cropland."
    verdict = (
        "The model does not depend on this image, so maps of other dates can be compared with this one. A pixel's "
        "shares are typically off by about 10 points."
    )
    return Account(verdict, (deed,), trust="good")
