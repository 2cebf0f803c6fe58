"""Robust fits of the seasons, and of a trend, to many pixels that each have their own clear dates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array

_RIDGE = (1e-6, 0.05, 0.05, 0.6, 0.6, 1e-6)
"""For the constant, the two harmonics and any slope. It is the noise's variance over that of a usual coefficient, and
keeps the curve tame through a season that is always cloudy."""
_ROUNDS, _TUKEY, _LEAST_DEVIATION = 3, 4.685, 0.02
_TREND_DATES, _TREND_YEARS = 8, 1.0
"""A trend needs so many clear dates, over so long a time."""
_MOST_CORRELATION = 0.9


class Fit(NamedTuple):
    """The fits of P terms to C values of each of N pixels."""

    coefficients: Array
    """(P, C, N)"""
    inverse: Array
    """(N, P, P): that of each pixel's normal matrix."""
    weighted: Array
    """(T, C, N): the residuals times the roots of their weights, and 0 where a date is not clear."""
    freedom: Array
    """(N,): the degrees of freedom that are left."""

    @property
    def scatter(self) -> Array:
        """The weighted sums of the products of the residuals, (N, C, C)."""
        return np.einsum("tin,tjn->nij", self.weighted, self.weighted)

    def leverage(self, terms: Array) -> Array:
        """Return the variance of the fit at ``terms`` (T, P) over that of the noise, (T, N)."""
        return _pairs(terms) @ self.inverse.reshape(len(self.inverse), -1).T.astype(terms.dtype)


def design(years: Array) -> Array:
    """Return the constant and the two harmonics at each of the decimal ``years``, (T, 5)."""
    angles = 2 * np.pi * (years % 1)
    waves = (wave(times * angles) for times in (1, 2) for wave in (np.cos, np.sin))
    return np.column_stack([np.ones(len(years)), *waves]).astype(np.float32)


def fit_seasons(terms: Array, values: Array) -> Fit:
    """Fit ``terms`` (T, P) to ``values`` (T, C, N) with NaN for gaps. Outliers are judged by the first of the C."""
    is_clear, count = ~np.isnan(values[:, 0]), terms.shape[1]
    known, weights, pairs = np.where(is_clear[:, None], values, 0), is_clear.astype(np.float32), _pairs(terms)
    middle, pixels = is_clear.sum(0) // 2, np.arange(values.shape[2])
    for left in reversed(range(_ROUNDS + 1)):
        normal = (weights.T.astype(float) @ pairs).reshape(-1, count, count)
        inverse, own = np.linalg.inv(normal + np.diag(_RIDGE[:count])), known[:, :1] if left else known
        sums = np.tensordot(terms.T, own * weights[:, None], 1)
        coefficients = np.einsum("npq,qcn->pcn", inverse, sums).astype(np.float32)
        residuals = own - np.tensordot(terms, coefficients, 1)
        if left:
            sizes = np.where(is_clear, np.abs(residuals[:, 0]), np.inf)
            # The median residual of a fit is a little below that of the noise.
            deviation = np.maximum(
                1.7 * np.sort(sizes.T.copy())[pixels, middle.clip(max=len(sizes) - 1)], _LEAST_DEVIATION
            )
            weights = np.maximum(1 - np.square(sizes / (_TUKEY * deviation.clip(max=1))), 0) ** 2
    freedom = np.maximum(weights.sum(0) - np.einsum("npq,nqp->n", inverse, normal), 0)
    return Fit(coefficients, inverse, residuals * np.sqrt(weights)[:, None], freedom)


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
    variance = squares / fit.freedom.clip(1) * fit.inverse[:, -1, -1] * (1 + correlation) / (1 - correlation)
    span = years[::-1][is_clear[::-1].argmax(0)] - years[is_clear.argmax(0)]
    is_enough = (is_clear.sum(0) >= _TREND_DATES) & (span >= _TREND_YEARS)
    return np.where(is_enough, [fit.coefficients[-1, 0], np.sqrt(variance)], np.nan)


def _pairs(terms: Array) -> Array:
    return (terms[:, :, None] * terms[:, None]).reshape(len(terms), -1)
