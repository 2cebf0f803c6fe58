"""Calibrating a model and solving a scene with it, tile by tile."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable, Protocol

import numpy as np

from .. import outputs
from ..arrays import Array, Window
from ..feedback import Feedback
from ..numerics.kernels import Kernels, load_kernels
from ..numerics.protocol import Solver
from ..numerics.sample import Sample
from ..options import Resources, Task
from ..outputs import Output
from ..scene.pixel_source import Storage
from ..scene.problem import Problem
from ..solvers import implementation_of
from ..spectra.library import listed
from ..summary import Summary
from .glimpse import Glimpse, Lattice
from .job import KERNELS, Job, Solved
from .tile_maps import Totals, reconstruct
from .tile_threads import crew_of, for_each_tile
from .tiling import RESERVED_MB, Tile, count_cores, count_workers, plan_tiles

_RECONSTRUCTED_SIDE = 64


class Sink(Protocol):
    """Where the maps go. Its methods are called from the thread that started the run."""

    precision: type

    def write(self, output: Output, window: Window, values: Array) -> None:
        """Take one window of one map, (bands, rows, columns), with NaN where there is no result."""

    def skip(self, window: Window) -> None:
        """Note that no map has a result in a window."""


class Runner(Protocol):
    """Solves tiles somewhere other than on this computer's threads."""

    def run(
        self,
        job: Job,
        kernels: Sequence[str],
        tiles: Sequence[Tile],
        deliver: Callable[[Tile, Solved], None],
        feedback: Feedback,
    ) -> None:
        """Call ``deliver`` from this thread, for each tile in order."""


@dataclass(frozen=True)
class Outcome:
    """A run's figures, and what a report needs besides."""

    summary: Summary
    solver: Solver
    kernels: Kernels
    tallies: Array
    glimpse: Glimpse | None


def kernel_names(task: Task) -> tuple[str, ...]:
    return (*KERNELS, *implementation_of(task).KERNELS)


def calibrate(problem: Problem, task: Task, kernels: Kernels, resources: Resources, feedback: Feedback) -> Solver:
    with crew_of(count_cores(resources)) as crew:
        sample = Sample(problem.sample.valid, problem.sample.pixels, kernels, crew)
        return implementation_of(task).calibrate(task, problem.endmembers, sample, kernels, feedback)


def solve_scene(
    problem: Problem,
    task: Task,
    wanted: Sequence[Output],
    sink: Sink,
    resources: Resources,
    feedback: Feedback,
    runner: Runner | None = None,
    *,
    glimpsed: bool = False,
) -> Outcome:
    """Send the ``wanted`` maps to ``sink``, one tile at a time."""
    scene, endmembers, names = problem.scene, problem.endmembers, kernel_names(task)
    area = scene.shape[0] * scene.shape[1]
    kernels, feedback = _load(names, feedback)
    # Calibration goes over the sample about five times as often as solving goes over the scene.
    effort = 5 * len(problem.sample)
    split = effort / (effort + area)
    solver = calibrate(problem, task, kernels, resources, feedback.part(0, split))

    job = Job(scene, solver, wanted, sink.precision, Lattice.over(scene.shape, solver.frame) if glimpsed else None)
    totals, glimpses = Totals(), []
    tiles = plan_tiles(scene.shape, solver.halo, job.footprint, resources)

    def deliver(tile: Tile, solved: Solved) -> None:
        nonlocal totals
        totals += solved.totals
        if solved.glimpse:
            glimpses.append(solved.glimpse)
        if not solved.maps:
            sink.skip(tile.inner)
        for output, values in solved.maps.items():
            if output != outputs.RECONSTRUCTION:
                sink.write(output, tile.inner, values)
                continue
            for strip in tile.inner.strips(_RECONSTRUCTED_SIDE):
                for part in strip.columns_by(_RECONSTRUCTED_SIDE):
                    sink.write(output, part, reconstruct(values[(..., *part.within(tile.inner).slices)], solver.frame))

    if runner:
        runner.run(job, names, tiles, deliver, feedback.part(split, 1))
    else:
        _warn_of_large_blocks(scene.storage, resources, feedback)
        workers = count_workers(tiles, job.footprint, resources)
        feedback.info(f"Tiles: {len(tiles)}. Threads: {workers}.")
        for_each_tile(tiles, job.worker(tiles, kernels), deliver, workers, feedback.part(split, 1))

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
    feedback.info(f"Fit: RE {summary.reconstruction_error:.3g}, SAM {summary.spectral_angle:.3g} rad ({task.title}).")
    return Outcome(summary, solver, kernels, np.asarray(totals.tallies), Glimpse.joined(glimpses) if glimpses else None)


def _warn_of_large_blocks(storage: Storage | None, resources: Resources, feedback: Feedback) -> None:
    if storage and (needed := storage.bytes_held / 2**20) > max(resources.memory - RESERVED_MB, 64):
        feedback.warn(
            f"The image is stored in blocks of {storage.columns} × {storage.rows} pixels, and reading one takes about "
            f"{needed:.0f} MB, so the run may pass its memory budget. To avoid that, save the image in smaller blocks."
        )


def _load(names: Sequence[str], feedback: Feedback) -> tuple[Kernels, Feedback]:
    """The kernels, and feedback for as much of the progress as waiting for them has left."""
    used = 0.0

    def progress(fraction: float) -> None:
        nonlocal used
        used = fraction
        feedback.progress(fraction)

    kernels = load_kernels(names, replace(feedback, progress=progress))
    return kernels, feedback.part(used, 1)
