"""The kernel for NNLS on a whole library, by Lawson and Hanson's active-set method."""

from __future__ import annotations

import numpy as np

from ....arrays import Array, batches
from ...cholesky import backward, factorise, forward
from ...matrices import product, squared_lengths

_VALUES_PER_BATCH = 2**19
_MOST_FOR_GRAM = 1024


def solve_library(spectra: Array, classes: Array, worth: Array, pixels: Array, sums: Array, fitted: Array) -> None:
    gram = np.ascontiguousarray(product(spectra, spectra.T)) if len(spectra) <= _MOST_FOR_GRAM else None
    for batch in batches(len(pixels), _VALUES_PER_BATCH // max(128, *spectra.shape)):
        x = _coefficients(spectra, gram, np.ascontiguousarray(pixels[batch]))
        sums[batch] = product(x, (classes[:, None] == np.arange(sums.shape[1])) * worth[:, None])
        fitted[batch] = product(x, spectra)


def _coefficients(spectra: Array, gram: Array | None, pixels: Array) -> Array:
    """Return the NNLS coefficients (N, S), taking one active-set step for all the unfinished pixels at a time.

    The passive sets are held in arrays of shape (slots, N). Where a slot is ``full``, ``used`` has the index of a
    spectrum and ``x`` its coefficient.
    """
    most, pending, least = min(spectra.shape), np.arange(len(pixels)), 1e-9 * np.sqrt(squared_lengths(pixels))
    result, settled = np.zeros((len(pixels), len(spectra))), np.ones(len(pixels), bool)
    empty: list[Array] = [np.zeros((0, len(pixels)), kind) for kind in (np.intp, float, float, bool)]
    used, x, targets, full = empty
    left = pixels.copy()
    for steps_left in reversed(range(6 * most + 7)):
        asking = np.flatnonzero(settled)
        slopes = product(spectra, left[asking].T).T if len(asking) else np.empty((0, 1))
        entering = slopes.argmax(1)
        enters = slopes[np.arange(len(asking)), entering] > least[pending[asking]]
        enters &= full[:, asking].sum(0) < most
        going = ~settled
        going[asking[enters]] = True
        going &= steps_left > 0
        slots, done = np.nonzero(full & ~going)
        result[pending[done], used[slots, done]] = x[slots, done]
        if not going.any():
            break

        asking, entering = asking[enters], entering[enters]
        if full[:, asking].all(0).any():
            used, x, targets, full = (np.pad(part, ((0, 1), (0, 0))) for part in (used, x, targets, full))
        slot = full[:, asking].argmin(0), asking
        used[slot], x[slot], full[slot] = entering, 0, True
        targets[slot] = np.einsum("nk,nk->n", spectra[entering], pixels[pending[asking]])
        pending, (used, x, targets, full) = pending[going], (p.compress(going, 1) for p in (used, x, targets, full))

        chosen = spectra[used]
        products = np.einsum("ink,jnk->ijn", chosen, chosen) if gram is None else gram[used[:, None], used]
        factor = factorise(products, full)
        free = backward(factor, forward(factor, targets))
        blocked = full & (free <= 0)
        steps = np.divide(x, x - free + 1e-300, out=np.full(x.shape, 2.0), where=blocked)
        settled = ~blocked.any(0)
        x = np.where(settled, free, np.maximum(x + steps.min(0) * (free - x), 0))
        slot = steps[:, ~settled].argmin(0), np.flatnonzero(~settled)
        x[slot], full[slot] = 0, False
        left = pixels[pending] - np.einsum("in,ink->nk", x, chosen)
    return result
