"""Finds where a scene departs from linear mixing, by how much, and in which way.

A pixel's effect is the square root of its squared misfit minus the noise's share, divided by the root mean square norm
of the sample's pixels.

To find the kind of departure, non-negative bilinear terms and a smooth residual are compared by Akaike's criterion, at
the inflated variance of what neither explains. If the better one explains under half of the departure, the kind is
"other". A smooth residual counts as variability if neighbouring pixels share it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import outputs
from ...arrays import Array, Block
from ...errors import InputError
from ...feedback import Feedback
from ...numerics import noise, noise_and_sweeps
from ...numerics.covariance import bilinear_spectra, residual_basis
from ...numerics.kernels import Kernels
from ...numerics.least_squares import fit_sample, normalise, require_distinct, ridge_fit
from ...numerics.linearity import LinearityTest, beyond, departure_axes
from ...numerics.matrices import product, squared_lengths
from ...numerics.projected import Frame, Projected
from ...numerics.protocol import Endmembers, OnePass, Solution
from ...numerics.sample import Sample
from ...numerics.variability_prior import neighbour_table
from ...outputs import Kind
from ..exactness import exact_families
from ..nl.options import NonlinearModel
from .options import Diagnosis

_ENOUGH_SPARE_BANDS = 20
"""The user is warned if the image has fewer bands than classes plus this."""
_POOLINGS, _LEAST_CORRELATION = 3, 0.15
"""Neighbours share a departure if its correlation, smoothed so many times over 3 × 3 pixels, is above this."""


@dataclass(frozen=True)
class DiagnosisSolver(OnePass):
    """Fits each pixel by scaled NNLS, tests the misfit, and classifies the departure.

    Its tallies count the pixels of each `Kind`, and then sum the effects of each.
    """

    options: Diagnosis
    spectra: Array
    bilinear: Array
    """The interaction spectra that CDA-NL allows as a residual, (D, L)."""
    smooth: Array
    """The basis spectra that CDA-ME and CDA-EV allow as a residual, (K, L)."""
    axes: Array
    """Orthonormal axes (A, L) for what those two bases add to the span of the endmembers."""
    test: LinearityTest
    leftover: float
    """The variance per band of what no model explains, inflated as by the robust estimator."""
    length: float
    """The root mean square norm of the sample's pixels."""
    shading: float
    """The misfit that FCLS has beyond that of NNLS, as a share of ``length``. It measures varying brightness."""
    exact: bool
    """True if any of the CDA models fits the sample down to the noise."""
    halo = _POOLINGS + 1

    @property
    def noise_variance(self) -> Array:
        return self.test.noise_variance

    @cached_property
    def frame(self) -> Frame:
        return Frame.of(self.spectra, np.vstack([self.axes, self.test.vectors]))

    @property
    def state_size(self) -> int:
        return 5 * (len(self.spectra) + len(self.axes)) + len(self.bilinear) + 3 * len(self.smooth) + 24

    def solve(self, block: Projected, kernels: Kernels, feedback: Feedback) -> Solution:
        count, design = len(self.spectra), self.frame.design
        inside, whitened = block.projections[:, : len(self.axes)], block.projections[:, len(self.axes) :]
        linear, outside = ridge_fit(block.coordinates, design, kernels, feedback.part(0, 0.1))
        misfit = outside + block.squares[:, 1]
        departures = np.hstack([block.coordinates - product(linear, design), inside])
        squares = squared_lengths(departures)

        # Misfit outside the axes counts only where it exceeds the noise's expected power by two deviations.
        within = float((self.axes**2 * self.noise_variance).sum())
        most = self.noise_variance.sum() - within + 2 * np.sqrt(2 * (self.noise_variance**2).sum())
        unexplained = np.maximum(misfit - squares - most, 0)
        excess = np.maximum(squares - within, 0) + unexplained
        effect = np.sqrt(excess) / self.length
        departs = self.test.rejects(whitened, misfit, kernels, feedback.part(0.1, 0.2))
        chosen = np.flatnonzero(departs & (effect >= self.options.min_effect))

        pixels = np.hstack([block.coordinates[chosen], inside[chosen]])
        left, score = self._smooth_fit(pixels[:, count:])
        kind = np.where(_is_shared(departures, within, block.valid)[chosen], Kind.VARIABILITY, Kind.OTHER)
        if len(self.bilinear) and len(chosen):
            own_left, own_score = self._bilinear_fit(pixels, kernels, feedback.part(0.2, 1))
            better = own_score < score
            kind[better], left[better] = Kind.NONLINEAR, own_left[better]
        kind[squares[chosen] - left < excess[chosen] / 2] = Kind.OTHER
        kinds = np.zeros(len(block))
        kinds[chosen] = kind

        brightness, members = linear.sum(1), kinds[:, None] == np.arange(len(Kind))
        normalise(linear, block.coordinates, design)
        maps = {outputs.DIAGNOSIS: kinds, outputs.EFFECT: effect}
        tallies = np.hstack([members, members * effect[:, None]])
        return Solution(linear, brightness, np.empty((len(block), 0)), self.spectra[:0], maps, tallies=tallies)

    def _bilinear_fit(self, pixels: Array, kernels: Kernels, feedback: Feedback) -> tuple[Array, Array]:
        """Fit non-negative interactions. Return each squared misfit, without and with Akaike's penalty."""
        count = len(self.spectra)
        design = product(np.vstack([self.spectra, self.bilinear]), self.frame.vectors[: count + len(self.axes)].T)
        fit, left = ridge_fit(pixels, design, kernels, feedback)
        return left, left + 2 * self.leftover * np.count_nonzero(fit[:, count:], axis=1)

    def _smooth_fit(self, inside: Array) -> tuple[Array, Array]:
        """Fit a smooth residual at each pixel's own energy.

        Return each squared misfit, without and with the penalty.
        """
        _, sizes, rotation = np.linalg.svd(product(self.smooth, self.axes.T), full_matrices=False)
        squares, power = product(inside, rotation.T) ** 2, sizes**2
        prior = np.outer(squares.sum(1) / (power.sum() or 1), power)
        kept = prior / (prior + self.leftover)
        left = squared_lengths(inside) - (squares * kept * (2 - kept)).sum(1)
        return left, left + 2 * self.leftover * kept.sum(1)


