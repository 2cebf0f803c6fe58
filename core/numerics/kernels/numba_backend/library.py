"""The kernel for NNLS on a whole library, by Lawson and Hanson's active-set method.

It takes a pixel at a time, with a spectrum in each lane.
"""

from __future__ import annotations

import numpy as np

from .jit import Array, helper, kernel
from .lanes import LANES, anywhere, larger, spread, where
from .loops import upto
from .memory import read, space, write


@helper
def _dot(first: Array, row: int, second: Array, other: int) -> float:
    total = 0.0
    for k in upto(first.shape[1]):
        total += first[row, k] * second[other, k]
    return total


@helper
def _steepest(table: Array, left: Array, least: float, found: Array) -> int:
    """Return the first spectrum with the largest product with the residual ``left``, or −1 if none tops ``least``."""
    best, blocks = spread(least), spread(0.0)
    for block in upto(len(table)):
        slope = spread(0.0)
        for k in upto(len(left)):
            slope += table[block, k] * left[k]
        blocks = where(slope > best, float(block), blocks)
        best = larger(slope, best)
    if not anywhere(best > least):
        return -1
    write(found, (0, 0), best)
    write(found, (0, 1), blocks)
    lane = 0
    for other in upto(1, LANES):
        if found[other, 0] > found[lane, 0] or (found[other, 0] == found[lane, 0] and found[other, 1] < found[lane, 1]):
            lane = other
    return int(found[lane, 1]) * LANES + lane


@helper
def _fit(spectra: Array, pixel: Array, used: Array, known: int, size: int, factor: Array, work: Array) -> None:
    """Solve least squares on the spectra ``used[:size]``, into ``work[1]``.

    The first ``known`` rows of the Cholesky ``factor``, whose diagonal is inverted, and of ``work[0]`` are reused from
    the last call.
    """
    for i in upto(known, size):
        for j in upto(i + 1):
            product = value = _dot(spectra, used[i], spectra, used[j])
            for k in upto(j):
                value -= factor[i, k] * factor[j, k]
            factor[i, j] = value * factor[j, j] if j < i else 1.0 / np.sqrt(max(value, 1e-15 * product + 1e-300))
        value = _dot(spectra, used[i], pixel, 0)
        for k in upto(i):
            value -= factor[i, k] * work[0, k]
        work[0, i] = value * factor[i, i]
    for done in upto(size):
        i = size - 1 - done
        value = work[0, i]
        for k in upto(i + 1, size):
            value -= factor[k, i] * work[1, k]
        work[1, i] = value * factor[i, i]


@kernel
def solve_library(spectra: Array, classes: Array, worth: Array, pixels: Array, sums: Array, fitted: Array) -> None:
    count, rank = spectra.shape
    most = min(count, rank)
    table, rows, found = space(((count + LANES - 1) // LANES, rank)), np.empty((count, rank)), np.empty((2, LANES)).T
    for k in upto(rank):
        for block in upto(len(table)):
            table[block, k] = read(spectra, (block * LANES, k))
        for s in upto(count):
            rows[s, k] = spectra[s, k]
    used, x, factor, work = np.empty(most, np.uint32), np.empty(most), np.empty((most, most)), np.empty((2, most))
    pixel, left = np.empty((1, rank)), np.empty(rank)
    for n in upto(len(pixels)):
        for k in upto(rank):
            pixel[0, k] = left[k] = pixels[n, k]
        least, size, known, settled = 1e-9 * np.sqrt(_dot(pixel, 0, pixel, 0)), 0, 0, True
        for _ in upto(6 * most + 6):
            if settled:
                entering = _steepest(table, left, least, found) if size < most else -1
                if entering < 0:
                    break
                used[size], x[size], known = entering, 0.0, size
                size += 1
            _fit(rows, pixel, used, known, size, factor, work)
            step, known = 2.0, size
            for i in upto(size):
                if work[1, i] <= 0 and x[i] / (x[i] - work[1, i] + 1e-300) < step:
                    step, known = x[i] / (x[i] - work[1, i] + 1e-300), i
            settled = known == size
            for i in upto(size):
                x[i] = work[1, i] if settled else max(x[i] + step * (work[1, i] - x[i]), 0.0)
            if settled:
                for k in upto(rank):
                    value = pixel[0, k]
                    for i in upto(size):
                        value -= x[i] * rows[used[i], k]
                    left[k] = value
            else:
                size -= 1
                for i in upto(known, size):
                    used[i], x[i] = used[i + 1], x[i + 1]
        for r in upto(sums.shape[1]):
            sums[n, r] = 0.0
        for i in upto(size):
            sums[n, classes[used[i]]] += x[i] * worth[used[i]]
        for k in upto(rank):
            fitted[n, k] = pixel[0, k] - left[k]
