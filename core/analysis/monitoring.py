"""Finding each pixel's first lasting loss, against the seasonal baseline of its earlier dates.

The baseline is a constant and two harmonics of the year, fitted by ridge regression with Tukey's weights. A later date
is scored by the matched filter for a move from the watched class to another, under the pixel's own covariance of
residuals, so that noise which the other classes reveal does not count. The constants were chosen on simulated series
other than those that the benchmark reports, and on a real one of deciduous forest.
"""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..numerics.cholesky import backward, factorise, forward
from .seasons import Fit, design, fit_seasons, trend_of

LEAST_BASELINE = 6
"""A pixel is monitored if it is clear on so many dates of the baseline."""
RUN = 4
"""A loss must show on so many clear dates in a row."""
THRESHOLD = 1.9
"""The mean score of a run must pass so many standard deviations."""
_EACH, _FIRST, _HIGHEST = 0.5, 0.8, 1.5
"""As shares of the threshold: the least score of each date of a run, and of its first; and the most that one date
counts for, so that neither a missed cloud nor a cleared neighbour decides."""
_LASTING = ((0, 1 / 3, 0.7), (0, 1, 0.5), (1 / 3, 1, 0.25))
"""From so many years after it begins to so many, a loss's mean score must stay above that share of the threshold. That
of a late spring or a dry spell does not."""
LEAST_LOSS = 0.05
_USUAL_NOISE, _USUAL_WORTH, _LEAST_NOISE = 0.03, 4, 0.02
"""A pixel's variance is drawn towards the first as by so many dates, and then the last is added to it."""
_SEASON, _WORST_MISFIT, _UNSEEN = 0.07, 0.25, 0.1
"""The width of a season in years, the most that one misfit in it counts for, and the deviation in a season that the
baseline has not seen. Without these and the year of `_LASTING`, most of a deciduous forest is lost each autumn."""
_NEIGHBOURS = 0.5
"""The weight of the mean score of the 3 × 3 pixels around a pixel, since events come in patches."""


class Events(NamedTuple):
    """What is found for each pixel. All are NaN where there are too few clear dates."""

    date: Array
    """The decimal year of the first clear date that shows the first lasting loss, or 0."""
    size: Array
    """How far the median of its first dates is below the baseline, or 0."""
    trend: Array
    trend_error: Array


@dataclass(frozen=True)
class Losses:
    """What `monitor` found in a whole series.

    Attributes
    ----------
    watched : str
        The class that was watched, or ``"NDFI"``.
    start : date
        The first day that was monitored. Earlier dates were the baseline.
    years : tuple of int
        The Y years that were monitored.
    areas : ndarray of shape (Y,)
        The area of the pixels whose first lasting loss is in each year.
    cover : ndarray of shape (Y,)
        The same areas, each times the size of its loss.
    monitored, unmonitored : float
        The area that had enough clear dates, and the area that had some but too few.
    unit : {"ha", "px"}
        The unit of the areas: hectares, or pixels for a series with no CRS.
    """

    watched: str
    start: datetime.date
    years: tuple[int, ...]
    areas: Array
    cover: Array
    monitored: float
    unmonitored: float
    unit: str


def find_events(years: Array, values: Array, start: float, threshold: float = THRESHOLD) -> tuple[Events, Array]:
    """Monitor ``values`` (T, C, rows, columns) from the year ``start``. The first of the C is watched.

    Also return the coefficients of its baseline, for `seasons.design`, as (5, rows, columns).
    """
    shape, earlier = values.shape[2:], int(np.searchsorted(years, start))
    values, terms = values.reshape(*values.shape[:2], -1), design(years)
    fit = fit_seasons(terms[:earlier], values[:earlier])
    residuals = values[earlier:] - np.tensordot(terms[earlier:], fit.coefficients, 1)
    scores, variance = _scores(residuals, fit)
    widening = (
        1 + fit.leverage(terms[earlier:]) + _seasonal_variance(years, values[:earlier, 0], fit, variance) / variance
    )
    scores /= threshold * np.sqrt(widening)
    is_known = (~np.isnan(values[:earlier, 0])).sum(0) >= LEAST_BASELINE
    scores[:, ~is_known] = np.nan
    scores = _pooled(scores.clip(-_HIGHEST, _HIGHEST).reshape(-1, *shape)).reshape(len(scores), -1)
    found = np.array(_first_loss(years[earlier:], scores, -residuals[:, 0]))
    found[:, np.isnan(scores).all(0)] = np.nan
    maps = np.vstack([found, trend_of(years, values[:, 0])]).reshape(-1, *shape)
    return Events(*maps), np.where(is_known, fit.coefficients[:, 0], np.nan).reshape(-1, *shape)


