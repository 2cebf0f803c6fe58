"""Tiles are solved on a pool of threads, and their results are delivered in order."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Callable, TypeVar

from ..feedback import POLL_SECONDS, Feedback
from ..numerics.blas import on_calling_thread
from .tiling import Tile

Result = TypeVar("Result")

_LEAST_STEP = 0.005
"""Queued gains in progress are reported in steps of at least this share of the whole."""


def for_each_tile(
    tiles: Sequence[Tile],
    work: Callable[[Tile, Feedback], Result],
    deliver: Callable[[Tile, Result], None],
    workers: int,
    feedback: Feedback,
) -> None:
    """Run ``work`` for each tile on the pool, and ``deliver`` each result on this thread, in order.

    Only this thread touches ``feedback``. Each worker gets its own, which relays a cancellation and queues each gain in
    progress, so that the progress bar still moves in small steps after this thread has been busy or blocked.
    """
    stop = threading.Event()
    total = sum(tile.inner.rows * tile.inner.columns for tile in tiles)
    running: deque[tuple[Tile, Future[Result]]] = deque()
    gains: deque[float] = deque()
    done = 0.0

    def solve(tile: Tile) -> Result:
        share, reached = tile.inner.rows * tile.inner.columns / total, 0.0

        def progress(fraction: float) -> None:
            nonlocal reached
            if fraction > reached:
                gains.append(share * (fraction - reached))
                reached = fraction

        result = work(tile, Feedback(progress=progress, cancelled=stop.is_set))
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
        tile, future = running.popleft()
        while not wait([future], POLL_SECONDS).done:
            report()
        report()
        deliver(tile, future.result())

    with on_calling_thread(), ThreadPoolExecutor(workers, "cda-tile") as pool:
        try:
            for tile in tiles:
                running.append((tile, pool.submit(solve, tile)))
                if len(running) > workers:
                    finish_first()
            while running:
                finish_first()
        finally:
            stop.set()
    feedback.advance(1)
