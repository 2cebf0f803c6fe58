"""The error of an abundance map against a reference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, lottery

_SAMPLED = 3000


@dataclass(frozen=True)
class Accuracy:
    """The errors of an abundance map against a reference, as `assess` returns them. All are fractions.

    The properties ``rmse`` and ``mae`` give the errors over all classes.

    Attributes
    ----------
    classes : tuple of str
        The R classes that were compared.
    pixels : int
        The number of pixels that both rasters have, or the number of plots.
    class_rmse : ndarray of shape (R,)
        The root mean square error of each class.
    class_mae : ndarray of shape (R,)
        The mean absolute error of each class.
    class_bias : ndarray of shape (R,)
        The mean of the estimate minus the reference.
    class_r2 : ndarray of shape (R,)
        The squared correlation between the two, or NaN where either is constant.
    class_cover : ndarray of shape (R,)
        The mean of the reference.
    sample : ndarray of shape (2, n, R)
        The estimate and the reference in up to 3,000 random pixels, for a scatter plot.
    """

    classes: tuple[str, ...]
    pixels: int
    class_rmse: Array
    class_mae: Array
    class_bias: Array
    class_r2: Array
    class_cover: Array
    sample: Array

    @property
    def rmse(self) -> float:
        """Return the root mean square error over all classes."""
        return float(np.sqrt((self.class_rmse**2).mean()))

    @property
    def mae(self) -> float:
        """Return the mean absolute error over all classes."""
        return float(self.class_mae.mean())


class Errors:
    """Sums over the pixels that it is given, and a sample of them that does not depend on their order."""

    def __init__(self, classes: Sequence[str]) -> None:
        self.classes, self.pixels, self._sums = tuple(classes), 0, np.zeros((7, len(classes)))
        self._sample: Array = np.empty((2, 0, len(classes)))
        self._tickets: Array = np.empty(0)

    def add(self, found: Array, truth: Array, places: Array, weights: Array | None = None) -> None:
        """Both are (N, R). ``places`` (N,) number the pixels, and their ``weights`` have a mean of 1."""
        found, truth, tickets = found.astype(float), truth.astype(float), lottery(places, 0)
        error = found - truth
        terms = error**2, np.abs(error), error, truth, truth**2, found**2, found * truth
        self._sums += [it.sum(0) if weights is None else weights @ it for it in terms]
        self.pixels += len(error)
        hopeful = tickets < (self._tickets[-1] if len(self._tickets) == _SAMPLED else 1)
        kept = np.argsort(tickets := np.concatenate([self._tickets, tickets[hopeful]]))[:_SAMPLED]
        self._sample = np.concatenate([self._sample, [found[hopeful], truth[hopeful]]], axis=1)[:, kept]
        self._tickets = tickets[kept]

    def accuracy(self) -> Accuracy:
        squared, absolute, bias, cover, *squares, products = self._sums / self.pixels
        variances = np.array(squares) - np.square([cover, cover + bias])
        r2 = (products - cover * (cover + bias)) ** 2 / np.where(variances > 1e-12, variances, np.nan).prod(0)
        return Accuracy(self.classes, self.pixels, np.sqrt(squared), absolute, bias, r2, cover, self._sample)


def accuracy_at(classes: Sequence[str], found: Array, truth: Array, weights: Array | None = None) -> Accuracy:
    """Return the errors at n plots, which count by their ``weights``. The two covers are (n, C)."""
    errors = Errors(classes)
    errors.add(found, truth, np.arange(len(found)), None if weights is None else weights / weights.mean())
    return errors.accuracy()
