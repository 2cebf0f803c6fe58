"""The model of ground cover, which has no options."""

from __future__ import annotations

from dataclasses import dataclass

from ..auto.options import AutomaticModel
from ..model import Model


@dataclass(frozen=True)
class GroundCoverModel(Model):
    """Maps green, dry and bare cover by a network that was fitted to field plots, and water by a simulated one."""

    algorithm = "ground_cover"
    title = "the model of ground cover"
    maps = AutomaticModel.maps
    kernels = ("solve_nonnegative",)  # for the report's comparison with FCLS
    learns = False
