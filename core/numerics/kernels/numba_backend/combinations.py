"""The best combination of spectra, by a walk through the tree of all of them."""

from __future__ import annotations

import numpy as np

from .jit import Array, kernel
from .lanes import LANES, anywhere, smaller, spread, where
from .loops import upto
from .memory import read, space, write


@kernel
def search_combinations(
    gram: Array, squares: Array, ends: Array, free: int, most: int, targets: Array, chosen: Array, shares: Array
) -> None:
    """Its twin in `numpy_backend` explains it. Row d of each work array is for a combination of d spectra."""
    spectra, count = len(ends), shares.shape[1]
    along, a, errors = space((count, spectra)), space((count + 1, count)), space(count)
    best_shares, best_spectra = space(count), space(count)
    lengths, factor, mix = np.empty((count, spectra)), np.empty((count, spectra)), np.empty((count, spectra, count))
    path, tiny = np.empty(count, np.intp), 0.0
    for s in upto(spectra):
        tiny = max(tiny, 1e-12 * squares[s])
    for n in upto(0, len(targets), LANES):
        for s in upto(spectra):
            along[0, s] = read(targets, (n, s))
        best, depth, s = spread(np.inf), 0, 0
        while depth or s < spectra:
            if s == spectra:
                depth -= 1
                s = path[depth] + 1
                continue
            if depth == 0:
                share, error = spread(1.0), squares[s] - 2.0 * along[0, s]
            elif lengths[depth, s] > tiny:
                share = along[depth, s] * (1.0 / lengths[depth, s])
                error = errors[depth] - share * along[depth, s]
            else:
                s += 1
                continue
            path[depth] = s
            full = ends[s] == spectra or depth + (path[0] >= free) == most
            if not full or anywhere(error < best):
                a[depth + 1, depth] = least = share
                for i in upto(depth):
                    a[depth + 1, i] = value = a[depth, i] - share * mix[depth, s, i]
                    least = smaller(value, least)
                better = (error < best) * (least > 0.0)
                if anywhere(better):
                    best = where(better, error, best)
                    for i in upto(count):
                        best_shares[i] = where(better, a[depth + 1, i] if i <= depth else spread(0.0), best_shares[i])
                        best_spectra[i] = where(better, path[min(i, depth)], best_spectra[i])
            if full:
                s += 1
                continue

            first = path[0]
            for t in upto(ends[s], spectra):
                if depth == 0:
                    along[1, t] = along[0, t] - along[0, s] + (squares[s] - gram[s, t])
                    lengths[1, t], mix[1, t, 0] = squares[t] - 2.0 * gram[s, t] + squares[s], 1.0
                    continue
                cross = gram[s, t] - gram[first, s] - gram[first, t] + squares[first]
                for i in upto(1, depth):
                    cross -= factor[i, s] * factor[i, t] * lengths[i, path[i]]
                factor[depth, t] = mix[depth + 1, t, depth] = ratio = cross / lengths[depth, s]
                along[depth + 1, t] = along[depth, t] - ratio * along[depth, s]
                lengths[depth + 1, t] = lengths[depth, t] - ratio * cross
                for i in upto(depth):
                    mix[depth + 1, t, i] = mix[depth, t, i] - ratio * mix[depth, s, i]
            depth, s = depth + 1, ends[s]
            errors[depth] = error
        for i in upto(count):
            write(chosen, (n, i), best_spectra[i])
            write(shares, (n, i), best_shares[i])