def _scores(residuals: Array, fit: Fit) -> tuple[Array, Array]:
    """Return each date's loss in deviations (T, N), to the class that best explains it, and the variance (N,) used."""
    eye = np.eye(residuals.shape[1])
    covariance = (fit.scatter + _USUAL_WORTH * _USUAL_NOISE**2 * eye[..., None]) / (fit.freedom + _USUAL_WORTH)
    covariance += _LEAST_NOISE**2 * eye[..., None]
    factor, best = factorise(covariance, np.ones(residuals.shape[1:], bool)), -np.inf
    for move in eye[1:] - eye[0] if len(eye) > 1 else -eye:
        weights = backward(factor, forward(factor, move))
        weights /= np.sqrt(np.einsum("in,i->n", weights, move))
        best = np.maximum(best, np.einsum("tcn,cn->tn", residuals, weights.astype(residuals.dtype)))
    return np.asarray(best), covariance[0, 0].astype(np.float32)


def _seasonal_variance(years: Array, baseline: Array, fit: Fit, usual: Array) -> Array:
    """Return what the season of each later date adds to the ``usual`` variance, (T, N).

    A season is doubtful if the ``baseline`` (B, N) fits it badly, or has hardly seen it.
    """
    earlier, later = years[: len(baseline)], years[len(baseline) :]
    curve, is_clear = fit.coefficients[:, 0], ~np.isnan(baseline)
    squares = np.where(is_clear, np.minimum(np.square(baseline - design(earlier) @ curve), _WORST_MISFIT**2), 0)
    nearness = np.exp(-0.5 * np.square(((later[:, None] - earlier + 0.5) % 1 - 0.5) / _SEASON)).astype(np.float32)
    seen = nearness @ is_clear.astype(np.float32)
    return np.maximum(nearness @ squares - seen * usual, 0) / (seen + 0.5) + _UNSEEN**2 * np.exp(-seen)


def _pooled(scores: Array) -> Array:
    def around(planes: Array) -> Array:
        padded = np.pad(planes, ((0, 0), (1, 1), (1, 1)))
        rows = padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]
        return rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]

    is_clear = ~np.isnan(scores)
    means = around(np.where(is_clear, scores, 0)) / around(is_clear.view(np.uint8)).clip(1)
    # A plain loss keeps its own score, or else a small clearing would be outvoted.
    return np.where(scores < _HIGHEST, scores + _NEIGHBOURS * (means - scores), scores)


def _first_loss(years: Array, scores: Array, losses: Array) -> tuple[Array, Array]:
    """Return the date and the size (N,) of the first run of ``scores`` (T, N) that lasts."""
    date, size = np.zeros((2, scores.shape[1]))
    some = np.flatnonzero(((scores > _EACH).sum(0) >= RUN) & (scores > 1).any(0))
    scores, is_clear = scores[:, some], ~np.isnan(scores[:, some])
    sums, counts = (np.pad(np.cumsum(one, 0), ((1, 0), (0, 0))) for one in (np.where(is_clear, scores, 0), is_clear))
    lasts = is_clear.copy()
    for early, late, least in _LASTING:
        starts, ends = np.searchsorted(years, (years + early, years + late))
        lasts &= sums[ends] - sums[starts] >= least * (counts[ends] - counts[starts])
    is_likely = (lasts & (scores > _FIRST)).any(0)
    some, scores, is_clear, lasts = (one[..., is_likely] for one in (some, scores, is_clear, lasts))
    if not len(some):
        return date, size
    # From here on, each pixel has its clear dates first, and NaN after them.
    order = np.argsort(~is_clear, 0, kind="stable")
    scores, losses, lasts = (np.take_along_axis(one, order, 0) for one in (scores, losses[:, some], lasts))
    runs = _runs(scores)
    begins = (runs[0] > _FIRST) & (runs.min(0) > _EACH) & (runs.mean(0) > 1) & (_runs(losses).mean(0) > LEAST_LOSS)
    begins &= lasts[: len(begins)]
    hit = np.flatnonzero(begins.any(0))
    first = begins[:, hit].argmax(0)
    # A run may begin with noise, a little before a large loss. The step is put where it fits the losses best.
    near = np.pad(losses[:, hit], ((0, RUN), (0, 0)), constant_values=np.nan)
    near = np.take_along_axis(near, first + np.arange(2 * RUN - 1)[:, None], 0)
    levels = np.nanmedian(_runs(near), 0)
    misfits = np.cumsum(levels.max(0) / 2 - near[: RUN - 1], 0)
    step = np.pad(misfits, ((1, 0), (0, 0))).argmax(0)
    date[some[hit]] = years[order[first + step, hit]]
    size[some[hit]] = levels[step, np.arange(len(hit))]
    return date, size


def _runs(values: Array) -> Array:
    """Return every `RUN` dates in a row of ``values`` (T, N), as (RUN, T − RUN + 1, N)."""
    return np.moveaxis(np.lib.stride_tricks.sliding_window_view(values, RUN, 0), 2, 0)
