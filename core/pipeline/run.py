"""Calibrating a model and solving a scene with it, tile by tile."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from .. import outputs
from ..arrays import Array, Window, positions_in
from ..feedback import Feedback
from ..options import Model, Resources
from ..outputs import Output
from ..solvers import implementation_of
from ..solvers.kernels import Kernels, load_kernels
from ..solvers.protocol import Solver
from ..spectra.library import listed
from .maps import Totals, compute_maps
from .problem import Problem
from .tiling import Tile, count_workers, for_each_tile, plan_tiles

Sink = Callable[[Output, Window, Array], None]
"""Receives one window of one map, (bands, rows, columns), with NaN where there is no result."""


@dataclass(frozen=True)
class Summary:
    """The figures of a run."""

    classes: tuple[str, ...]
    cover: tuple[float, ...]
    """The mean abundance of each class."""
    pixels: int
    """How many were unmixed."""
    reconstruction_error: float
    """RE: the root mean square of y − ŷ over those pixels and the bands used."""
    spectral_angle: float
    """SAM: the mean angle between y and ŷ, in radians."""
    iterations: int
    converged: bool
    backend: str
    """``numba`` or ``numpy``."""


def solve_scene(
    problem: Problem, model: Model, wanted: Sequence[Output], sink: Sink, resources: Resources, feedback: Feedback
) -> Summary:
    """Send the ``wanted`` maps to ``sink``, from this thread, one tile at a time."""
    scene, endmembers = problem.scene, problem.endmembers
    area = scene.shape[0] * scene.shape[1]
    implementation = implementation_of(model)
    kernels, feedback = _load(implementation.KERNELS, feedback)
    # Calibration goes over the sample about three times as often as solving goes over the scene.
    effort = 3 * len(problem.sample.pixels)
    split = effort / (effort + area)
    solver = implementation.calibrate(model, endmembers, problem.sample, kernels, feedback.part(0, split))

    pixel_bytes = 4 * scene.band_count + 8 * (solver.state_size + 3 * len(endmembers.names))
    tiles = plan_tiles(scene.shape, solver.halo, pixel_bytes, resources)
    if outputs.RECONSTRUCTION in wanted:
        pixel_bytes += 12 * scene.band_count
    workers = count_workers(tiles, pixel_bytes, resources)
    feedback.info(f"Tiles: {len(tiles)}. Threads: {workers}.")
    totals = Totals()

    def deliver(tile: Tile, result: tuple[dict[Output, Array], Totals]) -> None:
        nonlocal totals
        for output, values in result[0].items():
            sink(output, tile.inner, values)
        totals += result[1]

    job = _TileJob(problem, solver, kernels, wanted)
    for_each_tile(tiles, job.solve, deliver, workers, feedback.part(split, 1))

    count = max(totals.pixels, 1)
    summary = Summary(
        endmembers.names,
        tuple((np.zeros(len(endmembers.names)) + totals.abundances / count).tolist()),
        totals.pixels,
        math.sqrt(totals.squared_error / count),
        totals.angle / count,
        solver.iterations,
        solver.converged,
        kernels.NAME,
    )
    if totals.fills:
        fills = listed([f"{fill:g}" for fill in sorted(totals.fills)], 3)
        feedback.warn(f"Some pixels hold a fill value that is not declared ({fills}). They are left as no-data.")
    skipped = " The others are masked, no-data or fill." if totals.pixels < area else ""
    feedback.info(f"Unmixed {totals.pixels:,} of {area:,} pixels.{skipped}")
    feedback.info(f"Fit: RE {summary.reconstruction_error:.3g}, SAM {summary.spectral_angle:.3g} rad.")
    return summary


def _load(names: Sequence[str], feedback: Feedback) -> tuple[Kernels, Feedback]:
    """The kernels, and feedback for as much of the progress as waiting for them has left."""
    used = 0.0

    def progress(fraction: float) -> None:
        nonlocal used
        used = fraction
        feedback.progress(fraction)

    kernels = load_kernels(names, replace(feedback, progress=progress))
    return kernels, feedback.part(used, 1)


@dataclass(frozen=True)
class _TileJob:
    problem: Problem
    solver: Solver
    kernels: Kernels
    wanted: Sequence[Output]

    def solve(self, tile: Tile, feedback: Feedback) -> tuple[dict[Output, Array], Totals]:
        """The tile's maps, or none if it has no pixel to unmix."""
        feedback.check()
        block = self.problem.scene.read(tile.outer, feedback.part(0, 0.2))
        inner = tile.inner.within(tile.outer)
        chosen, valid = positions_in(block.valid, inner), block.valid[inner.slices]
        met = Totals(fills=frozenset(() if block.fill is None else (block.fill,)))
        if not len(chosen):
            return {}, met
        fit = self.solver.solve(block, self.kernels, feedback.part(0.2, 0.85))
        maps, totals = compute_maps(
            self.wanted, block.pixels, chosen, fit, self.problem.endmembers, feedback.part(0.85, 1)
        )
        return {output: _on_grid(values, valid) for output, values in maps.items()}, totals + met


def _on_grid(values: Array, valid: Array) -> Array:
    if valid.all():
        return values.reshape(-1, *valid.shape)
    grid = np.full((len(values), *valid.shape), np.nan, values.dtype)
    grid[:, valid] = values
    return grid
