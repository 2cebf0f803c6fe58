"""Robust fits of the seasons, and of a trend, to many pixels that each have their own clear dates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..numerics.cholesky import backward, factorise, forward, invert

_RIDGE = (1e-6, 0.05, 0.05, 0.6, 0.6, 1e-6)
"""For the constant, the two harmonics and any slope. It is the noise's variance over that of a usual coefficient, and
keeps the curve tame through a season that is always cloudy."""
_ROUNDS, _TUKEY, _LEAST_DEVIATION = 3, 4.685, 0.02
_TREND_DATES, _TREND_YEARS = 8, 1.0
"""A trend needs so many clear dates, over so long a time."""
_MOST_CORRELATION = 0.9
_MEDIAN_BITS = 13
"""A median from 0 to 1 is found to so many binary places."""


class Fit(NamedTuple):
    """The fits of P terms to C values of each of N pixels."""

    coefficients: Array
    """(P, C, N)"""
    inverse: Array
    """(P, P, N): that of each pixel's normal matrix."""
    weighted: Array
    """(T, C, N): the residuals times the roots of their weights, and 0 where a date is not clear."""
    freedom: Array
    """(N,): the degrees of freedom that are left."""

    @property
    def scatter(self) -> Array:
        """The weighted sums of the products of the residuals, (C, C, N)."""
        return np.einsum("tin,tjn->ijn", self.weighted, self.weighted)

    def leverage(self, terms: Array) -> Array:
        """Return the variance of the fit at ``terms`` (T, P) over that of the noise, (T, N)."""
        return _pairs(terms) @ self.inverse.reshape(-1, self.inverse.shape[2]).astype(terms.dtype)


def design(years: Array) -> Array:
    """Return the constant and the two harmonics at each of the decimal ``years``, (T, 5)."""
    angles = 2 * np.pi * (years % 1)
    waves = (wave(times * angles) for times in (1, 2) for wave in (np.cos, np.sin))
    return np.column_stack([np.ones(len(years)), *waves]).astype(np.float32)


def fit_seasons(terms: Array, values: Array) -> Fit:
    """Fit ``terms`` (T, P) to ``values`` (T, C, N) with NaN for gaps. Outliers are judged by the first of the C."""
    is_clear, count = ~np.isnan(values[:, 0]), terms.shape[1]
    known, weights, pairs = np.where(is_clear[:, None], values, 0), is_clear.astype(np.float32), _pairs(terms)
    ridge, free = np.diag(_RIDGE[:count])[..., None], np.ones((count, values.shape[2]), bool)
    gaps, counts = np.where(is_clear, np.float32(0), np.float32(1e6)), is_clear.sum(0)
    for left in reversed(range(_ROUNDS + 1)):
        normal = (pairs.T @ weights).reshape(count, count, -1)
        factor, own = factorise(normal + ridge, free), known[:, :1] if left else known
        sums = (terms.T @ (one * weights) for one in own.swapaxes(0, 1))
        coefficients = np.stack([backward(factor, forward(factor, one)) for one in sums], 1).astype(np.float32)
        residuals = own - np.tensordot(terms, coefficients, 1)
        if left:
            sizes = np.abs(residuals[:, 0]) + gaps
            # The median residual of a fit is a little below that of the noise.
            sizes /= _TUKEY * np.clip(1.7 * _medians(sizes, counts), _LEAST_DEVIATION, 1)
            weights = np.square(np.maximum(1 - np.square(sizes), 0))
    inverse = np.einsum("kpn,kqn->pqn", root := invert(factor), root)
    freedom = np.maximum(weights.sum(0) - np.einsum("pqn,pqn->n", inverse, normal), 0)
    return Fit(coefficients, inverse, residuals * np.sqrt(weights)[:, None], freedom)


def _medians(sizes: Array, counts: Array) -> Array:
    """Return the median of the smallest ``counts`` (N,) of the ``sizes`` (T, N). Bisection is faster than sorting."""
    steps, found = (np.minimum(sizes, 1) * 2**_MEDIAN_BITS).astype(np.int16), np.zeros(len(counts), np.int16)
    kind = np.min_scalar_type(len(sizes))
    for bit in reversed(range(_MEDIAN_BITS)):
        below = (steps < found + 2**bit).view(np.uint8).sum(0, dtype=kind)
        found += (below <= counts // 2) * np.int16(2**bit)
    return (found + np.float32(0.5)) / 2**_MEDIAN_BITS


def trend_of(years: Array, values: Array) -> Array:
    """Return the slope a year of ``values`` (T, N) beside the seasons, and its standard error, as (2, N).

    The error allows for residuals that are correlated from one clear date to the next, as those of a dry year are.
    """
    fit = fit_seasons(np.c_[design(years), (years - years.mean()).astype(np.float32)], values[:, None])
    residuals, is_clear = fit.weighted[:, 0], ~np.isnan(values)
    previous, products = np.zeros((2, values.shape[1]), np.float32)
    for residual, clear in zip(residuals, is_clear):
        products += residual * previous
        np.copyto(previous, residual, where=clear)
    squares = np.einsum("tn,tn->n", residuals, residuals) + 1e-12
    correlation = np.clip(products / squares, 0, _MOST_CORRELATION)
    variance = squares / fit.freedom.clip(1) * fit.inverse[-1, -1] * (1 + correlation) / (1 - correlation)
    span = years[::-1][is_clear[::-1].argmax(0)] - years[is_clear.argmax(0)]
    is_enough = (is_clear.sum(0) >= _TREND_DATES) & (span >= _TREND_YEARS)
    return np.where(is_enough, [fit.coefficients[-1, 0], np.sqrt(variance)], np.nan)


def _pairs(terms: Array) -> Array:
    return (terms[:, :, None] * terms[:, None]).reshape(len(terms), -1)
