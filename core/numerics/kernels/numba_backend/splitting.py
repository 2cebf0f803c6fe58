"""Coming near to NNLS on a whole library."""

from __future__ import annotations

from .jit import Array, kernel
from .lanes import LANES, larger, spread
from .loops import upto
from .memory import read, space, write


@kernel
def approach_library(axes: Array, gains: Array, flips: Array, tally: Array, pixels: Array, sums: Array) -> None:
    count, rank = axes.shape
    s, t, change = space(count), space(rank), space(rank)
    # Two sums at a time share their loads and keep the processor busy. An odd last one is worked out twice.
    for n in upto(0, len(pixels), LANES):
        for k in upto(rank):
            t[k] = value = read(pixels, (n, k))
            change[k] = gains[0, k] * value
        for i in upto(count):
            s[i] = spread(0.0)
        for step in upto(1, len(gains) + 1):
            flip = -flips[step] if step < len(gains) else 0.0
            for i in upto(0, count, 2):
                j = min(i + 1, count - 1)
                first, second = s[i], s[j]
                for k in upto(rank):
                    value = change[k]
                    first += axes[i, k] * value
                    second += axes[j, k] * value
                s[i], s[j] = larger(first, flip * first), larger(second, flip * second)
            for k in upto(0, rank if step < len(gains) else 0, 2):
                j = min(k + 1, rank - 1)
                first, second = t[k], t[j]
                for i in upto(count):
                    value = s[i]
                    first -= axes[i, k] * value
                    second -= axes[i, j] * value
                change[k], change[j] = 2 * gains[step, k] * first, 2 * gains[step, j] * second
        for r in upto(tally.shape[1]):
            value = spread(0.0)
            for i in upto(count):
                value += tally[i, r] * s[i]
            write(sums, (n, r), value)
