"""The model of forest damage, which has no options."""

from __future__ import annotations

from dataclasses import dataclass

from ..auto.options import AutomaticModel
from ..model import Model


@dataclass(frozen=True)
class ForestDamageModel(Model):
    """Unmixes exactly as NDFI was published, so that its thresholds carry over."""

    algorithm = "forest_damage"
    title = "the published method of NDFI"
    maps = AutomaticModel.maps
    kernels = ("solve_nonnegative",)  # for the report's comparison with FCLS
    learns = False
