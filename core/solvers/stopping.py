"""The paper's four stopping rules."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

LIMIT = "the limit on iterations was reached"


@dataclass(frozen=True)
class Iterate:
    """What the rules compare from one sweep to the next."""

    cost: float
    abundances: Array
    residual: Array
    """The residuals, in any coordinates that keep their lengths."""


@dataclass(frozen=True)
class StoppingRules:
    """Thresholds ξ₁, ξ₂ and ξ₃ on the relative change in cost, abundances and residuals, and a limit on sweeps."""

    cost: float
    abundances: float
    residual: float
    max_iterations: int

    def reason(self, iteration: int, before: Iterate | None, now: Iterate) -> str | None:
        """Why to stop after sweep number ``iteration`` (from 1), or None to go on."""
        if before is not None:
            if abs(now.cost - before.cost) <= self.cost * abs(before.cost):
                return "the cost settled"
            if _settled(before.abundances, now.abundances, self.abundances):
                return "the abundances settled"
            if _settled(before.residual, now.residual, self.residual):
                return "the residuals settled"
        return LIMIT if iteration >= self.max_iterations else None


def _settled(before: Array, now: Array, threshold: float) -> bool:
    return bool(np.sqrt(((now - before) ** 2).sum()) <= threshold * (np.sqrt((before**2).sum()) + threshold))
