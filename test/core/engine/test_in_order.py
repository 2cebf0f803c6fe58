"""The pool of threads that solves tiles."""

import threading

import numpy as np

from cda_unmixing.core import Feedback
from cda_unmixing.core.arrays import Window
from cda_unmixing.core.engine.in_order import for_each
from cda_unmixing.core.engine.tiling import Tile


def test_progress_keeps_its_small_steps_when_the_reporting_thread_is_held_up():
    tiles, fractions, finished = [Tile(*[Window(top, 0, 1, 1)] * 2) for top in range(2)], [], threading.Barrier(3)

    def work(tile, feedback):
        for step in range(10):
            feedback.advance((step + 1) / 10)
        finished.wait(30)

    def progress(fraction):
        if not fractions:
            finished.wait(30)
        fractions.append(fraction)

    for_each(tiles, work, lambda tile, result: None, 2, Feedback(progress=progress))
    steps = np.diff([0, *fractions])
    assert steps.min() > -1e-9
    assert steps.max() < 0.051
