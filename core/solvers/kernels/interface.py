"""What a back end provides. `numpy_backend` and `numba_backend` are packages that fit `Kernels`."""

from __future__ import annotations

from typing import Protocol

from ...arrays import Array


def batch_size(unknowns: int) -> int:
    """Pixels per kernel call: few enough that the call is brief, and that NumPy's matrices for them stay small."""
    return min(8192, max(64, 500_000 // unknowns**2))


class Kernels(Protocol):
    """The hot loops. Arrays are C-contiguous float64 or bool, one row per pixel; results are written in place."""

    NAME: str

    def solve_nonnegative(self, gram: Array, targets: Array, total: float, solution: Array) -> None:
        """For each row h of ``targets`` (N, R), minimise ½x'Gx − h'x over x ≥ 0, into ``solution`` (N, R).

        A ``total`` above 0 adds the constraint 1'x = total. G is positive definite, (R, R).
        """

    def solve_mismodelling(
        self,
        gram: Array,
        cross: Array,
        strength: Array,
        projections: Array,
        energy: Array,
        lowest: float,
        highest: float,
        passive: Array,
        coefficients: Array,
        terms: Array,
    ) -> None:
        """The exact (a, c, d) block of CDA-ME for each pixel, given its residual ``energy`` ε², (N,).

        With G₀ = ``gram`` (R, R), X' = ``cross`` (K, R), λ = ``strength`` (K,), [h₀ z] = ``projections`` (N, R + K)
        and s = 1/(λ + 1/ε²), b minimises ½b'Gb − h'b over b ≥ 0 and ``lowest`` ≤ 1'b ≤ ``highest``, where

            G = G₀ − X diag(s) X'        h = h₀ − X (s ⊙ z)        u = s ⊙ (z − X'b)

        ``coefficients`` (N, R + K) receives [b u]. ``passive`` (N, R) holds a guess at b > 0, and receives the truth.
        ``terms`` (N,) receives the effective number of residual terms, Σₖ (λₖsₖ − sₖ² xₖ'G⁻¹xₖ / ε²).
        """

    def relax_energy(
        self, valid: Array, squares: Array, terms: Array, coupling: float, floor: float, passes: int, energy: Array
    ) -> None:
        """Update the gamma Markov field ``energy`` ε², (N,), of the ``valid`` pixels of a grid, ``passes`` times.

        Each pixel corner takes w, the harmonic mean of ε² over the valid pixels that touch it. Each pixel then takes

            ε² = max(floor, (squares/2 + ζ Σw) / (4ζ + terms/2))        Σw over its four corners, ζ = ``coupling``
        """
