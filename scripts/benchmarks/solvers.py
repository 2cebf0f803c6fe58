"""`unmix` on arrays, beside SPAMS and SciPy and beside itself."""

from __future__ import annotations

import multiprocessing
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from statistics import median
from typing import Any, Callable

import numpy as np

from ...core import Feedback, unmix
from ...core.arrays import Array
from . import targets as wanted
from .tables import TITLES, print_table
from .targets import Targets
from .workloads import Workloads

_SCENES = [(scene, count) for scene in ("ME", "NL", "EV") for count in (3, 6)]
_TARGETS = {("nl", 3): wanted.NL, ("nl", 6): wanted.NL_SIX, ("ev", 3): wanted.EV}
_NNLS_PIXELS = 20_000
# A fair time needs both cores undisturbed, which is rarer than one, so the brief runs are repeated more.
_THREAD_ROUNDS = {"fcls": 5, "me": 3, "nl": 2, "ev": 1}

Task = Callable[[], object]


@contextmanager
def _on_cores(count: int, first: int = 0) -> Iterator[None]:
    """Confine this thread and those that it starts, so that a thread that only copies results is not free."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[first : first + count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def _seconds(task: Task) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def _medians(tasks: Mapping[str, Task], repeats: int) -> dict[str, float]:
    """They take turns, so that a spell of noise on the machine falls on all of them."""
    rounds = [{name: _seconds(task) for name, task in tasks.items()} for _ in range(repeats)]
    return {name: median(times[name] for times in rounds) for name in tasks}


def _ours(cube: Array, spectra: Array, model: str, threads: int, backend: str = "numba") -> None:
    os.environ["CDA_BACKEND"] = backend
    try:
        used = unmix(cube, spectra, model, threads=threads, feedback=Feedback()).backend
    finally:
        del os.environ["CDA_BACKEND"]
    if used != backend:
        raise SystemExit("Numba does not work here, so there is nothing to measure. Install python3-numba.")


def _rate(pixels: int, seconds: float) -> str:
    return f"{pixels / seconds / 1000:,.0f}"


def print_solvers(workloads: Workloads, targets: Targets) -> None:
    import spams
    from scipy.optimize import nnls

    def rows() -> Iterator[list[str]]:
        for scene, count in _SCENES:
            (cube, spectra), model = workloads.cube(scene, count), scene.lower()
            columns, design = cube.reshape(-1, cube.shape[2]).T.astype(float), np.asfortranarray(spectra.T)
            pixels, few = columns.shape[1], columns.T[:_NNLS_PIXELS]
            peer = partial(spams.decompSimplex, columns, design, numThreads=1)
            found = unmix(cube[:8], spectra, "fcls").abundances.reshape(-1, count)
            if np.abs(peer(computeXtX=True)[:, : len(found)].toarray().T - found).max() > 1e-3:
                raise SystemExit(f"SPAMS and FCLS disagree on the {scene} scene, so their times do not compare.")
            _ours(cube[:32], spectra, model, 1)
            target = wanted.ME if model == "me" else _TARGETS.get((model, count))
            ours = {name: partial(_ours, cube, spectra, name, 1) for name in ("fcls", model)}
            rare = {"plain": peer} if target else {"plain": peer, model: ours.pop(model)}
            with _on_cores(1):
                times = {
                    **_medians({"gram": partial(peer, computeXtX=True), **ours}, workloads.repeats),
                    **_medians(rare, 1),
                }
                if model == "me":
                    loop = partial(_each_pixel, nnls, design, few)
                    plain = _medians({"nnls": loop, "numpy": partial(_ours, cube, spectra, model, 1, "numpy")}, 3)
                    ratio = targets.note(wanted.NUMPY, plain["nnls"] / len(few) * pixels / plain["numpy"])
                    without.append([str(count), _rate(len(few), plain["nnls"]), _rate(pixels, plain["numpy"]), ratio])
            best = min(times["gram"], times["plain"])
            yield [
                f"{scene}, R = {count}",
                *(_rate(pixels, times[name]) for name in ("plain", "gram", "fcls")),
                targets.note(wanted.FCLS, best / times["fcls"]),
                _rate(pixels, times[model]),
                targets.note(target, best / times[model]) if target else wanted.ME.show(best / times[model]),
            ]

    without: list[list[str]] = []
    header = ["Scene", "SPAMS", "SPAMS with computeXtX", "FCLS", "Ratio", "The scene's CDA model", "Ratio"]
    print_table("Thousands of pixels a second on one core. Ratios are to the faster SPAMS", header, rows())
    print_table(
        "The same without Numba, on the ME scene (median of 3)", ["R", "SciPy nnls", "CDA-ME", "Ratio"], without
    )


def _each_pixel(solve: Callable[[Array, Array], object], design: Array, pixels: Array) -> None:
    for pixel in pixels:
        solve(design, pixel)


@contextmanager
def _side_by_side(task: Task) -> Iterator[Callable[[], float]]:
    """A function that has two processes do a ``task`` at once, each on its own core, and gives their mean time."""
    context = multiprocessing.get_context("fork")
    pipes = [context.Pipe() for _ in range(2)]

    def serve(core: int) -> None:
        with _on_cores(1, core):
            while pipes[core][1].recv():
                pipes[core][1].send(_seconds(task))

    def ask() -> float:
        for ours, _ in pipes:
            ours.send(True)
        return sum(float(ours.recv()) for ours, _ in pipes) / 2

    children: list[Any] = [context.Process(target=serve, args=(core,), daemon=True) for core in range(2)]
    for child, (_, theirs) in zip(children, pipes):
        child.start()
        theirs.close()  # so that a child that dies is an error, and not an endless wait
    try:
        yield ask
    finally:
        for child in children:
            child.terminate()
            child.join()


def print_threads(workloads: Workloads, targets: Targets) -> None:
    if len(os.sched_getaffinity(0)) < 2:
        print("\nThis machine has one core, so threads are not measured.")
        return

    def rows() -> Iterator[list[str]]:
        for scene, count in (("ME", 3), ("ME", 6), ("NL", 3), ("EV", 3)):
            cube, spectra = workloads.cube(scene, count)
            for model in ("fcls", "me") if scene == "ME" else (scene.lower(),):
                _ours(cube[:32], spectra, model, 1)
                task, rounds = partial(_ours, cube, spectra, model), []
                with _side_by_side(partial(task, 1)) as pair_of_runs:
                    for _ in range(workloads.repeats * _THREAD_ROUNDS[model]):
                        with _on_cores(1):
                            alone = _seconds(partial(task, 1))
                        with _on_cores(2):
                            rounds.append((alone, _seconds(partial(task, 2)), pair_of_runs()))
                one, two, pair = np.median(rounds, axis=0)
                yield [
                    f"{TITLES[model]}, R = {count}",
                    *(f"{value:.2f}" for value in (one, two, one / two, 2 * one / pair)),
                    targets.note(wanted.THREADS, pair / 2 / two),
                ]

    header = ["Model", "One thread, s", "Two threads, s", "Gain", "Gain of two separate runs", "Ratio"]
    print_table("A second thread (FCLS gets five times as many runs, CDA-ME three and CDA-NL two)", header, rows())
