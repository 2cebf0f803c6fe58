"""The models: arrays in, arrays out.

Each is a module with ``KERNELS``, the hot loops it needs, and ``calibrate``, which returns a `protocol.Solver`.
"""

from __future__ import annotations

from typing import Any, Protocol

from ..arrays import Block
from ..feedback import Feedback
from ..numerics.kernels import Kernels
from ..numerics.protocol import Endmembers, Solver
from ..options import Diagnosis, LinearModel, MismodellingModel, NonlinearModel, Task, VariabilityModel
from .fitting import best_spectrum
from .fitting import departures as diagnosis
from .fitting import least_squares as linear
from .fitting import mismodelling as me
from .fitting import nonlinear as nl
from .fitting import variability as ev


class Implementation(Protocol):
    """The module behind a model."""

    @property
    def KERNELS(self) -> tuple[str, ...]: ...

    def calibrate(
        self, model: Any, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
    ) -> Solver: ...


_IMPLEMENTATIONS: dict[type, Implementation] = {
    LinearModel: linear,
    MismodellingModel: me,
    NonlinearModel: nl,
    VariabilityModel: ev,
    Diagnosis: diagnosis,
}


def implementation_of(model: Task) -> Implementation:
    if isinstance(model, LinearModel) and model.method == "best_spectrum":
        return best_spectrum
    return _IMPLEMENTATIONS[type(model)]
