"""The kernels that a back end must provide. The packages `numpy_backend` and `numba_backend` both fit `Kernels`."""

from __future__ import annotations

from typing import Protocol

from ...arrays import Array, planes


def multiplied(rows: Array, matrix: Array, kernels: Kernels) -> Array:
    """Return ``rows`` @ ``matrix`` by `Kernels.multiply`. On Numba it is a few times faster than `matrices.product`."""
    kernels.multiply(rows, matrix, result := planes(len(rows), matrix.shape[1]))
    return result


def batch_size(kernels: Kernels, unknowns: int) -> int:
    """Return the pixels per kernel call: few enough that the call is brief, and NumPy's work arrays stay small."""
    return min(kernels.BATCH, 64 * max(1, kernels.BATCH // unknowns**2))


class Kernels(Protocol):
    """Specifies the inner loops. Arrays are float64 with one row per pixel, and results are written in place.

    Any memory layout works. That of `arrays.planes` is the fastest, except for the raw ``pixels``.
    """

    NAME: str
    BATCH: int
    """One call gains no speed from more pixels than this."""

    def project(
        self,
        pixels: Array,
        wanted: Array,
        scale: Array,
        vectors: Array,
        span: int,
        zero: float,
        values: Array,
        odd: Array,
    ) -> None:
        """Multiply the ``pixels`` (rows, columns, L), which may be float32, by each of the ``vectors`` (P, L).

        A pixel counts as y = pixel ⊙ ``scale[0]`` + ``scale[1]``. ``values`` (rows · columns, P + 2) receives the
        products, then ‖y‖², then the squared distance from y to the span of the first ``span`` vectors, which are
        orthonormal. That distance is accurate however small it is. ``odd`` (rows, columns) receives whether the
        pixel could be fill: its first, middle and last bands are equal, or band L // 3 is stored as ``zero`` or less.
        Where a pixel is not ``wanted``, both may hold anything.
        """

    def multiply(self, rows: Array, matrix: Array, result: Array) -> None:
        """Write the product of ``rows`` (N, K) and ``matrix`` (K, P) into ``result`` (N, P)."""

    def weigh_bands(self, pixels: Array, weights: Array, products: Array) -> None:
        """Write W'Y into ``products`` (P, L), for ``pixels`` Y (N, L), which may be float32, and ``weights`` W (N, P).

        If ``weights`` has no columns, W is Y itself, and the result is Y'Y.
        """

    def compare(
        self,
        design: Array,
        bands: int,
        coordinates: Array,
        squares: Array,
        abundances: Array,
        brightness: Array,
        weights: Array,
        figures: Array,
    ) -> None:
        """Compare each pixel y with its fit ŷ = c·Ma + φ, on orthonormal axes that span every possible fit.

        ``coordinates`` (N, S) and ``squares`` (N, 2) are from `project`. ``design`` (R + K, S), lower triangular, holds
        the coordinates of the endmembers and then of the spectra that ``weights`` (N, K) sum to φ. ``figures`` (N, 4)
        receives the RMSE over the ``bands``, the angle between y and ŷ, ‖φ‖ (or ‖y − ŷ‖ if K = 0), and ‖ŷ − Ma‖.
        """

    def solve_nonnegative(self, gram: Array, targets: Array, total: float, solution: Array) -> None:
        """For each row h of ``targets`` (N, R), minimise ½x'Gx − h'x over x ≥ 0, into ``solution`` (N, R).

        A ``total`` above 0 adds the constraint 1'x = total. G is positive definite, (R, R).
        """

    def search_faces(self, table: Array, coordinates: Array, solution: Array) -> None:
        """Solve NNLS or FCLS for ``coordinates`` t (N, S) into ``solution`` (N, R), by pivoting on a look-up table.

        ``table`` is (2^R, S + 2, 8) and contiguous; bit r of its first index says that unknown r is in use. [t 1] times
        the first S + 1 rows gives each unknown in use, and the slope of the cost in each of the others. The last row is
        1 for those in use. Each round swaps the unknowns whose value is negative, or after R rounds only the first of
        them. A pixel that has not settled in 4R rounds gets NaN as its first unknown.
        """

    def search_combinations(
        self,
        gram: Array,
        squares: Array,
        ends: Array,
        free: int,
        most: int,
        targets: Array,
        chosen: Array,
        shares: Array,
        errors: Array,
    ) -> None:
        """For each pixel y, find the closest FCLS mixture that takes at most one spectrum s from each of R classes.

        The mixture has up to ``most`` spectra. If ``free`` is 1, the first spectrum is shade, and is not counted.
        The S spectra are in order of class, and ``ends`` (S,), intp, gives the first of the next class. ``squares``
        (S,) holds ‖s‖², ``targets`` (N, S) holds y·s, and ``gram`` is the spectra's Gram matrix without the rows of the
        last class. ``chosen`` (N, R) receives the indices of the spectra, and ``shares`` (N, R) their
        abundances, which are positive with sum 1. Where fewer than R are used, the last shares are 0.
        ``errors`` (N,) receives ‖y − ŷ‖² − y'y.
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
        coefficients: Array,
        squares: Array,
        terms: Array,
    ) -> None:
        """Solve CDA-ME exactly for each pixel's b = c·a and residual terms u, given its ``energy`` ε², (N,).

        With G₀ = ``gram`` (R, R), X' = ``cross`` (K, R), λ = ``strength`` (K,), [h₀ z] = ``projections`` (N, R + K)
        and s = 1/(λ + 1/ε²), b minimises ½b'Gb − h'b over b ≥ 0 and ``lowest`` ≤ 1'b ≤ ``highest``, where

            G = G₀ − X diag(s) X'        h = h₀ − X (s ⊙ z)        u = s ⊙ (z − X'b)

        ``coefficients`` (N, R + K) holds a guess at which of b are above 0, and receives [b u]. ``squares`` (N,)
        receives ‖u‖², and ``terms`` (N,) the effective number of residual terms, Σₖ (λₖsₖ − sₖ² xₖ'G⁻¹xₖ / ε²).
        To save time, ``coefficients`` may have only the R columns of b, and ``terms`` may be empty.
        """

    def solve_general(
        self, means: Array, variances: Array, light: float, precision: float, rounds: int, pixels: Array, amounts: Array
    ) -> None:
        """Fit the general model's ``amounts`` b = c·a, (N, R), to whitened ``pixels`` z (N, K), whose noise is N(0, I).

        With M = ``means`` (K, R), V = ``variances`` (K, R), μ = ``light`` and p = ``precision``, b starts at μ/R. Each
        of the ``rounds`` takes w = 1/(1 + Vb), and finds the x ≥ 0 that minimises

            Σₖ wₖ (z − Mx)ₖ² + p (1'x − μ)²

        The first x becomes b, and each later one is averaged with it.
        """

    def weigh_misfit(
        self, means: Array, variances: Array, pixels: Array, amounts: Array, weighed: Array, squares: Array
    ) -> None:
        """Compute the general model's weighted misfit, with the symbols of `solve_general`.

        ``weighed`` (N, K) receives w ⊙ (z − Mb), and ``squares`` (N,) the squared distance Σₖ wₖ (z − Mb)ₖ².
        """

    def solve_library(
        self, spectra: Array, classes: Array, worth: Array, pixels: Array, sums: Array, fitted: Array
    ) -> None:
        """Solve NNLS for ``pixels`` (N, K) on any number of ``spectra`` (S, K) of length ≤ 1, by Lawson and Hanson.

        ``sums`` (N, R) receives the coefficients times each spectrum's ``worth`` (S,), added up by its number in
        ``classes`` (S,), intp. ``fitted`` (N, K) receives the mixture. Of several exact fits, it is the first that the
        method reaches. A spectrum enters if its slope is above 1e-9 ‖y‖, and a pixel gets 6 min(S, K) + 6 steps.
        """

    def solve_balanced(
        self, gram: Array, cross: Array, strength: Array, projections: Array, rounds: int, coefficients: Array
    ) -> None:
        """Fit SK-Hype's linear part h and kernel part w for each pixel, into ``coefficients`` (N, R + K).

        With G₀ = ``gram`` (R, R), X' = ``cross`` (K, R), λ = ``strength`` (K,) and [h₀ z] = ``projections``, the
        balance u starts at ½. Each of the ``rounds`` takes s = 1/(λ + 1/(1 − u)), minimises ½h'Gh − t'h over h ≥ 0 with

            G = G₀ + I/u − X diag(s) X'        t = h₀ − X (s ⊙ z)        w = s ⊙ (z − X'h)

        and then takes u = ‖h‖/(‖h‖ + ‖w‖), kept 1e-6 away from 0 and 1.
        """

    def solve_bilinear(
        self,
        gram: Array,
        count: int,
        projections: Array,
        energy: Array,
        lowest: float,
        highest: float,
        coefficients: Array,
    ) -> None:
        """Take one step towards CDA-NL's mode of b = c·a and g = c²γ in each pixel, given its ``energy`` ε², (N,).

        ``coefficients`` (N, R + D) holds x = [b g], with R = ``count``, and receives the new x. With G = ``gram``,
        h = ``projections``, and c = 1'b and p = ‖g‖²/(ε²c⁴) from the old x, the new one minimises over x ≥ 0 and
        ``lowest`` ≤ 1'b ≤ ``highest``

            ½x'Gx − h'x + ‖g‖²/(2ε²c⁴) − 2p (1'b − c)/c + 5p (1'b − c)²/c²

        The last two terms are the slope and the curvature in c of the one before.
        """

    def average_bilinear(
        self,
        gram: Array,
        count: int,
        projections: Array,
        variance: Array,
        damping: float,
        sites: Array,
        means: Array,
        squares: Array,
        terms: Array,
    ) -> None:
        """Take one step of expectation propagation towards CDA-NL's posterior mean of x = [b g] ≥ 0 in each pixel.

        The density is exp(−½x'Gx + h'x − ‖g‖²/2v), with v = ``variance`` (N,). A Gaussian site exp(−½τx² + νx) stands
        in for each bound; ``sites`` (N, 2, R + D) holds τ and ν. Without its own site an unknown is N(μ, s²), with μ
        at least −30s. ``means`` receives the mean m of that normal cut at 0, and the site moves by the share
        ``damping`` towards the one that gives its mean and variance.

        The evidence is stationary in v where ``squares`` / v = ``terms``. They receive these sums over g:

            Σ max(μm, 0)        Σ (1 − s²/v + max(−μm, 0)/v)
        """

    def solve_variability(
        self,
        gram: Array,
        parts: Array,
        gain: Array,
        pull: Array,
        projections: Array,
        neighbours: Array,
        guess: Array,
        momentum: float,
        abundances: Array,
        shifts: Array,
        next_guess: Array,
    ) -> None:
        """Update CDA-EV's abundances a and shifts k in N pixels, given a ``guess`` (all pixels, R, K) at every k.

        ``neighbours`` (N, 9), int32, are rows of ``guess``: the pixel's own, then the eight around it. The prior mean
        of its coordinates is ν = (4·own + Σ around) T, with T = ``pull`` (K, K). With G₀ = ``gram`` (R, R),
        P = ``parts`` (R, K), σ = ``gain`` (K,) and [h₀ z] = ``projections`` (N, R + K), let

            S = P + ν diag(σ)        s(a) = 1/(1 + σ²‖a‖²)        t(a) = σ ⊙ s(a) ⊙ (z − S'a)

        ``abundances`` (N, R) holds the last a₀, and receives the a on the simplex that minimises ½a'Ga − h'a, where

            G = G₀ + S diag(s(a₀)) S'        h = h₀ + S (s(a₀) ⊙ z) + ‖t(a₀)‖² a₀

        ``shifts`` (N, R, K) receives ν + a t(a)', and ``next_guess`` that plus ``momentum`` times its change.
        """

    def relax_energy(
        self, valid: Array, squares: Array, terms: Array, coupling: float, floor: float, passes: int, energy: Array
    ) -> None:
        """Update the gamma Markov field ``energy`` ε², (N,), of the ``valid`` pixels of a grid, ``passes`` times.

        Each pixel corner takes w, the harmonic mean of ε² over the valid pixels that touch it. Each pixel then takes

            ε² = max(floor, (squares/2 + ζ Σw) / (4ζ + terms/2))        Σw over its four corners, ζ = ``coupling``
        """