def _is_shared(departures: Array, noise_power: float, valid: Array) -> Array:
    """Say for each pixel, (N,), whether the ``departures`` of neighbouring pixels are correlated around it."""
    table, sums = neighbour_table(valid), np.zeros((2, len(departures)))
    excess = squared_lengths(departures) - noise_power
    for side in table.T[1:]:
        sums += (side != table[:, 0]) * np.array([np.einsum("nk,nk->n", departures, departures[side]), excess])
    for _ in range(_POOLINGS):
        sums = np.sum([sums[:, side] for side in table.T], axis=0)
    return sums[0] > _LEAST_CORRELATION * np.abs(sums[1])


def calibrate(
    options: Diagnosis, endmembers: Endmembers, sample: Block, kernels: Kernels, feedback: Feedback
) -> DiagnosisSolver:
    """Estimate the sensor's noise, and find along which axes the scene departs."""
    require_distinct(endmembers, sum_to_one=True)
    spectra, (count, bands) = endmembers.spectra, endmembers.spectra.shape
    if bands < count + 2:
        raise InputError(
            f"{endmembers.source} has {count} classes for {bands} bands, so mixtures of them fit almost any pixel and "
            "there is nothing to test. Choose fewer classes, or an image with more bands."
        )
    if bands < count + _ENOUGH_SPARE_BANDS:
        feedback.warn(f"With only {bands} bands, noise and the kinds of departure are hard to tell apart.")
    smooth = residual_basis("automatic", endmembers, feedback)
    bilinear = bilinear_spectra(spectra) if count <= NonlinearModel.max_classes else spectra[:0]
    if not len(bilinear):
        feedback.warn(
            f"Nonlinear mixing is not looked for, as CDA-NL takes at most {NonlinearModel.max_classes} classes."
        )
    axes = departure_axes(spectra, [bilinear, smooth], 1e-6)

    sample = noise_and_sweeps.screen(Sample.of(sample, kernels), spectra, feedback.part(0, 0.3))[0]
    variance, leftover = _noise(sample, spectra, axes, feedback)
    power = max(float(sample.moments.trace()) / len(sample), noise.least_noise(spectra))
    free, fixed = (
        sample.misfit_squares(fit_sample(sample, spectra, feedback.part(1, 1), sum_to_one=summed), spectra).mean()
        for summed in (False, True)
    )
    test = LinearityTest.of(options.significance, spectra, [bilinear, smooth], variance, sample.pixels)
    shading = float(np.sqrt(max(fixed - free, 0) / power))
    exact = bool(exact_families(endmembers, sample))
    return DiagnosisSolver(options, spectra, bilinear, smooth, axes, test, leftover, power**0.5, shading, exact)


def _noise(sample: Sample, spectra: Array, axes: Array, feedback: Feedback) -> tuple[Array, float]:
    """Return the sensor's noise variance (L,), and the inflated variance per band of what no model explains."""
    count, bands = spectra.shape
    # The axes may take only half of the L − R spare dimensions, so that the rest show what is unexplained.
    explained = np.linalg.qr(np.vstack([spectra, axes[: (bands - count) // 2]]).T)[0].T
    moments = beyond(beyond(sample.moments, explained).T, explained) / len(sample)
    free, floor = np.maximum(1 - (explained**2).sum(0), 1e-6), noise.least_noise(spectra)
    unexplained = np.maximum(moments.diagonal() / free, floor)
    variance, origin = noise_and_sweeps.sensor_noise(sample, spectra, unexplained)
    # HySime overestimates, since the bands that it regresses on are noisy too. So it is capped at what is unexplained.
    variance = variance * min(1, float(unexplained @ free / (variance @ free)))
    feedback.info(f"Noise: standard deviation {np.sqrt(variance.mean()):.2g} by {origin}.")
    return variance, float(unexplained.mean()) * noise.widened_noise(moments, len(sample), floor)[1]
