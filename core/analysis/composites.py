"""One map from the clear dates of many: each pixel's medoid, or a percentile of each class."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, batches

_VALUES_IN_CACHE = 2**17


def percentile_of(values: Array, percentile: float) -> Array:
    """Return that percentile (R, N) of ``values`` (T, R, N), with NaN for gaps. It lies between two dates' values."""
    places = (np.count_nonzero(~np.isnan(values), 0) - 1).clip(0) * (percentile / 100)
    ordered = np.sort(np.ascontiguousarray(np.moveaxis(values, 0, -1)))
    low, high = (
        np.take_along_axis(ordered, end(places).astype(int)[..., None], -1)[..., 0] for end in (np.floor, np.ceil)
    )
    return low + (high - low) * (places % 1)


def medoid_of(values: Array) -> Array:
    """Return, of each pixel's ``values`` (T, R, N), those of the date with the least sum of distances to the others.

    Of two dates that tie, as the only two do, the earlier is taken.
    """
    result = np.empty(values.shape[1:], values.dtype)
    for batch in batches(values.shape[2], max(16, _VALUES_IN_CACHE // (len(values) * values.shape[1]))):
        own = values[..., batch]
        result[:, batch] = np.take_along_axis(own, _medoids(own)[None, None], 0)[0]
    return result


def _medoids(values: Array) -> Array:
    """Find the medoid's date (N,) without comparing every two dates.

    The sum of distances is convex, so its tangent plane at each date that is tried is a lower bound for all the others.
    The date with the lowest bound is tried next, until no bound is below the best sum. That takes about ten tries.
    """
    is_clear = ~np.isnan(values[:, 0])
    points, pixels = np.where(is_clear[:, None], values, 0).astype(float), np.arange(values.shape[2])
    bounds, best, least = np.where(is_clear, 0, np.inf), np.zeros(len(pixels), int), np.full(len(pixels), np.inf)
    middle = points.sum(0) / is_clear.sum(0).clip(1)
    tried = np.where(is_clear, np.square(points - middle).sum(1), np.inf).argmin(0)
    while len(pixels):
        columns = np.arange(len(pixels))
        offsets = points - points[tried, :, columns].T
        distances = np.sqrt(np.einsum("trn,trn->tn", offsets, offsets)) * is_clear
        sums = distances.sum(0).round(9)
        is_better = (sums < least[pixels]) | ((sums == least[pixels]) & (tried < best[pixels]))
        best[pixels[is_better]], least[pixels[is_better]] = tried[is_better], sums[is_better]
        is_same = is_clear & (distances == 0)
        slope = -np.einsum("trn,tn->rn", offsets, (distances > 0) / distances.clip(1e-30))
        bounds = np.maximum(bounds, sums + np.einsum("trn,rn->tn", offsets, slope) + is_same.sum(0) * distances)
        bounds[is_same] = np.inf
        is_open = bounds.min(0) <= least[pixels] + 1e-8
        pixels, points, is_clear, bounds = (one[..., is_open] for one in (pixels, points, is_clear, bounds))
        tried = bounds.argmin(0)
    return best
