"""Asking the posterior about the sample of a scene: its light, its cover and the shares of its pixels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, spread_evenly
from ...feedback import Feedback
from ...numerics.matrices import product, squared_lengths
from ..dark_classes import Darkness
from . import constants
from .bundles import Bundle, main_axes
from .posterior import Posterior
from .simulation import Changes, Mixtures, draw_mixtures, likely_changes, typical_length

_FEW_PIXELS, _SOME_PIXELS, _LEAST_LIT, _MOST_VALUES = 320, 512, 0.05, 2**21


class Reading(NamedTuple):
    """What the posterior makes of N pixels. Shade has no share in any of it."""

    shares: Array
    """(N, R)"""
    cover: Array
    """(R,): the prior that gave those shares."""
    covariance: Array
    """(R, R): the posterior covariance of a pixel's shares, as a mean over the pixels."""
    concentration: float
    """That of the prior."""


@dataclass(frozen=True)
class SecondOpinion:
    """The posterior for one library, on its ``axes`` (A, L).

    The posterior has the classes from dark to bright, so that their order in the library does not matter.
    """

    axes: Array
    placing: Array
    """A matrix of 0 and 1 that takes the posterior's classes, which lack shade, to the library's."""
    mixtures: Mixtures
    changes: Changes
    posterior: Posterior

    @classmethod
    def of(cls, bundles: Sequence[Bundle], darkness: Darkness, pixels: Array, seed: int) -> SecondOpinion:
        """Simulate mixtures of the ``bundles``, for a scene of which these are some ``pixels`` (N, L)."""
        lengths = [np.linalg.norm(bundle.mean) for bundle in bundles]
        order = [number for number in np.argsort(lengths, kind="stable") if not darkness.shade[number]]
        own, dark = [bundles[number] for number in order], darkness.dark[order]
        axes = main_axes(own, constants.AXES)
        light = constants.LIGHT_WITH_SHADE if darkness.shade.any() else constants.LIGHT
        mixtures = draw_mixtures(own, axes, seed)
        changes = likely_changes(own, dark, axes, product(pixels, axes.T), light)
        posterior = Posterior.of(mixtures, changes, dark, constants.DIM * typical_length(own))
        return cls(axes, np.eye(len(bundles))[order], mixtures, changes, posterior)

    @property
    def most_pixels(self) -> int:
        """The most pixels that it can read at once in a bounded time and memory."""
        return min(constants.PIXELS, _MOST_VALUES // len(self.posterior.counts))

    def distances(self, pixels: Array, feedback: Feedback) -> Array:
        """Return the squared Mahalanobis distance (N,) of each pixel from the nearest mixture, per feature."""
        return self.posterior.distances(product(pixels, self.axes.T), feedback)

    def widened(self, distance: float) -> SecondOpinion:
        """Expect larger changes of every class, for a scene whose usual pixel is at this ``distance``.

        Or else a scene that is far from all the classes would go to the broadest of them.
        """
        if distance <= constants.USUAL_DISTANCE:
            return self
        return self._with(self.changes._replace(curves=self.changes.curves * distance / constants.USUAL_DISTANCE))

    def light(self, pixels: Array, feedback: Feedback) -> float:
        """Return the factor by which lit land is brighter than the library, beyond what is usual."""
        loose = self._with(self.changes._replace(light=constants.FREE_LIGHT)).posterior
        coordinates = product(pixels[spread_evenly(len(pixels), _FEW_PIXELS)], self.axes.T)
        found, lit = loose.likelihoods(coordinates, feedback), ~loose.counts[:, loose.dark].any(1)
        # A pixel is taken to be all land or all dark here, or else a dark class would take up a dim light.
        found *= np.where(lit | ~loose.counts[:, ~loose.dark].any(1), 1, 1e-9)
        chance, level = loose.expected(np.c_[lit, lit * loose.levels], found, loose.cover(found)).T
        if (is_lit := chance > 0.5).sum() <= _LEAST_LIT * len(is_lit):
            return 1.0
        lengths = np.sqrt(squared_lengths(coordinates[is_lit]))
        ratio = max(1e-6, float(np.median(lengths / (loose.dim * np.expm1(level[is_lit] / chance[is_lit])))))
        return ratio / float(np.clip(ratio, *constants.USUAL_LIGHT))

    def read(self, pixels: Array, feedback: Feedback, concentration: float | None = None) -> Reading:
        """Find the cover of the ``pixels`` (N, L) and their shares. With no pixels, every class covers as much."""
        found = self.posterior.likelihoods(product(pixels, self.axes.T), feedback)
        if concentration is None and len(pixels):
            concentration = self.posterior.likely_concentration(found[spread_evenly(len(found), _SOME_PIXELS)])
        posterior = replace(self.posterior, concentration=concentration or constants.CONCENTRATION)
        cover = posterior.cover(found)
        covariance = self.placing.T @ posterior.covariance(found, cover) @ self.placing
        shares = product(posterior.shares(found, cover), self.placing)
        return Reading(shares, cover @ self.placing, covariance, posterior.concentration)

    def examples(self, reading: Reading, seed: int, feedback: Feedback) -> tuple[Array, Array]:
        """Draw pixels (n, A) such as any scene might have, and return them with their shares under the same prior."""
        random, changes = np.random.RandomState(seed % 2**32), self.changes
        pixels = self.mixtures.pixels
        pixels = pixels[spread_evenly(len(pixels), min(constants.EXAMPLES, self.most_pixels))]
        relative = (changes.shapes + changes.curves).mean(0) + changes.stray + 1e-12 * np.eye(len(self.axes))
        bends, noise = (
            product(random.standard_normal(pixels.shape), np.linalg.cholesky(covariance).T)
            for covariance in (relative, changes.noise)
        )
        pixels = pixels + bends * np.sqrt(squared_lengths(pixels))[:, None] + noise
        pixels *= random.lognormal(0, 1.5 * changes.light, (len(pixels), 1))
        posterior = replace(self.posterior, concentration=reading.concentration)
        shares = posterior.shares(posterior.likelihoods(pixels, feedback), self.placing @ reading.cover)
        return pixels, product(shares, self.placing)

    def _with(self, changes: Changes) -> SecondOpinion:
        posterior = Posterior.of(self.mixtures, changes, self.posterior.dark, self.posterior.dim)
        return replace(self, changes=changes, posterior=posterior)
