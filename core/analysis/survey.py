"""Estimating cover from a map and a random sample of plots, by the difference estimator of survey sampling."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array

_FEWEST, _LEAST_BETWEEN = 4, 0.05
"""It takes so many plots. At least the second share of the errors' variance is taken to lie between zones."""


class Design(NamedTuple):
    """How n plots were drawn: the area that each stands for, in any unit, and the number of its stratum."""

    weights: Array
    strata: Array

    @classmethod
    def simple(cls, count: int) -> Design:
        return cls(np.ones(count), np.zeros(count, int))

    def of(self, chosen: Array | slice) -> Design:
        """Return the design of the plots in a part of the area."""
        return Design(self.weights[chosen], self.strata[chosen])

    def without_the_rest(self, chosen: Array) -> Design:
        """Return the design of the ``chosen`` plots, which also stand for the others of their strata."""
        before, after = (np.bincount(self.strata, self.weights * part) for part in (1, chosen))
        return Design(self.weights * (before / np.maximum(after, 1e-300))[self.strata], self.strata).of(chosen)

    def mean(self, values: Array) -> tuple[Array, Array]:
        """Return the mean (C,) of the ``values`` (n, C), and half the width of its 95 % interval."""
        mean, shares = np.average(values, 0, self.weights), self.weights / self.weights.sum()
        terms, variances, freedoms = shares[:, None] * (values - mean), [], []
        alone = np.bincount(self.strata)[self.strata] == 1  # which have no variance of their own, and are pooled
        for rows in (*(~alone & (self.strata == one) for one in np.unique(self.strata[~alone])), alone):
            if count := int(rows.sum()):
                variances.append(count * terms[rows].var(0, ddof=1) if count > 1 else terms[rows][0] ** 2)
                freedoms.append(max(count - 1, 1))
        variance = np.sum(variances, 0)
        # Satterthwaite's degrees of freedom are few where one stratum has most of the variance.
        freedom = variance**2 / np.maximum((np.square(variances) / np.array(freedoms)[:, None]).sum(0), 1e-300)
        return mean, _student(np.maximum(freedom, _FEWEST - 1)) * np.sqrt(variance)


def _student(freedom: Array) -> Array:
    """Return the 97.5th percentile of Student's t, for three or more degrees of freedom."""
    z = 1.959964
    series = (z**3 + z) / 4, (5 * z**5 + 16 * z**3 + 3 * z) / 96, 2.56, 1.9
    return z + np.sum([term / freedom**power for power, term in enumerate(series, 1)], 0)


def estimated_cover(mapped: Array, found: Array, truth: Array, design: Design | None = None) -> Array | None:
    """Return (3, C): the ``mapped`` cover less its mean error at the plots, and the ends of a 95 % interval.

    The map's values at the plots, ``found``, and their cover are (n, C). With too few plots it returns None.
    """
    if len(found) < _FEWEST:
        return None
    bias, margin = (design or Design.simple(len(found))).mean(found - truth)
    return (mapped - bias + np.outer([0, -1, 1], margin)).clip(0, 1)


def estimated_by_zone(mapped: Array, pixels: Array, inside: Array, errors: Array, design: Design) -> Array | None:
    """Return (3, Z, C), as `estimated_cover` does, for zones of so many ``pixels`` with the ``mapped`` cover (Z, C).

    ``inside`` (Z, n) says which plots each zone has. A zone's bias is that of its own plots as far as they are many,
    and otherwise that of all. The interval allows for the difference (a nested-error model).
    """
    if len(errors) < _FEWEST:
        return None
    (bias, margin), weights = design.mean(errors), inside * design.weights
    totals, rest = weights.sum(1, keepdims=True), errors - bias
    counts = totals**2 / np.maximum((weights**2).sum(1, keepdims=True), 1e-300)
    own, variance = weights @ rest / np.maximum(totals, 1e-300), np.average(rest**2, 0, design.weights)
    seen = counts[counts[:, 0] > 0]
    between = ((counts * own**2).sum(0) - max(len(seen) - 1, 0) * variance) / max(seen.sum() - len(seen), 1)
    between = np.clip(between, _LEAST_BETWEEN * variance, variance)
    trust = between * counts / np.maximum(between * counts + variance, 1e-300)
    elsewhere = (1 - totals / design.weights.sum()).clip(0)
    local = (1 - trust) * between * elsewhere + elsewhere * variance / np.maximum(pixels[:, None], 1)
    margins = np.sqrt(margin**2 + _student(np.array(len(errors) - 1.0)) ** 2 * local)
    return (mapped - bias - trust * own + np.multiply.outer([0, -1, 1], margins)).clip(0, 1)
