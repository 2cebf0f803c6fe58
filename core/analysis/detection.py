"""The matched filter and the adaptive cosine estimator (ACE), for targets in a background that is not known.

With the background's mean μ and covariance Σ, a pixel x and a target s become x' = Σ^-½ (x − μ) and s' likewise. The
share is x'·s' / s'·s', and the score is the squared cosine of the angle between the two, or 0 for a negative share.
"""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..numerics.matrices import band_products, product, squared_lengths

_ROUNDS, _SUSPECT, _MOST_LEFT_OUT = 4, 1e-6, 0.25
"""In each round, the pixels that are detected at that rate of false alarms leave the background, up to that share."""
_TAIL, _OWN_PART = 30, 0.5
"""A tail is extrapolated from so many pixels. Beside other targets, one must keep that part of its share."""


class Detector(NamedTuple):
    mean: Array
    """(L,)"""
    whitening: Array
    """(L, L)"""
    targets: Array
    """(T, L), whitened."""

    @classmethod
    def of(cls, background: Array, targets: Array) -> Detector:
        """With few pixels (N, L) for the bands, the covariance's weakest axes are raised, since they are too weak."""
        mean, (count, bands) = background.mean(0), background.shape
        values, vectors = np.linalg.eigh(band_products(background - mean) / max(count - 1, 1))
        floor = 1e-10 * max(values[-1], 1e-12) + np.median(values[-count // 2 :]) * np.clip(bands / count - 0.1, 0, 1)
        whitening = vectors / np.sqrt(values.clip(0) + floor)
        return cls(mean, whitening, product(targets - mean, whitening))

    @classmethod
    def robust(cls, pixels: Array, targets: Array) -> tuple[Detector, Array]:
        """Leave out of the background the pixels that seem to hold a target. Return it with a mask of those kept."""
        kept = np.ones(len(pixels), bool)
        for _ in range(_ROUNDS):
            shares = cls.of(pixels[kept], targets).measure(pixels)[0]
            shares = shares - np.median(shares[kept], 0)
            beyond = (shares / np.maximum(_tail(-shares[kept], _SUSPECT), 1e-12)).max(1)
            kept = beyond <= max(1, np.quantile(beyond, 1 - _MOST_LEFT_OUT))
        return cls.of(pixels[kept], targets), kept

    def measure(self, pixels: Array) -> tuple[Array, Array]:
        """Return each target's share (N, T), and the cosine of its angle to the pixel."""
        white, lengths = product(pixels - self.mean, self.whitening), squared_lengths(self.targets).clip(1e-300)
        products = product(white, self.targets.T)
        return products / lengths, products / np.sqrt(lengths * squared_lengths(white).clip(1e-300)[:, None])

    def thresholds(self, background: Array, rate: float) -> Array:
        """Return the cosine (T,) that a pixel with no target passes at that ``rate``.

        No target can give a negative share, so the pixels that point away from it show what chance alone gives. The
        other side may be wider, so its tail is extrapolated too, from below where faint targets would lie.
        """
        angles = np.arctanh(self.measure(background)[1] * (1 - 1e-9))
        low, high = np.quantile(angles, [0.95, 0.99], 0)
        by_theory = NormalDist().inv_cdf(1 - rate) / np.sqrt(max(len(self.mean) - 2, 1))
        towards = high + (high - low) * np.log(0.01 / rate) / np.log(5)
        return np.tanh(np.maximum(_tail(-angles, rate), towards).clip(by_theory))

    def are_own(self, shares: Array) -> Array:
        """Say which ``shares`` (N, T) are not better explained by another of the targets."""
        gram = band_products(self.targets.T)
        together = product(shares * gram.diagonal(), np.linalg.inv(gram + 1e-3 * np.diag(gram.diagonal())))
        return np.asarray((together >= _OWN_PART * shares) | (together >= together.max(1, keepdims=True)))


def _tail(values: Array, rate: float) -> Array:
    """Return the level that each column passes at that ``rate``. Beyond the values, the tail is exponential."""
    seen = max(rate, min(_TAIL / len(values), 0.25))
    level = np.quantile(values, 1 - seen, 0)
    excess = (values - level).clip(0).mean(0) / seen
    return np.asarray(level + excess * np.log(seen / rate))
