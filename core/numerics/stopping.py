"""The paper's four stopping rules."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array

LIMIT = "the limit on iterations was reached"


@dataclass(frozen=True)
class Iterate:
    """Holds the values after one sweep, which the stopping rules compare with those after the next."""

    cost: float
    abundances: Array
    residual: Array
    """The residual of each pixel, in any orthonormal coordinates."""


@dataclass(frozen=True)
class StoppingRules:
    """Holds the thresholds ξ₁, ξ₂ and ξ₃ on the relative change in cost, abundances and residuals, and a limit."""

    cost: float
    abundances: float
    residual: float
    max_iterations: int
    patience: int = 1
    """A rule must hold for this many sweeps in a row, since a cost that can rise is also flat where it turns."""
    min_iterations: int = 1
    """No threshold applies before this sweep, since an accelerated descent changes little at first."""

    def reason(self, iteration: int, latest: Sequence[Iterate]) -> str | None:
        """Return the reason to stop after sweep number ``iteration`` (from 1), or None to go on.

        ``latest`` holds the last few iterates, and ends with that sweep's.
        """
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
