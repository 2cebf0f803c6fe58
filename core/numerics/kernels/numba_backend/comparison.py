"""The kernel that compares each pixel with its fit, for the maps of RMSE, spectral angle and residual norm."""

from __future__ import annotations

from .curves import arccosine
from .jit import Array, kernel
from .lanes import LANES, larger, root, spread
from .loops import upto
from .memory import read, space, write


@kernel
def compare(
    design: Array,
    bands: int,
    coordinates: Array,
    squares: Array,
    abundances: Array,
    brightness: Array,
    weights: Array,
    figures: Array,
) -> None:
    count, x = abundances.shape[1], space(len(design))
    for n in upto(0, len(coordinates), LANES):
        for r in upto(count):
            x[r] = read(abundances, (n, r))
        for k in upto(weights.shape[1]):
            x[count + k] = read(weights, (n, k))
        c, error = read(brightness, n), read(squares, (n, 1))
        length = along = residual = departure = spread(0.0)
        for axis in upto(design.shape[1]):
            mixture = extra = spread(0.0)
            for r in upto(axis, count):
                mixture += design[r, axis] * x[r]
            for k in upto(max(axis, count), len(design)):
                extra += design[k, axis] * x[k]
            fitted, measured = c * mixture + extra, read(coordinates, (n, axis))
            error += (measured - fitted) * (measured - fitted)
            departure += (fitted - mixture) * (fitted - mixture)
            length += fitted * fitted
            along += fitted * measured
            residual += extra * extra
        error = root(error)
        write(figures, (n, 0), error * bands**-0.5)
        write(figures, (n, 1), arccosine(along / larger(root(length * read(squares, (n, 0))), 1e-300)))
        write(figures, (n, 2), root(residual) if weights.shape[1] else error)
        write(figures, (n, 3), root(departure))
