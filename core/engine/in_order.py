"""Tiles, or the dates of a series, are worked on by a pool of threads, and their results are delivered in order."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Callable, TypeVar

from ..feedback import POLL_SECONDS, Feedback, interruptible
from ..numerics.blas import on_calling_thread

Task = TypeVar("Task")
Result = TypeVar("Result")

_LEAST_STEP = 0.005
"""Queued gains in progress are reported in steps of at least this share of the whole."""


def for_each(
    tasks: Sequence[Task],
    work: Callable[[Task, Feedback], Result],
    deliver: Callable[[Task, Result], None],
    workers: int,
    feedback: Feedback,
    size: Callable[[Task], float] = lambda task: 1,
) -> None:
    """Run ``work`` for each task on the pool, and ``deliver`` each result on this thread, in order.

    Only this thread touches ``feedback``. Each worker gets its own, which relays a cancellation and queues each gain in
    progress, so that the progress bar still moves in small steps after this thread has been busy or blocked.
    """
    stop = threading.Event()
    total = sum(map(size, tasks))
    running: deque[tuple[Task, Future[Result]]] = deque()
    gains: deque[float] = deque()
    done = 0.0

    def solve(task: Task) -> Result:
        share, reached = size(task) / total, 0.0

        def progress(fraction: float) -> None:
            nonlocal reached
            if fraction > reached:
                gains.append(share * (fraction - reached))
                reached = fraction

        with interruptible(own := Feedback(progress=progress, cancelled=stop.is_set)):
            result = work(task, own)
        progress(1)
        return result

    def report() -> None:
        nonlocal done
        shown = done
        for _ in range(len(gains)):
            done += gains.popleft()
            if done - shown >= _LEAST_STEP and gains:
                feedback.advance(min(1, shown := done))
        feedback.advance(min(1, done))

    def finish_first() -> None:
        task, future = running.popleft()
        while not wait([future], POLL_SECONDS).done:
            report()
        report()
        deliver(task, future.result())

    with on_calling_thread(), ThreadPoolExecutor(workers, "cda-tile") as pool:
        try:
            for task in tasks:
                running.append((task, pool.submit(solve, task)))
                if len(running) > workers:
                    finish_first()
            while running:
                finish_first()
        finally:
            stop.set()
    feedback.advance(1)
