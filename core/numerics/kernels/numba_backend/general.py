"""The kernels that fit by iteratively reweighted NNLS: those of the general model, and that of SK-Hype."""

from __future__ import annotations

import numpy as np

from .jit import Array, kernel
from .lanes import LANES, larger, root, smaller, spread
from .loops import upto
from .memory import read, space, write
from .pivoting import SPARE_ROWS, pivot


@kernel
def solve_general(
    means: Array, variances: Array, light: float, precision: float, rounds: int, pixels: Array, amounts: Array
) -> None:
    rank, count = means.shape
    g, h, x, b, passive = space((count, count)), space(count), space(count), space(count), space(count)
    z, w, weighed = space(rank), space(rank), space(rank)
    index, work = np.empty(count, np.uint32), space((count + SPARE_ROWS, count))
    for n in upto(0, len(pixels), LANES):
        for k in upto(rank):
            z[k] = read(pixels, (n, k))
        for i in upto(count):
            b[i], passive[i] = spread(light / count), spread(1.0)
        for done in upto(rounds):
            for k in upto(rank):
                value = spread(1.0)
                for i in upto(count):
                    value += variances[k, i] * b[i]
                w[k] = 1.0 / value
            for i in upto(count):
                value = spread(precision * light)
                for k in upto(rank):
                    weighed[k] = term = means[k, i] * w[k]
                    value += term * z[k]
                h[i] = value
                for j in upto(i + 1):
                    value = spread(precision)
                    for k in upto(rank):
                        value += means[k, j] * weighed[k]
                    g[i, j] = value
            pivot(g, h, spread(0.0), count, spread(1.0), passive, x, index, work)
            for i in upto(count):
                b[i] = 0.5 * (b[i] + x[i]) if done else x[i]
        for i in upto(count):
            write(amounts, (n, i), b[i])


@kernel
def weigh_misfit(means: Array, variances: Array, pixels: Array, amounts: Array, weighed: Array, squares: Array) -> None:
    rank, count = means.shape
    b = space(count)
    for n in upto(0, len(pixels), LANES):
        for i in upto(count):
            b[i] = read(amounts, (n, i))
        total = spread(0.0)
        for k in upto(rank):
            misfit, variance = read(pixels, (n, k)), spread(1.0)
            for i in upto(count):
                misfit -= means[k, i] * b[i]
                variance += variances[k, i] * b[i]
            value = misfit / variance
            total += value * misfit
            write(weighed, (n, k), value)
        write(squares, n, total)


@kernel
def solve_balanced(
    gram: Array, cross: Array, strength: Array, projections: Array, rounds: int, coefficients: Array
) -> None:
    rank, count = cross.shape
    g, t, h, passive, s, w = space((count, count)), space(count), space(count), space(count), space(rank), space(rank)
    index, work = np.empty(count, np.uint32), space((count + SPARE_ROWS, count))
    for n in upto(0, len(projections), LANES):
        balance = spread(0.5)
        for i in upto(count):
            passive[i] = spread(1.0)
        for _ in upto(rounds):
            precision, linear, rest = 1.0 / (1.0 - balance), spread(0.0), spread(0.0)
            for k in upto(rank):
                s[k] = weight = 1.0 / (strength[k] + precision)
                w[k] = weight * read(projections, (n, count + k))
            for i in upto(count):
                value = read(projections, (n, i))
                for k in upto(rank):
                    value -= cross[k, i] * w[k]
                t[i] = value
                for j in upto(i + 1):
                    value = spread(gram[i, j])
                    for k in upto(rank):
                        value -= cross[k, i] * cross[k, j] * s[k]
                    g[i, j] = value
                g[i, i] += 1.0 / balance
            pivot(g, t, spread(0.0), count, spread(1.0), passive, h, index, work)
            for k in upto(rank):
                value = spread(0.0)
                for i in upto(count):
                    value += cross[k, i] * h[i]
                w[k] -= s[k] * value
                rest += w[k] * w[k]
            for i in upto(count):
                linear += h[i] * h[i]
            balance = smaller(larger(root(linear) / (root(linear) + root(rest) + 1e-300), 1e-6), 1.0 - 1e-6)
        for i in upto(count):
            write(coefficients, (n, i), h[i])
        for k in upto(rank):
            write(coefficients, (n, count + k), w[k])
