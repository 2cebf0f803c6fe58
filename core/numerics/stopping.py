"""The paper's four stopping rules."""

from __future__ import annotations

from collections.abc import Sequence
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
    patience: int = 1
    """For how many sweeps in a row a rule must hold. A cost that can rise also stands still where it turns."""
    min_iterations: int = 1
    """For a descent that gathers speed, and so changes little at first."""

    def reason(self, iteration: int, latest: Sequence[Iterate]) -> str | None:
        """Why to stop after sweep number ``iteration`` (from 1), or None to go on. ``latest`` ends with that sweep."""
        steps = list(zip(latest, latest[1:]))[-self.patience :]
        if len(steps) == self.patience and iteration >= self.min_iterations:
            if all(abs(now.cost - before.cost) <= self.cost * abs(before.cost) for before, now in steps):
                return "the cost settled"
            if all(_settled(before.abundances, now.abundances, self.abundances) for before, now in steps):
                return "the abundances settled"
            if all(_settled(before.residual, now.residual, self.residual) for before, now in steps):
                return "the residuals settled"
        return LIMIT if iteration >= self.max_iterations else None


def _settled(before: Array, now: Array, threshold: float) -> bool:
    return _length(now - before) <= threshold * (_length(before) + threshold)


def _length(values: Array) -> float:
    axes = list(range(values.ndim))
    return float(np.sqrt(np.einsum(values, axes, values, axes, [])))
