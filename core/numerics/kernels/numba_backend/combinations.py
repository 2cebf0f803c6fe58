"""Finds each pixel's best combination of library spectra by a depth-first search, which `numpy_backend` explains.

Row d of each work array is for the combinations that add one more spectrum to the d that are on the path.
"""

from __future__ import annotations

import numpy as np

from .jit import Array, helper, kernel
from .lanes import REGISTER, LanesType, anywhere, smaller, spreader, where
from .loops import upto
from .memory import allocator, reader, take, write

_WIDTH, _BLOCKS = 2 * REGISTER, 8
"""Terms that depend only on the spectra are computed once for `_BLOCKS` vectors of `_WIDTH` pixels."""
_PIXELS = LanesType(_WIDTH)
_space, _spread, _read = allocator(_PIXELS), spreader(_PIXELS), reader(_PIXELS)


@helper
def _descend(
    gram: Array, squares: Array, path: Array, depth: int, start: int, lengths: Array, factor: Array, mix: Array
) -> None:
    """Take one Gram-Schmidt step: orthogonalise every spectrum from ``start`` on against ``path[depth]``."""
    first, s = path[0], path[depth]
    for t in upto(start, len(squares)):
        if depth == 0:
            lengths[1, t], mix[1, t, 0] = squares[t] - 2.0 * gram[s, t] + squares[s], 1.0
            continue
        cross = gram[s, t] - gram[first, s] - gram[first, t] + squares[first]
        for i in upto(1, depth):
            cross -= factor[i, s] * factor[i, t] * lengths[i, path[i]]
        factor[depth, t] = mix[depth + 1, t, depth] = ratio = cross / lengths[depth, s]
        lengths[depth + 1, t] = lengths[depth, t] - ratio * cross
        for i in upto(depth):
            mix[depth + 1, t, i] = mix[depth, t, i] - ratio * mix[depth, s, i]


@helper
def _try_each(
    path: Array, depth: int, start: int, inverse: Array, mix: Array, along: Array, a: Array, best: Array
) -> None:
    """Try adding each spectrum from ``start`` on to the fit ``a``, and record any that beats the ``best``.

    Both hold the abundances and then the error. After those, ``best`` holds the indices of its spectra.
    """
    count = a.shape[1] - 1
    least, last, taken = best[count], _spread(0.0), _spread(0.0)
    for t in upto(start, len(inverse)):
        share = lowest = along[depth, t] * inverse[t]
        error = a[depth, count] - share * along[depth, t]
        for i in upto(depth):
            lowest = smaller(a[depth, i] - share * mix[depth, t, i], lowest)
        better = smaller(least - error, lowest)
        least, last, taken = where(better, error, least), where(better, t, last), where(better, share, taken)
    if anywhere(taken):
        best[count] = least
        for i in upto(count):
            if i < depth:
                share, number = a[depth, i] - taken * take(mix[depth], (0, i), last), _spread(path[i])
            else:
                share, number = taken * (1.0 if i == depth else 0.0), last
            best[i], best[count + 1 + i] = where(taken, share, best[i]), where(taken, number, best[count + 1 + i])


@kernel
def search_combinations(
    gram: Array,
    squares: Array,
    ends: Array,
    free: int,
    most: int,
    targets: Array,
    chosen: Array,
    shares: Array,
    errors: Array,
) -> None:
    spectra, count = len(ends), shares.shape[1]
    along, a = _space((_BLOCKS, count, spectra)), _space((_BLOCKS, count, count + 1))
    best = _space((_BLOCKS, 2 * count + 1))
    lengths, factor, mix = np.empty((count, spectra)), np.empty((count, spectra)), np.empty((count, spectra, count))
    path, inverse, tiny = np.empty(count, np.intp), np.empty(spectra), 0.0
    for s in upto(spectra):
        tiny = max(tiny, 1e-12 * squares[s])
    for n in upto(0, len(targets), _BLOCKS * _WIDTH):
        blocks = min(_BLOCKS, -((n - len(targets)) // _WIDTH))
        for block in upto(blocks):
            least, last = _spread(np.inf), _spread(0.0)
            for s in upto(spectra):
                along[block, 0, s] = value = _read(targets, (n + block * _WIDTH, s))
                error = squares[s] - 2.0 * value
                least, last = smaller(error, least), where(error < least, s, last)
            for i in upto(count):
                best[block, i], best[block, count + 1 + i] = _spread(i == 0), last
            best[block, count] = least
        depth = s = 0
        while depth or s < spectra:
            if s == spectra:
                depth -= 1
                s = path[depth] + 1
                continue
            path[depth], start = s, ends[s]
            if start == spectra or depth + (path[0] >= free) == most:
                s = spectra
                continue
            if depth and not lengths[depth, s] > tiny:
                s += 1
                continue
            _descend(gram, squares, path, depth, start, lengths, factor, mix)
            for t in upto(start, spectra):
                inverse[t] = 1.0 / lengths[depth + 1, t] if lengths[depth + 1, t] > tiny else 0.0
            for block in upto(blocks):
                own = along[block, depth, s]
                if depth == 0:
                    a[block, 1, 0], a[block, 1, count] = _spread(1.0), squares[s] - 2.0 * own
                    for t in upto(start, spectra):
                        along[block, 1, t] = along[block, 0, t] - own + (squares[s] - gram[s, t])
                else:
                    a[block, depth + 1, depth] = share = own * (1.0 / lengths[depth, s])
                    a[block, depth + 1, count] = a[block, depth, count] - share * own
                    for i in upto(depth):
                        a[block, depth + 1, i] = a[block, depth, i] - share * mix[depth, s, i]
                    for t in upto(start, spectra):
                        along[block, depth + 1, t] = along[block, depth, t] - factor[depth, t] * own
                _try_each(path, depth + 1, start, inverse, mix, along[block], a[block], best[block])
            depth, s = depth + 1, start
        for block in upto(blocks):
            write(errors, n + block * _WIDTH, best[block, count])
            for i in upto(count):
                write(shares, (n + block * _WIDTH, i), best[block, i])
                write(chosen, (n + block * _WIDTH, i), best[block, count + 1 + i])
